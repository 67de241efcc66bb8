"""What a curve's point-to-point changes say of its noise, whatever its shape."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from benchrig.models.constants import Array

#: The median size of a normal noise, in standard deviations.
_MEDIAN_SIZE = 0.6745
#: The noise is judged over this many points either side, which a glitch or a corner does not sway.
_NOISE_REACH = 5


def neighbourhoods(values: Array, reach: int) -> Array:
    """Return a row for each value, with `reach` others on each side. The ends are mirrored."""
    reach = min(reach, len(values) - 1)
    padded = np.concatenate([values[reach:0:-1], values, values[-2 : -reach - 2 : -1]])
    return as_strided(padded, (len(values), 2 * reach + 1), padded.strides * 2, writeable=False)


def middle_of_each(windows: Array) -> Array:
    """Return the median of each row of odd length."""
    return np.sort(windows, axis=1)[:, windows.shape[1] // 2]


def running_median(values: Array, reach: int) -> Array:
    return middle_of_each(neighbourhoods(values, reach))


def without_spikes(values: Array) -> Array:
    """Return a curve with any lone spike replaced by a neighbour. A monotonic one is unchanged."""
    if len(values) < 3:
        return values
    return np.concatenate([values[:1], running_median(values, 1)[1:-1], values[-1:]])


def converter_step(values: Array) -> float:
    """Return the resolution of readings that often repeat, or 0 for others."""
    gaps = np.diff(np.unique(values))
    return float(gaps.min()) if 0 < len(gaps) < 0.75 * len(values) - 1 else 0.0


def local_noise(x: Array, y: Array) -> Array:
    """Return the standard deviation of `y` near each point. `x` rises, in steps of any size.

    It comes from how far each four points lie from a parabola, so a strong bend counts as noise.
    """
    if len(y) < 4:
        return np.zeros_like(y)
    ends = [slice(at, len(y) - 3 + at) for at in range(4)]
    xs = [x[each] for each in ends]
    weights = [
        1 / np.prod([xs[own] - xs[other] for other in range(4) if other != own], axis=0)
        for own in range(4)
    ]
    differences = sum(weight * y[each] for weight, each in zip(weights, ends, strict=True))
    sizes = np.abs(differences) / np.sqrt(sum(weight**2 for weight in weights))
    noise = running_median(np.nan_to_num(sizes), _NOISE_REACH) / _MEDIAN_SIZE
    return np.concatenate([noise[:1], noise, noise[-1:], noise[-1:]])
