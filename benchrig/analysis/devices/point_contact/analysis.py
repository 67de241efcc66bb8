"""The admittances of a point contact, and whether it has an intersurface potential."""

import numpy as np

from benchrig.analysis.cleaning.steps import clean, outline
from benchrig.analysis.definition import Analysis, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.exponential import (
    current_against_voltage,
    forward_signs,
    note_polarity,
)
from benchrig.analysis.devices.point_contact.glossary import GLOSSARY
from benchrig.analysis.devices.point_contact.rivals import (
    OF_CUTLER,
    SMALL_BIAS,
    fall_of_ratio,
    ideality,
    rivals,
    total_admittance,
)
from benchrig.analysis.devices.point_contact.standard import zero_bias_admittance
from benchrig.analysis.evaluation import (
    Conditions,
    Readings,
    held_in,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.data import VOLTMETER
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.models import cutler
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting

#: A shorter sweep than this, in V, or a worse fit, is too little to call a contact ideal.
_LEAST_SPAN, _MOST_MISFIT_IF_IDEAL = 0.05, 0.02


def _clean(findings: Findings) -> None:
    signs = forward_signs(*outline(findings.good("voltage"), findings.good("current")))
    note_polarity(findings, "forward", signs[0])

    def at_the_contact(readings: Readings, conditions: Conditions) -> Readings:
        current = signs[1] * readings["current"]
        drop = current * conditions.get("series_resistance", 0.0)
        return {"voltage": signs[0] * readings["voltage"] - drop, "current": current}

    rows = findings.select_columns(at_the_contact)
    if not findings.limits:
        # A voltmeter's offset must not cost the ends of a sweep to 100 mV.
        reach = SMALL_BIAS + 3 * VOLTMETER.least_offset
        rows.drop(np.abs(rows["voltage"]) > reach, "beyond 100 mV")
    clean(rows, "current")
    rows.drop_clamped("current")
    rows.require(8)
    findings.temperature(concerns=["verdict", "ideality", *OF_CUTLER])


def _models(conditions: Conditions) -> Models:
    with_spreading = "series_resistance" not in conditions
    return Models(
        rivals(conditions["temperature"], with_spreading=with_spreading),
        held_in(conditions, *OF_CUTLER),
    )


def _model(findings: Findings, _: None) -> None:
    temperature = findings.temperature()
    selection = findings.select_model(
        _models, current_against_voltage, most_misfit=POLICY.tolerable_misfit
    )
    findings.report("total_admittance", "A", total_admittance)
    if selection.has("intersurface"):
        for name in OF_CUTLER:
            findings.report(name, GLOSSARY[name].unit)
        if findings.parameters["hole_admittance"].value is None:
            findings.verdict = "undecided"
            said = "No verdict: without a hole current, a bias-dependent barrier looks alike."
            findings.warn("undecided", said, ["verdict", "intersurface_fraction"])
        if findings.good("voltage").max() < VOLTMETER.least_offset:
            said = (
                "The sweep has only negative voltages, which were taken as forward bias. Reverse "
                "bias fits as well, with other values. Sweep both polarities."
            )
            findings.warn("one-polarity", said, EVERYTHING)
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


def _draw(findings: Findings, _: None) -> None:
    if (fit := findings.fit) is None:
        return
    temperature = findings.temperature()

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
    fit_curve=Pipeline(_clean, [zero_bias_admittance], _model, _draw),
    settings={
        "series_resistance": Setting("Take this spreading resistance out first", "Ω", low=0),
        "hole_admittance": holdable("Ip0", "A", may_be_zero=True),
        "electron_admittance": holdable("Ine", "A"),
        "intersurface_fraction": holdable("V1/V"),
    },
    rivals=rivals(),
    sources=(papers.CUTLER,),
)
