"""Oxide, flat band and doping from the high-frequency C–V curve of a MOS capacitor."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.definition import Analysis, Parameter, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.bridge import loss as bridge
from benchrig.analysis.devices.bridge.conditions import quiet_temperature
from benchrig.analysis.devices.bridge.shapes import (
    calibration_shifts,
    has_mos_shape,
    middle_of_fall,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.rivals import Rival, Term
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.plots import Axis
from benchrig.models import mos
from benchrig.models.constants import CHARGE, VACUUM_PERMITTIVITY, Array, Real, thermal_voltage
from benchrig.models.materials import SILICON, Material
from benchrig.settings import Setting
from benchrig.units import format_quantity

_EQUILIBRIUM, _PINNED, _DEEP = "high-frequency", "free-inversion", "deep-depletion"
_LEAST_POINTS = 8
#: In deep depletion, the last fifth of a sweep keeps less than this share of its capacitance.
_LEVELLED = 0.98
#: The band bending at inversion in V: that of silicon at 10¹⁶ cm⁻³, and the limits of any.
_USUAL_BENDING, _BENDING_LIMITS = 0.8, (0.1, 4.0)
#: A curve that climbs back by this share of its fall has minority carriers that follow the signal.
_CLIMBS_BACK = 0.05
#: The series resistance comes from the readings above this share of the largest.
_ACCUMULATED = 0.95
#: Taking it out is mentioned if that moves a reading by this fraction.
_WORTH_SAYING = 1e-3

GLOSSARY = {
    "oxide_capacitance": Parameter(
        "Cox", "Oxide capacitance", "F", "The limit in strong accumulation, above any reading"
    ),
    "flat_band_voltage": Parameter(
        "Vfb", "Flat-band voltage", "V", "The bias, with the file's sign, that bends no band"
    ),
    "oxide_thickness": Parameter(
        "tox", "Oxide thickness", "cm", "εox·A/Cox: the equivalent SiO₂, unless εox is given"
    ),
    "doping": Parameter("N", "Doping", "cm⁻³", "Of the substrate, taken as uniform"),
    "interface_trap_density": Parameter(
        "Dit", "Interface trap density", "cm⁻²/V", "The uniform one that stretches the curve so far"
    ),
    "stray_capacitance": Parameter("Cstray", "Stray capacitance", "F", "In parallel and constant"),
}
_ALWAYS = ("oxide_capacitance", "flat_band_voltage")


@dataclass(frozen=True)
class _Wafer:
    """`sign` is that of a depleting bias. Without an area, the doping is not known."""

    temperature: float = 300.0
    material: Material = SILICON
    permittivity: float = SILICON.permittivity
    area: float | None = None
    sign: int = 1

    def doping(self, p: Values) -> Real:
        per_area = p["oxide_capacitance"] / self.area
        return (p["body"] / mos.body_factor(1.0, self.permittivity, per_area)) ** 2

    def threshold(self, p: Values) -> Real:
        if not self.area:
            return p["surface_potential"] / thermal_voltage(self.temperature)
        intrinsic = self.material.log_intrinsic_density(self.temperature)
        return mos.threshold_bending(self.doping(p), intrinsic)


def _capacitance(p: Values, voltage: Array, wafer: _Wafer, kind: str) -> Real:
    vt = thermal_voltage(wafer.temperature)
    return p.get("stray_capacitance", 0.0) + mos.mos_capacitance(
        wafer.sign * voltage,
        p["oxide_capacitance"],
        wafer.sign * p["flat_band_voltage"],
        p["body"],
        wafer.temperature,
        threshold=wafer.threshold(p) if kind == _EQUILIBRIUM else None,
        pinned_at=p["surface_potential"] / vt if kind == _PINNED else None,
        stretch=p.get("stretch", 0.0),
    )


def _guess(data: Data, wafer: _Wafer, kind: str) -> list[Unknown]:
    bias, capacitance = (wafer.sign * data.x)[:: wafer.sign], data.y[:: wafer.sign]
    oxide, vt = 1.02 * capacitance.max(), thermal_voltage(wafer.temperature)
    widening = oxide / capacitance.min() - 1
    if kind != _DEEP:
        body = 2 * np.sqrt(_USUAL_BENDING) / widening
    elif capacitance[-1] > _LEVELLED * capacitance[-1 - len(bias) // 5]:
        raise Undetermined("the capacitance levels off")
    else:
        swing = max(bias[-1] - middle_of_fall(bias, capacitance), vt)
        body = 2 * np.sqrt(swing / ((1 + widening) ** 2 - 1))
    # Slide a curve with its flat band at zero until it passes through the middle of the fall.
    grid = np.linspace(-1, 1, 201) ** 3 * (2 + np.ptp(bias))
    shape = mos.mos_capacitance(grid, oxide, 0.0, body, wafer.temperature)
    level = (capacitance.max() + capacitance.min()) / 2
    flat_band = middle_of_fall(bias, capacitance) - np.interp(-level, -shape, grid)
    has_level = kind == _PINNED or (kind == _EQUILIBRIUM and not wafer.area)
    return [
        Unknown("oxide_capacitance", oxide, log=True),
        Unknown("flat_band_voltage", wafer.sign * flat_band, scale=1.0),
        Unknown("body", body, 1e-4, 1e3, log=True),
        *[Unknown("surface_potential", _USUAL_BENDING, *_BENDING_LIMITS)] * has_level,
    ]


def _rivals(wafer: _Wafer) -> list[Rival]:
    terms = (
        Term(
            "interface-traps",
            "interface traps",
            "the bias is stretched by Cit/Cox",
            ("stretch",),
            lambda fit: [Unknown("stretch", 0.0, 0.0, 50.0, scale=1.0)],
            hides=True,
            mechanism=True,
            settled_by="Compare with a quasi-static curve",
        ),
        Term(
            "stray",
            "a stray capacitance",
            "Cstray in parallel",
            ("stray_capacitance",),
            lambda fit: [Unknown("stray_capacitance", 0.0, 0.0, fit.y.min(), scale=fit.y.min())],
            hides=True,
            settled_by="Measure the open fixture, and give it with --set stray_capacitance",
        ),
    )
    law = "1/C = 1/Cox + 1/Cs(ψ), V = Vfb + ψ − Qs(ψ)/Cox"
    return [
        Rival(
            name,
            title,
            equation,
            partial(_capacitance, wafer=wafer, kind=name),
            partial(_guess, wafer=wafer, kind=name),
            terms,
            settled_by="Sweep slowly into inversion, in the dark, and check the area",
        )
        for name, title, equation in (
            (_EQUILIBRIUM, "a MOS capacitor", f"{law}, with an inversion layer"),
            (_PINNED, "a MOS capacitor with a free level of inversion", f"{law}, up to a most ψ"),
            (_DEEP, "a MOS capacitor in deep depletion", law),
        )
    ]


def _rows(findings: Findings, readings: bridge.Readings) -> tuple[Rows, int]:
    """Select the rows, and return them with the sign of a depleting bias."""
    rows = findings.select(voltage=findings.curve.data["voltage"], capacitance=readings.outline)
    rows.drop(rows["capacitance"] <= 0, "not capacitive")
    rows.require(_LEAST_POINTS)
    voltage, capacitance = rows["voltage"], rows["capacitance"]
    sign = 1 if capacitance[0] > capacitance[-1] else -1
    lowest = int(np.argmin(capacitance))
    if min(capacitance[[0, -1]]) - capacitance[lowest] > _CLIMBS_BACK * np.ptp(capacitance):
        # The climb into inversion is the steeper side of the dip.
        sides = (slice(lowest, None), slice(lowest, None, -1))
        reach = [middle_of_fall(voltage[s], -capacitance[s]) - voltage[lowest] for s in sides]
        sign = 1 if abs(reach[0]) < abs(reach[1]) else -1
        rows.drop(sign * voltage > sign * voltage[lowest], "inversion follows the signal")
        findings.warn(
            "low-frequency",
            "The capacitance rises again in inversion, so the frequency is too low or there is "
            "light. Only the curve up to its minimum is fitted.",
            ["doping"],
        )
    if findings.precedent:
        rows.follow(findings.precedent.rows)
        return rows, sign
    rows.require(_LEAST_POINTS)
    outline = (sign * rows["voltage"])[::sign], rows["capacitance"][::sign]
    if not (has_mos_shape(*outline) or "model" in findings.options):
        raise Undetermined(
            "the curve does not start level, in accumulation, and then fall. Sweep further into "
            "accumulation, or use depletion for a junction"
        )
    return rows, sign


def _take_out_resistance(findings: Findings, readings: bridge.Readings) -> None:
    """In accumulation the oxide has no loss of its own, so Re Z is the series resistance."""
    rows = findings.rows
    if readings.impedance is None:
        return
    used = rows.order[rows.used]
    saved, outline = readings.capacitance[used], rows["capacitance"]
    weights = np.clip(outline / outline.max() - _ACCUMULATED, 0.0, None)
    found = float(np.average(np.nan_to_num(readings.impedance.real[used]), weights=weights))
    resistance = findings.options.get("series_resistance", max(found, 0.0))
    rows.all["capacitance"] = readings.behind(resistance)[rows.order]
    rows.drop(rows["capacitance"] <= 0, "not capacitive")
    rows.require(_LEAST_POINTS)
    if (
        readings.frequency is not None
        and rows["capacitance"].max() > (1 + _WORTH_SAYING) * saved.max()
    ):
        taken = format_quantity(resistance, "Ω")
        findings.note("correction", f"Took {taken} of series resistance out of the capacitance.")


def fit_curve(findings: Findings) -> None:
    options, readings = findings.options, bridge.Readings.of(findings)
    rows, sign = _rows(findings, readings)
    _take_out_resistance(findings, readings)
    material = findings.material() or SILICON
    permittivity = options.get("permittivity", material.permittivity)
    wafer = _Wafer(quiet_temperature(findings), material, permittivity, options.get("area"), sign)
    selection = findings.compete(
        _rivals(wafer),
        lambda: Data(rows["voltage"], rows["capacitance"], calibration=calibration_shifts),
        findings.held(*_ALWAYS, "stray_capacitance"),
        trim_above=np.inf,  # each part of the curve fixes a parameter
    )
    findings.report("oxide_capacitance", "F")
    findings.report("flat_band_voltage", "V", signed=True)
    if area := wafer.area:
        oxide = options.get("oxide_permittivity", mos.OXIDE_PERMITTIVITY) * VACUUM_PERMITTIVITY
        findings.report("oxide_thickness", "cm", lambda p: oxide * area / p["oxide_capacitance"])
        findings.report("doping", "cm⁻³", wafer.doping)
        if selection.has("interface-traps"):
            findings.report(
                "interface_trap_density",
                "cm⁻²/V",
                lambda p: p["stretch"] * p["oxide_capacitance"] / (CHARGE * area),
            )
    else:
        findings.note("needs-setting", "For oxide_thickness and doping, give --set area=___")
    if "stray_capacitance" in selection.fit.values:
        findings.report("stray_capacitance", "F", signed=True)
    if not findings.precedent:
        kind = f"{'p' if sign > 0 else 'n'}-type{'' if findings.material() else ' silicon'}"
        findings.note("polarity", f"Took the substrate as {kind}, with the bias on the gate.")
        axes = Axis("Gate voltage", "V"), Axis("Capacitance", "F")
        findings.plot("Capacitance", *axes, "capacitance", with_residuals=True)


ANALYSIS = Analysis(
    name="mos",
    summary="Oxide thickness, flat-band voltage and doping, from a MOS capacitor's C–V",
    columns=bridge.COLUMNS,
    optional_columns=bridge.OPTIONAL_COLUMNS,
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=fit_curve,
    settings={
        "permittivity": Setting("The substrate's relative permittivity", positive=True),
        "oxide_permittivity": Setting("The insulator's; 3.9 by default", positive=True),
        **bridge.SETTINGS,
        "oxide_capacitance": holdable("the oxide's capacitance", "F"),
        "flat_band_voltage": Setting("Hold the flat-band voltage", "V"),
        "stray_capacitance": Setting("In parallel, if it is known", "F"),
    },
    rivals=_rivals(_Wafer(area=1.0)),
    sources=(papers.NICOLLIAN, papers.SCHRODER),
)
