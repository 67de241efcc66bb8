"""A reverse current: its breakdown, and U and G0 where tunnelling beats its rivals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.steps import clean, outline, trim_rising
from benchrig.analysis.definition import Analysis, Hint, holdable
from benchrig.analysis.devices import heterojunction, papers
from benchrig.analysis.devices.exponential import (
    current_against_voltage,
    forward_signs,
    note_polarity,
    sign_at_far_end,
)
from benchrig.analysis.devices.heterojunction import TEMPERATURE, across_curves, line_plot
from benchrig.analysis.devices.reverse_tunnelling.breakdown import (
    breakdown,
    temperature_coefficient,
)
from benchrig.analysis.devices.reverse_tunnelling.glossary import GLOSSARY
from benchrig.analysis.devices.reverse_tunnelling.rivals import (
    gain,
    leak_rules,
    rivals,
    tunnelling_current,
)
from benchrig.analysis.evaluation import (
    Conditions,
    Inputs,
    Readings,
    held_in,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.data import AMMETER, Meter
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import weighted_line
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Formula, Solution, Space, Unknown, Values, named
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis, Series
from benchrig.models import riben
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting

_ASSUMED_BUILT_IN = 1.0
#: Two sides are compared if both reach this bias in V. One must conduct this many times better.
_LEAST_TO_COMPARE, _RECTIFIES = 0.3, 3.0
#: Avalanche rules where it multiplies the current by more than this.
_MULTIPLIED = 1.1
#: The leak is reported once it is this many times its error.
_CLEAR_LEAK = 5.0


def _reverse_sign(voltage: Array, current: Array) -> int:
    """Return the sign of reverse bias: the side that conducts less at the same size of bias.

    A sweep on one side of zero is taken as the reverse side, whatever its sign.
    """
    reach = min(voltage[-1], -voltage[0])
    if reach > _LEAST_TO_COMPARE:
        below, at_zero, above = np.interp([-reach, 0.0, reach], voltage, current)
        sizes = abs(below - at_zero), abs(above - at_zero)
        if max(sizes) > _RECTIFIES * min(sizes):
            return 1 if sizes[0] > sizes[1] else -1
        if max(voltage[-1], -voltage[0]) > _RECTIFIES * reach:  # the side that was of interest
            return 1 if voltage[-1] > reach else -1
    forward = forward_signs(voltage, current)[0]
    other_side = np.count_nonzero(-forward * voltage > 0.02 * np.abs(voltage).max())
    return -forward if other_side >= 2 else forward


def _clean(findings: Findings) -> None:
    voltage, current = outline(findings.good("voltage"), findings.good("current"))
    sign = _reverse_sign(voltage, current)
    note_polarity(findings, "reverse", sign)
    current_sign = sign_at_far_end(sign * voltage, current)

    def reverse_density(readings: Readings, conditions: Conditions) -> Readings:
        density = current_sign * readings["current"] / conditions.get("area", 1.0)
        return {"voltage": sign * readings["voltage"], "current": density}

    rows = findings.select_columns(reverse_density)
    rows.drop(rows["voltage"] < 1e-3, "not reverse bias")
    clean(rows, "current")
    trim_rising(rows, "current")
    rows.require(8)


def _per_area(findings: Findings) -> str:
    return "/cm²" * ("area" in findings.options)


def _models(conditions: Conditions) -> Models:
    built_in = conditions["built_in_voltage"]
    held = {"built_in": built_in} | held_in(conditions, "tunnelling_slope")
    return Models(rivals(built_in), held, _constants(conditions))


def _constants(conditions: Conditions) -> dict[str, float]:
    """Return α and the gap, if the dopings are given."""
    if (constants := heterojunction.tunnelling_constants(conditions)) is None:
        return {}
    return {"alpha": constants[1], "gap": conditions.get("gap", riben.GAP)}


def _model(findings: Findings, _: None) -> None:
    area, per_area = findings.options.get("area", 1.0), _per_area(findings)
    assumed = "built_in_voltage" not in findings.conditions
    findings.conditions.setdefault("built_in_voltage", _ASSUMED_BUILT_IN)
    meter = Meter(tuple(top / area for top in AMMETER.tops), AMMETER.gain, AMMETER.offset)
    selection = findings.select_model(
        _models,
        lambda inputs: replace(current_against_voltage(inputs), y_meter=meter),
        most_misfit=POLICY.poor_misfit,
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
    if selection.has("avalanche") and not selection.fit.at_bound("breakdown_voltage"):
        findings.report("breakdown_voltage", "V")


def _instead(selection: ModelSelection) -> str:
    title = selection.chosen.candidate.title
    if selection.verdict == "undecided":
        return f"tunnelling fits no better than {title}"
    return f"{title} describes the current, and tunnelling is not needed"


def _report_tunnelling(findings: Findings, selection: ModelSelection, conductance: str) -> None:
    fit = selection.fit
    # These two regions fix the corrections for leakage and avalanche, and nothing else.
    ohmic = leak_rules(fit)
    findings.rows.drop(ohmic, "ohmic region")
    findings.rows.drop(gain(fit.values, fit.x)[~ohmic] > _MULTIPLIED, "avalanche region")
    findings.report("tunnelling_slope", "√V")
    findings.report("prefactor", conductance, prefactor=True)
    leak, error = fit.estimate("ohmic_conductance")
    if leak > _CLEAR_LEAK * error:
        findings.report("ohmic_conductance", conductance)
    for name, formula in _of_the_steps(findings.conditions).items():
        findings.report(name, GLOSSARY[name].unit, formula, prefactor=name == "trap_density")


def _of_the_steps(conditions: Conditions) -> dict[str, Formula]:
    """Return what follows from U and G0, as far as the conditions allow."""

    def energy(p: Values) -> Real:
        return riben.reverse_step_energy(p["tunnelling_slope"], p["alpha"], p["gap"])

    if not _constants(conditions):
        return {}
    formulas: dict[str, Formula] = {
        "step_energy": energy,
        "reverse_steps": lambda p: riben.reverse_steps(energy(p), p["gap"]),
    }
    if "area" in conditions:
        formulas["trap_density"] = lambda p: riben.trap_density(p["prefactor"])
    return formulas


def _draw(findings: Findings, _: None) -> None:
    per_area = _per_area(findings)
    found = findings.standard.get("breakdown_voltage")
    if findings.selection and findings.selection.has("tunnelling") and findings.fit:
        _plot_tunnelling(findings, findings.conditions["built_in_voltage"], per_area)
    guides = []
    if found and found.value:
        current = findings.rows["current"]
        span = np.array([current[current > 0].min(), current.max()])
        guides.append(Series("breakdown", np.full(2, found.value), span, "guide", colour=2))
    axes = (
        Axis("Reverse bias", "V", log=not guides),
        Axis("Current density" if per_area else "Current", "A" + per_area, log=True),
    )
    has_residuals = not findings.plots
    findings.plot(
        "Reverse characteristic", *axes, "current", guides=guides, with_residuals=has_residuals
    )


def _plot_tunnelling(findings: Findings, built_in: float, per_area: str) -> None:
    findings.plot(
        "Tunnelling plot",
        Axis("(Vd + V)^(−½)", "1/√V"),
        Axis(f"ln((J/V) / (S{per_area}))"),
        "current",
        view=lambda bias, current: ((built_in + bias) ** -0.5, np.log(current / bias)),
        with_residuals=True,
    )


def _tunnelling_curves(findings: Findings) -> list[int]:
    """Return the places of the curves on which tunnelling beats its rivals."""
    fitted = ((at, part.selection) for at, part in enumerate(findings.parts) if part.fit)
    return [at for at, selection in fitted if selection and selection.has("tunnelling")]


def _per_curve(reference: float) -> dict[str, Formula]:
    """Return what is drawn against temperature, by the parameter that its line gives."""
    return {
        "tunnelling_slope": named("tunnelling_slope"),
        "prefactor": lambda p: np.log(p["prefactor"]),
        "temperature_slope": lambda p: np.log(tunnelling_current(p, np.array([reference]))),
    }


def _lines(inputs: Inputs, curves: Sequence[int], errors: Mapping[str, Array]) -> Solution:
    """Return U and G0 at 296 K and the temperature slope, from a straight line through each."""
    parts = [inputs.parts[at] for at in curves]
    warming = np.array([p.conditions["temperature"] for p in parts]) - riben.REFERENCE_TEMPERATURE
    found = []
    for name, formula in _per_curve(inputs.conditions["reference_voltage"]).items():
        values = np.array([formula(part.fitted) for part in parts]).ravel()
        line = weighted_line(warming, values, errors[name])
        found.append(line.estimate("slope" if name == "temperature_slope" else "intercept"))
    theta, sizes = np.transpose(found)
    unknowns = [Unknown(name, 1.0, log=name == "prefactor") for name in errors]
    return Solution(Space(unknowns, _constants(inputs.conditions)), theta, np.diag(sizes**2))


def _model_across(findings: Findings, _: None) -> None:
    curves, fitted = _tunnelling_curves(findings), [part for part in findings.parts if part.fit]
    parts = [findings.parts[at] for at in curves]
    if len(parts) < len(fitted):
        if len(parts) < 2:
            findings.verdict = "undecided" if parts else "leakage"
            raise Undetermined("tunnelling beats the other models on fewer than two curves")
        others = ", ".join(
            part.curve.label or part.curve.source for part in fitted if part not in parts
        )
        findings.warn("curves-left-out", f"Left out, since they show no tunnelling: {others}.")
    if len({round(part.temperature(assume=False)) for part in parts}) < 2:
        raise Undetermined("a temperature slope takes fitted curves at two temperatures")
    findings.verdict = "tunnelling"
    reference = findings.conditions.setdefault("reference_voltage", 2.0)
    errors = {name: across_curves(parts, each)[1] for name, each in _per_curve(reference).items()}
    lines = partial(_lines, curves=curves, errors=errors)
    solution = lines(findings.inputs())
    formulas = {name: named(name) for name in errors} | _of_the_steps(findings.conditions)
    for name, formula in formulas.items():
        findings.report(
            name,
            parts[0].parameters[name].unit if name == "prefactor" else GLOSSARY[name].unit,
            formula,
            solution=solution,
            signed=name == "temperature_slope",
            prefactor=name in ("prefactor", "trap_density"),
        )
        findings.evaluators[name] = partial(_value_on_lines, lines, formula)
    for remark in parts[0].remarks():
        if remark.code == "assumed-built-in":
            findings.warn(remark.code, remark.text, remark.concerns)


def _value_on_lines(lines: Callable[[Inputs], Solution], formula: Formula, inputs: Inputs) -> float:
    return lines(inputs).value_of(formula)


def _draw_across(findings: Findings, _: None) -> None:
    if findings.verdict == "tunnelling":
        parts = [findings.parts[at] for at in _tunnelling_curves(findings)]
        reference = findings.conditions["reference_voltage"]
        kelvins = np.array([part.temperature() for part in parts])
        currents = across_curves(parts, _per_curve(reference)["temperature_slope"])
        axes = TEMPERATURE, Axis(f"ln J at {reference:g} V")
        findings.plots.append(heterojunction.overlay_by_temperature(parts))
        findings.plots.append(line_plot("ln J against T", axes, kelvins, currents))
    if "breakdown_coefficient" in findings.standard:
        found = [
            (part.temperature(), figure.value, figure.stderr)
            for part in findings.parts
            if (figure := part.standard.get("breakdown_voltage")) and figure.value
        ]
        kelvins, volts, errors = np.array(found).T
        axes = TEMPERATURE, Axis("Breakdown voltage", "V")
        findings.plots.append(line_plot("Breakdown against T", axes, kelvins, (volts, errors)))


ANALYSIS = Analysis(
    name="reverse-tunnelling",
    usual_rank=2,
    usual_only_for_series=True,
    summary="Breakdown, leakage or tunnelling in reverse, at each temperature (Riben and Feucht)",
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
    fit_curve=Pipeline(_clean, [breakdown], _model, _draw),
    fit_across=Pipeline(lambda _: None, [temperature_coefficient], _model_across, _draw_across),
    across_parameters={"tunnelling_slope": "√V", "prefactor": "S", "temperature_slope": "1/K"},
    settings={
        **heterojunction.SETTINGS,
        "breakdown_current": Setting(
            "Read the breakdown voltage at this current", "A", positive=True
        ),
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
