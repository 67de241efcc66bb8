"""A source meter's accuracy, range by range."""

from dataclasses import dataclass
from typing import NamedTuple

#: Each range reads up to this many times its size.
OVER_RANGE = 1.05


class RangeAccuracy(NamedTuple):
    """One range of a meter's data sheet.

    On the range of this `size`, a reading is within ±(`percent` of it + `offset`).
    """

    size: float
    percent: float
    offset: float


Ranges = tuple[RangeAccuracy, ...]


@dataclass(frozen=True)
class MeterAccuracy:
    """A source meter's data sheet, as its error limits on each range.

    The limits at 1 NPLC, lowest range first.

    Below each NPLC in `haste`, that share of the range is added to the offset. The ranges in
    `hit_harder`, each a quantity and a size, get ten times as much.
    """

    voltage: Ranges
    current: Ranges
    haste: tuple[tuple[float, float], ...] = ()
    hit_harder: tuple[tuple[str, float], ...] = ()

    def ranges(self, quantity: str, nplc: float = 1.0, fixed: float | None = None) -> Ranges:
        """Return the ranges in use: all of them, or the one that holds `fixed`."""
        added = max((share for below, share in self.haste if nplc < below), default=0.0)
        listed = self.voltage if quantity == "voltage" else self.current
        harder = {size: 10 * added for kind, size in self.hit_harder if kind == quantity}
        found = tuple(
            RangeAccuracy(size, percent, offset + harder.get(size, added) * size)
            for size, percent, offset in listed
        )
        return found if fixed is None else (range_holding(fixed, found),)


def range_holding(value: float, ranges: Ranges) -> RangeAccuracy:
    """Return the lowest range that holds a value."""
    return next((each for each in ranges if abs(value) <= OVER_RANGE * each.size), ranges[-1])


def table(*rows: tuple[float, float, float]) -> Ranges:
    return tuple(RangeAccuracy(*row) for row in rows)
