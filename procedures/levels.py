"""The levels of a sweep: their grid, and the order in which they are taken."""

import logging
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from benchrig.analysis.engine import Request, curves_of, examine
from benchrig.analysis.findings import Findings
from benchrig.errors import InputError
from benchrig.models.constants import Array
from benchrig.readers.table import Table

log = logging.getLogger(__name__)


def even_grid(start: float, stop: float, count: int, *, logarithmic: bool) -> Array:
    """Return levels without the dust of floating point, so that 0.3 is sent as 0.3."""
    if logarithmic and start * stop <= 0:
        raise InputError("A log sweep needs start and stop of one sign. Or set spacing=linear.")
    space = np.geomspace if logarithmic else np.linspace
    return np.array([float(f"{level:.12g}") for level in space(start, stop, count)])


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
