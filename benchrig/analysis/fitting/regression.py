"""Linear least squares: straight lines through points, and through results with errors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesvd
from scipy.special import chdtri

from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.solution import Solution, Space, Unknown, small_sample_factor
from benchrig.models.constants import Array

#: A singular value below this share of the largest is the arithmetic's.
_LEAST_SINGULAR_VALUE = 1e-15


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


def weighted_line(x: Array, y: Array, errors: Array) -> Solution:
    """Fit `intercept + slope·x`.

    Scatter beyond the errors, from a thermometer or from curvature, is added to every point's
    variance until χ² matches its degrees of freedom (the Paule–Mandel method).
    """
    from scipy.optimize import brentq  # slow to load, and most analyses do without it

    if len(x) < 2 or np.ptp(x) == 0:
        raise Undetermined("a line needs two different points")
    variances = np.maximum(errors, 1e-12 * (np.abs(y).max() or 1)) ** 2
    freedom = len(x) - 2

    def fit(extra: float) -> tuple[Array, Array, float]:
        weights = 1 / (variances + extra)
        total = weights.sum()
        middle, level = weights @ x / total, weights @ y / total
        spread = weights @ (x - middle) ** 2
        slope = weights @ ((x - middle) * (y - level)) / spread
        covariance = np.array([[spread / total + middle**2, -middle], [-middle, 1]]) / spread
        chi_square = float(weights @ (y - level - slope * (x - middle)) ** 2)
        return np.array([level - slope * middle, slope]), covariance, chi_square

    theta, covariance, chi_square = fit(0.0)
    if freedom and chi_square > freedom:
        most = 10 * float(np.sum((y - y.mean()) ** 2))
        extra = brentq(lambda extra: fit(extra)[2] - freedom, 0.0, most, xtol=variances.min() / 100)
        theta, covariance, _ = fit(extra)
        if chi_square > chdtri(freedom, 0.05):
            covariance = covariance * small_sample_factor(freedom) ** 2
    unknowns = [Unknown("intercept", theta[0]), Unknown("slope", theta[1])]
    return Solution(Space(unknowns, {}), theta, covariance)


def linear_fit(columns: list[Array], y: Array) -> tuple[Array, Array, float]:
    """Return ordinary least-squares coefficients, their errors and the RMS residual."""
    design = np.column_stack(columns)
    norms = np.linalg.norm(design, axis=0) + 1e-300
    if not np.isfinite(norms).all():
        raise np.linalg.LinAlgError("a column is not finite")
    inverse = _pseudo_inverse(design / norms) / norms[:, None]
    coefficients = inverse @ y
    scatter = np.linalg.norm(y - design @ coefficients) / np.sqrt(max(len(y) - len(columns), 1))
    return coefficients, scatter * np.linalg.norm(inverse, axis=1), float(scatter)


def _pseudo_inverse(design: Array) -> Array:
    """Return what `numpy.linalg.pinv` does, without the checks that take most of its time."""
    if not design.size:
        return design.T
    left, singular, right, failed = dgesvd(design, full_matrices=False)
    if failed or not np.isfinite(singular).all():
        raise np.linalg.LinAlgError("SVD did not converge")
    kept = singular > _LEAST_SINGULAR_VALUE * singular[0]
    inverse: Array = (right[kept].T / singular[kept]) @ left[:, kept].T
    return inverse
