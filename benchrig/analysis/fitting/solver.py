"""Bounded Levenberg–Marquardt for small problems.

SciPy's bounded solvers spend several times longer around each step than our models spend in it,
and its fast one has no bounds. A live fit compares several models at each refit, so this one gets
the residuals and the whole Jacobian from a single broadcast call.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgesv

from benchrig.models.constants import Array

#: Maps m parameter vectors, shape (m, k), to their residuals, shape (m, n).
Residuals = Callable[[Array], Array]

_RELATIVE_STEP = 1e-7
_MOST_STEPS, _ROUGH_STEPS = 100, 5
#: A fit is done when a step promises less than this fall in χ², which is a move of 2 % of a
#: standard error, or 30 % for a rough fit. It has stalled when a step gains less than the last.
_LEAST_GAIN, _ROUGH_GAIN, _STALLED = 4e-4, 0.1, 1e-5
#: Damping that holds a step to the directions that the data fix well.
_ACROSS_VALLEY = 1e-4
#: Residuals whose neighbours are correlated by more than this are a misfit, and not noise.
_SMOOTH = 0.6


@dataclass(frozen=True)
class Box:
    """Bounds, a typical size for finite differences, and the longest step, per parameter."""

    low: Array
    high: Array
    scale: Array
    reach: Array


@cache
def _one_at_a_time(count: int) -> Array:
    """Return a row of zeros above the identity."""
    return np.eye(count + 1, count, -1)


def linearise(function: Residuals, theta: Array, box: Box) -> tuple[Array, Array]:
    """Return the function's value (n) and Jacobian (k, n), differencing into the box."""
    steps = _RELATIVE_STEP * np.maximum(np.abs(theta), box.scale)
    steps[theta + steps > box.high] *= -1
    values = function(theta + _one_at_a_time(len(theta)) * steps)
    return values[0], (values[1:] - values[0]) / steps[:, None]


def minimise(
    function: Residuals, theta: Array, box: Box, *, rough: bool = False
) -> tuple[Array, Array, Array, bool]:
    """Return the best parameters, their residuals and Jacobian, and whether it converged."""
    most_steps, enough = (_ROUGH_STEPS, _ROUGH_GAIN) if rough else (_MOST_STEPS, _LEAST_GAIN)
    here, damping = _Point.at(function, theta, box), 1e-8
    converged = False
    for _ in range(most_steps if np.isfinite(here.cost) else 0):
        step, gain = here.step(box, damping)
        variance = here.variance()
        if converged := damping > 1e6 or (damping < 1e-5 and gain <= enough * variance):
            break
        trial = _Point.at(function, here.theta + step, box)
        if here.cost <= trial.cost < np.inf:
            # In a curved valley a good step lands on the side. One more returns to the floor.
            back = trial.step(box, max(damping, _ACROSS_VALLEY))[0]
            trial = _Point.at(function, trial.theta + back, box)
        if trial.cost < here.cost:
            converged = here.cost - trial.cost < _STALLED * variance
            here, damping = trial, max(damping / 8, 1e-12)
            if converged:
                break
        else:
            damping = max(damping * 20, 1e-6)
    return here.theta, here.residuals, here.jacobian, bool(converged)


@dataclass(frozen=True)
class _Point:
    """The cost is infinite where the model cannot be evaluated."""

    theta: Array
    residuals: Array
    jacobian: Array
    cost: float

    @classmethod
    def at(cls, function: Residuals, theta: Array, box: Box) -> "_Point":
        theta = np.minimum(np.maximum(theta, box.low), box.high)
        residuals, jacobian = linearise(function, theta, box)
        cost = float(residuals @ residuals)
        return cls(
            theta, residuals, jacobian, cost if math.isfinite(cost + jacobian.sum()) else np.inf
        )

    def variance(self) -> float:
        """Return the rise in cost that is one standard error.

        Smooth residuals widen the errors, so a model that misses its data need not be polished.
        """
        points = len(self.residuals)
        smoothness = float(self.residuals[1:] @ self.residuals[:-1]) / (self.cost + 1e-300)
        widening = (1 + smoothness) / (1 - smoothness) if _SMOOTH < smoothness < 1 else 1.0
        return self.cost / points * min(widening, points)

    def step(self, box: Box, damping: float) -> tuple[Array, float]:
        """Return the damped step, and the fall in cost that it promises."""
        gradient, curvature = self.jacobian @ self.residuals, self.jacobian @ self.jacobian.T
        pinned = np.where(gradient > 0, self.theta <= box.low, self.theta >= box.high)
        norms = np.sqrt(curvature.diagonal())
        weights = 1 / np.where(pinned | (norms == 0), np.inf, norms)
        scaled = curvature * weights * weights[:, None] + damping * _one_at_a_time(len(norms))[1:]
        *_, solution, is_singular = dgesv(scaled, weights * gradient)  # NumPy's checks take longer
        if is_singular:
            raise np.linalg.LinAlgError("singular matrix")
        step = -weights * solution
        return step / max(1.0, (np.abs(step) / box.reach).max()), -float(gradient @ step)
