"""The peaks of a transistor's gain, when no model of the transistor describes it.

Differencing DC readings amplifies their noise, and smoothing over a fixed width flattens the peak.
So ln(I_B/I_E) is fitted, within a decade either side of the peak, by a polynomial in ln I_E whose
degree the data choose. The gain is the exact derivative of that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from benchrig.analysis.cleaning.rows import Mask
from benchrig.analysis.fitting.least_squares import Fit, solve
from benchrig.analysis.fitting.solution import INTERVAL, Unknown, Values
from benchrig.analysis.result_builder import RESOLVED
from benchrig.models.constants import Array, Real

_HALF_WINDOW = np.log(10)
_LEAST_POINTS = 11
#: The window is centred on the best gain over this many e-folds either way, which noise spares.
_ROUGH_WIDTH = 0.6
#: A higher degree rings, and fewer spare points than this say nothing of the noise.
_MOST_DEGREE, _SPARE_POINTS = 8, 5

#: A gain from I_B/I_E and the slope of ln(I_B/I_E) against ln I_E.
Gain = Callable[[Real, Real], Real]


def incremental(ratio: Real, slope: Real) -> Real:
    return 1 / (ratio * (1 + slope)) - 1


def direct(ratio: Real, slope: Real) -> Real:
    return 1 / ratio - 1


@dataclass(frozen=True)
class Peak:
    """Values with their errors. `current` is None if the gain is highest at an end of the sweep."""

    gain: tuple[float, float]
    current: tuple[float, float] | None


def local_gains(emitter: Array, base: Array, width: float = 0.1) -> tuple[Array, Array]:
    """Return I_E and ∂I_C/∂I_B from differences over a factor e^±`width` in current, or more."""
    log = np.log(emitter)
    below = np.maximum(np.searchsorted(log, log - width, side="right") - 1, 0)
    above = np.minimum(np.searchsorted(log, log + width), len(log) - 1)
    slope = np.log(base[above] / base[below]) / (log[above] - log[below])
    return emitter, emitter / (base * slope) - 1


def _window(emitter: Array, base: Array, gain: Gain) -> Mask:
    log = np.log(emitter)
    rough = local_gains(emitter, base, _ROUGH_WIDTH)[1] if gain is incremental else emitter / base
    padded = np.pad(np.nan_to_num(rough, posinf=0), 1, mode="edge")
    centre = log[np.argmax(np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0))]
    distance = np.abs(log - centre)
    reach = max(_HALF_WINDOW, np.sort(distance)[min(_LEAST_POINTS, len(log)) - 1])
    within: Mask = distance <= reach
    return within


def find_peak(
    emitter: Array, base: Array, gain: Gain, like: tuple[Array, Array] | None = None
) -> Peak:
    """Return the highest `gain` in a sweep whose currents are positive and sorted by emitter.

    The window and the degree are chosen for the currents `like`, if these differ a little from it.
    """
    first = like or (emitter, base)
    window = _window(*first, gain)
    middle, half = (np.log(first[0][window][[0, -1]]) @ [[0.5, -0.5], [0.5, 0.5]]).tolist()

    def points(emitter: Array, base: Array) -> tuple[Array, Array]:
        return (np.log(emitter[window]) - middle) / half, np.log(base / emitter)[window]

    fit = _smooth(*points(emitter, base), _terms_needed(*points(*first)))
    degree = len(fit.theta) - 1
    derivative = legendre.legder(np.eye(degree + 1))

    def gains(p: Values, x: Array) -> Real:
        slope = _sum(p, legendre.legvander(x, degree - 1) @ derivative) / half
        return gain(np.exp(_sum(p, legendre.legvander(x, degree))), slope)

    grid = np.linspace(-1, 1, 201)
    values, errors = fit.propagate(lambda p: gains(p, grid))
    # A polynomial is least sure at its ends, so the peak must win with its error taken off.
    at = int(np.argmax(values - INTERVAL * errors))
    while 0 < at < len(grid) - 1 and values[at] < max(values[at - 1], values[at + 1]):
        at += 1 if values[at + 1] > values[at - 1] else -1
    floor = values[at] - RESOLVED * np.hypot(errors, errors[at])
    if not (np.any(values[:at] < floor[:at]) and np.any(values[at:] < floor[at:])):
        at = int(np.argmax(values - INTERVAL * errors))
        return Peak((float(values[at]), float(errors[at])), None)

    def current(p: Values) -> Real:
        before, here, after = (gains(p, grid[[near]]) for near in (at - 1, at, at + 1))
        shift = (before - after) / (2 * (before - 2 * here + after))
        return np.exp(middle + half * (grid[at] + shift * (grid[1] - grid[0])))

    return Peak((float(values[at]), float(errors[at])), fit.estimate(current))


def _sum(p: Values, basis: Real) -> Real:
    return sum(p[str(order)] * basis[:, order] for order in range(basis.shape[1]))


def _terms_needed(x: Array, y: Array) -> int:
    """Take one degree more than Akaike's criterion does, so that bias stays below the error."""
    most = min(_MOST_DEGREE, len(np.unique(x)) - _SPARE_POINTS)
    basis = legendre.legvander(x, max(most, 2))
    orthogonal = np.linalg.qr(basis)[0]
    projections = orthogonal.T @ y
    leftover = np.sum((y - orthogonal @ projections) ** 2) + 1e-30
    squares = leftover + np.append(np.cumsum(projections[:0:-1] ** 2)[::-1], 0)
    terms = np.arange(1, len(squares) + 1)
    criterion = len(y) * np.log(squares) + 2 * terms * len(y) / np.maximum(len(y) - terms - 1, 1)
    return min(max(int(np.argmin(criterion)) + 2, 3), int(basis.shape[1]))


def _smooth(x: Array, y: Array, terms: int) -> Fit:
    basis = legendre.legvander(x, terms - 1)
    starts = np.linalg.lstsq(basis, y)[0]
    unknowns = [Unknown(str(order), start, scale=10.0) for order, start in enumerate(starts)]
    return solve(lambda p, _: _sum(p, basis), x, y, unknowns, uniform_noise=True)
