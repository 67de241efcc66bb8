"""The peaks of the gain that a fitted model gives, as formulas of its parameters."""

from dataclasses import dataclass

import numpy as np

from benchrig.analysis.devices.gain.peak import Gain
from benchrig.analysis.fitting.least_squares import Fit, Model
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.solution import Values
from benchrig.models.constants import Array, Real

#: Slopes are differences over this many e-folds of current, which errs by about 1e-5.
_STEP = 0.02
_STENCIL = _STEP * np.arange(-2, 3)
#: The peak is sought on a grid, and then by so many of Newton's steps, of at most so many e-folds.
_GRID, _NEWTON_STEPS, _LONGEST_STEP = 120, 2, 0.5


@dataclass(frozen=True)
class ModelPeak:
    """The highest `gain` between two values of ln I_E. It is sought from `near`."""

    net_base_current: Model
    gain: Gain
    ends: Array
    near: float

    @classmethod
    def of(cls, fit: Fit, net_base_current: Model, gain: Gain) -> "ModelPeak":
        ends = np.log(fit.x[[0, -1]])
        grid = np.linspace(ends[0], ends[1], _GRID)
        ratios = net_base_current(fit.values, np.exp(grid)) / np.exp(grid)
        gains = gain(ratios, np.gradient(np.log(ratios), grid))
        return cls(net_base_current, gain, ends, float(grid[np.argmax(gains)]))

    def _around(self, p: Values, place: Real) -> tuple[Real, Real, Real]:
        """Return the gain a step below ln I_E = `place`, there, and a step above."""
        emitter = np.exp(place + _STENCIL)
        ratios = self.net_base_current(p, emitter) / emitter
        gains = self.gain(ratios[..., 1:-1], np.log(ratios[..., 2:] / ratios[..., :-2]) / _STEP / 2)
        return gains[..., :1], gains[..., 1:2], gains[..., 2:]

    def _place(self, p: Values) -> Real:
        place: Real = self.near
        for _ in range(_NEWTON_STEPS):
            before, here, after = self._around(p, place)
            step = _STEP * (after - before) / 2 / np.maximum(2 * here - before - after, 1e-300)
            place = np.clip(place + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), *self.ends)
        return place

    def height(self, p: Values) -> Real:
        return self._around(p, self._place(p))[1]

    def current(self, p: Values) -> Real:
        return np.exp(self._place(p))

    def is_clear(self, fit: Fit) -> bool:
        """Whether the gain is surely lower at both ends of the sweep."""

        def falls(p: Values) -> Real:
            at_ends = np.concatenate([self._around(p, end)[1] for end in self.ends], axis=-1)
            return self._around(p, self.near)[1] - at_ends

        fall, error = fit.propagate(falls)
        return bool(np.all(fall > POLICY.resolved * error))
