"""The last result of `mos`, which spans the frequencies: the interface traps against bias."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchrig.analysis.devices.mos import conductance, high_low
from benchrig.analysis.devices.mos.admittance import LEAST_FREQUENCIES, Grid, distinct_frequencies
from benchrig.analysis.devices.mos.conductance import Conductance
from benchrig.analysis.devices.mos.glossary import GLOSSARY
from benchrig.analysis.devices.mos.high_low import QUASISTATIC, HighLow
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.standard import StandardMethod
from benchrig.models.constants import CHARGE, Array
from benchrig.models.mos import trap_loss
from benchrig.units import format_quantity

DENSITY, _SECOND_DENSITY = "interface_trap_density", "high_low_trap_density"
#: The traps' time constants change by a tenth in this many kelvin.
_SAME_TEMPERATURE = 2.0
#: Accumulation is level: the next bias has a capacitance within this share of the largest.
_LEVEL = 0.05
#: Two meters that differ by more than this share in accumulation are worth a warning.
_MISMATCH = 0.01
#: The plot of the loss shows at most this many biases.
_MOST_PEAKS_SHOWN = 6
_GATE = Axis("Gate voltage", "V")


@dataclass(frozen=True)
class _Methods:
    by_conductance: Conductance | None
    by_high_low: HighLow | None


def show_traps(curves: Sequence[Curve]) -> bool:
    """Whether curves of one temperature and area have what either method needs."""
    kelvins = [curve.temperature.kelvin for curve in curves if curve.temperature]
    if kelvins and max(kelvins) - min(kelvins) > _SAME_TEMPERATURE:
        return False
    if len({str(curve.conditions.get("area")) for curve in curves}) > 1:
        return False
    is_slow = any(QUASISTATIC in curve.data for curve in curves)
    return is_slow or len(distinct_frequencies(curves)) >= LEAST_FREQUENCIES


def _clean(findings: Findings) -> _Methods:
    grid = Grid.of(findings.parts)
    by_conductance = conductance.conductance_of(findings, grid) if grid else None
    try:
        by_high_low = high_low.high_low_of(findings)
    except Undetermined:
        if not by_conductance:
            raise
        by_high_low = None
    if not (by_conductance or by_high_low):
        raise Undetermined("too few rows have both a capacitance and a loss")
    return _Methods(by_conductance, by_high_low)


def _circuit(findings: Findings, methods: _Methods) -> StandardMethod[Any] | None:
    way = methods.by_conductance
    return conductance.circuit(findings, way) if way else None


def _by_conductance(findings: Findings, methods: _Methods) -> StandardMethod[Any] | None:
    way = methods.by_conductance
    return conductance.trap_density(findings, way) if way else None


def _by_high_low(findings: Findings, methods: _Methods) -> StandardMethod[Any] | None:
    name = _SECOND_DENSITY if DENSITY in findings.standard else DENSITY
    way = methods.by_high_low
    return high_low.trap_density(findings, way, name) if way else None


def _profiles(findings: Findings, methods: _Methods) -> dict[str, tuple[Array, Array]]:
    """Return the bias and Cit that each method gives."""
    inputs, found = findings.inputs(), {}
    if (way := methods.by_conductance) and way.peaks:
        bias = way.grid.bias[[peak.row for peak in way.peaks]]
        found["conductance"] = bias, way.trap_capacitances(inputs)[:, 0]
    if other := methods.by_high_low:
        bias = other.curves(inputs)[0][other.depleted]
        found["high and low frequency"] = bias, other.trap_capacitances(inputs)
    return found


def _explain(findings: Findings, methods: _Methods) -> None:
    profiles, area = _profiles(findings, methods), findings.conditions.get("area")
    if DENSITY not in findings.parameters:
        reason = "it needs the gate's area. Give --set area=___"
        if not profiles and methods.by_conductance:
            low, high = (
                format_quantity(f, "Hz") for f in methods.by_conductance.grid.hertz[[0, -1]]
            )
            reason = f"Gp/ω has no peak between {low} and {high} at any bias in depletion"
        findings.leave_open(DENSITY, GLOSSARY[DENSITY].unit, reason)
    findings.parameters = {DENSITY: findings.parameters[DENSITY]} | findings.parameters
    for name, (bias, farads) in profiles.items() if area else ():
        densities = farads / (CHARGE * findings.conditions["area"])
        if not findings.derived:
            findings.derived = {"voltage": bias, DENSITY: densities}
        findings.note(
            "trap-profile",
            f"By {name}, the density is the median over {len(bias)} biases from {bias.min():.3g} V "
            f"to {bias.max():.3g} V. It runs from {densities.min():.2g} to {densities.max():.2g}.",
        )
    if (way := methods.by_conductance) and way.peaks:
        if area:
            findings.derived["time_constant"] = np.array([p.time_constant for p in way.peaks])
        _warn_of_circuit(findings, way, profiles["conductance"][1])
    if methods.by_high_low:
        gap = methods.by_high_low.mismatch(findings.inputs()) - 1
        if abs(gap) > _MISMATCH:
            findings.warn(
                "meters-differ",
                f"The two capacitances differ by {abs(gap):.1%} in accumulation. They were "
                "scaled to match, which is right only if a meter's gain is the cause.",
                [_SECOND_DENSITY if _SECOND_DENSITY in findings.parameters else DENSITY],
            )


def _warn_of_circuit(findings: Findings, way: Conductance, trap_capacitances: Array) -> None:
    impedance, given = way.grid.impedance(findings.inputs()), findings.conditions
    farads = conductance.middle_of_rows(way.capacitance(impedance, given))[way.order]
    is_level = len(farads) > 1 and np.sort(farads)[-2] > (1 - _LEVEL) * farads.max()
    if not (is_level or {"oxide_capacitance", "series_resistance"} <= given.keys()):
        findings.warn(
            "no-accumulation",
            "No two biases show the level capacitance of accumulation, which gives the oxide and "
            "the series resistance. Add some, or --set oxide_capacitance and series_resistance.",
            list(findings.parameters),
        )
    if np.median(trap_capacitances) > way.oxide(impedance, given)[0]:
        findings.warn(
            "traps-beyond-oxide",
            "The traps' capacitance exceeds the oxide's, which then hides much of their loss. "
            "The density may well be higher.",
            [DENSITY],
        )


def _loss_plot(findings: Findings, way: Conductance) -> Plot:
    grid = way.grid
    loss = way.loss(grid.impedance(findings.inputs()), findings.conditions)
    fine, series = np.geomspace(grid.hertz[0], grid.hertz[-1], 120), []
    peaks = {peak.row: peak for peak in way.peaks}
    rows = list(peaks) or way.order[len(way.accumulated) :].tolist()
    for colour, row in enumerate(rows[:: 1 + (len(rows) - 1) // _MOST_PEAKS_SHOWN or 1]):
        series.append(
            Series(
                f"{grid.bias[row]:.3g} V".replace("-", "−"), grid.hertz, loss[row], colour=colour
            )
        )
        if peak := peaks.get(row):
            shape = np.asarray(trap_loss(2 * np.pi * fine * peak.time_constant))
            height = peak.capacitance(loss, grid.omega)[0]
            series.append(Series("", fine, height * shape, "fit", colour))
    axes = Axis("Frequency", "Hz", log=True), Axis("Gp/ω", "F")
    return Plot("Loss of the traps", *axes, tuple(series))


def _draw(findings: Findings, methods: _Methods) -> None:
    area = findings.conditions.get("area")
    axis = Axis("Interface traps", GLOSSARY[DENSITY].unit) if area else Axis("Cit", "F")
    series = tuple(
        Series(name, bias, farads / (CHARGE * area if area else 1.0), colour=colour)
        for colour, (name, (bias, farads)) in enumerate(_profiles(findings, methods).items())
    )
    if way := methods.by_conductance:
        findings.plots.append(_loss_plot(findings, way))
    if series:
        findings.plots.append(Plot("Interface traps", _GATE, axis, series))
    if way and way.peaks:
        bias, times = np.transpose([(way.grid.bias[p.row], p.time_constant) for p in way.peaks])
        slower = Axis("Time constant", "s", log=True)
        findings.plots.append(Plot("Time constant", _GATE, slower, (Series("τ", bias, times),)))
    if other := methods.by_high_low:
        part = findings.parts[other.part]
        bias, high, _ = other.curves(findings.inputs())
        both = (
            Series("high frequency", bias, high),
            Series(
                "quasi-static", part.curve.data["voltage"], part.curve.data[QUASISTATIC], colour=1
            ),
        )
        findings.plots.append(Plot("Both capacitances", _GATE, Axis("Capacitance", "F"), both))


PIPELINE = Pipeline(_clean, (_circuit, _by_conductance, _by_high_low), None, _draw, _explain)
