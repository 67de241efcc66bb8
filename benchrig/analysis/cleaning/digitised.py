"""Averages a sweep that has far more rows than its converters have steps.

Such a curve is a staircase, and its rows are not independent readings. A fit to them all would
follow the treads, and take the corners for jumps and the last tread for a clamp.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.remarks import Remark
from benchrig.flags import GOOD
from benchrig.models.constants import Array

Indices = NDArray[np.intp]

#: A sweep is dense from this many rows, and coarse if a column has this many rows for each value.
_LEAST_ROWS, _ROWS_PER_VALUE = 500, 8
#: A column with fewer values is a setting or a flag, and not a reading.
_LEAST_VALUES = 6
#: A finely resolved swept column is cut into this many parts.
_PARTS = 400
#: The last tread is a plateau, and left as it is, if it is this many times wider than those before.
_PLATEAU = 3


def averaged_by_step(curve: Curve) -> Curve:
    """Return one point for each step of the converters, or the curve itself if it is not coarse."""
    good = np.all([np.isfinite(v) for v in curve.data.values()], axis=0) & (curve.flags == GOOD)
    if len(curve.data) < 2 or np.count_nonzero(good) < _LEAST_ROWS:
        return curve
    x, y = (values[good] for values in list(curve.data.values())[:2])
    x_values, y_values = len(np.unique(x)), len(np.unique(y))
    if not _LEAST_VALUES <= min(x_values, y_values) <= len(x) / _ROWS_PER_VALUE:
        return curve
    if x_values <= len(x) / _ROWS_PER_VALUE:
        parts = np.unique(x, return_inverse=True)[1]
    else:
        parts = np.unique(np.searchsorted(np.sort(x), x) * _PARTS // len(x), return_inverse=True)[1]
    steps = _treads(_means(parts, y))[parts]
    data = {role: np.r_[_means(steps, v[good]), v[~good]] for role, v in curve.data.items()}
    counts = np.bincount(steps)
    text = (
        f"The {len(x):,} rows repeat a converter's steps, and are fitted as {len(counts)} averages."
    )
    return replace(
        curve,
        data=data,
        flags=np.r_[np.full(len(counts), GOOD), curve.flags[~good]],
        counts=np.r_[counts, np.ones(np.count_nonzero(~good), dtype=np.intp)],
    ).with_remarks([Remark("note", "averaged", (), text)])


def _means(groups: Indices, values: Array) -> Array:
    means: Array = np.bincount(groups, values) / np.bincount(groups)
    return means


def _treads(y: Array) -> Indices:
    """Number the runs of neighbouring points that have one value. A plateau's points stay apart."""
    starts = np.r_[True, ~np.isclose(y[1:], y[:-1], rtol=1e-9, atol=0)]
    edges = np.r_[np.flatnonzero(starts), len(y)]
    lengths = np.diff(edges)
    for end, beside in ((-1, lengths[-7:-1]), (0, lengths[1:7])):
        is_top = np.isclose(abs(y[end]), np.abs(y).max(), rtol=1e-9, atol=0)
        if is_top and len(beside) and lengths[end] > _PLATEAU * beside.max():
            starts[slice(edges[-2], None) if end else slice(edges[1])] = True
    numbers: Indices = np.cumsum(starts) - 1
    return numbers
