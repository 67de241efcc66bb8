"""The figures of merit of a lit diode, read from its rows."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.roughness import converter_step, local_noise
from benchrig.analysis.devices.exponential_part import Foot
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.regression import line_through, linear_fit
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import Array
from benchrig.units import format_quantity

#: A current against the bias is no light unless it is above any source meter's offset, in A.
_LEAST_PHOTOCURRENT = 2e-9
#: Above this share of the top current, it is too large for an offset on any range.
BRIGHT = 0.05
#: The light, and the rise of the current from it, are each this many times the noise.
_CLEAR_OF_NOISE = 5.0
#: A meter's offset is up to this many times its noise or its last digit.
_OFFSET_OVER_NOISE = 30.0
#: Isc is extrapolated to zero bias from no further than this share of Voc.
_MOST_EXTRAPOLATION = 0.3


def is_lit(findings: Findings, foot: Foot) -> bool:
    """Whether the current at zero bias is light's, and not the meter's offset."""
    if not foot.has_constant:
        return False
    line, current = foot.line(findings.inputs()), foot.rows["current"]
    light, raw = -line.at(0.0)[0], findings.curve.data["current"]
    noise = np.median(local_noise(foot.rows["voltage"], current)[foot.points])
    if (
        light < max(_LEAST_PHOTOCURRENT, _CLEAR_OF_NOISE * noise)
        or current[-1] + light < _CLEAR_OF_NOISE * noise
    ):
        return False
    if light > BRIGHT * np.abs(current).max():
        return True
    if findings.curve.counts is not None:  # each point is an average, and quieter than the meter
        noise = max(line.scatter, noise * np.median(findings.curve.counts) ** 0.5)
    return bool(light > _OFFSET_OVER_NOISE * max(noise, converter_step(raw[np.isfinite(raw)])))


@dataclass(frozen=True)
class _Reach:
    """How many points on either side give Isc, Voc and the most power."""

    at_zero: int
    at_crossing: int
    at_peak: int
    #: Whether Voc is read on a straight line between two rows, as most programs do.
    is_linear: bool = False


_WAYS = _Reach(3, 2, 1), _Reach(2, 1, 2), _Reach(5, 1, 0, is_linear=True)


@dataclass(frozen=True)
class _Places:
    """The first point above zero bias, the first with forward current, and that of most power."""

    zero: int
    crossing: int | None
    peak: int
    noise: Array


def cell_figures(findings: Findings, foot: Foot) -> StandardMethod[_Reach]:
    """Read Isc, Voc, the most power and the fill factor from the rows around each."""
    voltage, current = foot.rows["voltage"], foot.rows["current"]
    zero = int(np.searchsorted(voltage, 0.0))
    last_negative = int(np.flatnonzero(current < 0).max())
    crossing = last_negative + 1 if last_negative + 1 < len(voltage) else None
    peak = zero + int(np.argmin((voltage * current)[zero:]))
    places = _Places(zero, crossing, peak, local_noise(voltage, current))
    if crossing is None:
        reason = (
            f"the current is still negative at {voltage[-1]:.3g} V; sweep until it changes sign"
        )
        for name in ("open_circuit_voltage", "fill_factor"):
            findings.leave_open(name, findings.units[name], reason)
    if -current[zero] < BRIGHT * np.abs(current).max():
        light = format_quantity(float(f"{-current[zero]:.3g}"), "A")
        findings.note(
            "light",
            f"{light} flows against the bias, and is taken for light. If the device was dark, it "
            "is the meter's offset.",
        )
    ends = max(voltage[0], 0.0), voltage[min(last_negative + 1, len(voltage) - 1)]
    read = partial(_figures, places=places)
    return StandardMethod("from the rows", read, _WAYS, ends, foot.rows, definitive=True)


def _around(middle: int, below: int, above: int) -> slice:
    return slice(max(middle - below, 0), middle + above)


def _figures(inputs: Inputs, reach: _Reach, places: _Places) -> Figures:
    voltage, current = inputs.rows["voltage"], inputs.rows["current"]
    figures = {}
    near = _around(places.zero, reach.at_zero, reach.at_zero)
    near = slice(near.start, max(min(near.stop, places.peak), near.start + 2))
    at_zero, error = line_through(voltage[near], current[near]).at(0.0)
    short = -at_zero, max(error, places.noise[places.zero] / math.sqrt(2 * reach.at_zero))
    if voltage[0] < _MOST_EXTRAPOLATION * voltage[places.crossing or -1]:
        figures["short_circuit_current"] = short
    if places.crossing:
        figures["open_circuit_voltage"] = _crossing(voltage, current, reach, places, short[0])
    if places.zero < places.peak < len(voltage) - 1:
        power = figures["maximum_power"] = _most_power(voltage, current, reach, places)
        if {"short_circuit_current", "open_circuit_voltage"} <= figures.keys():
            parts = power, short, figures["open_circuit_voltage"]
            fill = parts[0][0] / (parts[1][0] * parts[2][0])
            figures["fill_factor"] = fill, fill * math.hypot(*(e / v for v, e in parts))
        if {"irradiance", "area"} <= inputs.conditions.keys():
            incident = inputs.conditions["irradiance"] * inputs.conditions["area"]
            figures["efficiency"] = power[0] / incident, power[1] / incident
    return figures


def _crossing(
    voltage: Array, current: Array, reach: _Reach, places: _Places, light: float
) -> tuple[float, float]:
    """Return Voc. The dark current's logarithm is nearly straight there, even in coarse steps."""
    assert places.crossing
    near = _around(places.crossing, reach.at_crossing, reach.at_crossing)
    x, dark = voltage[near], 1 + current[near] / light
    if reach.is_linear:
        along = dark - 1
    elif len(x) > 3 and dark.min() > 0 and np.all(np.diff(dark) > 0):
        along = np.log(dark)
    else:
        x, dark = (each[places.crossing - near.start - 1 :][:2] for each in (x, dark))
        along = np.log(dark) if dark.min() > 0 else dark - 1
    found = linear_fit([along**power for power in range(min(len(x), 3))], x)[0]
    return found[0], abs(found[1]) * places.noise[places.zero] / light


def _most_power(
    voltage: Array, current: Array, reach: _Reach, places: _Places
) -> tuple[float, float]:
    """Return the top of a parabola through the powers around the highest."""
    near = _around(places.peak, reach.at_peak, reach.at_peak + 1)
    x, power = voltage[near] - voltage[places.peak], -(voltage * current)[near]
    error = voltage[places.peak] * places.noise[(places.zero + places.peak) // 2]
    if reach.at_peak:
        level, tilt, bend = linear_fit([x**0, x, x**2], power)[0]
        if bend < 0 and x[0] < -tilt / (2 * bend) < x[-1]:
            return level - tilt**2 / (4 * bend), error
    return float(power.max()), error
