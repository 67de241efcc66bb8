"""Named, typed settings, shared by analyses and procedures."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from benchrig.errors import InputError, unknown_name
from benchrig.units import parse_quantities, parse_quantity
from benchrig.units.uncertain import is_uncertain, parse_uncertain

_FLAG_WORDS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)

_NEEDS_QUOTES = re.compile(r'[="\n\r]')
_JSON_STRING = r'"(?:[^"\\]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*"'
_CONDITION = re.compile(rf"(\w+)=(?:({_JSON_STRING})|(.*?))(?=\s+\w+=|\s*$)")


@dataclass(frozen=True)
class Setting:
    """What one `--set NAME=VALUE` accepts. `words` are accepted beside, or as, its values."""

    help: str
    unit: str = ""
    kind: Literal["number", "numbers", "count", "flag", "word", "text"] = "number"
    words: tuple[str, ...] = ()
    positive: bool = False
    low: float | None = None
    high: float | None = None
    #: Whether a number may come with its standard uncertainty, as in 295+-0.5.
    uncertain: bool = False

    def parse(self, value: object) -> Any:
        """Return the value in this setting's unit and type. Nothing is rounded or clamped."""
        if self.kind == "text":
            return as_text(value)
        for word in self.words:
            if isinstance(value, str) and value.strip().lower() == word.lower():
                return word
        if self.kind == "flag":
            if (flag := _FLAG_WORDS.get(str(value).strip().lower())) is None:
                raise InputError(
                    f"{value!r} is neither {' nor '.join(('true', 'false', *self.words))}."
                )
            return flag
        if self.kind == "word":
            raise unknown_name("choice", str(value), self.words)
        items = value.split(",") if isinstance(value, str) else value
        listed = list(items) if isinstance(items, list | tuple) else [value]
        if any(map(is_uncertain, listed)):
            return self._with_uncertainties(listed)
        if self.kind == "numbers":
            return tuple(self._within_bounds(item) for item in parse_quantities(value, self.unit))
        number = self._within_bounds(parse_quantity(value, self.unit))
        if self.kind == "count" and not number.is_integer():
            raise InputError(f"{value!r} is not a whole number.")
        return int(number) if self.kind == "count" else number

    def _with_uncertainties(self, items: list[object]) -> Any:
        if not self.uncertain or self.kind == "count":
            raise InputError("It takes no uncertainty. Leave out the ± and what follows.")
        if not all(map(is_uncertain, items)) or (self.kind == "number" and len(items) > 1):
            raise InputError("Give each value its own ±, and decimals with a point.")
        parsed = tuple(self._within_bounds(parse_uncertain(item, self.unit)) for item in items)
        return parsed if self.kind == "numbers" else parsed[0]

    def _within_bounds(self, number: float) -> float:
        shown = f"{number:g} {self.unit}".strip()
        if self.positive and number <= 0:
            raise InputError(f"{shown} must be above zero.")
        if self.low is not None and number < self.low:
            raise InputError(f"{shown} is below the least allowed, {self.low:g}.")
        if self.high is not None and number > self.high:
            raise InputError(f"{shown} is above the most allowed, {self.high:g}.")
        return number


def as_text(value: object) -> str:
    """Write a value as `--set` takes it, with every digit."""
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def parse_settings(
    owner: str, given: Mapping[str, object], known: Mapping[str, Setting]
) -> dict[str, Any]:
    """Parse each given value. Errors name the setting and its `owner`."""
    parsed = {}
    for name, value in given.items():
        if name not in known:
            raise unknown_name(f"{owner} setting", name, known)
        try:
            parsed[name] = known[name].parse(value)
        except InputError as error:
            raise InputError(f"Setting '{name}' of {owner}: {error}") from None
    return parsed


def as_table(value: object, where: str) -> dict[str, Any]:
    """Return a TOML table, or raise for anything else."""
    if not isinstance(value, Mapping):
        raise InputError(f"'{where}' must be a table of key = value lines, not {value!r}.")
    return dict(value)


def check_keys(table: Mapping[str, object], known: Iterable[str], format_version: int) -> None:
    """Check a file's top-level keys, and that its `format` is not from a later release."""
    if table.get("format", format_version) != format_version:
        raise InputError(
            f"It has format {table['format']!r}; this benchrig reads format {format_version}. "
            "Upgrade benchrig."
        )
    allowed = {"format", *known}
    for key in table:
        if key not in allowed:
            raise unknown_name("key", key, allowed)


def split_assignments(items: Iterable[str], form: str = "NAME=VALUE") -> dict[str, str]:
    """Turn `["a=1", "b=2"]` into a dictionary."""
    pairs = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"'{item}' is not of the form {form}.")
        pairs[name.strip()] = value.strip()
    return pairs


def conditions_as_text(values: Mapping[str, object]) -> str:
    """Write settings on one line, as `a=1 b=two words`. A value that would mislead is quoted."""
    texts = {name: as_text(value) for name, value in values.items()}
    return " ".join(
        f"{name}={json.dumps(text) if _NEEDS_QUOTES.search(text) else text}"
        for name, text in texts.items()
    )


def conditions_from_text(line: str) -> dict[str, str]:
    """Read what `conditions_as_text` wrote. A value runs up to the next name."""
    return {
        name: json.loads(quoted, strict=False) if quoted else plain
        for name, quoted, plain in _CONDITION.findall(line)
        if quoted or plain
    }


def split_list(text: str) -> list[str]:
    """Return the items of a list that was typed as text."""
    return [item.strip() for item in text.split(",") if item.strip()]
