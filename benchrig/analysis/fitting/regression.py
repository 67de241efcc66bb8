"""Straight lines through results that each carry an error, such as one per temperature."""

import numpy as np
from scipy.special import chdtri

from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.solution import Solution, Space, Unknown, small_sample_factor
from benchrig.models.constants import Array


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
    inverse = np.linalg.pinv(design / norms) / norms[:, None]
    coefficients = inverse @ y
    scatter = np.linalg.norm(y - design @ coefficients) / np.sqrt(max(len(y) - len(columns), 1))
    return coefficients, scatter * np.linalg.norm(inverse, axis=1), float(scatter)
