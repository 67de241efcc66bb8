"""What is fitted, and what is known of the meters that read it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.fitting.least_squares import Fit, Model, solve
from benchrig.analysis.fitting.noise import NoiseLimits
from benchrig.analysis.fitting.solution import Unknown
from benchrig.models.constants import Array

#: A reading within this share of a range's top may have been taken on the next range.
_AT_THE_TOP = 0.005


@dataclass(frozen=True)
class Meter:
    """A meter's ranges, each with an error of its own that is common to its readings.

    `gain` is a fraction of the reading and `offset` of the range's top. Both are standard
    deviations. A range's offset is never below `least_offset`.
    """

    tops: tuple[float, ...]
    gain: float
    offset: float
    least_offset: float = 0.0

    def shifts(self, readings: Array) -> Array:
        """Return how each range's gain and offset would move the readings: one row for each.

        A reading at a range's top may be from either range, so it counts as a range of its own.
        """
        tops, sizes = np.array(self.tops), np.abs(readings)
        ranges = np.minimum(np.searchsorted(tops, sizes * (1 + _AT_THE_TOP)), len(tops) - 1)
        is_at_top = (ranges > 0) & (sizes < tops[ranges - 1] * (1 + _AT_THE_TOP))
        ranges = ranges + len(tops) * is_at_top
        used = np.unique(ranges)
        within = ranges == used[:, None]
        offsets = np.maximum(self.offset * tops[used % len(tops)], self.least_offset)
        return np.vstack([within * self.gain * readings, within * offsets[:, None]])


# A good source meter, after the data sheets of Keithley's 2400, 2450 and 2600B. Ranges reach 5 %
# past their names. The limits of the poorer ranges serve as standard deviations.
VOLTMETER = Meter((0.21, 2.1, 21.0, 210.0), gain=1.5e-4, offset=7e-5, least_offset=3e-4)
AMMETER = Meter(tuple(1.05 * 10.0**power for power in range(-9, 2)), gain=5e-4, offset=2e-4)


@dataclass(frozen=True)
class Data:
    """Points in order along a curve. The options are those of `solve`.

    `y` has one reading for each x or, as for an impedance, several such runs end to end. Steps
    between the ranges of `x_meter` and `y_meter` are not held against any model. Nor are the rows
    that `calibration(x, y)` returns: how each other error of the instrument would move `y`.
    A `logarithmic` y is that of a complex reading, so its residuals are already fractions.
    """

    x: Array
    y: Array
    groups: Sequence[int] = ()
    uniform_noise: bool = False
    errors: Array | None = None
    x_meter: Meter | None = None
    y_meter: Meter | None = None
    calibration: Callable[[Array, Array], Array] | None = None
    logarithmic: bool = False

    @cached_property
    def _noise_limits(self) -> NoiseLimits | None:
        return NoiseLimits.of(self.y) if self.y_meter and not self.groups else None

    @cached_property
    def _errors_of_y(self) -> Array:
        shifts = [np.empty((0, len(self.y)))]
        if self.y_meter:
            shifts.append(self.y_meter.shifts(self.y))
        if self.calibration:
            shifts.append(self.calibration(self.x, self.y))
        return np.nan_to_num(np.vstack(shifts))

    @cached_property
    def _errors_of_x(self) -> Array:
        assert self.x_meter
        return self.x_meter.shifts(np.resize(self.x, len(self.y)))

    def instrument_errors(self, fit: Fit) -> Array:
        """Return a row for each error of the instruments: how it would move `y` in this fit."""
        if not self.x_meter:
            return self._errors_of_y
        return np.concatenate([self._errors_of_y, self._errors_of_x * fit.slope])

    def fit(
        self,
        model: Model,
        unknowns: Sequence[Unknown],
        held: Mapping[str, float],
        *,
        rough: bool = False,
    ) -> Fit:
        fit = solve(
            model,
            self.x,
            self.y,
            unknowns,
            held,
            groups=self.groups,
            uniform_noise=self.uniform_noise,
            noisy_x=self.x_meter is not None,
            errors=self.errors,
            noise_limits=self._noise_limits,
            rough=rough,
        )
        if self.logarithmic:
            return replace(
                fit, misfit=float(np.linalg.norm(fit.y - fit.fitted) / len(fit.x) ** 0.5)
            )
        return fit

    def part(self, window: slice | NDArray[np.bool_]) -> "Data":
        """Return the points that `window` selects along x."""
        kept = np.zeros(len(self.x), dtype=bool)
        kept[window] = True
        readings = np.tile(kept, len(self.y) // len(self.x))
        pieces = np.split(readings, np.cumsum(self.groups)[:-1]) if self.groups else []
        return replace(
            self,
            x=self.x[kept],
            y=self.y[readings],
            groups=[int(piece.sum()) for piece in pieces if piece.any()],
            errors=None if self.errors is None else self.errors[readings],
        )
