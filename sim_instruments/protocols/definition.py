"""Loads an instrument's pyvisa-sim YAML: its fixed replies, and its settings with their ranges.

pyvisa-sim matches commands letter for letter, so a property's name here is a SCPI pattern instead,
in the manuals' notation. `<f>` stands for both VOLTage and CURRent, and `<m>` for those and a
multimeter's two resistances.

A device that is `like` another has its settings, with each bound in `reach` replaced by its own.
It adds to them, or replaces some, under `more`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pyvisa_sim.component import Property
from pyvisa_sim.parser import parse_file

FUNCTIONS = ("VOLTage", "CURRent")
_MARKERS = {
    "<f>": FUNCTIONS,
    "<m>": ("VOLTage[:DC]", "CURRent[:DC]", "RESistance", "FRESistance"),
    "smuX": ("smua", "smub"),
    "[N]": ("[1]", "[2]", "[3]"),
}
_FILES = Path(__file__).parent.parent / "instruments"


def short_form(word: str) -> str:
    return re.sub("[a-z]", "", word)


def key_of(pattern: str) -> str:
    """Return the name that code uses for a setting: `:OUTPut[:STATe]` is `OUTP`."""
    return short_form(re.sub(r"\[.*?\]", "", pattern)).strip(":") if ":" in pattern else pattern


@dataclass(frozen=True)
class Declared:
    """A setting. `words` maps each spelling of a choice to its short form."""

    pattern: str
    default: str
    specs: Mapping[str, Any]
    words: Mapping[str, str]

    def new(self) -> Property:
        return Property(self.pattern, self.default, dict(self.specs))


@dataclass(frozen=True)
class Definition:
    dialogues: Mapping[str, str]
    settings: Mapping[str, Declared]
    terminator: str


def expand(pattern: str) -> Iterator[str]:
    for marker, choices in _MARKERS.items():
        if marker in pattern:
            yield from (pattern.replace(marker, choice) for choice in choices)
            return
    yield pattern


@cache
def _devices(file: str) -> Any:
    return parse_file(_FILES / file)["devices"]


@cache
def load(file: str = "", device: str = "") -> Definition:
    """Return a device's definition from a YAML file. Without a file, it has no settings."""
    if not file:
        return Definition({}, {}, "\n")
    own = _devices(file)[device]
    content = _devices(file)[own.get("like", device)] | own
    reach = {
        f"{s}{old}": f"{s}{new}" for old, new in own.get("reach", {}).items() for s in ("", "-")
    }
    settings = {}
    for written, entry in (content.get("properties", {}) | own.get("more", {})).items():
        specs, words = dict(entry["specs"]), {}
        specs |= {end: reach[specs[end]] for end in ("min", "max") if specs.get(end) in reach}
        if specs["type"] == "str":
            words = {
                form: short_form(w) for w in specs["valid"] for form in (w.upper(), short_form(w))
            }
            specs["valid"] = list(words.values())
        for pattern in expand(written):
            settings[key_of(pattern)] = Declared(pattern, entry["default"], specs, words)
    dialogues = {each["q"]: each["r"] for each in content["dialogues"]}
    dialogues |= {"*IDN?": own["identity"]} if "identity" in own else {}
    return Definition(dialogues, settings, content["eom"]["GPIB INSTR"]["r"])
