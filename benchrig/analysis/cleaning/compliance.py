"""Finds a source's compliance in a file that does not flag it."""

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.cleaning.roughness import converter_step
from benchrig.models.constants import Array

#: A rise of this many steps of a converter is more than its rounding.
_LEAST_STEPS = 2.5
#: The bands within which a plateau may lie, each with its least length. A noisier one must be
#: longer, or a curve's last points could pass for one.
_PLATEAUS = (0.02, 6), (0.006, 4), (0.002, 2)
#: A plateau has less than this share of the slope that leads up to it.
_FLAT = 0.1


def in_compliance(swept: Array, values: Array) -> NDArray[np.bool_]:
    """Mark a flat run at the top of `values`, which should still be rising along `swept`."""
    marked = np.zeros(len(values), dtype=bool)
    if len(values) < 6 or (level := float(np.sort(values[-3:])[1])) <= 0:
        return marked
    for band, least in _PLATEAUS:
        top = level if least > 2 else values.max()
        run = int(np.argmin(np.abs(values[::-1] / top - 1) < band))
        if not least <= run < len(values) - 1 or np.ptp(swept[-run:]) == 0:
            continue
        first = len(values) - run
        along = swept[first:] - swept[first:].mean()
        slope = along @ values[first:] / (along @ along)
        # Between near rows of a dense sweep, a rise can be noise or one step of the converter.
        # So it must also show over as wide a span as the plateau's, and be several steps.
        near = max(first - min(run, max(5, run // 10)), 0)
        far = min(near, int(np.searchsorted(swept, 2 * swept[first] - swept[-1])))
        rises = values[first] - values[[near, far]]
        flat = abs(slope) * (swept[first] - swept[[near, far]]) < _FLAT * rises
        if flat.all() and rises[1] > _LEAST_STEPS * converter_step(values[:first]):
            marked[first:] = True
            break
    return marked
