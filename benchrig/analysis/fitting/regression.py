"""Linear least squares: straight lines through points, and through results with errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.matrices import pseudo_inverse
from benchrig.analysis.fitting.solution import Solution, Space, Unknown, small_sample_factor
from benchrig.models.constants import Array

#: χ² is brought within this share of its degrees of freedom, in at most so many steps.
_SETTLED, _MOST_STEPS = 1e-9, 50


@dataclass(frozen=True)
class Line:
    """A straight line through the centre of its points, where its level and slope are independent."""

    centre: float
    level: float
    slope: float
    level_error: float
    slope_error: float
    #: The standard deviation of the points about it.
    scatter: float

    def at(self, x: float) -> tuple[float, float]:
        """Return its value and standard error at `x`."""
        reach = x - self.centre
        return self.level + self.slope * reach, math.hypot(
            self.level_error, self.slope_error * reach
        )

    def meets(self, other: "Line") -> tuple[float, float]:
        """Return the x at which it crosses another line, and the standard error of that."""
        closing = self.slope - other.slope
        x = self.centre + (other.at(self.centre)[0] - self.level) / closing
        return x, math.hypot(self.at(x)[1], other.at(x)[1]) / abs(closing)


#: The line y = 0.
X_AXIS = Line(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def line_through(x: Array, y: Array) -> Line:
    """Fit a straight line with equal weights. Two points give it with errors of zero."""
    if (count := len(x)) < 2:
        raise Undetermined("a line needs two different points")
    centre, level = float(x.sum()) / count, float(y.sum()) / count
    along, above = x - centre, y - level
    if not (spread := float(along @ along)) > 0:
        raise Undetermined("a line needs two different points")
    slope = float(along @ above) / spread
    misses = above - slope * along
    scatter = math.sqrt(float(misses @ misses) / max(count - 2, 1))
    return Line(centre, level, slope, scatter / count**0.5, scatter / spread**0.5, scatter)


class _WeightedLine(NamedTuple):
    """`weight` and `spread` are the sums of w and w·(x − middle)². `fall` is −dχ²/d(variance)."""

    middle: float
    level: float
    slope: float
    weight: float
    spread: float
    chi_square: float
    fall: float


def _with_extra_variance(
    points: Sequence[tuple[float, float, float]], extra: float
) -> _WeightedLine:
    weighted = [(x, y, 1 / (variance + extra)) for x, y, variance in points]
    weight = sum(w for *_, w in weighted)
    middle = sum(w * x for x, _, w in weighted) / weight
    level = sum(w * y for _, y, w in weighted) / weight
    spread = sum(w * (x - middle) ** 2 for x, _, w in weighted)
    slope = sum(w * (x - middle) * (y - level) for x, y, w in weighted) / spread
    squares = [(w, w * (y - level - slope * (x - middle)) ** 2) for x, y, w in weighted]
    chi_square, fall = sum(each for _, each in squares), sum(w * each for w, each in squares)
    return _WeightedLine(middle, level, slope, weight, spread, chi_square, fall)


def weighted_line(x: Array, y: Array, errors: Array) -> Solution:
    """Fit `intercept + slope·x`.

    Scatter beyond the errors, from a thermometer or from curvature, is added to every point's
    variance until χ² matches its degrees of freedom (the Paule–Mandel method).
    """
    if len(x) < 2 or x.min() == x.max():
        raise Undetermined("a line needs two different points")
    variances = np.maximum(errors, 1e-12 * (np.abs(y).max() or 1)) ** 2
    # There are few points, on which plain floats are several times faster than arrays.
    points, freedom = list(zip(x.tolist(), y.tolist(), variances.tolist(), strict=True)), len(x) - 2
    extra = 0.0
    line = first = _with_extra_variance(points, extra)
    for _ in range(_MOST_STEPS):
        if not (freedom and line.chi_square > freedom * (1 + _SETTLED)):
            break
        # A Newton step in 1/χ², which is nearly straight in the extra variance.
        extra += (line.chi_square / freedom - 1) * line.chi_square / line.fall
        line = _with_extra_variance(points, extra)
    middle, widening = line.middle, 1.0
    if freedom and first.chi_square > chdtri(freedom, 0.05):
        widening = small_sample_factor(freedom) ** 2
    theta = np.array([line.level - line.slope * middle, line.slope])
    shape = [[line.spread / line.weight + middle**2, -middle], [-middle, 1.0]]
    covariance = np.array(shape) * (widening / line.spread)
    unknowns = [Unknown("intercept", theta[0]), Unknown("slope", theta[1])]
    return Solution(Space(unknowns, {}), theta, covariance)


def linear_fit(columns: list[Array], y: Array) -> tuple[Array, Array, float]:
    """Return ordinary least-squares coefficients, their errors and the RMS residual."""
    design = np.array(columns).T
    norms = np.sqrt((design * design).sum(axis=0)) + 1e-300
    inverse = pseudo_inverse(design / norms) / norms[:, None]
    coefficients = inverse @ y
    misses = y - design @ coefficients
    scatter = math.sqrt(misses @ misses / max(len(y) - len(columns), 1))
    return coefficients, scatter * np.sqrt((inverse * inverse).sum(axis=1)), scatter
