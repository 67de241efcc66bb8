"""Finds outliers and jumps in a fit's residuals."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.cleaning.roughness import converter_step, middle_of_each, neighbourhoods
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.models.constants import Array

Mask = NDArray[np.bool_]

#: On fewer points, one cannot be told from the curve's own shape.
_LEAST_POINTS = 10
#: A misfit below this is the arithmetic's, on computed data, and has no outliers.
_ROUNDING = 1e-6
#: A spike is this many σ off the fit. It stands off its neighbours by these multiples of the median
#: step between residuals, over the curve and nearby: about 11 and 10 σ, which noise never reaches.
_SPIKE_SIGMAS, _SPIKE_OVERALL, _SPIKE_NEARBY = 2.5, 12, 10
#: Large spikes hide smaller ones, so the search is repeated.
_MOST_SEARCHES = 3
#: A jump is this many times the steps beside it, and the median step nearby. It is also over a
#: fraction of the signal that no meter's change of range explains.
_JUMP_ALONE, _JUMP_NEARBY, _LEAST_JUMP = 3, 8, 0.02


def _local_size(values: Array, at: NDArray[np.intp], reach: int = 5) -> Array:
    """Return the median magnitude around some positions: noise changes along a sweep."""
    return middle_of_each(neighbourhoods(np.abs(values), reach)[at])


def outliers(residuals: Array) -> Mask:
    """Mark single points that stand far off both of their neighbours, which agree."""
    marked = np.zeros(len(residuals), dtype=bool)
    if len(residuals) < _LEAST_POINTS or np.abs(residuals).max() < _SPIKE_SIGMAS:
        return marked
    padded = np.pad(residuals, 1, mode="reflect")
    before, after = residuals - padded[:-2], residuals - padded[2:]
    spike = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0.0)
    steps = np.abs(before)
    suspects = np.flatnonzero(
        (spike > _SPIKE_OVERALL * np.median(steps)) & (np.abs(residuals) > _SPIKE_SIGMAS)
    )
    marked[suspects] = spike[suspects] > _SPIKE_NEARBY * _local_size(steps, suspects)
    return marked


def without_outliers(attempt: Callable[[], Fit], leave_out: Callable[[Mask], None]) -> Fit:
    """Call `attempt` until its fit has no outliers. `leave_out` takes points from its data."""
    fit = attempt()
    for _ in range(_MOST_SEARCHES):
        if fit.misfit < _ROUNDING or len(fit.y) % len(fit.x):
            break
        marked = np.any(outliers(fit.residuals).reshape(-1, len(fit.x)), axis=0)
        if not marked.any():
            break
        leave_out(np.asarray(marked))
        fit = attempt()
    return fit


def find_jump(fit: Fit) -> int | None:
    """Return the index after which the data step by over 2 % and stay there, if they do."""
    if len(fit.y) < _LEAST_POINTS or len(fit.y) != len(fit.x) or not fit.systematic:
        return None
    relative = (fit.y - fit.fitted) / np.hypot(fit.knees * 1e-3, fit.fitted)
    # Readings at one x are scatter, and say nothing of where along the sweep the data step.
    moves = np.flatnonzero(np.diff(fit.x))
    if len(moves) < _LEAST_POINTS - 1:
        return None
    steps = np.diff(fit.residuals)[moves]
    move = 1 + int(np.argmax(np.abs(steps[1:-1])))
    size, at = abs(steps[move]), int(moves[move])
    alone = size > _JUMP_ALONE * max(abs(steps[move - 1]), abs(steps[move + 1]))
    large = size > _JUMP_NEARBY * _local_size(steps, np.array([move]))[0]
    large &= abs(fit.y[at + 1] - fit.y[at]) > 1.5 * converter_step(fit.y)
    return at if alone and large and abs(relative[at + 1] - relative[at]) > _LEAST_JUMP else None
