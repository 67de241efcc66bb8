"""U and G0 of a reverse current, where tunnelling beats its rivals."""

import numpy as np

from benchrig.analysis.definition import Analysis, Hint, holdable
from benchrig.analysis.devices import heterojunction, papers
from benchrig.analysis.devices.exponential import forward_signs, note_polarity, sign_at_far_end
from benchrig.analysis.devices.heterojunction import TEMPERATURE, across_curves, line_plot
from benchrig.analysis.devices.reverse_tunnelling.glossary import GLOSSARY
from benchrig.analysis.devices.reverse_tunnelling.rivals import (
    gain,
    leak_rules,
    rivals,
    tunnelling_current,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import AMMETER, VOLTMETER, Data, Meter
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.regression import weighted_line
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Formula, Solution, Values, named
from benchrig.analysis.plots import Axis
from benchrig.models import riben
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting

_ASSUMED_BUILT_IN = 1.0
_MOST_MISFIT = 0.15
#: Avalanche rules where it multiplies the current by more than this.
_MULTIPLIED = 1.1
#: The leak is reported once it is this many times its error.
_CLEAR_LEAK = 5.0


def _reverse_sign(voltage: Array, current: Array) -> int:
    """A sweep on one side of zero is taken as the reverse side, whatever its sign."""
    forward = forward_signs(voltage, current)[0]
    other_side = np.count_nonzero(-forward * voltage > 0.02 * np.abs(voltage).max())
    return -forward if other_side >= 2 else forward


def fit_curve(findings: Findings) -> None:
    voltage, current, data = findings.good("voltage"), findings.good("current"), findings.curve.data
    sign = _reverse_sign(voltage, current)
    note_polarity(findings, "reverse", sign)
    area, per_area = findings.options.get("area", 1.0), "/cm²" * ("area" in findings.options)
    density = sign_at_far_end(sign * voltage, current) * data["current"] / area
    rows = findings.select(voltage=sign * data["voltage"], current=density)
    rows.drop(rows["voltage"] < 1e-3, "not reverse bias")
    rows.drop_clamped("current")
    rows.require(8)
    assumed = "built_in_voltage" not in findings.conditions
    built_in = findings.conditions.setdefault("built_in_voltage", _ASSUMED_BUILT_IN)
    meter = Meter(tuple(top / area for top in AMMETER.tops), AMMETER.gain, AMMETER.offset)
    selection = findings.compete(
        rivals(built_in),
        lambda: Data(rows["voltage"], rows["current"], x_meter=VOLTMETER, y_meter=meter),
        {"built_in": built_in} | findings.held("tunnelling_slope"),
        most_misfit=_MOST_MISFIT,
    )
    if selection.has("tunnelling"):
        _report_tunnelling(findings, selection, "S" + per_area)
    else:
        reason = f"{_instead(selection)}. --set model=tunnelling would fit it all the same"
        findings.leave_open("tunnelling_slope", "√V", reason)
        findings.leave_open("prefactor", "S" + per_area, reason)
    if assumed and selection.has("tunnelling"):
        findings.warn(
            "assumed-built-in",
            f"Assumed Vd = {_ASSUMED_BUILT_IN:g} V, and U depends on it. Measure it by C–V and "
            "give it with --set built_in_voltage.",
            ["tunnelling_slope", "prefactor"],
        )
    if not findings.precedent:
        _plot(findings, built_in, per_area)


def _instead(selection: ModelSelection) -> str:
    title = selection.chosen.candidate.title
    if selection.verdict == "undecided":
        return f"tunnelling fits no better than {title}"
    return f"{title} describes the current, and tunnelling is not needed"


def _report_tunnelling(findings: Findings, selection: ModelSelection, conductance: str) -> None:
    fit = selection.fit
    if not findings.precedent:
        # These two regions fix the corrections for leakage and avalanche, and nothing else.
        ohmic = leak_rules(fit)
        findings.rows.drop(ohmic, "ohmic region")
        findings.rows.drop(gain(fit.values, fit.x)[~ohmic] > _MULTIPLIED, "avalanche region")
    findings.report("tunnelling_slope", "√V")
    findings.report("prefactor", conductance, prefactor=True)
    leak, error = fit.estimate("ohmic_conductance")
    if leak > _CLEAR_LEAK * error:
        findings.report("ohmic_conductance", conductance)
    if selection.has("avalanche") and not fit.at_bound("breakdown_voltage"):
        findings.report("breakdown_voltage", "V")
    _report_steps(findings, fit, named("tunnelling_slope"), fit, named("prefactor"))


def _plot(findings: Findings, built_in: float, per_area: str) -> None:
    findings.plot(
        "Tunnelling plot",
        Axis("(Vd + V)^(−½)", "1/√V"),
        Axis(f"ln((J/V) / (S{per_area}))"),
        "current",
        view=lambda bias, current: ((built_in + bias) ** -0.5, np.log(current / bias)),
        with_residuals=True,
    )
    axes = (
        Axis("Reverse bias", "V", log=True),
        Axis("J" if per_area else "I", "A" + per_area, log=True),
    )
    findings.plot("Reverse characteristic", *axes, "current")


def _report_steps(
    findings: Findings, slopes: Solution, slope: Formula, prefactors: Solution, prefactor: Formula
) -> None:
    if constants := heterojunction.tunnelling_constants(findings.options):
        alpha, gap = constants[1], findings.options.get("gap", riben.GAP)

        def energy(p: Values) -> Real:
            return riben.reverse_step_energy(slope(p), alpha, gap)

        findings.report("step_energy", "eV", energy, solution=slopes)
        findings.report(
            "reverse_steps", "", lambda p: riben.reverse_steps(energy(p), gap), solution=slopes
        )
        if "area" in findings.options:
            findings.report(
                "trap_density",
                "cm⁻³",
                lambda p: riben.trap_density(prefactor(p)),
                solution=prefactors,
                prefactor=True,
            )


def fit_across(findings: Findings) -> None:
    fitted = [part for part in findings.parts if part.fit and part.selection]
    parts = [part for part in fitted if part.selection and part.selection.has("tunnelling")]
    if len(parts) < len(fitted):
        if len(parts) < 2:
            findings.verdict = "undecided" if parts else "leakage"
            raise Undetermined("tunnelling beats its rivals on fewer than two curves")
        others = ", ".join(
            part.curve.label or part.curve.source for part in fitted if part not in parts
        )
        findings.warn("curves-left-out", f"Left out, since they show no tunnelling: {others}.")
    kelvins = np.array([part.temperature(assume=False) for part in parts])
    if len(np.unique(kelvins.round())) < 2:
        raise Undetermined("a temperature slope takes fitted curves at two temperatures")
    findings.verdict = "tunnelling"
    warming = kelvins - riben.REFERENCE_TEMPERATURE
    reference = findings.conditions.setdefault("reference_voltage", 2.0)
    currents = across_curves(parts, lambda p: np.log(tunnelling_current(p, np.array([reference]))))
    slopes = weighted_line(warming, *across_curves(parts, named("tunnelling_slope")))
    prefactors = weighted_line(warming, *across_curves(parts, lambda p: np.log(p["prefactor"])))

    def prefactor(p: Values) -> Real:
        return np.exp(p["intercept"])

    findings.report("tunnelling_slope", "√V", named("intercept"), solution=slopes)
    unit = parts[0].parameters["prefactor"].unit
    findings.report("prefactor", unit, prefactor, solution=prefactors, prefactor=True)
    findings.report(
        "temperature_slope",
        "1/K",
        named("slope"),
        solution=weighted_line(warming, *currents),
        signed=True,
    )
    _report_steps(findings, slopes, named("intercept"), prefactors, prefactor)
    if findings.precedent:
        return
    for remark in parts[0].remarks():
        if remark.code == "assumed-built-in":
            findings.warn(remark.code, remark.text, remark.concerns)
    findings.plots += [
        heterojunction.overlay_by_temperature(parts),
        line_plot(
            "ln J against T",
            (TEMPERATURE, Axis(f"ln J at {reference:g} V")),
            kelvins,
            currents,
        ),
    ]


ANALYSIS = Analysis(
    name="reverse-tunnelling",
    usual_rank=2,
    usual_only_for_series=True,
    summary="U and G0 of a reverse current, and their change with temperature (Riben and Feucht)",
    columns=(("voltage", "current"),),
    parameters={"tunnelling_slope": "√V", "prefactor": "S"},
    further_parameters=(
        "ohmic_conductance",
        "breakdown_voltage",
        "step_energy",
        "reverse_steps",
        "trap_density",
    ),
    glossary=GLOSSARY,
    fit_curve=fit_curve,
    fit_across=fit_across,
    across_parameters={"tunnelling_slope": "√V", "prefactor": "S", "temperature_slope": "1/K"},
    settings={
        **heterojunction.SETTINGS,
        "gap": Setting("Eg1 + ΔEv; the paper's 1.23 eV if not given", "eV", positive=True),
        "tunnelling_slope": holdable("U"),
    },
    rivals=rivals(),
    sources=(
        papers.RIBEN.for_models("tunnelling"),
        papers.SAH.for_models("generation"),
        papers.FRENKEL.for_models("poole-frenkel"),
        papers.MILLER.for_models("avalanche"),
    ),
    hints=(
        Hint(("step_energy", "reverse_steps"), "tunnelling_slope", heterojunction.DENSITIES),
        Hint(("trap_density",), "step_energy", ("area",)),
    ),
)
