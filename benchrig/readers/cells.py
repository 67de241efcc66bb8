"""Tells numbers from text, cell by cell, and converts a column of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from benchrig.errors import InputError
from benchrig.readers.column_units import parse_unit, tidy
from benchrig.readers.limits import LONGEST_NAME, clipped
from benchrig.readers.table import without_sentinels


class Kind(Enum):
    EMPTY = 0
    NUMBER = 1
    TEXT = 2


_PLAIN = re.compile(r"[-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:[eE][-+]?\d+)?")
_DECORATED = re.compile(
    r"(?P<sign>[-+(]?)\s?(?P<digits>\d{1,3}(?P<mark>[., '’])\d{3}(?:(?P=mark)\d{3})*(?:[.,]\d*)?"
    r"|\d+[.,]?\d*|[.,]\d+)(?:[eEdD](?P<exponent>[-+]?\d+))?(?P<after>[-)]?)\s?(?P<unit>[^\d\s].*)?"
)
#: As in `1.5m` or `20u`. The larger prefixes could be units, or mean something else in SPICE.
_BARE_PREFIXES = {"m": -3, "u": -6, "μ": -6, "n": -9, "p": -12}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NO_READING = re.compile(
    r"|[-–—*?#.]+|[-+]?(nan|inf|infinity)|(?!(?-i:nA))n/?a|null|none|over(flow|load|range)|ovfl?w?|o\.?l|#\S+[!?]|#n/?[av]",
    re.IGNORECASE,
)


def _undress(cell: str) -> tuple[str, str] | None:
    """Return the plain number and the unit in a cell such as `1 234,5 mA`, `(0.2)` or `="3"`."""
    if len(cell) > LONGEST_NAME:
        return None
    cell = tidy(cell).replace("−", "-").replace("–", "-").removeprefix("=").strip("\"'")
    match = _DECORATED.fullmatch(cell)
    if not match:
        return None
    unit, power = match["unit"] or "", match["exponent"]
    if unit in _BARE_PREFIXES and not power:
        unit, power = "", _BARE_PREFIXES[unit]
    if unit and not parse_unit(unit):
        return None
    if (match["sign"] == "(") != (match["after"] == ")"):
        return None
    sign = "-" if match["after"] or match["sign"] == "-" else ""
    exponent = f"e{power}" if power else ""
    return sign + re.sub(r"[ '’]", "", match["digits"]) + exponent, unit


def kind_of(cell: str) -> Kind:
    """Classify a trimmed cell. Words for a missing reading count as empty."""
    if _PLAIN.fullmatch(cell):
        return Kind.NUMBER
    if _NO_READING.fullmatch(cell):
        return Kind.EMPTY
    return Kind.NUMBER if _undress(cell) else Kind.TEXT


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """Return the decimal marks that these cells prove. `1,234` and `1.234` prove none."""
    marks = set()
    for cell in cells:
        number = cell if _PLAIN.fullmatch(cell) else (_undress(cell) or [""])[0]
        mark = max(".,", key=number.rfind)
        if number.count(mark) == 1 and not _EITHER_WAY.fullmatch(number):
            marks.add(mark)
    return marks


@dataclass(frozen=True)
class Numbers:
    """A converted column. `unit` is set if the cells carried their own."""

    values: NDArray[np.float64]
    unit: str = ""
    guessed_decimal: bool = False


def to_numbers(name: str, cells: Sequence[str], marks_in_file: set[str]) -> Numbers:
    """Convert a column. Anything that is no number becomes NaN.

    The column's own cells settle its decimal mark if they can, and otherwise the file's do.
    """
    if "," not in marks_in_file:
        try:
            return Numbers(without_sentinels(np.array(cells, dtype=float)))
        except ValueError:
            pass
    marks = decimal_marks(cells) or marks_in_file
    parts = [(cell, "") if _PLAIN.fullmatch(cell) else _undress(cell) for cell in cells]
    values = np.array([_to_float(part[0], marks) if part else np.nan for part in parts])
    guessed = len(marks) != 1 and any(
        p and "," in p[0] and _EITHER_WAY.fullmatch(p[0]) for p in parts
    )
    values, unit = with_cell_units(name, values, [part[1] if part else "" for part in parts])
    return Numbers(without_sentinels(values), unit, guessed)


def _to_float(number: str, marks: set[str]) -> float:
    last = max(".,", key=number.rfind)
    grouping = number.count(last) > 1 or (
        len(marks) == 1 and last not in marks and _EITHER_WAY.fullmatch(number)
    )
    other = "," if last == "." else "."
    return float(number.replace(other, "").replace(last, "" if grouping else "."))


def with_cell_units(
    name: str, values: NDArray[np.float64], spellings: Sequence[str]
) -> tuple[NDArray[np.float64], str]:
    """Apply a unit that is given row by row. Returns the values and their common unit."""
    units = {text: unit for text in set(spellings) if text and (unit := parse_unit(text))}
    if len(units) < 2:
        return values, next(iter(units), "")
    bases = {unit.base for unit in units.values()}
    if len(bases) > 1:
        raise InputError(
            f"Column '{clipped(name)}' mixes {' and '.join(sorted(bases))}. Split the file."
        )
    converted = [
        units[text].convert(value) if text in units else (value if value == 0 else np.nan)
        for value, text in zip(values, spellings, strict=True)
    ]
    return np.array(converted), bases.pop()
