"""Cleans and fits the C–V curve of a MOS capacitor."""

from copy import copy
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.roughness import without_spikes
from benchrig.analysis.cleaning.steps import clean
from benchrig.analysis.definition import Analysis, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.bridge import loss as bridge
from benchrig.analysis.devices.bridge.conditions import quiet_temperature
from benchrig.analysis.devices.bridge.shapes import (
    capacitance_against_bias,
    has_mos_shape,
    middle_of_fall,
    starts_level,
)
from benchrig.analysis.devices.mos import spectrum, traps
from benchrig.analysis.devices.mos.admittance import sweeps_frequency
from benchrig.analysis.devices.mos.glossary import GLOSSARY
from benchrig.analysis.devices.mos.high_low import QUASISTATIC
from benchrig.analysis.devices.mos.rivals import Wafer, doping_of, oxide_thickness, rivals
from benchrig.analysis.devices.mos.standard import FOLLOWS_SIGNAL, mos_figures
from benchrig.analysis.evaluation import (
    Conditions,
    Readings,
    held_in,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.pipeline import EitherPipeline, Pipeline
from benchrig.analysis.plots import Axis
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.models.constants import CHARGE
from benchrig.settings import Setting
from benchrig.units import format_quantity

_LEAST_POINTS = 8
#: A curve that climbs back by this share of its fall has minority carriers that follow the signal.
_CLIMBS_BACK = 0.05
#: Both ends of such a curve are at Cox, if they are within this share of the fall of each other.
_EQUAL_ENDS = 0.15
#: The series resistance comes from the readings above this share of the largest.
_ACCUMULATED = 0.95
#: Taking it out is mentioned if that moves a reading by this fraction.
_WORTH_SAYING = 1e-3
#: A loss tangent above this, and this many times that at the sweep's ends, is a peak from traps.
_LOSS_OF_TRAPS, _CLEAR_PEAK = 0.01, 3.0
_ALWAYS = ("oxide_capacitance", "flat_band_voltage")


def _clean(findings: Findings) -> int:
    """Select the rows, and return the sign of a depleting bias."""
    readings = bridge.BridgeReadings.of(findings.curve.data, findings.conditions)
    rows = findings.select(voltage=findings.curve.data["voltage"], capacitance=readings.outline)
    clean(rows, "capacitance")
    rows.drop(rows["capacitance"] <= 0, "not capacitive")
    rows.require(_LEAST_POINTS)
    sign = _up_to_the_minimum(findings)
    rows.require(_LEAST_POINTS)
    shape = (sign * rows["voltage"])[::sign], rows["capacitance"][::sign]
    if not (has_mos_shape(*shape) or "model" in findings.options):
        if not starts_level(*shape):
            raise Undetermined(
                "the curve does not start level, in accumulation, and then fall. Sweep further "
                "into accumulation, or use depletion for a junction"
            )
        said = "The curve has steps or humps, as from traps or a stack. Check it before the values."
        findings.warn("shape", said, EVERYTHING)
    _warn_of_loss_peak(findings, readings, _take_out_resistance(findings, readings))
    quiet_temperature(findings)
    kind = f"{'p' if sign > 0 else 'n'}-type{'' if findings.material() else ' silicon'}"
    findings.note("polarity", f"Took the substrate as {kind}, with the bias on the gate.")
    if "area" not in findings.options:
        findings.note("needs-setting", "For oxide_thickness and doping, give --set area=___")
    return sign


def _up_to_the_minimum(findings: Findings) -> int:
    """Leave out any climb in inversion, and return the sign of a depleting bias."""
    voltage, capacitance = findings.rows["voltage"], findings.rows["capacitance"]
    sign = 1 if capacitance[0] > capacitance[-1] else -1
    lowest, ends, fall = int(np.argmin(capacitance)), capacitance[[0, -1]], np.ptp(capacitance)
    if ends.min() - capacitance[lowest] <= _CLIMBS_BACK * fall:
        return sign
    if np.ptp(ends) < _EQUAL_ENDS * fall:  # the climb into inversion is then the steeper side
        sides = (slice(lowest, None), slice(lowest, None, -1))
        reach = [middle_of_fall(voltage[s], -capacitance[s]) - voltage[lowest] for s in sides]
        sign = 1 if abs(reach[0]) < abs(reach[1]) else -1
    findings.rows.drop(sign * voltage > sign * voltage[lowest], FOLLOWS_SIGNAL)
    findings.warn(
        "low-frequency",
        "The capacitance rises again in inversion, so the frequency is too low or there is "
        "light. Only the curve up to its minimum is fitted.",
        ["doping"],
    )
    return sign


def _take_out_resistance(findings: Findings, saved: bridge.BridgeReadings) -> float:
    """Return the series resistance: Re Z in accumulation, where the oxide has no loss."""
    rows, before = copy(findings.rows), findings.rows["capacitance"]
    weights = np.clip(before / before.max() - _ACCUMULATED, 0.0, None)

    def resistance_in(readings: bridge.BridgeReadings, conditions: Conditions) -> float:
        if readings.impedance is None:
            return 0.0
        found = np.average(np.nan_to_num(rows.take(readings.impedance.real)), weights=weights)
        return float(conditions.get("series_resistance", max(found, 0.0)))

    def corrected(data: Readings, conditions: Conditions) -> Readings:
        readings = bridge.BridgeReadings.of(data, conditions)
        capacitance = readings.behind(resistance_in(readings, conditions))
        return {"voltage": data["voltage"], "capacitance": capacitance}

    findings.correct_columns(corrected)
    findings.rows.drop(findings.rows["capacitance"] <= 0, "not capacitive")
    findings.rows.require(_LEAST_POINTS)
    moved = findings.rows["capacitance"].max() / rows.take(saved.capacitance).max() - 1
    if saved.frequency is not None and moved > _WORTH_SAYING:
        taken = format_quantity(resistance_in(saved, findings.conditions), "Ω")
        findings.note("correction", f"Took {taken} of series resistance out of the capacitance.")
    return resistance_in(saved, findings.conditions)


def _warn_of_loss_peak(findings: Findings, saved: bridge.BridgeReadings, resistance: float) -> None:
    """Traps that follow the signal at some bias add to the capacitance, and make the loss peak."""
    if saved.impedance is None:
        return
    behind = findings.rows.take(saved.impedance) - resistance
    tangent = without_spikes(np.nan_to_num(-behind.real / behind.imag))
    if tangent.max() > max(_LOSS_OF_TRAPS, _CLEAR_PEAK * np.abs(tangent[[0, -1]]).max()):
        peak = findings.rows["voltage"][tangent > tangent.max() / 2]
        findings.own_step = peak.min(), peak.max()
        findings.warn(
            "traps-follow",
            "The loss peaks in depletion, so interface traps follow the signal and add to the "
            "capacitance. Trust the curve of the highest frequency most.",
            ["flat_band_voltage", "doping", "interface_trap_density"],
        )


def _models(conditions: Conditions, sign: int) -> Models:
    wafer = Wafer.of(conditions, sign)
    return Models(
        rivals(wafer), held_in(conditions, *_ALWAYS, "stray_capacitance"), wafer.constants
    )


def _model(findings: Findings, sign: int) -> None:
    selection = findings.select_model(
        partial(_models, sign=sign),
        capacitance_against_bias,
        trim_above=np.inf,  # each part of the curve fixes a parameter
    )
    if findings.report("oxide_capacitance", "F") is None:
        findings.objection = "the models do not agree on oxide_capacitance"
    findings.report("flat_band_voltage", "V", signed=True)
    if "area" in findings.options:
        findings.report("oxide_thickness", "cm", oxide_thickness)
        findings.report("doping", "cm⁻³", doping_of)
        if selection.has("interface-traps"):
            findings.report(
                "interface_trap_density",
                "cm⁻²/V",
                lambda p: p["stretch"] * p["oxide_capacitance"] / (CHARGE * p["area"]),
            )
    if "stray_capacitance" in selection.fit.values:
        findings.report("stray_capacitance", "F")


def _draw(findings: Findings, _: int) -> None:
    axes = Axis("Gate voltage", "V"), Axis("Capacitance", "F")
    findings.plot("Capacitance", *axes, "capacitance", with_residuals=True)


_AGAINST_BIAS = Pipeline(
    _clean,
    [mos_figures],
    _model,
    _draw,
    with_model_only=("interface_trap_density", "stray_capacitance"),
)

ANALYSIS = Analysis(
    name="mos",
    summary="Oxide thickness, flat-band voltage, doping and interface traps of a MOS capacitor",
    columns=bridge.COLUMNS,
    optional_columns=(*bridge.OPTIONAL_COLUMNS, QUASISTATIC),
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=EitherPipeline(_AGAINST_BIAS, spectrum.PIPELINE, sweeps_frequency),
    fit_across=traps.PIPELINE,
    across_parameters={traps.DENSITY: GLOSSARY[traps.DENSITY].unit},
    least_curves_across=1,
    spans=traps.show_traps,
    settings={
        "permittivity": Setting("The substrate's relative permittivity", positive=True),
        "oxide_permittivity": Setting("The insulator's; 3.9 by default", positive=True),
        **bridge.SETTINGS,
        "oxide_capacitance": holdable("the oxide's capacitance", "F"),
        "flat_band_voltage": Setting("Hold the flat-band voltage", "V"),
        "stray_capacitance": Setting("In parallel, if it is known", "F"),
    },
    rivals=rivals(Wafer(area=1.0)),
    sources=(papers.NICOLLIAN, papers.SCHRODER),
)
