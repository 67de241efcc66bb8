"""Bounded Levenberg–Marquardt for small problems.

SciPy's bounded solvers spend several times longer around each step than our models spend in it,
and its fast one has no bounds. A live fit compares several models at each refit, so this one gets
the residuals and the whole Jacobian from a single broadcast call.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchrig.models.constants import Array

#: Maps m parameter vectors, shape (m, k), to their residuals, shape (m, n).
Residuals = Callable[[Array], Array]

_RELATIVE_STEP = 1e-7
_MOST_STEPS = 150


@dataclass(frozen=True)
class Box:
    """Bounds, a typical size for finite differences, and the longest step, per parameter."""

    low: Array
    high: Array
    scale: Array
    reach: Array


def linearise(function: Residuals, theta: Array, box: Box) -> tuple[Array, Array]:
    """Return the function's value (n) and Jacobian (k, n), differencing into the box."""
    steps = _RELATIVE_STEP * np.maximum(np.abs(theta), box.scale)
    steps[theta + steps > box.high] *= -1
    trials = np.tile(theta, (len(theta) + 1, 1))
    trials[1:] += np.diag(steps)
    values = function(trials)
    return values[0], (values[1:] - values[0]) / steps[:, None]


def minimise(function: Residuals, theta: Array, box: Box) -> tuple[Array, Array, Array, bool]:
    """Return the best parameters, their residuals and Jacobian, and whether it converged."""
    residuals, jacobian = linearise(function, theta, box)
    cost, damping = residuals @ residuals, 1e-8
    identity = np.eye(len(theta))
    if not (np.isfinite(cost) and np.isfinite(jacobian).all()):
        return theta, residuals, jacobian, False
    for _ in range(_MOST_STEPS):
        gradient, curvature = jacobian @ residuals, jacobian @ jacobian.T
        pinned = np.where(gradient > 0, theta <= box.low, theta >= box.high)
        norms = np.sqrt(curvature.diagonal())
        weights = np.where(pinned | (norms == 0), 0.0, 1 / (norms + 1e-300))
        scaled = curvature * weights * weights[:, None] + damping * identity
        step = -weights * np.linalg.solve(scaled, weights * gradient)
        # Done when a full step would move the answer by under 2 % of a standard error.
        if damping > 1e6 or (damping < 1e-5 and -gradient @ step <= 4e-4 * cost / len(residuals)):
            return theta, residuals, jacobian, True
        step /= max(1.0, np.max(np.abs(step) / box.reach))
        trial = np.minimum(np.maximum(theta + step, box.low), box.high)
        new_residuals, new_jacobian = linearise(function, trial, box)
        new_cost = new_residuals @ new_residuals
        if new_cost < cost and np.isfinite(new_jacobian).all():
            stalled = cost - new_cost < 1e-5 * cost / len(residuals)
            theta, residuals, jacobian, cost = trial, new_residuals, new_jacobian, new_cost
            if stalled:
                return theta, residuals, jacobian, True
            damping = max(damping / 8, 1e-12)
        else:
            damping = max(damping * 10, 1e-7)
    return theta, residuals, jacobian, False
