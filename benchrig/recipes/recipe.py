"""Finds a recipe by name or path, and unrolls it into steps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from benchrig import registry
from benchrig.bench.bench import Bench
from benchrig.errors import InputError, located, unknown_name
from benchrig.files import read_toml
from benchrig.plain_text import for_a_path
from benchrig.recipes.expand import Unroller
from benchrig.recipes.sample import Sample, find_sample, storable
from benchrig.recipes.steps import Step
from benchrig.settings import as_table, check_keys

FORMAT = 1


@dataclass(frozen=True)
class Recipe:
    """What a run is to do: a recipe, its settings and its sample.

    `content` is the file as written, and `settings` are the user's `--set` on top of it.

    `source` names the file in error messages. A lone procedure is a recipe without one.
    """

    name: str
    content: Mapping[str, Any]
    settings: Mapping[str, Any] = field(default_factory=dict)
    source: str = ""
    sample: Sample = field(default_factory=Sample)
    note: str = ""

    @classmethod
    def of_record(cls, head: Mapping[str, Any]) -> "Recipe":
        described, file = head.get("sample_file", {}), head.get("sample_path")
        sample = Sample(head.get("sample") or "", **described, file=file)
        stored = head["recipe"]
        note = head.get("note") or ""
        return cls(
            head["name"], stored["content"], head["settings"], stored["source"], sample, note
        )

    def for_record(self) -> dict[str, Any]:
        described = {"conditions": self.sample.conditions, "limits": self.sample.limits}
        return {
            "name": self.name,
            "sample": self.sample.name or None,
            "note": self.note or None,
            **({"sample_file": described} if any(described.values()) else {}),
            **({"sample_path": self.sample.file} if self.sample.file else {}),
            "recipe": {"source": self.source, "content": self.content},
            "settings": self.settings,
        }

    @property
    def label(self) -> str:
        """What follows the time in the name of its run's folder."""
        parts = for_a_path(self.sample.name), self.name, for_a_path(self.note)
        return "-".join(filter(None, parts))

    def steps_on(self, bench: Bench) -> list[Step]:
        """Tighten the bench's limits to the sample's, and return the steps with its conditions."""
        self.sample.protect_on(bench)
        return [self.sample.described_in(step, bench) for step in self.steps()]

    def steps(self) -> list[Step]:
        with located(self.source):
            check_keys(self.content, ("description", "variables", "settle", "steps"), FORMAT)
            variables = as_table(self.content.get("variables", {}), "variables")
            variables |= {k: v for k, v in self.sample.conditions.items() if k in variables}
            settle = as_table(self.content.get("settle", {}), "settle")
            unroller = Unroller(self.source, variables, settle, self.settings)
        return unroller.unroll(self.content.get("steps"))


def shipped() -> dict[str, Path]:
    """Return the recipes that come with benchrig."""
    folder = Path(str(resources.files("benchrig.procedures") / "recipes"))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_recipe(
    what: str | Path | Mapping[str, Any],
    settings: Mapping[str, object],
    sample: str | PathLike[str] | None = None,
    note: str = "",
) -> Recipe:
    """Return the recipe for a procedure's name, a shipped recipe's name, a file or a dict."""
    found = _find(what, settings)
    return replace(found, sample=find_sample(sample), note=storable(str(note or "").strip()))


def _find(what: str | Path | Mapping[str, Any], settings: Mapping[str, object]) -> Recipe:
    name, plain = str(what), {key: _plain(key, value) for key, value in settings.items()}
    if isinstance(what, Mapping):
        return Recipe("recipe", _plain("recipe", what, nested=True), plain, "The recipe")
    if name in registry.names("procedure"):
        return Recipe(name, {"steps": [{"run": name, "set": plain}]})
    path = shipped().get(name, Path(what))
    if not (path.is_file() or path.suffix):
        raise unknown_name("procedure or recipe", name, [*registry.names("procedure"), *shipped()])
    return Recipe(path.stem, read_toml(path, "recipe"), plain, name)


def _plain(name: str, value: Any, *, nested: bool = False) -> Any:
    """Return a value as JSON can hold it: arrays and ranges become lists, and a date text."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return [_plain(name, item, nested=nested) for item in value]
    if nested and isinstance(value, Mapping):
        return {str(key): _plain(key, item, nested=True) for key, item in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"Setting '{name}' is {value}. Give a finite number.")
    return value if isinstance(value, str | int | float | None) else str(value)
