"""The sample that a run measures: its name, what is known of it, and what it can bear."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from benchrig import registry
from benchrig.bench import limits
from benchrig.bench.bench import Bench
from benchrig.errors import InputError, located, unknown_name
from benchrig.files import read_toml
from benchrig.procedures.sweep import Sweep
from benchrig.recipes.steps import Analyse, EachDevice, Measure, Step
from benchrig.settings import Setting, as_table, check_keys, parse_settings

FORMAT = 1


@dataclass(frozen=True)
class Sample:
    """The sample that a run measures.

    `conditions` and `limits` are as the sample file gives them, and `file` is its full path.
    """

    name: str = ""
    conditions: Mapping[str, Any] = field(default_factory=dict)
    limits: Mapping[str, Any] = field(default_factory=dict)
    file: str | None = None

    def warnings(self) -> list[str]:
        """Return a warning if it is only a name, though a sample file of that name lies here."""
        if self.file or not self.name or not (path := _existing_file(f"{self.name}.toml")):
            return []
        return [
            f"The sample '{self.name}' was taken as a name, so any limits in {path} do not apply. "
            "Give the file's whole name to use them."
        ]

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
    procedure: type[Sweep] = registry.lookup("procedure", step.procedure)
    chosen = {**bench.spec.settings.get(step.procedure, {}), **step.settings}.get("analysis")
    return set(procedure.settings(chosen and str(chosen))) - procedure.inputs().keys()


def find_sample(given: str | PathLike[str] | None) -> Sample:
    """Read a file that exists, or whose name ends in .toml. Any other text is the sample's name."""
    text = "" if given is None else str(given).strip()
    unquoted = text.strip("\"'")  # Windows copies a path with quotes, and the window keeps them
    existing = _existing_file(text) or _existing_file(unquoted)
    if isinstance(given, PathLike) or unquoted.lower().endswith(".toml"):
        return _read_sample(existing or Path(text))
    if existing is None:
        return Sample(storable(text))
    try:
        return _read_sample(existing)
    except InputError as error:
        raise InputError(
            f"The sample '{text}' is an existing file, so it is read as a sample file. {error}"
        ) from None


def _existing_file(text: str) -> Path | None:
    with suppress(OSError, ValueError, RuntimeError):  # a name may be any text, and a path may not
        if (path := Path(text).expanduser()).is_file():
            return path
    return None


def read_again(sample: Sample) -> tuple[Sample, list[str]]:
    """Return the sample of a run that is resumed, with its file's present limits, and warnings.

    Its conditions stay as they were, so that the remaining sweeps match the finished ones.
    """
    if not (sample.file and _existing_file(sample.file)):
        return sample, []
    now, warnings = _read_sample(Path(sample.file)), []
    if now.name != sample.name:
        raise InputError(
            f"{sample.file} described '{sample.name}', and now describes '{now.name}'. Put it "
            "back as it was, or start a new run."
        )
    if now.limits != sample.limits:
        warnings.append(f"The limits in {sample.file} have changed. The run goes on with the new.")
    if now.conditions != sample.conditions:
        warnings.append(
            f"The conditions in {sample.file} have changed. The run keeps the old, so that its "
            "sweeps match. Fit them again with `benchrig fit --set` to use the new."
        )
    return replace(sample, limits=now.limits), warnings


def _read_sample(path: Path) -> Sample:
    content = read_toml(path, "sample file")
    with located(path):
        check_keys(content, ("name", "conditions", "limits"), FORMAT)
        conditions = as_table(content.get("conditions", {}), "conditions")
        own_limits = as_table(content.get("limits", {}), "limits")
        _check_conditions(conditions)
        parse_settings("[limits]", own_limits, limits.SETTINGS)
    name = str(content.get("name", "")).strip() or path.stem.removesuffix(".toml")
    return Sample(name, conditions, own_limits, storable(str(path.resolve())))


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
