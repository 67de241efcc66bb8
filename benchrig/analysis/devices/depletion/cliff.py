"""Where a C–V curve stops being one junction's: a cliff, or the breakdown at its end.

At a cliff, a channel pinches off, or a gain layer gives way to a pure bulk. The junction's models
describe the part before it.
"""

import numpy as np

from benchrig.analysis.cleaning.rows import Rows
from benchrig.models.constants import Array

VANISHED = "capacitance has vanished"
BEYOND_GAIN_LAYER = "beyond the gain layer"
#: At a cliff C falls by this factor while V + 1 volt grows by that one. It takes a power of 4.4,
#: and a hyperabrupt varactor's is 2.
_CLIFF_FALL, _CLIFF_WIDTH = 3.2, 1.3
#: The cliff begins where the local power of the fall is this many times its usual one.
_STEEPER = 3.0
#: An implant fades towards its end, so the layer is fitted up to this share of the cliff's bias.
_INSIDE_LAYER = 0.6
_LEAST_BEFORE = 6
#: What is left of a pinched-off channel is noise, and changes by more than this from row to row.
_STEADY = 0.1
#: In breakdown, a bridge reads over this many times the capacitance before it, or none.
_LEAPS = 1.15


def leave_out_breakdown(rows: Rows) -> None:
    """Leave out the last rows, if the capacitance there leaps from its course and stays away."""
    capacitance = rows["capacitance"]
    tail = capacitance[-max(len(capacitance) // 4, 3) :]
    level = np.median(tail[: len(tail) // 2 + 1])
    is_off = (tail > _LEAPS * level) | (tail <= 0)
    if (
        len(capacitance) > 2 * _LEAST_BEFORE
        and is_off[-1]
        and _STEADY * level > np.median(np.abs(np.diff(tail[: len(tail) // 2 + 1])))
    ):
        count = len(tail) - int(np.argmax(is_off))
        rows.drop(np.arange(len(capacitance)) >= len(capacitance) - count, "in breakdown")


def leave_out_cliff(rows: Rows) -> float | None:
    """Leave out the rows from a cliff onwards. Return their first bias, if it ends a gain layer."""
    bias, capacitance = rows["voltage"], rows["capacitance"]
    if (first := _first_past_cliff(bias, capacitance)) is None:
        return None
    beyond = capacitance[first:]
    tail = beyond[len(beyond) // 2 :]
    if len(tail) < 2 or beyond.min() <= 0 or np.median(np.abs(np.diff(np.log(tail)))) > _STEADY:
        rows.drop(np.arange(len(rows)) >= first, VANISHED)
        return None
    first = max(int(np.searchsorted(bias, _INSIDE_LAYER * bias[first])), _LEAST_BEFORE)
    rows.drop(np.arange(len(rows)) >= first, BEYOND_GAIN_LAYER)
    return float(bias[first])


def _first_past_cliff(bias: Array, capacitance: Array) -> int | None:
    place = np.log1p(np.maximum(bias, 0.0))
    remaining = np.maximum.accumulate(np.abs(capacitance)[::-1])[::-1]
    ahead = np.minimum(np.searchsorted(place, place + np.log(_CLIFF_WIDTH)), len(bias) - 1)
    nearer = np.maximum(ahead - 1, np.minimum(np.arange(len(bias)) + 1, len(bias) - 1))
    powers = np.log(remaining / remaining[nearer]) / (place[nearer] - place + 1e-300)
    is_steep = powers > np.log(_CLIFF_FALL) / np.log(_CLIFF_WIDTH)
    cliffs = np.flatnonzero(is_steep & (remaining[nearer] * _CLIFF_FALL < capacitance))
    if not len(cliffs) or (start := int(cliffs[0])) < 2:
        return None
    # The power from the start of the cliff's window to each row in it rises once the cliff begins.
    usual = np.log(remaining[0] / remaining[start]) / (place[start] - place[0] + 1e-300)
    allowed = _STEEPER * max(usual, 0.5) * np.diff(place[start:])
    falls = -np.diff(np.log(remaining[start:]))
    first = start + 1 + int(np.argmax(falls > np.maximum(allowed, 0.01)))
    return first if first >= _LEAST_BEFORE else None
