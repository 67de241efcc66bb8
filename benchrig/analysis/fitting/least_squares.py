"""Least squares when the noise is not known in advance.

The noise is taken as σ²·(knee² + y²): a floor below the knee, a fixed fraction above it. The knee
is estimated from the residuals by maximum likelihood, in turn with the parameters. Residuals are
differences of asinh(y/knee), which is linear in the floor and logarithmic over the decades above.

A meter's real noise steps with its range, so the covariance is the mean of the usual one and the
HC3 sandwich, which does not rely on the weights. Errors grow when residuals are correlated.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from benchrig.analysis.fitting.solution import (
    INTERVAL,
    Solution,
    Space,
    Unknown,
    Values,
    small_sample_factor,
)
from benchrig.analysis.fitting.solver import minimise
from benchrig.errors import BenchrigError
from benchrig.models.constants import Array, Real

Model = Callable[[Values, Array], Real]

#: The fall in deviance (−2 ln likelihood) that an extra term or two must earn: p is about 0.0003.
SIGNIFICANT = 16.0
_LEAST_NOISE = 1e-9


class Undetermined(BenchrigError):
    """The data do not allow this fit. The message completes "not determined, because …"."""


@dataclass(frozen=True)
class Fit(Solution):
    """`residuals` are in units of the noise. `misfit` is their RMS as a fraction of the signal."""

    model: Model
    x: Array
    y: Array
    fitted: Array
    noise: Array
    knees: Array
    residuals: Array
    jacobian: Array
    deviance: float
    misfit: float
    systematic: bool

    def curve(self, x: Array, model: Model | None = None) -> tuple[Array, tuple[Array, Array]]:
        """Return the fitted curve, or another of the same parameters, with its 95 % band."""
        line, error = self.propagate(lambda values: (model or self.model)(values, x))
        return line, (line - INTERVAL * error, line + INTERVAL * error)

    def noise_at(self, values: Array) -> Array:
        """Return the noise that a reading of this size would have, in a fit of one measurement."""
        knee = self.knees[0]
        noise: Array = self.noise[0] * np.hypot(knee, values) / np.hypot(knee, self.fitted[0])
        return noise

    def improves_on(self, simpler: "Fit") -> bool:
        """Whether this fit's extra terms are called for by the data."""
        spare = 1 - (len(self.theta) + 2) / len(self.y)  # the test is too eager on few points
        return (simpler.deviance - self.deviance) * spare > SIGNIFICANT


def solve(
    model: Model,
    x: Array,
    y: Array,
    unknowns: Sequence[Unknown],
    held: Mapping[str, float] | None = None,
    *,
    groups: Sequence[int] = (),
    uniform_noise: bool = False,
) -> Fit:
    """Fit `model(values, x)` to `y`, whose points are in order along the curve.

    `held` fixes parameters by name. `groups` gives the lengths of stretches of `y` that are
    different measurements, each with its own noise.
    """
    held = held or {}
    space = Space([unknown for unknown in unknowns if unknown.name not in held], held)
    if not space.unknowns:
        raise Undetermined("every parameter is held")
    if len(y) < len(space.unknowns) + 3:
        raise Undetermined(f"{len(y)} usable points are too few")
    stretches = [slice(*ends) for ends in pairwise([0, *accumulate(groups or [len(y)])])]
    with np.errstate(all="ignore"):
        theta = space.start()
        fitted = model(space.values(theta), x) + np.zeros_like(y)
        knees, sigmas, _ = _estimate_noise(y, fitted, stretches, uniform_noise)
        for _ in range(4):
            target = np.arcsinh(y / knees)

            def weighted(
                thetas: Array, k: Array = knees, s: Array = sigmas, t: Array = target
            ) -> Real:
                return (np.arcsinh(model(space.values(thetas), x) / k) - t) / s

            theta, residuals, jacobian, converged = minimise(weighted, theta, space.box)
            fitted = model(space.values(theta), x) + np.zeros_like(y)
            used_knees, used_sigmas = knees, sigmas
            knees, sigmas, deviance = _estimate_noise(y, fitted, stretches, uniform_noise)
            rescaling = sigmas / used_sigmas
            if np.array_equal(knees, used_knees) and rescaling.max() < 1.3 * rescaling.min():
                break
        if not (converged and np.isfinite(deviance)):
            raise Undetermined("the fit did not converge")
        spread = np.sqrt(max(float(residuals @ residuals) / (len(y) - len(theta)), 1e-300))
        residuals, jacobian = -residuals / spread, jacobian / spread
        correlation = _serial_correlation(residuals)
        inflation = min((1 + correlation) / max(1 - correlation, 1e-9), len(y) / len(theta))
        size = np.hypot(used_knees, fitted)
        misfit = np.linalg.norm((y - fitted) / size) / np.linalg.norm(y / size)
        covariance = _covariance(jacobian, residuals, space) * inflation
    return Fit(
        space=space,
        theta=theta,
        covariance=covariance,
        model=model,
        x=x,
        y=y,
        fitted=fitted,
        noise=spread * used_sigmas * size,
        knees=used_knees,
        residuals=residuals,
        jacobian=jacobian,
        deviance=deviance,
        misfit=float(misfit),
        systematic=correlation > 0,
    )


def _estimate_noise(
    y: Array, fitted: Array, stretches: Sequence[slice], uniform: bool
) -> tuple[Array, Array, float]:
    """Return each point's knee and σ, and the deviance that they give."""
    knees, sigmas, deviance = np.empty_like(y), np.empty_like(y), 0.0
    for stretch in stretches:
        sizes = np.abs(y[stretch])
        largest = sizes.max() or 1.0
        least = max(np.min(sizes, where=sizes > 0, initial=largest), 1e-16 * largest)
        decades = np.arange(1.0, np.log10(least / largest) - 0.75, -0.5)
        candidates = largest * (np.array([1e3]) if uniform else 10.0**decades)
        thinned = slice(stretch.start, stretch.stop, 1 + len(sizes) // 5000)
        variances = candidates[:, None] ** 2 + fitted[thinned] ** 2
        squares = np.mean((y[thinned] - fitted[thinned]) ** 2 / variances, axis=1)
        squares += (_LEAST_NOISE * largest) ** 2 / np.maximum(candidates, largest) ** 2
        deviances = len(sizes) * (np.log(squares) + np.mean(np.log(variances), axis=1))
        best = np.argmin(deviances)
        knees[stretch], sigmas[stretch] = candidates[best], np.sqrt(squares[best])
        deviance += float(deviances[best])
    return knees, sigmas, deviance


def _serial_correlation(residuals: Array) -> float:
    """Return the correlation of neighbouring residuals, or 0 if noise could explain it.

    A misfit that a few points dominate shows as significant only once they are clipped.
    """
    size = 2 * np.median(np.abs(residuals))
    found = [0.0]
    for values in (residuals, np.clip(residuals, -size, size)):
        products = values[1:] * values[:-1]
        correlation = products.sum() / (values @ values + 1e-300)
        significance = products.sum() / np.sqrt(products @ products + 1e-300)
        if correlation > 0.45 and significance > min(2.8, 0.45 * np.sqrt(len(values))):
            found.append(float(correlation))
    return max(found)


def _covariance(jacobian: Array, residuals: Array, space: Space) -> Array:
    count, points = jacobian.shape
    norms = np.sqrt(np.sum(jacobian**2, axis=1))
    norms = np.maximum(norms, 1e-6 / space.box.scale)
    left, singular, right = np.linalg.svd(jacobian / norms[:, None], full_matrices=False)
    # A direction that the data do not see gets a huge variance, never a zero one.
    root = left / np.maximum(singular, 1e-10) / norms[:, None]
    leverage = np.sum(right**2, axis=0)
    sizes = np.abs(residuals) / (1 - np.minimum(leverage, 0.9))
    # A point that fixes a parameter alone leaves no residual, but is as noisy as the others.
    influence = root @ (right * np.maximum(sizes, leverage > 0.9))
    combined: Array = (root @ root.T + influence @ influence.T) / 2
    return combined * small_sample_factor(points - count) ** 2
