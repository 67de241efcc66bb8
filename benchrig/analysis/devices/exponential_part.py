"""The straight part of a forward curve's ln I, and the figures that are read from it.

The methods are those of Schroder, "Semiconductor Material and Device Characterization" (2006), and
of Cheung and Cheung, "Extraction of Schottky diode parameters from forward current-voltage
characteristics" (1986).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchrig.analysis.cleaning.roughness import converter_step, local_noise
from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import Line, line_through, linear_fit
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
        rows = inputs.with_rows_of(self.rows).rows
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
class Stretch:
    """One way to read the exponential: which points, and what is taken off them first."""

    points: slice
    less_leak: bool
    with_resistance: bool


@dataclass(frozen=True)
class Exponential:
    """I = Is·exp(Vj/`per_e_fold`), where Vj = V − I·`resistance`. Each is a value and its error."""

    per_e_fold: tuple[float, float]
    saturation_current: tuple[float, float]
    resistance: float
    #: How far the points are from it, in e-folds of current.
    scatter: float


def junction_current(inputs: Inputs, foot: Foot, *, less_leak: bool = True) -> Array:
    rows = inputs.rows
    return rows["current"] - foot.beside_junction(inputs, rows["voltage"], less_leak=less_leak)


def read_exponential(inputs: Inputs, foot: Foot, stretch: Stretch) -> Exponential:
    """Regress V on ln I over a stretch, and on I too if it is read with its resistance."""
    voltage = inputs.rows["voltage"][stretch.points]
    current = junction_current(inputs, foot, less_leak=stretch.less_leak)[stretch.points]
    saturation, resistance = 0.0, 0.0
    for _ in range(_ROUNDS):
        log = np.log(current + saturation)
        if stretch.with_resistance:
            centre = float(log.mean())
            (level, slope, resistance), (level_error, slope_error, _), scatter = linear_fit(
                [np.ones_like(log), log - centre, current], voltage
            )
            line = Line(centre, level, slope, level_error, slope_error, scatter)
        else:
            line = line_through(log, voltage)
        if not line.slope > 0:
            raise Undetermined(NO_RISE)
        before, saturation = saturation, math.exp(line.centre - line.level / line.slope)
        if abs(saturation - before) < _NEGLIGIBLE_SATURATION * current[0]:
            break
    log_error = line.at(line.centre - line.level / line.slope)[1] / line.slope
    return Exponential(
        (line.slope, line.slope_error),
        (saturation, saturation * log_error),
        float(resistance),
        line.scatter / line.slope,
    )


def stretches_of(inputs: Inputs, foot: Foot) -> list[Stretch]:
    """Return the ways in which the straight part may be chosen, the usual one first."""
    voltage, current = inputs.rows["voltage"], junction_current(inputs, foot)
    first = _first_clear(inputs, foot, current)
    picked = np.unique(np.linspace(first, len(voltage) - 1, _MOST_POINTS).round().astype(int))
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

    def reach(factor: float) -> tuple[int, int]:
        """Return the first and last stretch around the best whose slopes are within a factor."""
        beyond = np.flatnonzero(slopes - POLICY.agreement * errors > factor * slopes[best])
        below, above = beyond[beyond < best], beyond[beyond > best]
        return below.max(initial=-1) + 1, above.min(initial=len(slopes)) - 1

    def points(low: int, high: int) -> slice:
        return slice(int(picked[starts[low]]), int(picked[stops[high] - 1]) + 1)

    resistive = {}
    for knee in _KNEES:
        upper = points(reach(1 + _TOLERANCES[knee < _KNEES[0]])[0], reach(knee)[1])
        upper = slice(upper.start, max(upper.stop, upper.start + _LEAST_WITH_RESISTANCE))
        way = Stretch(upper, less_leak=True, with_resistance=True)
        if (found := _with_resistance(inputs, foot, way)) and found.resistance > 0:
            resistive[knee] = way, found
    usual = _widest_straight(
        [each for knee, each in resistive.items() if knee <= _KNEES[0]] or [*resistive.values()]
    )
    ways = [usual[0], *(way for way, _ in resistive.values() if way != usual[0])] if usual else []
    for tolerance in _TOLERANCES:
        straight = points(*reach(1 + tolerance))
        drop = (usual[1].resistance if usual else 0.0) * np.ptp(current[straight])
        if not drop > _NEGLIGIBLE_DROP * np.ptp(voltage[straight]):
            ways.append(Stretch(straight, less_leak=True, with_resistance=False))
    if foot.has_leak:
        ways.append(replace(ways[0], less_leak=False))
    return ways


def _widest_straight(
    tried: Sequence[tuple[Stretch, Exponential]],
) -> tuple[Stretch, Exponential] | None:
    """Return the first of ever narrower fits that no narrower one beats clearly."""
    long = (
        fit
        for way, fit in tried
        if way.points.stop - way.points.start >= 2 * _LEAST_WITH_RESISTANCE
    )
    most = max(_STRAIGHT, POLICY.resolved * min((fit.scatter for fit in long), default=np.inf))
    return next((each for each in tried if each[1].scatter < most), None)


def _with_resistance(inputs: Inputs, foot: Foot, stretch: Stretch) -> Exponential | None:
    if len(inputs.rows["voltage"][stretch.points]) < _LEAST_WITH_RESISTANCE:
        return None
    try:
        return read_exponential(inputs, foot, stretch)
    except Undetermined:
        return None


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
    sums = np.cumsum([np.r_[0.0, each] for each in (x, y, x * x, x * y, y * y)], axis=1)
    count = stops - starts
    sx, sy, sxx, sxy, syy = sums[:, stops] - sums[:, starts]
    sxx, sxy, syy = sxx - sx * sx / count, sxy - sx * sy / count, syy - sy * sy / count
    # ln I is regressed on V, since its noise would make the other way round too steep.
    rise = sxy / sxx
    error = np.sqrt(np.maximum(syy - sxy * rise, 0) / (count - 2) / sxx)
    rising = rise > 0
    return starts[rising], stops[rising], 1 / rise[rising], (error / rise**2)[rising]
