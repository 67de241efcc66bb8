"""The classic readings of a forward curve, taken from the points themselves.

Cheung and Cheung, "Extraction of Schottky diode parameters from forward current-voltage
characteristics" (1986). Norde, "A modified forward I-V plot for Schottky diodes with high series
resistance" (1979), as Bohlin, "Generalized Norde plot including determination of the ideality
factor" (1986), extends it to any ideality.
"""

import numpy as np

from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit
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


def _dark_points(fit: Fit) -> tuple[Array, Array, Array]:
    """Return voltage, measured and fitted current less any light, at points that rise clearly."""
    constant = fit.values.get("offset_current", 0.0) - fit.values.get("photocurrent", 0.0)
    measured, fitted = fit.y - constant, fit.fitted - constant
    kept, last = [], 0.0
    for at, (level, noise) in enumerate(zip(fitted.tolist(), fit.noise.tolist(), strict=True)):
        if level - last > _RISE_OVER_NOISE * noise and measured[at] > 0:
            kept.append(at)
            last = level
    return fit.x[kept], measured[kept], fitted[kept]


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


def plot_local_ideality(findings: Findings, fit: Fit, temperature: float) -> None:
    voltage, measured, fitted = _dark_points(fit)
    if len(voltage) < 3:
        return
    middle = (voltage[1:] + voltage[:-1]) / 2
    points, line = (local_ideality(voltage, each, temperature) for each in (measured, fitted))
    findings.derived |= {"voltage": middle, "local_ideality": points}
    shown = line < _MOST_SHOWN * np.median(line)
    series = [
        Series("measured", middle[shown], points[shown]),
        Series("fit", middle, np.where(shown, line, np.nan), "fit", colour=1),
    ]
    if ideality := findings.parameters["ideality"].value:
        series.append(Series("n", middle[shown][[0, -1]], np.full(2, ideality), "guide", colour=2))
    axes = Axis("Forward voltage", "V"), Axis("(dV/d ln I)/Vt")
    findings.plots.append(Plot("Local ideality", *axes, tuple(series)))


def note_classic_estimates(
    findings: Findings, fit: Fit, temperature: float, emission: tuple[float, float] | None
) -> None:
    voltage, current, _ = _dark_points(fit)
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
            said += f" and a barrier of {barrier_height(found[1], *emission, temperature):.3f} eV"
    findings.note("cross-check", f"{said}. These assume one exponential and a fixed Rs.")


def _rounded(resistance: float) -> str:
    return format_quantity(float(f"{resistance:.3g}"), "Ω")
