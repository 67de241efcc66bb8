"""The levels of a sweep: their grid, and the order in which they are taken."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from benchrig.analysis.engine import Request, curves_of, examine
from benchrig.analysis.findings import Findings
from benchrig.errors import InputError
from benchrig.models.constants import Array
from benchrig.readers.table import Table

log = logging.getLogger(__name__)

MOST_POINTS = 500_000
#: A level within this share of a step from another is the same, but for rounding.
_ROUNDING = 1e-6


def even_grid(start: float, stop: float, count: int, *, logarithmic: bool) -> Array:
    """Return levels without the dust of floating point, so that 0.3 is sent as 0.3."""
    if logarithmic and start * stop <= 0:
        raise InputError("A log sweep needs start and stop of one sign. Or set spacing=linear.")
    space = np.geomspace if logarithmic else np.linspace
    return np.array([float(f"{level:.12g}") for level in space(start, stop, count)])


def stepped_grid(start: float, stop: float, size: float) -> Array:
    """Return levels `size` apart from start to stop. The last step is shorter if it must be."""
    if (steps := abs(stop - start) / size) >= MOST_POINTS:
        raise InputError(f"Steps of {size:g} make over the most allowed, {MOST_POINTS:,} points.")
    levels = start + math.copysign(size, stop - start) * np.arange(math.ceil(steps - _ROUNDING))
    levels[np.abs(levels) < _ROUNDING * size] = 0.0
    return np.array([*(float(f"{level:.12g}") for level in levels), stop])


def bipolar(levels: Sequence[float]) -> list[float]:
    """Return a way over the levels from zero to the last, back to the first, and on to zero."""
    if levels[0] * levels[-1] >= 0:
        raise InputError(
            "return_sweep=bipolar needs start and stop of opposite signs, as in start=-1 stop=1."
        )
    least = _ROUNDING * abs(levels[-1] - levels[0]) / len(levels)
    towards = math.copysign(1, levels[-1])
    first = [level for level in levels[::-1] if level * towards < -least]
    last = [level for level in levels if level * towards > least]
    return [0.0, *out_and_back(last), 0.0, *out_and_back(first), 0.0]


def steering_fit(analysis: str, table: Callable[[], Table]) -> Findings | None:
    """Fit the rows so far. A failing fit gives None, since it must not end the sweep."""
    try:
        request = Request(analysis)
        (curve,) = curves_of(request, [table()])
        return examine(request, [curve])[0]
    except Exception:
        log.warning("The steering fit failed.", exc_info=True)
        return None


def out_and_back(levels: Iterable[float]) -> Iterator[float]:
    """Yield the levels, which may be chosen on the way, and then retrace them."""
    outward = []
    for level in levels:
        outward.append(level)
        yield level
    yield from outward[-2::-1]
