"""Fitted parameters with their covariance, and the error of anything computed from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from benchrig.analysis.fitting.solver import Box, linearise
from benchrig.models.constants import Array, Real

#: Parameter values by name. Each is a float or a column, so formulas must broadcast.
Values = Mapping[str, Real]
Formula = Callable[[Values], Real]

#: Half the width of a 95 % interval, in standard errors.
INTERVAL = 1.959964


@dataclass(frozen=True)
class Unknown:
    """A parameter to fit. `log` fits its logarithm; `scale` is its size where it may be zero."""

    name: str
    start: float
    low: float = -np.inf
    high: float = np.inf
    log: bool = False
    scale: float = 0.0


@dataclass(frozen=True)
class Space:
    """Maps between named values and the vector that the solver moves."""

    unknowns: Sequence[Unknown]
    held: Mapping[str, float]

    @cached_property
    def box(self) -> Box:
        rows = [
            (np.log(max(u.low, 1e-280)), np.log(min(u.high, 1e280)), 1.0, 8.0)
            if u.log
            else (u.low, u.high, u.scale or abs(u.start) or 1.0, np.inf)
            for u in self.unknowns
        ]
        return Box(*np.array(rows).T)

    def start(self) -> Array:
        theta = [np.log(max(u.start, 1e-280)) if u.log else u.start for u in self.unknowns]
        return np.minimum(np.maximum(theta, self.box.low), self.box.high)

    def values(self, thetas: Array) -> Values:
        columns = thetas.T[..., None] if thetas.ndim == 2 else thetas
        pairs = zip(self.unknowns, columns, strict=True)
        return {**self.held, **{u.name: np.exp(c) if u.log else c for u, c in pairs}}


@dataclass(frozen=True)
class Solution:
    space: Space
    theta: Array
    covariance: Array

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.space.values(self.theta).items()}

    def value_of(self, formula: Formula) -> float:
        """Return a scalar formula's value, without its error."""
        return float(np.ravel(formula(self.space.values(self.theta)))[0])

    def gradient(self, formula: Formula) -> tuple[Array, Array]:
        """Return a formula's value (n) and its derivatives by the free parameters (k, n)."""

        def evaluate(thetas: Array) -> Array:
            result: Array = formula(self.space.values(thetas)) + np.zeros((len(thetas), 1))
            return result

        return linearise(evaluate, self.theta, self.space.box)

    def propagate(self, formula: Formula) -> tuple[Array, Array]:
        """Return a formula's values and standard errors, with correlations included."""
        value, gradient = self.gradient(formula)
        return value, np.sqrt(np.abs(np.sum(gradient * (self.covariance @ gradient), axis=0)))

    def estimate(self, formula: Formula | str) -> tuple[float, float]:
        """Return the value and standard error of one parameter, or of a scalar formula."""
        value, error = self.propagate(named(formula) if isinstance(formula, str) else formula)
        return float(value[0]), float(error[0])

    def at_bound(self, name: str) -> bool:
        box = self.space.box
        return any(
            unknown.name == name and not box.low[at] < self.theta[at] < box.high[at]
            for at, unknown in enumerate(self.space.unknowns)
        )


def named(name: str) -> Formula:
    return lambda values: values[name]


def small_sample_factor(degrees_of_freedom: float) -> float:
    """Return Student's t over the normal quantile, so that ±1.96 errors stay a 95 % interval."""
    return float(stdtrit(max(degrees_of_freedom, 1), 0.975)) / INTERVAL
