"""The noise of a curve, estimated from its residuals by maximum likelihood.

It is taken as σ²·(knee² + y²): a floor below the knee, a fixed fraction above it. Where x is a
reading too, a share that follows the curve's slope is added if the residuals call for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchrig.analysis.fitting.matrices import median_of
from benchrig.models.constants import Array

#: No fit is credited with a smaller relative noise: below it, the arithmetic decides.
LEAST_NOISE = 1e-9
#: A knee this far above the largest reading makes the noise the same for all of them.
UNIFORM_KNEE = 1e3
#: The knee is found as well from this many points as from more.
_ENOUGH_POINTS = 5000
#: The roughness of so few points can be a quarter of their noise by chance, but hardly less.
_LEAST_FOR_ROUGHNESS, _FLOOR_OVER_ROUGHNESS = 8, 4.0
#: Where readings change sign, the knee is at least this share of the lesser side's largest.
_KNEE_AT_CROSSING = 0.2
#: The noise from x over that from y, where the curve is steepest, and the fall in deviance that
#: the best of these must earn (p is about 0.01).
_X_SHARES, _X_NOISE_EARNS = np.array([0.0, 1.5, 4.0, 12.0, 40.0]), 6.0
#: Neighbouring residuals count as correlated above this coefficient, if it is also this many
#: standard errors from zero. Short curves cannot reach so many, and are asked for less.
_CORRELATED, _CORRELATION_ERRORS = 0.45, 2.8


@dataclass(frozen=True)
class NoiseLimits:
    """What a meter's readings say of their noise, whatever the model.

    Without `most_floor`, a model that misses the low currents could pass them off as noise. Without
    `least_knee`, the reading nearest to a change of sign could outweigh all the others.
    """

    most_floor: float
    least_knee: float

    @classmethod
    def of(cls, y: Array) -> "NoiseLimits":
        first, steps = y[: max(_LEAST_FOR_ROUGHNESS, len(y) // 6)], np.abs(np.diff(y))
        roughness = np.sqrt(np.mean(np.diff(first, 2) ** 2) / 6) if len(y) > 2 else np.inf
        last_digit = 0.0 if steps.all() else steps.min(where=steps > 0, initial=np.inf)
        lesser_side = min(y.max(initial=0), -y.min(initial=0))
        return cls(
            _FLOOR_OVER_ROUGHNESS * max(roughness, last_digit), _KNEE_AT_CROSSING * lesser_side
        )


def estimate_noise(
    y: Array,
    fitted: Array,
    stretches: Sequence[slice],
    uniform: bool,
    slope: Array | None = None,
    limits: NoiseLimits | None = None,
) -> tuple[Array, Array, float]:
    """Return each point's knee and σ, and the deviance (−2 ln likelihood) that they give."""
    knees, sigmas, deviance = np.empty_like(y), np.empty_like(y), 0.0
    for stretch in stretches:
        sizes = np.abs(y[stretch])
        largest = sizes.max() or 1.0
        least = max(np.min(sizes, where=sizes > 0, initial=largest), 1e-16 * largest)
        decades = np.arange(1.0, np.log10(least / largest) - 0.75, -0.5)
        candidates = largest * (np.array([UNIFORM_KNEE]) if uniform else 10.0**decades)
        thinned = slice(stretch.start, stretch.stop, 1 + len(sizes) // _ENOUGH_POINTS)
        variances = candidates[:, None] ** 2 + fitted[thinned] ** 2
        squares = np.mean((y[thinned] - fitted[thinned]) ** 2 / variances, axis=1)
        squares += (LEAST_NOISE * largest) ** 2 / np.maximum(candidates, largest) ** 2
        deviances = len(sizes) * (np.log(squares) + np.mean(np.log(variances), axis=1))
        if limits:
            floors = np.where(
                candidates >= limits.least_knee, np.sqrt(squares) * candidates, np.inf
            )
            deviances[floors > max(limits.most_floor, floors.min())] = np.inf
        best = np.argmin(deviances)
        knees[stretch], sigmas[stretch] = candidates[best], np.sqrt(squares[best])
        deviance += float(deviances[best])
        if slope is not None:
            size = np.hypot(candidates[best], fitted[stretch])
            residuals = (y - fitted)[stretch] / (size * sigmas[stretch])
            factors, gain = _x_noise(residuals, slope[stretch] / size)
            sigmas[stretch] *= factors
            deviance -= gain
    return knees, sigmas, deviance


def _x_noise(residuals: Array, steepness: Array) -> tuple[Array | float, float]:
    """Return the factor on each point's σ, and the deviance that this gains."""
    variances = 1 + (_X_SHARES[:, None] * steepness / np.abs(steepness).max()) ** 2
    squares = np.mean(residuals**2 / variances, axis=1)
    deviances = len(residuals) * np.log(squares) + np.sum(np.log(variances), axis=1)
    best = np.argmin(deviances)
    gain = float(deviances[0] - deviances[best]) - _X_NOISE_EARNS
    if not gain > 0 or squares[0] < 0.5:  # the second: σ is at its least, and there is no noise
        return 1.0, 0.0
    return np.sqrt(variances[best] * squares[best]), gain


def serial_correlation(residuals: Array) -> float:
    """Return the correlation of neighbouring residuals, or 0 if noise could explain it.

    A misfit that a few points dominate shows as significant only once they are clipped.
    """
    size = 2 * median_of(np.abs(residuals))
    needed = min(_CORRELATION_ERRORS, _CORRELATED * np.sqrt(len(residuals)))
    found = [0.0]
    for values in (residuals, np.minimum(np.maximum(residuals, -size), size)):
        products = values[1:] * values[:-1]
        correlation = products.sum() / (values @ values + 1e-300)
        significance = products.sum() / np.sqrt(products @ products + 1e-300)
        if correlation > _CORRELATED and significance > needed:
            found.append(float(correlation))
    return max(found)
