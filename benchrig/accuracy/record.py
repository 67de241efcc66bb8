"""The accuracy of each column of a sweep, as one line in the head of its file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, unquote

from benchrig.accuracy.bridges import BridgeAccuracy
from benchrig.accuracy.meters import Ranges, table

#: The name of that line.
KEY = "Column accuracy"
#: Standard uncertainties in K: of a sensor on its standard curve, which is good to ±0.5 K, and of
#: a temperature that somebody read off and stated.
USUAL_THERMOMETER, STATED_TEMPERATURE = 0.3, 0.5


@dataclass(frozen=True)
class ColumnAccuracy:
    """Columns of one `instrument` and unit share their errors, from sweep to sweep.

    A meter gives `ranges` and a bridge gives `bridge`, which are limits. A thermometer gives the
    standard uncertainty of its `offset`. A supply's level `is_programmed`, and the resistance of an
    ammeter that was taken off it may be wrong by `burden`, in Ω.
    """

    instrument: str
    ranges: Ranges = ()
    bridge: BridgeAccuracy | None = None
    offset: float | None = None
    is_programmed: bool = False
    burden: float = 0.0


def encode(columns: Mapping[str, ColumnAccuracy]) -> str:
    """Write `column/instrument/kind/number/…` for each. A spreadsheet splits none of it."""
    entries = []
    for column, each in columns.items():
        kind = "ranges" if each.ranges else "bridge" if each.bridge else "offset"
        numbers = [n for row in each.ranges for n in row] or each.bridge or [each.offset or 0.0]
        if each.is_programmed:
            kind, numbers = "programmed", [each.burden, *numbers]
        names = quote(column, safe=""), quote(each.instrument, safe=""), kind
        entries.append("/".join([*names, *(f"{number:.4g}" for number in numbers)]))
    return " ".join(entries)


def programmed_columns(text: str) -> list[str]:
    """Return the columns that hold a supply's level, which was not measured."""
    return [column for column, each in decode(text).items() if each.is_programmed]


def decode(text: str) -> dict[str, ColumnAccuracy]:
    """Return nothing for a line that is not ours."""
    try:
        return dict(map(_entry, text.split()))
    except (ValueError, TypeError):
        return {}


def _entry(text: str) -> tuple[str, ColumnAccuracy]:
    column, instrument, kind, *fields = map(unquote, text.split("/"))
    numbers = [float(field) for field in fields]
    if not (numbers and all(0 <= number < math.inf for number in numbers)):
        raise ValueError(text)
    if kind in ("ranges", "programmed"):
        burden = numbers.pop(0) if (is_set := kind == "programmed") else 0.0
        ranges = table(*zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True))
        return column, ColumnAccuracy(instrument, ranges, is_programmed=is_set, burden=burden)
    if kind == "bridge":
        return column, ColumnAccuracy(instrument, bridge=BridgeAccuracy(*numbers))
    (offset,) = numbers
    return column, ColumnAccuracy(instrument, offset=offset)
