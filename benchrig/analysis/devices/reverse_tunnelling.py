"""Reverse current by multi-step Zener tunnelling."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from benchrig.analysis.devices import heterojunction
from benchrig.analysis.devices.exponential import forward_signs, note_polarity, sign_at_far_end
from benchrig.analysis.devices.heterojunction import TEMPERATURE, across_curves, line_plot
from benchrig.analysis.fitting.least_squares import Fit, Undetermined, solve
from benchrig.analysis.fitting.regression import linear_fit, weighted_line
from benchrig.analysis.fitting.solution import Formula, Solution, Unknown, Values, named
from benchrig.analysis.worksheet.definition import Analysis, holdable
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis
from benchrig.analysis.worksheet.rows import Rows
from benchrig.models import riben
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting

_ASSUMED_BUILT_IN = 1.0
_NO_TUNNELLING = "the current grows no faster than the voltage"


def _tunnelling(p: Values, bias: Array) -> Real:
    return riben.reverse_current_density(bias, p["prefactor"], p["tunnelling_slope"], p["built_in"])


def _leakage(p: Values, bias: Array) -> Real:
    return p["ohmic_conductance"] * bias + p["offset"]


def _model(p: Values, bias: Array) -> Real:
    current = _tunnelling(p, bias) + _leakage(p, bias)
    if "onset" in p:  # any faster growth above some bias; its exact form does not matter
        beyond = np.maximum(bias - p["onset"], 0)
        current = current * np.exp(p["linear"] * beyond + p["quadratic"] * beyond**2)
    return current


def _solve(
    bias: Array, current: Array, held: Mapping[str, float], *, avalanche: bool = False
) -> Fit:
    positive = current > 4 * np.max(-current, initial=0.0)
    if np.count_nonzero(positive) < 6:
        raise Undetermined(_NO_TUNNELLING)
    x, y = bias[positive], current[positive]
    middle = slice(len(x) // 4, max(len(x) * 6 // 10, len(x) // 4 + 4))
    columns = [np.ones_like(x[middle]), -((held["built_in"] + x[middle]) ** -0.5)]
    (intercept, slope), (_, error), _ = linear_fit(columns, np.log(y / x)[middle])
    if not slope > max(4 * error, 0.1):
        raise Undetermined(_NO_TUNNELLING)
    unknowns = [
        Unknown("prefactor", np.exp(intercept), log=True),
        Unknown("tunnelling_slope", slope, 0.0),
        Unknown("ohmic_conductance", 0.5 * y[0] / x[0], 0.0, scale=y[0] / x[0]),
        Unknown("offset", 0.0, scale=y[0]),
    ]
    if avalanche:
        span = float(np.ptp(x))
        unknowns += [
            Unknown("onset", x[len(x) * 7 // 10], x[len(x) // 3], x[-2]),
            Unknown("linear", 0.0, 0.0, scale=1 / span),
            Unknown("quadratic", 1 / span**2, 0.0),
        ]
    return solve(_model, bias, current, unknowns, held)


def _fit_below_avalanche(rows: Rows, held: Mapping[str, float]) -> Fit:
    fit = _solve(rows["voltage"], rows["current"], held)
    for _ in range(2):
        if not fit.systematic:
            break
        with suppress(Undetermined):
            bent = _solve(rows["voltage"], rows["current"], held, avalanche=True)
            if bent.improves_on(fit) and bent.misfit < fit.misfit / 2:
                rows.drop(rows["voltage"] > 0.92 * bent.values["onset"], "avalanche region")
                fit = _solve(rows["voltage"], rows["current"], held)
    return fit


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
    if "built_in_voltage" not in findings.conditions:
        findings.warn(
            "assumed-built-in",
            f"Assumed Vd = {_ASSUMED_BUILT_IN:g} V, and U depends on it. Measure it by C–V and "
            "give it with --set built_in_voltage.",
            ["tunnelling_slope"],
        )
    built_in = findings.conditions.setdefault("built_in_voltage", _ASSUMED_BUILT_IN)
    held = {"built_in": built_in} | findings.held("tunnelling_slope")
    fit = findings.without_outliers(lambda: _fit_below_avalanche(rows, held))
    findings.adopt(fit, most_misfit=0.15)
    ohmic = _tunnelling(fit.values, fit.x) < np.abs(_leakage(fit.values, fit.x)) + 3 * fit.noise
    if np.count_nonzero(~ohmic) < 4:
        raise Undetermined(_NO_TUNNELLING)
    rows.drop(ohmic, "ohmic region")  # it fixes the correction for leakage, and nothing else
    findings.report("tunnelling_slope", "√V")
    findings.report("prefactor", "S" + per_area)
    conductance, error = fit.estimate("ohmic_conductance")
    if conductance > 5 * error:
        findings.report("ohmic_conductance", "S" + per_area)
    _report_steps(findings, fit, named("tunnelling_slope"), fit, named("prefactor"))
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
            )


def fit_across(findings: Findings) -> None:
    parts = [part for part in findings.parts if part.fit]
    kelvins = np.array([part.temperature(assume=False) for part in parts])
    if len(np.unique(kelvins.round())) < 2:
        raise Undetermined("a temperature slope takes fitted curves at two temperatures")
    warming = kelvins - riben.REFERENCE_TEMPERATURE
    reference = findings.conditions.setdefault("reference_voltage", 2.0)
    currents = across_curves(parts, lambda p: np.log(_tunnelling(p, np.array([reference]))))
    slopes = weighted_line(warming, *across_curves(parts, named("tunnelling_slope")))
    prefactors = weighted_line(warming, *across_curves(parts, lambda p: np.log(p["prefactor"])))

    def prefactor(p: Values) -> Real:
        return np.exp(p["intercept"])

    findings.report("tunnelling_slope", "√V", named("intercept"), solution=slopes)
    findings.report(
        "prefactor", parts[0].parameters["prefactor"].unit, prefactor, solution=prefactors
    )
    findings.report(
        "temperature_slope",
        "1/K",
        named("slope"),
        solution=weighted_line(warming, *currents),
        signed=True,
    )
    _report_steps(findings, slopes, named("intercept"), prefactors, prefactor)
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
    summary="U and G0 of a reverse current, and their change with temperature (Riben and Feucht)",
    columns=(("voltage", "current"),),
    parameters={"tunnelling_slope": "√V", "prefactor": "S"},
    further_parameters=("step_energy", "reverse_steps", "trap_density"),
    fit_curve=fit_curve,
    fit_across=fit_across,
    across_parameters={"tunnelling_slope": "√V", "prefactor": "S", "temperature_slope": "1/K"},
    settings={
        **heterojunction.SETTINGS,
        "gap": Setting("Eg1 + ΔEv; the paper's 1.23 eV if not given", "eV", positive=True),
        "tunnelling_slope": holdable("U"),
    },
)
