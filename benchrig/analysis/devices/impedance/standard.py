"""The two ends of a spectrum, and the plateau of its capacitance."""

import math
from dataclasses import dataclass

import numpy as np

from benchrig.analysis.cleaning.roughness import without_spikes
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import line_through
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models import bardeen
from benchrig.models.constants import Array, Real

#: An end of the spectrum is read on one of these numbers of points.
_AT_AN_END = 5, 3, 8
#: The high end gives Rs only once the reactance has fallen under this share of its largest.
_PAST_THE_TOP = 0.8
#: The low end gives a resistance if the reactance there is under this many times Re Z.
_MOST_QUALITY = 3.0
#: A plateau is the flattest stretch of this many decades. Others may take these instead.
_DECADES = 1.0, 0.5, 2.0
#: The capacitance shows where the barrier's phase is above this, in radians.
_LEAST_PHASE = 0.3
#: On a plateau, d ln C/d ln f is under this.
_MOST_SLOPE = 0.25


def impedance_in(inputs: Inputs) -> Real:
    return inputs.rows["series_resistance"] + 1j * inputs.rows["reactance"]


def _has_an_arc(measured: Real) -> bool:
    """Whether the phase is anywhere capacitive by more than its noise, as no resistor's is."""
    phase = np.angle(measured)
    noise = np.median(np.abs(np.diff(phase, 2)))
    return bool(-without_spikes(phase).min() > max(POLICY.close_misfit, POLICY.resolved * noise))


def _is_past_the_top(measured: Real) -> bool:
    """Whether the arc comes down again. Before that, Re Z still holds the barrier's resistance."""
    reactance = without_spikes(np.abs(measured.imag))
    return bool(np.median(reactance[-3:]) < _PAST_THE_TOP * reactance.max())


@dataclass(frozen=True)
class _HighEnd:
    """Re Z is extrapolated to no reactance in this power of X: 2 on a circle, 1 on a flatter arc.

    With 0, it is taken as it was measured.
    """

    points: slice
    power: int


def high_end(findings: Findings, _: None) -> StandardMethod[_HighEnd] | None:
    """Read Rs where the arc meets the real axis at high frequency."""
    frequency, measured = findings.rows["frequency"], impedance_in(findings.inputs())
    capacitive = np.flatnonzero(measured.imag < 0)
    if len(capacitive) < min(_AT_AN_END) or not _has_an_arc(measured):
        return None
    stop = int(capacitive[-1]) + 1
    if stop < len(frequency):  # the leads take over, so the arc crosses the axis
        ways = [_HighEnd(slice(max(stop - n // 2, 0), stop + n // 2), 0) for n in _AT_AN_END]
    elif _is_past_the_top(measured) and (
        abs(measured.imag[-1]) < abs(measured.imag[-min(_AT_AN_END) :]).max()
        or abs(measured.imag[-1]) < measured.real[-1] / 10
    ):
        ways = [_HighEnd(slice(-count, None), 2) for count in _AT_AN_END]
        ways += [_HighEnd(slice(-_AT_AN_END[0], None), 1), _HighEnd(slice(-2, None), 0)]
    else:
        return None
    ends = tuple(frequency[ways[0].points][[0, -1]])
    return StandardMethod("high end of the spectrum", _series_resistance, ways, ends)


def _series_resistance(inputs: Inputs, way: _HighEnd) -> Figures:
    measured = impedance_in(inputs)[way.points]
    level = _mean(measured.real)
    if way.power:
        line = line_through(np.abs(measured.imag) ** way.power, measured.real)
        if line.slope > POLICY.agreement * line.slope_error:
            level = max(line.at(0.0)[0], 0.0), line.at(0.0)[1]
    return {"series_resistance": level}


def _mean(values: Array) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _barrier(inputs: Inputs) -> tuple[Array, Array]:
    """Return the conductance and the capacitance behind the series resistance."""
    series = inputs.conditions.get("series_resistance", inputs.standard.get("series_resistance", 0))
    return bardeen.barrier_elements(inputs.rows["frequency"], impedance_in(inputs), series)


def low_end(findings: Findings, _: None) -> StandardMethod[int] | None:
    """Read the resistance beyond Rs at the lowest frequencies."""
    frequency, measured = findings.rows["frequency"], impedance_in(findings.inputs())
    if abs(measured.imag[:3].mean()) > _MOST_QUALITY * measured.real[:3].mean():
        return None
    if not _has_an_arc(measured):
        return None
    ways = 3, 2, 5
    ends = frequency[0], frequency[ways[0] - 1]
    return StandardMethod("low end of the spectrum", _dc_resistance, ways, ends)


def _dc_resistance(inputs: Inputs, count: int) -> Figures:
    """A barrier's conductance grows as ω², if at all, so it is extrapolated in that."""
    conductance = _barrier(inputs)[0][:count]
    value, error = _mean(conductance)
    line = line_through(inputs.rows["frequency"][:count] ** 2, conductance)
    if count > 2 and line.slope > POLICY.agreement * line.slope_error:
        value, error = line.at(0.0)
    return {"dc_resistance": (1 / value, error / value**2 if value > 0 else math.inf)}


def plateau(findings: Findings, _: None) -> StandardMethod[slice] | None:
    """Read the capacitance behind Rs, where it changes least with frequency."""
    inputs = findings.inputs()
    frequency, (conductance, capacitance) = inputs.rows["frequency"], _barrier(inputs)
    phase = np.arctan2(2 * np.pi * frequency * capacitance, np.abs(conductance))
    behind = 1 / np.hypot(conductance, 2 * np.pi * frequency * capacitance)
    shows = (phase > _LEAST_PHASE) & (behind > np.abs(impedance_in(inputs)) / 4)
    x, log = np.log10(frequency), np.log(np.where(shows, capacitance, np.nan))
    ways = []
    for decades in _DECADES:
        stops = np.maximum(np.searchsorted(x, x + decades * (1 - 1e-6)) + 1, np.arange(len(x)) + 3)
        starts = np.flatnonzero(stops <= len(x))[:: 1 + len(x) // 60]
        stretches = [slice(int(start), int(stops[start])) for start in starts]
        changes = np.array([np.ptp(log[each]) for each in stretches])
        if np.any(changes < _MOST_SLOPE * decades * math.log(10)):
            ways.append(stretches[int(np.nanargmin(changes))])
    if not ways:
        return None
    ends = tuple(frequency[ways[0]][[0, -1]])
    return StandardMethod("plateau of the capacitance", _capacitance, ways, ends)


def _capacitance(inputs: Inputs, points: slice) -> Figures:
    """A plateau that slopes has no one value, so its whole spread is the error."""
    values = _barrier(inputs)[1][points]
    return {"capacitance": (float(values.mean()), float(values.std(ddof=1)))}
