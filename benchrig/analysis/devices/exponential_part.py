"""The straight part of a forward curve's ln I, and the figures that are read from it.

The methods are those of Schroder, "Semiconductor Material and Device Characterization" (2006), and
of Cheung and Cheung, "Extraction of Schottky diode parameters from forward current-voltage
characteristics" (1986).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from benchrig.analysis.cleaning.roughness import converter_step, local_noise
from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import Line, line_through
from benchrig.models.constants import Array

NO_RISE = "the current does not rise exponentially, as a diode's does"

#: The foot of a curve ends where it has made this share of its rise, and at this share of the bias
#: at which it does.
_FOOT_RISE, _FOOT_SHARE = 0.02, 0.5
#: Its line is drawn between the first of these pairs of biases, in V, over which it is straight.
#: A leak is ohmic only near zero, and the junction's own current bends the forward side sooner.
_NEAR_ZERO, _LEAST_ON_FOOT = ((-0.25, 0.25), (-0.25, 0.12), (-0.2, 0.05)), 3
#: A foot is a leak's if it is straight to this share of its rise, over at least this many volts.
_STRAIGHT_FOOT, _LEAST_FOOT = 0.025, 0.1
#: A reading lies on that line if it is within this share of it.
_ON_THE_LINE = 0.1
#: The junction's current counts from this many times the noise, and this share of any light or offset.
_ABOVE_NOISE, _ABOVE_BASELINE = 8.0, 0.25
#: The steepest stretch is sought among those that span a decade, or this share of a shorter rise.
_DECADE, _SHARE_OF_RISE = math.log(10), 0.5
#: Any rise is steepest somewhere. An exponential's has at least this d ln I/d ln V, over at least
#: this many e-folds. A resistor has 1, and a space-charge current 2.
_LEAST_POWER, _LEAST_E_FOLDS = 2.3, 1.0
#: The straight part goes on while its slope is within one of these shares of the steepest.
_TOLERANCES = 0.1, 0.03, 0.25
#: The series resistance is fitted with it, up to where that has divided the slope by one of these.
#: No narrower one is preferred to a fit that scatters by less than this many e-folds.
_KNEES, _STRAIGHT = (2.0, 1.5, 1.2, 4.0), 0.005
#: Nobody would leave out a series resistance that takes more than this share of a stretch's bias.
_NEGLIGIBLE_DROP = 0.05
#: Stretches are compared on at most this many points.
_MOST_POINTS = 120
#: A saturation current of e^−570 A is just above the bound of its fit.
MOST_E_FOLDS = 570
#: Three coefficients and their errors take this many points.
_LEAST_WITH_RESISTANCE = 5
#: The −1 of Shockley's law is put in by iteration, until it moves the least current by this share.
_ROUNDS, _NEGLIGIBLE_SATURATION = 4, 1e-3
#: Readings that scatter by more than this in ln I are still in the noise.
_MOST_NOISE = 0.25


@dataclass(frozen=True)
class Foot:
    """The points around zero bias, on which light, a meter's offset and a leak are read."""

    rows: Rows
    points: slice
    has_constant: bool
    has_leak: bool

    def line(self, inputs: Inputs) -> Line:
        if inputs.rows.all is self.rows.all:
            return self._measured
        return self._line_in(inputs.with_rows_of(self.rows).rows)

    @cached_property
    def _measured(self) -> Line:
        return self._line_in(self.rows)

    def _line_in(self, rows: Rows) -> Line:
        return line_through(rows["voltage"][self.points], rows["current"][self.points])

    def beside_junction(self, inputs: Inputs, voltage: Array, *, less_leak: bool) -> Array | float:
        """Return the current that is not the junction's."""
        if not (self.has_constant or (self.has_leak and less_leak)):
            return 0.0
        line = self.line(inputs)
        constant = line.at(0.0)[0] if self.has_constant else 0.0
        return constant + line.slope * voltage if self.has_leak and less_leak else constant


def foot_of(rows: Rows) -> Foot:
    """Find the foot of a curve whose rows have both polarities, with forward bias positive."""
    voltage, current = rows["voltage"], rows["current"]
    start = int(np.searchsorted(voltage, 0.0))
    if start >= len(voltage) - 1:
        return Foot(rows, slice(0), False, False)
    rise = current[start:] - np.median(current[start : start + 3])
    end = _FOOT_SHARE * voltage[start + np.argmax(rise > _FOOT_RISE * rise.max())]
    feet = [
        slice(*np.searchsorted(voltage, [low, min(high, end)]).tolist())
        for low, high in (*_NEAR_ZERO, (-end, end))
    ]
    if not (feet := [each for each in feet if each.stop - each.start >= _LEAST_ON_FOOT]):
        # A lit cell's sweep may begin well above zero bias, and still on its plateau.
        is_lit = len(voltage) > start + _LEAST_ON_FOOT and current[start + _LEAST_ON_FOOT] < 0
        return Foot(rows, slice(start, start + _LEAST_ON_FOOT), is_lit, False)
    leaky = next((each for each in feet if _is_a_leak(voltage[each], current[each])), None)
    points = leaky or feet[0]
    x, y = voltage[points], current[points]
    line = line_through(x, y)
    # A line through the bent foot of an exponential misses zero too, so the foot is narrowed
    # until the readings nearest to zero bias lie on it.
    nearest = np.argsort(np.abs(x))[:_LEAST_ON_FOOT]
    measured = float(np.median(y[nearest] - line.slope * x[nearest] * bool(leaky)))
    if abs(line.at(0.0)[0] - measured) > _ON_THE_LINE * abs(measured) and not leaky:
        points = slice(points.start + int(nearest.min()), points.start + int(nearest.max()) + 1)
        line = line_through(voltage[points], current[points])
    constant, error = line.at(0.0)
    is_level = abs(measured - constant) < abs(constant) / 2
    return Foot(rows, points, is_level and abs(constant) > POLICY.resolved * error, bool(leaky))


def _is_a_leak(voltage: Array, current: Array) -> bool:
    line, span = line_through(voltage, current), np.ptp(voltage)
    is_straight = line.scatter < _STRAIGHT_FOOT * line.slope * span
    return bool(
        is_straight and line.slope > POLICY.resolved * line.slope_error and span > _LEAST_FOOT
    )


@dataclass(frozen=True)
class Exponential:
    """V = `level` + `per_e_fold`·(ln(I + Is) − `centre`) + `resistance`·I, over a stretch of points.

    `inverse` turns small changes of V into those of the three coefficients, and so gives their
    errors too. `scatter` is how far the points are from it, in V.
    """

    points: slice
    less_leak: bool
    centre: float
    coefficients: Array
    inverse: Array
    scatter: float
    #: The Is in the logarithm, which is that of the round before the last.
    added_current: float

    @property
    def resistance(self) -> float:
        return float(self.coefficients[2])

    @cached_property
    def errors(self) -> tuple[float, float]:
        """Return the standard errors of `per_e_fold` and of ln Is."""
        level, per_e_fold, _ = self.coefficients
        of_log = (level / per_e_fold * self.inverse[1] - self.inverse[0]) / per_e_fold
        return self.scatter * _norm(self.inverse[1]), self.scatter * _norm(of_log)

    def read(self, inputs: Inputs, foot: Foot) -> tuple[float, float]:
        """Return `per_e_fold` and Is for its own points, or for slightly changed ones."""
        voltage, current = junction_points(inputs, foot, self.points, less_leak=self.less_leak)
        level, per_e_fold, resistance = self.coefficients.tolist()
        log = np.log(current + self.added_current) - self.centre
        misses = voltage - (level + per_e_fold * log + resistance * current)
        level, per_e_fold, _ = (self.coefficients + self.inverse @ misses).tolist()
        return per_e_fold, math.exp(self.centre - level / per_e_fold)


def _norm(values: Array) -> float:
    return math.sqrt(values @ values)


def junction_current(inputs: Inputs, foot: Foot, *, less_leak: bool = True) -> Array:
    rows = inputs.rows
    return rows["current"] - foot.beside_junction(inputs, rows["voltage"], less_leak=less_leak)


def junction_points(
    inputs: Inputs, foot: Foot, points: slice, *, less_leak: bool
) -> tuple[Array, Array]:
    voltage = inputs.rows["voltage"][points]
    beside = foot.beside_junction(inputs, voltage, less_leak=less_leak)
    return voltage, inputs.rows["current"][points] - beside


def _fit(
    inputs: Inputs, foot: Foot, points: slice, *, with_resistance: bool, less_leak: bool = True
) -> Exponential | None:
    """Regress V on ln I over a stretch, and on I too if it is read with its resistance."""
    voltage, current = junction_points(inputs, foot, points, less_leak=less_leak)
    count, saturation = len(voltage), 0.0
    if count < (_LEAST_WITH_RESISTANCE if with_resistance else 3) or not current.min() > 0:
        return None
    inverse = np.zeros((3, count))
    for _ in range(_ROUNDS):
        added, log = saturation, np.log(current + saturation)
        log -= (centre := float(log.sum()) / count)
        inverse[0], inverse[1] = 1 / count, log / (log @ log)
        if with_resistance:  # by the part of I that the line in ln I cannot take up
            level, slope = inverse[:2] @ current
            beyond = current - level - slope * log
            inverse[2] = beyond / (beyond @ beyond)
            inverse[0] -= level * inverse[2]
            inverse[1] -= slope * inverse[2]
        coefficients = inverse @ voltage
        level, per_e_fold, resistance = coefficients.tolist()
        if not (per_e_fold > 0 and abs(centre - level / per_e_fold) < MOST_E_FOLDS):
            return None
        saturation = math.exp(centre - level / per_e_fold)
        if abs(saturation - added) < _NEGLIGIBLE_SATURATION * current[0]:
            break
    misses = voltage - (level + per_e_fold * log + resistance * current)
    scatter = _norm(misses) / math.sqrt(count - 2 - with_resistance)
    return Exponential(points, less_leak, centre, coefficients, inverse, scatter, added)


def exponentials_of(inputs: Inputs, foot: Foot) -> list[Exponential]:
    """Return the fit for each way in which the straight part may be chosen, the usual one first."""
    voltage, current = inputs.rows["voltage"], junction_current(inputs, foot)
    first = _first_clear(inputs, foot, current)
    count = min(len(voltage) - first, _MOST_POINTS)
    picked = first + np.arange(count) * (len(voltage) - 1 - first) // (count - 1)
    x, log = voltage[picked], np.log(current[picked])
    span = min(_DECADE, _SHARE_OF_RISE * float(np.ptp(log)))
    starts, stops, slopes, errors = _slopes(x, log, span)
    if not len(starts) or np.ptp(log) < _LEAST_E_FOLDS:
        raise Undetermined(NO_RISE)
    middles = (x[starts] + x[stops - 1]) / 2
    is_exponential = middles > _LEAST_POWER * slopes
    if not is_exponential.any():
        raise Undetermined(NO_RISE)
    own = slopes
    for _ in range(_ROUNDS):  # near zero bias, the −1 of Shockley's law steepens ln I
        own = slopes / -np.expm1(-np.maximum(middles / own, 1.0))
    slopes = np.where(is_exponential, own, np.inf)
    best = int(np.argmin(slopes + POLICY.agreement * errors))
    excess = ((slopes - POLICY.agreement * errors) / slopes[best]).tolist()

    def reach(factor: float) -> tuple[int, int]:
        """Return the first and last stretch around the best whose slopes are within a factor."""
        low = high = best
        while low > 0 and excess[low - 1] <= factor:
            low -= 1
        while high < len(excess) - 1 and excess[high + 1] <= factor:
            high += 1
        return low, high

    def points(low: int, high: int) -> slice:
        return slice(int(picked[starts[low]]), int(picked[stops[high] - 1]) + 1)

    resistive = {}
    for knee in _KNEES:
        upper = points(reach(1 + _TOLERANCES[knee < _KNEES[0]])[0], reach(knee)[1])
        upper = slice(upper.start, max(upper.stop, upper.start + _LEAST_WITH_RESISTANCE))
        if (found := _fit(inputs, foot, upper, with_resistance=True)) and found.resistance > 0:
            resistive[knee] = found
    narrow = [found for knee, found in resistive.items() if knee <= _KNEES[0]]
    usual = _widest_straight(narrow or list(resistive.values()))
    ways = [usual, *(each for each in resistive.values() if each is not usual)]
    for tolerance in _TOLERANCES:
        straight = points(*reach(1 + tolerance))
        low, high = straight.start, straight.stop - 1
        drop = (usual.resistance if usual else 0.0) * (current[high] - current[low])
        if not drop > _NEGLIGIBLE_DROP * (voltage[high] - voltage[low]):
            ways.append(_fit(inputs, foot, straight, with_resistance=False))
    if not (fits := [each for each in ways if each]):
        raise Undetermined(NO_RISE)
    if foot.has_leak and (
        leaky := _fit(inputs, foot, fits[0].points, with_resistance=bool(usual), less_leak=False)
    ):
        fits.append(leaky)
    return fits


def _widest_straight(tried: Sequence[Exponential]) -> Exponential | None:
    """Return the first of ever narrower fits that no narrower one beats clearly."""
    scatters = [each.scatter / each.coefficients[1] for each in tried]
    are_long = [each.inverse.shape[1] >= 2 * _LEAST_WITH_RESISTANCE for each in tried]
    most = max(_STRAIGHT, POLICY.resolved * min(compress(scatters, are_long), default=np.inf))
    return next((each for each, own in zip(tried, scatters, strict=True) if own < most), None)


def _first_clear(inputs: Inputs, foot: Foot, current: Array) -> int:
    """Return the first point from which the junction's current stays clear of all else."""
    voltage, measured = inputs.rows["voltage"], inputs.rows["current"]
    floor = max(float(np.max(-current, initial=0.0)), converter_step(measured) / 2)
    least = _ABOVE_NOISE * floor / 2 + _ABOVE_BASELINE * np.abs(measured - current)
    if foot.has_constant or foot.has_leak:
        least = np.maximum(least, _ABOVE_NOISE * foot.line(inputs).scatter)
    first = 1 + int(np.max(np.flatnonzero(~(current > least)), initial=-1))
    if len(current) - first >= _LEAST_WITH_RESISTANCE:
        noisy = local_noise(voltage[first:], np.log(current[first:])) > _MOST_NOISE
        first += int(np.argmin(noisy)) if not noisy.all() else 0
    if len(current) - first < 3:
        raise Undetermined(NO_RISE)
    return first


def _slopes(voltage: Array, log: Array, span: float) -> tuple[Array, Array, Array, Array]:
    """Return the start and stop of each stretch over `span` e-folds, and its dV/d ln I and error."""
    starts = np.arange(len(log))
    stops = np.maximum(np.searchsorted(np.maximum.accumulate(log), log + span) + 1, starts + 3)
    starts, stops = starts[stops <= len(log)], stops[stops <= len(log)]
    x, y = voltage - voltage.mean(), log - log.mean()
    sums = np.zeros((5, len(log) + 1))
    np.cumsum([x, y, x * x, x * y, y * y], axis=1, out=sums[:, 1:])
    count = stops - starts
    sx, sy, sxx, sxy, syy = sums[:, stops] - sums[:, starts]
    sxx, sxy, syy = sxx - sx * sx / count, sxy - sx * sy / count, syy - sy * sy / count
    # ln I is regressed on V, since its noise would make the other way round too steep.
    rise = sxy / sxx
    error = np.sqrt(np.maximum(syy - sxy * rise, 0) / (count - 2) / sxx)
    rising = rise > 0
    return starts[rising], stops[rising], 1 / rise[rising], (error / rise**2)[rising]
