"""Finds the rows that repeat a level, as those of a sweep up and down again do."""

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.cleaning.roughness import neighbourhoods
from benchrig.models.constants import Array

#: A level is read back a little differently each time. Its rows span less than this share of the
#: step to the next level on either side.
_WITHIN_A_LEVEL = 0.25
#: The step between levels is sought among this many rows on either side.
_REACH = 25
#: Unevenly spaced points lie that close by chance, but fewer than this share of them.
_LEAST_SHARE = 0.4


def repeats_of_levels(swept: Array) -> NDArray[np.intp] | None:
    """Return the number of rows at each level of the sorted `swept`, or None if none repeats."""
    gaps = np.diff(swept)
    if len(gaps) < 2:
        return None
    smaller, larger = np.minimum(gaps[1:], gaps[:-1]), np.maximum(gaps[1:], gaps[:-1])
    if np.all(smaller > _WITHIN_A_LEVEL * larger):
        return None
    joined = _within_levels(gaps)
    if 2 * np.count_nonzero(joined) < _LEAST_SHARE * len(swept):
        joined = gaps == 0
    if not joined.any():
        return None
    return np.diff(np.flatnonzero(np.r_[True, ~joined, True]))


def _within_levels(gaps: Array) -> NDArray[np.bool_]:
    """Mark the gaps between rows of one level."""
    windows = neighbourhoods(gaps, _REACH)
    reach = windows.shape[1] // 2
    step = np.minimum(windows[:, :reach].max(axis=1), windows[:, reach + 1 :].max(axis=1))
    small = gaps < _WITHIN_A_LEVEL * step
    # A finely swept stretch has small gaps too, but is wide beside the gaps at its ends.
    group = np.cumsum(~small)
    widths = np.bincount(group, gaps * small)
    bounds = np.r_[np.inf, gaps[~small], np.inf]
    is_level = widths < _WITHIN_A_LEVEL * np.minimum(bounds[:-1], bounds[1:])
    joined: NDArray[np.bool_] = (small & is_level[group]) | (gaps == 0)
    return joined
