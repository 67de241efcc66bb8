"""A forward curve's standard figures: n and Is, the series resistance and the shunt."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchrig.analysis.devices.diode.rivals import LEAST_IDEALITY
from benchrig.analysis.devices.exponential_part import (
    Exponential,
    Foot,
    exponentials_of,
    junction_current,
    junction_points,
)
from benchrig.analysis.evaluation import Conditions, Inputs, material_in
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.regression import line_through, linear_fit
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.errors import InputError
from benchrig.models.constants import Array, thermal_voltage
from benchrig.models.diode import barrier_height

#: The top of a curve is where the current is above one of these shares of its last value.
_TOPS = 0.3, 0.6, 0.1
#: Cheung's line is drawn over this many decades below the last current.
_CHEUNG_DECADES = 1.5
#: A current saturates, and has no one series resistance beyond, once dV/dI is this many times its least.
_SATURATING = 1.3
#: A contact that is not exponential is still no resistor if its V/I changes by this factor.
_RECTIFIES = 1.5
#: A leak is a shunt if it conducts this many times better than the junction does at zero bias.
_BEYOND_THE_JUNCTION = 10.0


def emission_in(conditions: Conditions) -> dict[str, float]:
    """Return the area and Richardson constant of a Schottky diode, or nothing for another."""
    if conditions.get("junction") != "schottky":
        return {}
    material = material_in(conditions)
    constant = conditions.get("richardson_constant", material and material.richardson_constant)
    if not (constant and "area" in conditions):
        raise InputError(
            "A Schottky barrier needs area, and richardson_constant or material, as in "
            "--set area=1mm^2 --set material=Si"
        )
    return {"area": conditions["area"], "richardson_constant": constant}


def exponential(
    findings: Findings, foot: Foot, *, with_barrier: bool = True
) -> StandardMethod[Exponential]:
    """Read n and Is from the straight part of ln I."""
    inputs = findings.inputs()
    ways, read = (
        exponentials_of(inputs, foot),
        partial(_exponential_figures, foot=foot, with_barrier=with_barrier),
    )
    if (ideality := read(inputs, ways[0])["ideality"][0]) < LEAST_IDEALITY:
        raise Undetermined(too_steep(ideality, findings.temperature()))
    ends = inputs.rows["voltage"][ways[0].points][[0, -1]]
    return StandardMethod(
        "slope of ln I", read, ways, tuple(ends), prefactors=["saturation_current"]
    )


def too_steep(ideality: float, temperature: float) -> str:
    return (
        f"ln I rises faster than any junction's at {temperature:.4g} K, as if n were {ideality:.2g}. "
        "Check the temperature, and the unit of the voltage"
    )


def _exponential_figures(
    inputs: Inputs, fitted: Exponential, foot: Foot, with_barrier: bool
) -> Figures:
    (per_e_fold, saturation), (error, log_error) = fitted.read(inputs, foot), fitted.errors
    temperature = inputs.conditions["temperature"]
    vt = thermal_voltage(temperature)
    figures = {
        "saturation_current": (saturation, saturation * log_error),
        "ideality": (per_e_fold / vt, error / vt),
    }
    if with_barrier and (emission := emission_in(inputs.conditions)):
        barrier = barrier_height(saturation, temperature=temperature, **emission)
        figures["barrier_height"] = float(barrier), vt * log_error
    return figures


@dataclass(frozen=True)
class _Top:
    """Points at the top of a curve. Cheung's line finds its own ideality on them."""

    points: slice
    is_cheungs: bool = False


def series_resistance(findings: Findings, foot: Foot) -> StandardMethod[_Top] | None:
    """Read Rs from the slope at the top of the curve, less the junction's own n·Vt/I."""
    inputs = findings.inputs()
    voltage, current = inputs.rows["voltage"], junction_current(inputs, foot, less_leak=False)
    if "ideality" not in inputs.standard and not _rectifies(foot):
        return None
    stop = _end_of_rise(voltage, current)

    def above(share: float, least: int) -> slice:
        lower = np.flatnonzero(current[:stop] < share * current[stop - 1])
        return slice(max(min(int(lower.max(initial=-1)) + 1, stop - least), 0), stop)

    ways = [_Top(above(share, 3)) for share in _TOPS]
    ways += [_Top(above(10**-_CHEUNG_DECADES, 5), is_cheungs=True)] * (
        "ideality" in inputs.standard
    )
    ends = voltage[ways[0].points][[0, -1]]
    return StandardMethod("top slope", partial(_resistance, foot=foot), ways, tuple(ends))


def _rectifies(foot: Foot) -> bool:
    """Whether V/I at the highest forward bias is clearly below its usual value in reverse."""
    voltage, current = foot.rows["voltage"], foot.rows["current"]
    reverse = voltage < -voltage[-1] / 10
    if not reverse.any() or current[-1] <= 0 or np.any(current[reverse] >= 0):
        return False
    return bool(
        np.median(voltage[reverse] / current[reverse]) > _RECTIFIES * voltage[-1] / current[-1]
    )


def _end_of_rise(voltage: Array, current: Array) -> int:
    """Return the number of points before the current begins to saturate, if it does."""
    levels = np.linspace(0.05, 1, 20) * current.max()
    rising = np.maximum.accumulate(current)
    widths = np.diff(np.interp(levels, rising, voltage))
    widths = widths[2:] + widths[1:-1] + widths[:-2]
    least = int(np.argmin(widths))
    if not (beyond := np.flatnonzero(widths[least:] > _SATURATING * widths[least])).size:
        return len(current)
    return max(int(np.searchsorted(rising, levels[least + beyond[0] + 1])), min(len(current), 5))


def _resistance(inputs: Inputs, top: _Top, foot: Foot) -> Figures:
    voltage, current = junction_points(inputs, foot, top.points, less_leak=False)
    log = np.log(current)
    if top.is_cheungs:
        values, errors, _ = linear_fit([np.ones_like(log), log, current], voltage)
        return {"series_resistance": (values[2], errors[2])}
    vt = thermal_voltage(inputs.conditions["temperature"])
    line = line_through(current, voltage - inputs.standard.get("ideality", 1.0) * vt * log)
    if not line.slope > 0:
        return {"series_resistance": (line.slope, math.inf)}
    return {"series_resistance": (line.slope, line.slope_error)}


def shunt(findings: Findings, foot: Foot) -> StandardMethod[slice] | None:
    """Read the shunt conductance from the slope around zero bias, if a leak shows there."""
    inputs = findings.inputs()
    if not (foot.has_leak and "saturation_current" in inputs.standard):
        return None
    per_e_fold = inputs.standard["ideality"] * thermal_voltage(findings.temperature())
    own = inputs.standard["saturation_current"] / per_e_fold
    if foot.line(inputs).slope < _BEYOND_THE_JUNCTION * own:
        return None
    start, stop = foot.points.start, foot.points.stop
    middle = (start + stop) // 2
    ways = foot.points, slice(start, middle + 1), slice(middle, stop)
    ends = foot.rows["voltage"][[start, stop - 1]]
    return StandardMethod("slope at zero bias", _conductance, ways, tuple(ends), foot.rows)


def _conductance(inputs: Inputs, points: slice) -> Figures:
    line = line_through(inputs.rows["voltage"][points], inputs.rows["current"][points])
    return {"shunt_conductance": (line.slope, line.slope_error)}
