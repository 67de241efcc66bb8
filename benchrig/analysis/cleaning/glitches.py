"""Finds dropouts, spikes and bursts: readings that leave the curve, and come back to it.

A knee, a cliff or a breakdown leaves the curve's course too, but does not come back.
"""

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.cleaning.roughness import middle_of_each, neighbourhoods, running_median
from benchrig.models.constants import Array

Mask = NDArray[np.bool_]

#: On fewer points, a glitch cannot be told from the curve's own shape.
_LEAST_POINTS = 10
#: The course of the curve is the median slope over this many steps on either side, and its noise
#: the median departure from that over this many.
_COURSE_REACH, _NOISE_REACH = 6, 12
#: A glitch departs by this many times the median departure, which is about 8 σ of the noise.
_TIMES_NOISE = 10.0
#: It also departs by this share of the reading, and this share of the curve's own step. A smaller
#: one is left to be found in a fit's residuals.
_LEAST_SIZE, _LEAST_OF_A_STEP = 0.02, 0.75
#: A burst lasts this many points at most, and ends within this share of its height.
_LONGEST, _COMES_BACK = 8, 0.35
#: A step that is this many times the one before it begins something new.
_UNLIKE = 5.0
#: Readings are compared in their logarithm down to this many times the least roughness.
_KNEE_OVER_ROUGHNESS = 10.0
#: A last reading has dropped out if it is under this share of a steady one before it.
_DROPPED_OUT, _STEADY = 0.05, 0.3


def glitches(x: Array, y: Array) -> Mask:
    """Mark the glitches in `y`, whose `x` rises."""
    marked = np.zeros(len(y), dtype=bool)
    if len(y) < _LEAST_POINTS:
        return marked
    steps, widths = np.diff(_compressed(y)), _widths(x)
    expected = running_median(steps / widths, _COURSE_REACH) * widths
    departures = steps - expected
    sizes = np.abs(departures)
    suspects = np.flatnonzero(sizes > np.maximum(_LEAST_SIZE, _LEAST_OF_A_STEP * np.abs(expected)))
    if not len(suspects):
        return marked
    # A median leaves some departures at exactly zero, which their changes do not share.
    changes = np.abs(np.diff(departures, prepend=departures[1])) / 2
    limits = _TIMES_NOISE * middle_of_each(neighbourhoods(changes, _NOISE_REACH)[suspects])
    is_large = sizes[suspects] > limits
    large, limits = suspects[is_large], np.maximum(limits[is_large], _LEAST_SIZE)
    resumes, feature = 0, None
    for at, first in enumerate(large.tolist()):
        # A like step right after one that does not come back is part of the same feature.
        if feature == first - 1 and sizes[first] < _UNLIKE * sizes[feature]:
            feature = first
        elif first >= resumes:
            away = _excursion(steps, departures, large[at:], limits[at])
            marked[first + 1 : first + 1 + len(away)] = away
            resumes, feature = first + len(away) + 1, None if len(away) else first
    for end, inwards in ((0, 1), (-1, -1)):
        if end % len(steps) in large and not marked[end + inwards]:
            marked[end] = _is_off_the_end(y[::inwards], steps[::inwards])
    return marked


def _compressed(y: Array) -> Array:
    """Return the readings on a scale that is logarithmic above their noise."""
    bends = np.abs(np.diff(y, 2))
    bends = bends[bends > 0]
    least = np.partition(bends, len(bends) // 10)[len(bends) // 10] if len(bends) else 1.0
    compressed: Array = np.arcsinh(y / (_KNEE_OVER_ROUGHNESS * least))
    return compressed


def _widths(x: Array) -> Array:
    """Return the steps of `x`, or of its logarithm if those are more even."""
    choices = [np.diff(x), *([np.diff(np.log(x))] if x[0] > 0 else [])]
    widths = min(choices, key=lambda each: float(each @ each / (each.sum() ** 2 or 1.0)))
    above_zero: Array = np.maximum(widths, 1e-9 * (widths.max() or 1.0))
    return above_zero


def _excursion(steps: Array, departures: Array, large: NDArray[np.intp], limit: float) -> Mask:
    """Mark the points after the first `large` step that are off the curve, if it turns back."""
    first = large[0]
    heights = np.abs(np.cumsum(departures[first : first + _LONGEST + 1]))
    for last in large[1 : _LONGEST + 1] - first:
        own = steps[first : first + last + 1]
        is_back = last < len(heights) and heights[last] < _COMES_BACK * heights[:last].max()
        if is_back and own.min() < 0 < own.max():
            return heights[:last] > limit / 2
    return np.zeros(0, dtype=bool)


def _is_off_the_end(y: Array, steps: Array) -> bool:
    """Whether the first reading goes against a steady course, or has dropped out."""
    turns_back = np.all(steps[0] * steps[1:4] < 0) and abs(steps[0]) > np.abs(steps[1:4]).sum()
    is_steady = abs(y[1] - y[2]) < _STEADY * abs(y[1])
    return bool(turns_back or (is_steady and abs(y[0]) < _DROPPED_OUT * abs(y[1])))
