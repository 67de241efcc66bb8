"""Finds outliers and jumps in a fit's residuals."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.worksheet.rows import Mask
from benchrig.models.constants import Array


def _local_size(values: Array, at: NDArray[np.intp], reach: int = 5) -> Array:
    """Return the median magnitude around some positions: noise changes along a sweep."""
    windows = sliding_window_view(np.pad(np.abs(values), reach, mode="reflect"), 2 * reach + 1)
    sizes: Array = np.median(windows[at], axis=1)
    return sizes


def outliers(residuals: Array) -> Mask:
    """Mark single points that stand far off both of their neighbours, which agree."""
    marked = np.zeros(len(residuals), dtype=bool)
    if len(residuals) < 10 or np.abs(residuals).max() < 2.5:
        return marked
    padded = np.pad(residuals, 1, mode="reflect")
    before, after = residuals - padded[:-2], residuals - padded[2:]
    spike = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0.0)
    steps = np.abs(before)
    suspects = np.flatnonzero((spike > 12 * np.median(steps)) & (np.abs(residuals) > 2.5))
    marked[suspects] = spike[suspects] > 10 * _local_size(steps, suspects)
    return marked


def find_jump(fit: Fit) -> int | None:
    """Return the index after which the data step by over 2 % and stay there, if they do."""
    if len(fit.y) < 10 or not fit.systematic:
        return None
    relative = (fit.y - fit.fitted) / np.hypot(fit.knees * 1e-3, fit.fitted)
    steps = np.diff(fit.residuals)
    at = 1 + int(np.argmax(np.abs(steps[1:-1])))
    size = abs(steps[at])
    alone = size > 3 * max(abs(steps[at - 1]), abs(steps[at + 1]))
    large = size > 8 * _local_size(steps, np.array([at]))[0]
    return at if alone and large and abs(relative[at + 1] - relative[at]) > 0.02 else None
