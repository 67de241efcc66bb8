"""The admittances of a point contact, and whether it has an intersurface potential."""

import numpy as np

from benchrig.analysis.definition import Analysis, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.exponential import forward_signs, note_polarity
from benchrig.analysis.devices.point_contact.glossary import GLOSSARY
from benchrig.analysis.devices.point_contact.rivals import (
    OF_CUTLER,
    SMALL_BIAS,
    fall_of_ratio,
    ideality,
    rivals,
    total_admittance,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import AMMETER, VOLTMETER, Data
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.plots import Axis
from benchrig.models import cutler
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting

#: A shorter sweep than this, in V, or a worse fit, is too little to call a contact ideal.
_LEAST_SPAN, _MOST_MISFIT_IF_IDEAL = 0.05, 0.02
_MOST_MISFIT = 0.05


def fit_curve(findings: Findings) -> None:
    voltage_sign, current_sign = forward_signs(findings.good("voltage"), findings.good("current"))
    note_polarity(findings, "forward", voltage_sign)
    current = current_sign * findings.curve.data["current"]
    drop = current * findings.options.get("series_resistance", 0.0)
    rows = findings.select(
        voltage=voltage_sign * findings.curve.data["voltage"] - drop, current=current
    )
    if not findings.limits:
        # A voltmeter's offset must not cost the ends of a sweep to 100 mV.
        reach = SMALL_BIAS + 3 * VOLTMETER.least_offset
        rows.drop(np.abs(rows["voltage"]) > reach, "beyond 100 mV")
    rows.drop_clamped("current")
    rows.require(8)
    temperature = findings.temperature(concerns=["verdict", "ideality", *OF_CUTLER])
    selection = findings.compete(
        rivals(temperature, with_spreading="series_resistance" not in findings.options),
        lambda: Data(rows["voltage"], rows["current"], x_meter=VOLTMETER, y_meter=AMMETER),
        findings.held(*OF_CUTLER),
        most_misfit=_MOST_MISFIT,
    )
    findings.report("total_admittance", "A", total_admittance)
    if selection.has("intersurface"):
        for name in OF_CUTLER:
            findings.report(name, GLOSSARY[name].unit)
        if findings.parameters["hole_admittance"].value is None:
            findings.verdict = "undecided"
            said = (
                "No verdict: without a hole current, a barrier that follows the bias looks alike."
            )
            findings.warn("undecided", said, ["verdict", "intersurface_fraction"])
        fall = fall_of_ratio(selection.fit, temperature)
        findings.note(
            "ratio",
            f"I/(e^(V/Vt) − 1) falls by {fall:.0%} over the sweep. That is consistent with an "
            "intersurface potential, though a patchy contact can look the same.",
        )
    else:
        _judge_plain_contact(findings, selection)
    if selection.has("spreading"):
        findings.report("series_resistance", "Ω", lambda p: p["spreading"])
    if selection.has("leak"):
        findings.report("shunt_conductance", "S")
    if not findings.precedent:
        _plot(findings, selection.fit, temperature)


def _judge_plain_contact(findings: Findings, selection: ModelSelection) -> None:
    fit = selection.fit
    if selection.has("ideality") or selection.has("barrier-lowering"):
        findings.report("ideality", "", ideality)
        findings.verdict = "non-ideal" if findings.verdict == "ideal" else findings.verdict
    total = findings.parameters["total_admittance"].value
    if not (total and fit.misfit < _MOST_MISFIT_IF_IDEAL and np.ptp(fit.x) > _LEAST_SPAN):
        findings.verdict = None
    if selection.name == "ideal":
        findings.note("ratio", f"I/(e^(V/Vt) − 1) is flat to {100 * fit.misfit:.2g} % RMS.")
        reason = "a ratio that does not fall fixes only the total"
    else:
        reason = f"{selection.chosen.candidate.title} explains the ratio, and fixes only the total"
    for name in OF_CUTLER:
        advice = "--set model=intersurface would fit them all the same"
        findings.leave_open(name, GLOSSARY[name].unit, f"{reason}. {advice}")


def _plot(findings: Findings, fit: Fit, temperature: float) -> None:
    def ratio(voltage: Array, current: Real) -> tuple[Real, Real]:
        away_from_zero = np.where(np.abs(voltage) < 2e-3, np.nan, voltage)
        return voltage, cutler.admittance_ratio(
            away_from_zero, current - fit.values["offset"], temperature
        )

    findings.derived |= dict(zip(("voltage", "ratio"), ratio(fit.x, fit.y), strict=True))
    bias = Axis("Forward voltage", "V")
    findings.plot(
        "Cutler's ratio",
        bias,
        Axis("I/(e^(V/Vt) − 1)", "A"),
        "current",
        view=ratio,
        with_residuals=True,
    )
    findings.plot("Characteristic", bias, Axis("Current", "A"), "current")


ANALYSIS = Analysis(
    name="point-contact",
    summary="Hole and electron admittances, and the intersurface test, from ±100 mV (Cutler)",
    columns=(("voltage", "current"),),
    parameters={name: GLOSSARY[name].unit for name in OF_CUTLER},
    further_parameters=tuple(name for name in GLOSSARY if name not in OF_CUTLER),
    glossary=GLOSSARY,
    fit_curve=fit_curve,
    settings={
        "series_resistance": Setting("Take this spreading resistance out first", "Ω", low=0),
        "hole_admittance": holdable("Ip0", "A", may_be_zero=True),
        "electron_admittance": holdable("Ine", "A"),
        "intersurface_fraction": holdable("V1/V"),
    },
    rivals=rivals(),
    sources=(papers.CUTLER,),
)
