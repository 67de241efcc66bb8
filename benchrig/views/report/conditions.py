"""The settings of sweeps and analyses, with plain names and units."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from benchrig.analysis.definition import SHARED
from benchrig.analysis.result import Result
from benchrig.plain_text import listed
from benchrig.settings import Setting
from benchrig.units.uncertain import Uncertain
from benchrig.views.report import terms, typeset
from benchrig.views.setting_titles import TITLES

#: More values than this are given as a range.
_MOST_LISTED = 8
#: These are shown with the analysis.
_OF_THE_ANALYSIS = "analysis", "conditions"
#: A list of `values` takes the place of these.
_OF_THE_GRID = "start", "stop", "points", "spacing"
_UNKNOWN = Setting("")


@dataclass(frozen=True)
class Condition:
    title: str
    value: str
    meaning: str = ""


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def written(value: Any, unit: str = "") -> str:
    """Write a setting's value, or a list of them, with its unit."""
    if isinstance(value, list | tuple):
        return _several(value, unit)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not is_number(value):
        return str(value)
    if unit == "s" and 0 < value < 0.1:
        return f"{value * 1e3:g} ms" if value >= 1e-3 else f"{value * 1e6:g} µs"
    if unit == "K" and not isinstance(value, Uncertain):
        value = round(value, 2)
    return str(value) if isinstance(value, int) and not unit else typeset.quantity(value, unit)


def _several(values: Sequence[Any], unit: str) -> str:
    texts = list(dict.fromkeys(written(value, unit) for value in values))
    if len(texts) <= _MOST_LISTED:
        return listed(texts)
    if all(map(is_number, values)):
        return (
            f"{len(texts)} values from {written(min(values), unit)} to {written(max(values), unit)}"
        )
    return f"{', '.join(texts[:_MOST_LISTED])} and {len(texts) - _MOST_LISTED} more"


@dataclass(frozen=True)
class Repeats:
    """The sweeps that one step of a recipe made."""

    sweeps: Sequence[Mapping[str, Any]]

    @property
    def procedure(self) -> str:
        return str(self.sweeps[0]["procedure"])

    @property
    def title(self) -> str:
        more = f" and {len(self.sweeps) - 1} more" if len(self.sweeps) > 1 else ""
        return f"{self.procedure}: {self.sweeps[0]['file']}{more}"

    @cached_property
    def _inputs(self) -> Mapping[str, Any]:
        procedure = terms.known("procedure", self.procedure)
        return procedure.inputs_for(self.sweeps[0]["settings"]) if procedure else {}

    def title_of(self, name: str) -> str:
        own = self._inputs[name].name if name in self._inputs else terms.plain(name)
        return TITLES.get(name, own)

    def setting(self, name: str) -> Setting:
        return self._inputs[name].setting if name in self._inputs else _UNKNOWN

    def values(self, name: str) -> list[Any]:
        """Return a setting's values, each once."""
        given = (sweep["settings"].get(name) for sweep in self.sweeps)
        return list({repr(value): value for value in given}.values())

    def text(self, name: str) -> str:
        return written(self.values(name), self.setting(name).unit)

    def _compliance(self) -> str:
        """Return the compliance that the sweep's source read back, if it had just one source."""
        sweep = self.sweeps[0]
        own = {n: each for n, each in sweep.get("read_back", {}).items() if "compliance" in each}
        if len(own) != 1 or not (unit := self.setting("compliance").unit):
            return ""
        return written(next(iter(own.values()))["compliance"], unit)

    def conditions(self) -> Iterator[Condition]:
        settings = self.sweeps[0]["settings"]
        unused = [*_OF_THE_ANALYSIS, *_OF_THE_GRID * bool(settings.get("values"))]
        unused += ["temperature"] * (settings.get("temperature") == "auto")
        unused += ["pulse_period"] * (settings.get("pulse_width") == "off")
        for name in dict.fromkeys([*self._inputs, *settings]):
            if name in settings and name not in unused and (text := self.text(name)):
                if name == "compliance" and text == "auto":
                    text = self._compliance() or text
                yield Condition(self.title_of(name), text, self.setting(name).help)
        wirings = dict.fromkeys(sweep["wiring"] for sweep in self.sweeps)
        yield Condition("Wiring", " ".join(wirings))
        if short := [sweep["file"] for sweep in self.sweeps if not sweep["complete"]]:
            yield Condition("Cut short", written(short))


def repeats_in(sweeps: Sequence[Mapping[str, Any]]) -> list[Repeats]:
    alike: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
    for sweep in sweeps:
        name = sweep.get("name") or re.sub(r"^\d+-", "", Path(sweep["file"]).stem)
        alike.setdefault((sweep["procedure"], name), []).append(sweep)
    return [Repeats(each) for each in alike.values()]


def of_analyses(results: Sequence[Result]) -> dict[str, list[Condition]]:
    """Return what each analysis took as given, over all its curves."""
    given: dict[str, dict[str, list[Any]]] = {}
    for result in results:
        for name, value in result.conditions.items():
            each = value if isinstance(value, list | tuple) else [value]
            given.setdefault(result.analysis, {}).setdefault(name, []).extend(each)
    return {analysis: list(_described(analysis, own)) for analysis, own in given.items()}


def _described(name_of_analysis: str, given: Mapping[str, list[Any]]) -> Iterator[Condition]:
    analysis = terms.known("analysis", name_of_analysis)
    settings = analysis.all_settings if analysis else SHARED
    for name, values in given.items():
        setting = settings.get(name, _UNKNOWN)
        is_held = "free" in setting.words
        title = TITLES.get(name, terms.plain(name)) + " (held)" * is_held
        yield Condition(title, written(values, setting.unit), setting.help)


def limits_of(file: Mapping[str, Any]) -> list[Condition]:
    """A bench or sample file gives a limit with its unit, or as a bare number in the usual one."""
    units = {"voltage": "V", "current": "A", "power": "W"}
    return [
        Condition(terms.plain(name), written(value, units.get(name, "")))
        for name, value in file.get("limits", {}).items()
    ]


def description_of(record: Mapping[str, Any]) -> str:
    """Return what a recipe, or a lone procedure, says that it does."""
    if record["recipe"]["source"]:
        return str(record["recipe"]["content"].get("description", ""))
    procedure = terms.known("procedure", record["name"])
    return ((procedure and procedure.__doc__) or "").split("\n")[0]
