"""The sample that a run measures: its name, what is known of it, and what it can bear."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from benchrig import registry
from benchrig.bench import limits
from benchrig.bench.bench import Bench
from benchrig.errors import InputError, located, unknown_name
from benchrig.files import read_toml
from benchrig.runs.steps import Analyse, EachDevice, Measure, Step
from benchrig.settings import Setting, as_table, check_keys, parse_settings

FORMAT = 1


@dataclass(frozen=True)
class Sample:
    """`conditions` and `limits` are as the sample file gives them."""

    name: str = ""
    conditions: Mapping[str, Any] = field(default_factory=dict)
    limits: Mapping[str, Any] = field(default_factory=dict)

    def protect_on(self, bench: Bench) -> None:
        if self.limits:
            bench.tighten(parse_settings("[limits]", self.limits, limits.SETTINGS))

    def described_in(self, step: Step, bench: Bench) -> Step:
        """Return the step with each condition that its analysis takes and that it leaves open."""
        if isinstance(step, EachDevice):
            return replace(step, steps=tuple(self.described_in(s, bench) for s in step.steps))
        if not self.conditions or not isinstance(step, Measure | Analyse):
            return step
        taken = _conditions_taken(step, bench)
        own = {name: value for name, value in self.conditions.items() if name in taken}
        return replace(step, settings={**own, **step.settings})


def _conditions_taken(step: Measure | Analyse, bench: Bench) -> set[str]:
    if isinstance(step, Analyse):
        return set(registry.lookup("analysis", step.analysis).all_settings)
    procedure = registry.lookup("procedure", step.procedure)
    chosen = {**bench.spec.settings.get(step.procedure, {}), **step.settings}.get("analysis")
    return set(procedure.settings(chosen and str(chosen))) - procedure.inputs().keys()


def find_sample(given: str | PathLike[str] | None) -> Sample:
    """Read a file that ends in .toml. Any other text is the sample's name."""
    text = "" if given is None else str(given).strip()
    if not (isinstance(given, PathLike) or text.lower().endswith(".toml")):
        return Sample(storable(text))
    path = Path(text)
    content = read_toml(path, "sample file")
    with located(path):
        check_keys(content, ("name", "conditions", "limits"), FORMAT)
        conditions = as_table(content.get("conditions", {}), "conditions")
        own_limits = as_table(content.get("limits", {}), "limits")
        _check_conditions(conditions)
        parse_settings("[limits]", own_limits, limits.SETTINGS)
    return Sample(str(content.get("name", "")).strip() or path.stem, conditions, own_limits)


def storable(text: str) -> str:
    """Replace what UTF-8 cannot hold, such as stray bytes from a command line."""
    return text.encode("utf-8", "replace").decode()


def _check_conditions(conditions: Mapping[str, Any]) -> None:
    if "temperature" in conditions:
        raise InputError("A temperature belongs to a run. Give it with --set temperature=295.")
    if not conditions:
        return
    known: dict[str, Setting] = {}
    for name in registry.names("analysis"):
        known |= registry.lookup("analysis", name).all_settings
    for name in conditions.keys() - known.keys():
        raise unknown_name("condition", name, known)
