"""Least squares when the noise is not known in advance.

The noise is estimated in turn with the parameters. Residuals are differences of asinh(y/knee),
which is linear in the noise floor and logarithmic over the decades above it.

A meter's real noise steps with its range, so the covariance is the mean of the usual one and the
HC3 sandwich, which does not rely on the weights. Errors grow when residuals are correlated.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from benchrig.analysis.fitting.matrices import pseudo_inverse, thin_svd
from benchrig.analysis.fitting.noise import (
    UNIFORM_KNEE,
    NoiseLimits,
    estimate_noise,
    serial_correlation,
)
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
#: Parameters and noise are estimated in turn this often at most, or until the weights change by
#: less than this factor across the curve.
_MOST_ROUNDS, _SETTLED_WEIGHTS = 4, 1.3
_ROUGH_ROUNDS = 2
#: A point with more leverage than this fixes a parameter alone.
_SOLE_LEVERAGE = 0.9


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
    #: False for a rough fit.
    finished: bool = True

    def curve(self, x: Array, model: Model | None = None) -> tuple[Array, tuple[Array, Array]]:
        """Return the fitted curve, or another of the same parameters, with its 95 % band."""
        line, error = self.propagate(lambda values: (model or self.model)(values, x))
        return line, (line - INTERVAL * error, line + INTERVAL * error)

    def noise_at(self, values: Array) -> Array:
        """Return the noise that a reading of this size would have, in a fit of one measurement."""
        knee, order = self.knees[0], np.argsort(self.fitted)
        sigmas = self.noise / np.hypot(self.knees, self.fitted)
        noise: Array = np.interp(values, self.fitted[order], sigmas[order]) * np.hypot(knee, values)
        return noise

    def moved(self, model: Model, x: Array, y: Array, held: Mapping[str, float]) -> "Fit":
        """Return this fit after a small change to its model, its data or its held values.

        It takes one Gauss–Newton step with the same weights, so no change gives the same values.
        A parameter at a bound stays there.
        """
        space = Space(self.space.unknowns, {**self.space.held, **held})
        fitted = model(space.values(self.theta), x) + np.zeros_like(y)
        step = self.response_to((y - fitted) - (self.y - self.fitted))
        theta, fitted = self.theta + step, fitted + step @ self.jacobian * self.noise
        return replace(self, space=space, theta=theta, model=model, x=x, y=y, fitted=fitted)

    @cached_property
    def slope(self) -> Array:
        """dy/dx at each point."""
        return slope_of(self.model, self.values, self.x, self.fitted)

    def response_to(self, changes: Array) -> Array:
        """Return how the parameters move with a small change of `y`, or with each row of them."""
        steps: Array = (changes / self.noise) @ self._response.T
        return steps

    @cached_property
    def _response(self) -> Array:
        """How far each parameter moves when a reading moves by its noise."""
        free = (self.space.box.low < self.theta) & (self.theta < self.space.box.high)
        norms = np.linalg.norm(self.jacobian[free], axis=1) + 1e-300
        response = np.zeros_like(self.jacobian)
        response[free] = pseudo_inverse(self.jacobian[free].T / norms, 1e-14) / norms[:, None]
        return response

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
    noisy_x: bool = False,
    errors: Array | None = None,
    noise_limits: NoiseLimits | None = None,
    rough: bool = False,
) -> Fit:
    """Fit `model(values, x)` to `y`, whose points are in order along the curve.

    `held` fixes parameters by name. `groups` gives the lengths of stretches of `y` that are
    different measurements, each with its own noise. `noisy_x` allows for noise in x as well,
    and `noise_limits` bound that in y.
    `errors` are those of `y`, if they are known; scatter beyond them scales them up. A `rough` fit
    stops after a few steps, converged or not, which is enough to see whether a model has promise.
    """
    held = held or {}
    space = Space([unknown for unknown in unknowns if unknown.name not in held], held)
    if not space.unknowns:
        raise Undetermined("every parameter is held")
    if len(y) < len(space.unknowns) + (3 if errors is None else 1):
        raise Undetermined(f"{len(y)} usable points are too few")
    stretches = [slice(*ends) for ends in pairwise([0, *accumulate(groups or [len(y)])])]

    def noise_about(theta: Array) -> tuple[Array, Array, Array, float]:
        values = space.values(theta)
        fitted = model(values, x) + np.zeros_like(y)
        if errors is not None:
            return fitted, *_known_noise(y, fitted, errors)
        slope = slope_of(model, values, x, fitted) if noisy_x else None
        return fitted, *estimate_noise(y, fitted, stretches, uniform_noise, slope, noise_limits)

    with np.errstate(all="ignore"):
        theta = space.start()
        fitted, knees, sigmas, _ = noise_about(theta)
        for _ in range(_ROUGH_ROUNDS if rough else _MOST_ROUNDS):
            target = np.arcsinh(y / knees)

            def weighted(
                thetas: Array, k: Array = knees, s: Array = sigmas, t: Array = target
            ) -> Real:
                return (np.arcsinh(model(space.values(thetas), x) / k) - t) / s

            theta, residuals, jacobian, converged = minimise(
                weighted, theta, space.box, rough=rough
            )
            used_knees, used_sigmas = knees, sigmas
            fitted, knees, sigmas, deviance = noise_about(theta)
            rescaling = sigmas / used_sigmas
            settled = rescaling.max() < _SETTLED_WEIGHTS * rescaling.min()
            if settled := settled and np.array_equal(knees, used_knees):
                break
        if not ((converged or rough) and np.isfinite(jacobian).all() and np.isfinite(deviance)):
            raise Undetermined("the fit did not converge")
        spread = np.sqrt(max(float(residuals @ residuals) / (len(y) - len(theta)), 1e-300))
        spread = spread if errors is None else max(spread, 1.0)
        residuals, jacobian = -residuals / spread, jacobian / spread
        correlation = serial_correlation(residuals)
        inflation = min((1 + correlation) / max(1 - correlation, 1e-9), len(y) / len(theta))
        size = np.hypot(used_knees, fitted)
        misfit = np.linalg.norm((y - fitted) / size) / np.linalg.norm(y / size)
        covariance = _covariance(jacobian, residuals, space, errors is not None) * inflation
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
        finished=not rough,
    )


def slope_of(model: Model, values: Values, x: Array, fitted: Array) -> Array:
    """Return dy/dx of a model whose value at `x` is `fitted`."""
    step = 1e-6 * (x.max() - x.min() or 1.0)
    slope: Array = (model(values, x + step) - fitted) / step
    return slope


def _known_noise(y: Array, fitted: Array, errors: Array) -> tuple[Array, Array, float]:
    knees = np.full_like(y, UNIFORM_KNEE * (np.abs(y).max() or 1.0))
    errors = np.maximum(errors, 1e-12 * knees / UNIFORM_KNEE)
    chi_square = float(np.sum(((y - fitted) / errors) ** 2))
    excess = max(chi_square / len(y), 1.0)
    return knees, errors / knees, chi_square / excess + len(y) * float(np.log(excess))


def _covariance(jacobian: Array, residuals: Array, space: Space, known_noise: bool) -> Array:
    count, points = jacobian.shape
    norms = np.sqrt(np.sum(jacobian**2, axis=1))
    norms = np.maximum(norms, 1e-6 / space.box.scale)
    left, singular, right = thin_svd(jacobian / norms[:, None])
    # A direction that the data do not see gets a huge variance, never a zero one.
    root = left / np.maximum(singular, 1e-10) / norms[:, None]
    if known_noise:
        usual: Array = root @ root.T
        return usual
    leverage = np.sum(right**2, axis=0)
    sizes = np.abs(residuals) / (1 - np.minimum(leverage, _SOLE_LEVERAGE))
    # A point that fixes a parameter alone leaves no residual, but is as noisy as the others.
    influence = root @ (right * np.maximum(sizes, leverage > _SOLE_LEVERAGE))
    combined: Array = (root @ root.T + influence @ influence.T) / 2
    return combined * small_sample_factor(points - count) ** 2
