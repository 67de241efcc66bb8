"""The classic readings of a forward curve, taken from the points themselves.

Cheung and Cheung, "Extraction of Schottky diode parameters from forward current-voltage
characteristics" (1986). Norde, "A modified forward I-V plot for Schottky diodes with high series
resistance" (1979), as Bohlin, "Generalized Norde plot including determination of the ideality
factor" (1986), extends it to any ideality.
"""

import numpy as np

from benchrig.analysis.cleaning.roughness import local_noise
from benchrig.analysis.devices.diode.standard import emission_in
from benchrig.analysis.devices.exponential_part import Foot, junction_current
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.models.constants import Array, thermal_voltage
from benchrig.models.diode import barrier_height
from benchrig.units import format_quantity

#: A slope is taken over a rise in ln I of this many times the noise, so it is good to about 5 %.
_RISE_OVER_NOISE = 30.0
#: The local ideality is drawn up to this multiple of its median, beyond which it is all Rs or leak.
_MOST_SHOWN = 3.0
#: Both methods assume a bare exponential. They get this many decades below the top current.
_UPPER_DECADES = 2.0
#: They also neglect the −1 of the Shockley law, so the current must be this many times Is.
_CLEAR_OF_SATURATION = 20.0


def _dark_points(findings: Findings, foot: Foot) -> tuple[Array, Array, Array | None]:
    """Return the voltage, and the measured and any fitted dark current, where they rise clearly."""
    if fit := findings.fit:
        constant = fit.values.get("offset_current", 0.0) - fit.values.get("photocurrent", 0.0)
        voltage, measured, course, noise = fit.x, fit.y - constant, fit.fitted - constant, fit.noise
    else:
        voltage = findings.rows["voltage"]
        course = measured = junction_current(findings.inputs(), foot, less_leak=False)
        noise = np.abs(measured) * local_noise(voltage, np.log(np.abs(measured) + 1e-300))
    kept, last = [], 0.0
    for at, (level, own) in enumerate(zip(course.tolist(), noise.tolist(), strict=True)):
        if level - last > _RISE_OVER_NOISE * own and measured[at] > 0:
            kept.append(at)
            last = level
    return voltage[kept], measured[kept], course[kept] if fit else None


def standard_line(findings: Findings) -> list[Series]:
    """Return the exponential that the standard figures describe, if they are the answer."""
    ideality, saturation = (findings.parameters.get(n) for n in ("ideality", "saturation_current"))
    if not (ideality and ideality.value and ideality.range and saturation and saturation.value):
        return []
    rows = findings.rows
    per_e_fold = ideality.value * thermal_voltage(findings.temperature())
    light = findings.standard.get("short_circuit_current")
    light_current = (light and light.value) or 0.0
    top = per_e_fold * np.log1p((rows["current"].max() + light_current) / saturation.value)
    voltage = np.linspace(ideality.range[0] - 2 * per_e_fold, top, 40).clip(rows["voltage"][0])
    current = saturation.value * np.expm1(voltage / per_e_fold) - light_current
    return [Series("slope of ln I", voltage, current, "guide", colour=2)]


def local_ideality(voltage: Array, current: Array, temperature: float) -> Array:
    """Return (dV/d ln I)/Vt between neighbouring points."""
    ideality: Array = np.diff(voltage) / np.diff(np.log(current)) / thermal_voltage(temperature)
    return ideality


def cheung(voltage: Array, current: Array, temperature: float) -> tuple[float, float]:
    """Return the ideality and Rs from the line dV/d ln I = n·Vt + Rs·I."""
    # With the logarithmic mean of each pair of currents, the line holds for any size of step.
    rise = np.diff(np.log(current))
    ideality, resistance = linear_fit(
        [rise * thermal_voltage(temperature), np.diff(current)], np.diff(voltage)
    )[0]
    return float(ideality), float(resistance)


def norde(
    voltage: Array, current: Array, temperature: float, ideality: float
) -> tuple[float, float] | None:
    """Return Rs and Is from the minimum of F = V/γ − Vt·ln I, if it has one. γ is n + 1."""
    vt, log = thermal_voltage(temperature), np.log(current)
    function = voltage / (ideality + 1) - vt * log
    at = int(np.argmin(function))
    if not 0 < at < len(function) - 1:
        return None
    near = np.abs(log - log[at]) <= max(0.5, np.abs(log[at - 1 : at + 2] - log[at]).max())
    shift = log[near] - log[at]
    level, tilt, bend = linear_fit([shift**0, shift, shift**2], function[near])[0]
    if not bend > 0:
        return None
    least_log, least = log[at] - tilt / (2 * bend), level - tilt**2 / (4 * bend)
    least_voltage = (ideality + 1) * (least + vt * least_log)
    return vt / np.exp(least_log), np.exp(least_log - (least_voltage - vt) / (ideality * vt))


def plot_local_ideality(findings: Findings, foot: Foot) -> None:
    voltage, measured, fitted = _dark_points(findings, foot)
    ideality = findings.parameters["ideality"].value
    if len(voltage) < 3 or not (findings.fit or ideality):
        return
    middle, temperature = (voltage[1:] + voltage[:-1]) / 2, findings.temperature()
    points = local_ideality(voltage, measured, temperature)
    line = points if fitted is None else local_ideality(voltage, fitted, temperature)
    findings.derived |= {"voltage": middle, "local_ideality": points}
    shown = line < _MOST_SHOWN * min(np.median(line), _MOST_SHOWN * (ideality or np.inf))
    series = [Series("measured", middle[shown], points[shown])]
    if fitted is not None:
        series.append(Series("fit", middle, np.where(shown, line, np.nan), "fit", colour=1))
    if ideality and shown.any():
        series.append(Series("n", middle[shown][[0, -1]], np.full(2, ideality), "guide", colour=2))
    axes = Axis("Forward voltage", "V"), Axis("Local ideality factor")
    findings.plots.append(Plot("Local ideality", *axes, tuple(series)))


def note_classic_estimates(findings: Findings, foot: Foot) -> None:
    """Note what Cheung's and Norde's methods give, beside a model's values."""
    if not (fit := findings.fit) or findings.objection:
        return
    voltage, current, _ = _dark_points(findings, foot)
    temperature, emission = findings.temperature(), emission_in(findings.conditions)
    least = _CLEAR_OF_SATURATION * fit.values["saturation_current"]
    upper = current > max(current.max(initial=0) / 10**_UPPER_DECADES, least)
    if np.count_nonzero(upper) < 4 or findings.parameters["series_resistance"].value is None:
        return
    ideality, resistance = cheung(voltage[upper], current[upper], temperature)
    if not min(ideality, resistance) > 0:
        return
    said = f"Cheung's method gives n = {ideality:.3g} and Rs = {_rounded(resistance)}"
    if found := norde(voltage[current > least], current[current > least], temperature, ideality):
        said += f"; Norde's gives Rs = {_rounded(found[0])}"
        if emission:
            barrier = barrier_height(found[1], temperature=temperature, **emission)
            said += f" and a barrier of {barrier:.3f} eV"
    findings.note("cross-check", f"{said}. These assume one exponential and a fixed Rs.")


def _rounded(resistance: float) -> str:
    return format_quantity(float(f"{resistance:.3g}"), "Ω")
