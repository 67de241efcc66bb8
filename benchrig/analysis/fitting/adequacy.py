"""The test of fit: does a model describe the data, as far as the meters can tell?

A misfit is smooth and noise is not. So the residuals are split into the few smoothest patterns that
the fit could not take up, and the rest, and an F test compares the two. That needs no estimate of
the noise, and works from eight points or so. Whatever steps between a meter's ranges can explain is
taken out first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, fdtrc

from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.matrices import orthonormal_basis, thin_svd
from benchrig.analysis.fitting.noise import LEAST_NOISE, serial_correlation
from benchrig.analysis.fitting.policy import POLICY
from benchrig.models.constants import Array

#: Residuals are suspect if a right model would leave them less often than this or, on a short
#: curve, if the misfit is more than rounding to three digits can cause.
_SUSPECT, _BEYOND_THREE_DIGITS = 0.05, 3e-3
#: Meters are linear to about this fraction, so no model gains by following the data more closely.
_LINEARITY = 1e-4
#: Only a computed curve is followed this closely. What is left is the pattern of its arithmetic.
_EXACT = 1e-7
#: One smooth pattern is tested for this many spare points, up to a most.
_POINTS_PER_PATTERN, _MOST_PATTERNS = 4, 8
#: Range errors are tried at these multiples of the data sheet's, since most meters do better.
_STEP_SIZES = np.array([0.0, 0.1, 0.3, 1.0])
#: The deviance that steps must earn before they are believed (p is about 0.01).
_STEPS_EARN = 6.0
#: The noise that may be left beside the steps, as a fraction of the fit's whole residual.
_NOISE_LEVELS = np.geomspace(1e-3, 1.0, 60)
#: On fewer points, residuals are often correlated by chance, and no misfit can look much rarer
#: than this.
_SHORT, _FALSE_ALARM_IF_SHORT = 25, 1e-2


@dataclass(frozen=True)
class Adequacy:
    """`chance` is that of residuals this smooth from a right model. `deviance` is net of steps."""

    deviance: float
    chance: float
    misfit: float
    false_alarm: float = POLICY.false_alarm

    @property
    def is_noise(self) -> bool:
        return self.chance > self.false_alarm or self.misfit < _EXACT

    @property
    def is_suspect(self) -> bool:
        """Whether a richer model is worth trying. Few points can hide a pattern of any size."""
        is_short = self.false_alarm > POLICY.false_alarm
        return self.chance < _SUSPECT or (is_short and self.misfit > _BEYOND_THREE_DIGITS)

    @property
    def describes(self) -> bool:
        return self.is_noise or self.misfit < POLICY.negligible_misfit


def judge(fit: Fit, data: Data) -> Adequacy:
    freedom = len(fit.y) - len(fit.theta)
    if data.errors is not None:
        chi_square = np.sum(((fit.y - fit.fitted) / data.errors) ** 2)
        return Adequacy(fit.deviance, float(chdtrc(freedom, chi_square)), np.inf)
    taken_up = orthonormal_basis(fit.jacobian.T)
    residuals = _beyond(taken_up, fit.residuals)
    net, gain = _net(fit, data, taken_up)
    misfit = fit.misfit * float(np.linalg.norm(net) / (np.linalg.norm(residuals) + 1e-300))
    runs = data.groups or [len(data.x)] * (len(data.y) // len(data.x))
    chance = _chance(net, taken_up, runs)
    false_alarm = _FALSE_ALARM_IF_SHORT if len(fit.y) < _SHORT else POLICY.false_alarm
    return Adequacy(fit.deviance - gain, chance, misfit, false_alarm)


def unexplained(fit: Fit, data: Data) -> Array:
    """Return what is left of y by the fit and by the instrument's likeliest errors."""
    return _net(fit, data, orthonormal_basis(fit.jacobian.T))[0] * fit.noise


def _net(fit: Fit, data: Data, taken_up: Array) -> tuple[Array, float]:
    return _net_of_steps(
        fit.residuals if fit.misfit < _EXACT else _beyond(taken_up, fit.residuals),
        _beyond(taken_up, _in_noise(data.instrument_errors(fit), fit)),
        len(fit.y) - len(fit.theta),
        _LINEARITY / max(fit.misfit, LEAST_NOISE),
    )


def _beyond(taken_up: Array, patterns: Array) -> Array:
    """Return the part of each pattern that no change of the fit's parameters can produce."""
    return patterns - (patterns @ taken_up) @ taken_up.T


def _in_noise(shifts: Array, fit: Fit) -> Array:
    scaled: Array = shifts / fit.noise
    return scaled if np.isfinite(scaled.sum()) else np.nan_to_num(scaled)


def _net_of_steps(
    residuals: Array, steps: Array, freedom: int, least_noise: float
) -> tuple[Array, float]:
    """Return the residuals less the likeliest steps, and the deviance that this gains.

    The steps are random effects: along each of their principal patterns they add to the variance.
    The gain is negative if the residuals are below `least_noise`, which is in their units.
    """
    total = max(float(residuals @ residuals), 1e-300)
    sizes, patterns = (part[:freedom] for part in thin_svd(steps)[1:])
    along = patterns @ residuals
    noise = np.maximum(total / freedom * _NOISE_LEVELS**2, least_noise**2)
    variances = noise[:, None] + (_STEP_SIZES[:, None, None] * sizes) ** 2
    deviances = np.sum(np.log(variances) + along**2 / variances, axis=2)
    deviances += (freedom - len(sizes)) * np.log(noise) + (total - along @ along) / noise
    deviances[1:] += _STEPS_EARN
    size, level = np.unravel_index(np.argmin(deviances), deviances.shape)
    without = freedom * (np.log(total / freedom) + 1)
    gain = float(without - deviances[size, level]) * len(residuals) / freedom
    return residuals - (along * (1 - noise[level] / variances[size, level])) @ patterns, gain


@lru_cache(maxsize=16)
def _waves(runs: tuple[int, ...], count: int) -> Array:
    """Return cosines along each run, the slower ones larger, so that an SVD ranks by smoothness."""
    orders = np.arange(count)[:, None]
    run = np.repeat(np.arange(len(runs)), runs)
    place = np.concatenate([(np.arange(length) + 0.5) / length for length in runs])
    waves = np.cos(np.pi * orders * place) / (1 + orders)
    return np.vstack([waves * (run == each) for each in range(len(runs))])


def _chance(residuals: Array, taken_up: Array, runs: Sequence[int]) -> float:
    points, parameters = taken_up.shape
    if points >= _SHORT and serial_correlation(residuals):
        return 0.0
    freedom = points - parameters
    count = min(max(round(freedom / _POINTS_PER_PATTERN), 1), _MOST_PATTERNS)
    patterns = thin_svd(_beyond(taken_up, _waves(tuple(runs), parameters + count)))[2][:count]
    explained = float(np.sum((patterns @ residuals) ** 2))
    rest = max(float(residuals @ residuals) - explained, 1e-300)
    return float(fdtrc(count, freedom - count, explained / count / (rest / (freedom - count))))
