"""Saturation current, ideality and series resistance of a forward I–V curve."""

import math
from functools import partial
from typing import Any

import numpy as np

from benchrig.analysis.definition import Analysis, Hint, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.diode import cross_checks, light, spice, standard
from benchrig.analysis.devices.diode.glossary import GLOSSARY
from benchrig.analysis.devices.diode.heating import allow_for_heating, warn_of_heating
from benchrig.analysis.devices.diode.rivals import (
    KNEE_PER_AMBIPOLAR_CURRENT,
    LEAST_IDEALITY,
    first_leads,
    ideality_of,
    leading_share,
    rivals,
    with_second,
)
from benchrig.analysis.devices.exponential import current_against_voltage, forward_rows
from benchrig.analysis.devices.exponential_part import Foot
from benchrig.analysis.evaluation import Conditions, held_in
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Formula, Values, named
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis
from benchrig.analysis.standard import StandardMethod, gap_between
from benchrig.models.constants import Real, thermal_voltage
from benchrig.models.diode import barrier_height, varying_resistance
from benchrig.settings import Setting

_ALWAYS = ("saturation_current", "ideality", "series_resistance")
#: Diffusion gives an ideality of 1 and recombination 2. These limits allow for a poor thermometer
#: and for the excess of ordinary LEDs.
_PLAUSIBLE_IDEALITY = 0.95, 3.0
#: An exponential shows on its own if it carries this share of the current at the top of the sweep.
_ON_ITS_OWN = 0.9
_HOLDABLE = "saturation_current", "series_resistance", "shunt_conductance", "thermal_resistance"
#: What only a model gives, and what does not go with the standard figures of the same curve.
_OF_THE_MODEL = (
    "second_saturation_current",
    "second_ideality",
    "knee_current",
    "low_current_resistance",
    "resistance_coefficient",
    "thermal_resistance",
    "shunt_conductance",
    "photocurrent",
)
#: The parameters that a term of the model brings. Those with a formula are judged as prefactors.
_OF_TERMS: dict[str, tuple[str, Formula | None]] = {
    "shunt": ("shunt_conductance", None),
    "light": ("photocurrent", None),
    "high-injection": ("knee_current", lambda p: 1 / p["injection"] ** 2),
    "ambipolar": ("knee_current", lambda p: KNEE_PER_AMBIPOLAR_CURRENT * p["ambipolar_current"]),
    "recombination": ("second_saturation_current", named("recombination_current")),
    "self-heating": ("thermal_resistance", None),
}


def _clean(findings: Findings) -> Foot:
    emission = standard.emission_in(findings.conditions)
    foot = forward_rows(findings)
    findings.temperature(concerns=["ideality", *["barrier_height"] * bool(emission)])
    return foot


def _cell(findings: Findings, foot: Foot) -> StandardMethod[Any] | None:
    return light.cell_figures(findings, foot) if light.is_lit(findings, foot) else None


def _models(conditions: Conditions, top_current: float, is_lit: bool) -> Models:
    temperature = conditions["temperature"]
    held = held_in(conditions, *_HOLDABLE)
    if "ideality" in conditions:
        held["slope"] = 1 / (conditions["ideality"] * thermal_voltage(temperature))
    return Models(
        rivals(temperature, top_current, held.get("slope"), is_lit=is_lit),
        held,
        {"temperature": temperature, **standard.emission_in(conditions)},
    )


def _model(findings: Findings, foot: Foot) -> None:
    top = float(np.abs(findings.rows["current"]).max())
    models = partial(_models, top_current=top, is_lit=bool(findings.definitive))
    selection = findings.select_model(models, current_against_voltage)
    _report(findings, selection)
    if findings.conditions.get("junction") == "schottky":
        saturation = findings.formulas.get("saturation_current", named("saturation_current"))
        findings.report(
            "barrier_height",
            "eV",
            lambda p: barrier_height(
                saturation(p), p["area"], p["richardson_constant"], p["temperature"]
            ),
        )
    allow_for_heating(findings, selection)
    _doubt_terms(findings, selection)


def _doubt_terms(findings: Findings, selection: ModelSelection) -> None:
    """Leave out a knee that is hardly seen, and object to terms that only share out a misfit."""
    found = findings.parameters
    if (knee := found.get("knee_current")) and knee.value and knee.uncertainty > knee.value / 2:
        findings.leave_open("knee_current", "A", "its error is over half of its value")
    terms, fit = selection.chosen.inferred_terms, selection.fit
    if "model" in findings.options or not (len(terms) > 1 or fit.systematic):
        return
    if len(terms) > 1:
        _allow_for_decomposition(findings)
    for term in terms:
        name = _OF_TERMS.get(term.name, ("",))[0]
        each = found.get(name)
        if (
            each
            and len(terms) > 1
            and (each.value is None or (not each.is_prefactor and each.uncertainty > each.value))
        ):
            findings.objection = f"the best model needs {term.title}, and does not fix its {name}"
    if selection.has("two-diode") and leading_share(fit) < _ON_ITS_OWN:
        findings.objection = "the best model has two exponentials, and neither shows on its own"


def _allow_for_decomposition(findings: Findings) -> None:
    """Widen values that rest on how terms share out a curve, until they agree with its slopes.

    Other terms, which were not tried, would share it out otherwise.
    """
    for name in findings.standard.keys() & set(_ALWAYS):
        own, figure = findings.parameters[name], findings.standard[name]
        if own.value and figure.value and not own.held:
            gap = gap_between(figure.value, own.value, in_logarithm=own.is_prefactor)
            findings.widen(
                name, "model", math.hypot(gap / POLICY.agreement, own.budget.get("model", 0.0))
            )


def _explain(findings: Findings, foot: Foot) -> None:
    _check_ideality(findings)
    warn_of_heating(findings)
    cross_checks.note_classic_estimates(findings, foot)


def _draw(findings: Findings, foot: Foot) -> None:
    current = findings.rows["current"]
    findings.plot(
        "Forward characteristic",
        Axis("Forward voltage", "V"),
        Axis("Current", "A", log=bool(-current.min() < light.BRIGHT * current.max())),
        "current",
        guides=cross_checks.standard_line(findings),
        with_residuals=True,
    )
    cross_checks.plot_local_ideality(findings, foot)


def _exponential(fit: Fit, name: str, *, main: bool) -> Formula:
    """Return a parameter of the exponential that carries more current at the top, or less."""

    def formula(p: Values) -> Real:
        p = with_second(p, p["temperature"])
        if main and "second_slope" not in p:
            return p[name]
        return np.where(first_leads(p, fit) == main, p[name], p[f"second_{name}"])

    return formula


def _report(findings: Findings, selection: ModelSelection) -> None:
    def report_exponential(prefix: str) -> None:
        saturation, slope = (
            _exponential(selection.fit, name, main=not prefix)
            for name in ("saturation_current", "slope")
        )
        findings.report(f"{prefix}saturation_current", "A", saturation, prefactor=True)
        findings.report(f"{prefix}ideality", "", lambda p: ideality_of(slope(p), p["temperature"]))

    def resistance_at_top(p: Values) -> Real:
        change = p.get("resistance_coefficient", 0.0)
        return varying_resistance(selection.fit.y[-1], p["series_resistance"], change)

    report_exponential("")
    unseen = selection.fit.at_bound("series_resistance")
    findings.report("series_resistance", "Ω", None if unseen else resistance_at_top)
    if selection.has("two-diode"):
        report_exponential("second_")
    for term, (name, formula) in _OF_TERMS.items():
        if selection.has(term):
            findings.report(name, GLOSSARY[name].unit, formula, prefactor=bool(formula))
    if selection.has("varying-resistance"):
        findings.report("low_current_resistance", "Ω", named("series_resistance"))
        findings.report("resistance_coefficient", "1/A", signed=True)
    if selection.fit.at_bound("slope"):
        said = "The ideality is at the least that this model may give it. Check the temperature."
        findings.note("at-bound", said, ["ideality"])


def _check_ideality(findings: Findings) -> None:
    found, (low, high) = findings.parameters.get("ideality"), _PLAUSIBLE_IDEALITY
    if found is None or (ideality := found.value) is None:
        return
    if ideality < LEAST_IDEALITY and not (
        found.held or findings.options.keys() & {"model", "method"}
    ):
        reason = standard.too_steep(ideality, findings.temperature())
        for name in findings.parameters.keys() & {
            "ideality",
            "saturation_current",
            "barrier_height",
        }:
            findings.leave_open(name, GLOSSARY[name].unit, reason)
    elif not low < ideality < high:
        findings.warn(
            "implausible",
            f"An ideality of {ideality:.3g} is not that of a single junction's thermal current. "
            "Check the temperature, the units and the polarity.",
            ["ideality", "saturation_current"],
        )


ANALYSIS = Analysis(
    name="diode",
    usual_rank=3,
    spice_card=spice.card,
    summary="Shockley diode with series resistance, from a forward I–V curve",
    columns=(("voltage", "current"),),
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=Pipeline(
        _clean,
        (standard.exponential, standard.series_resistance, standard.shunt, _cell),
        _model,
        _draw,
        _explain,
        with_model_only=_OF_THE_MODEL,
    ),
    settings={
        "saturation_current": holdable("the saturation current", "A"),
        "ideality": holdable("the ideality factor"),
        "series_resistance": holdable("the series resistance", "Ω", may_be_zero=True),
        "shunt_conductance": holdable("the leak across the junction", "S", may_be_zero=True),
        "thermal_resistance": Setting("Correct for self-heating; 0 rules it out", "K/W", low=0),
        "junction": Setting(
            "A Schottky junction gets a barrier", kind="word", words=("pn", "schottky")
        ),
        "irradiance": Setting("Of the light on a cell, for its efficiency", "W/cm²", positive=True),
        "richardson_constant": Setting("A*, for the barrier", "A/cm²/K²", positive=True),
    },
    rivals=rivals(),
    hints=(Hint(("efficiency",), "maximum_power", ("irradiance", "area")),),
    sources=(
        papers.SHOCKLEY,
        papers.SAH.for_models("recombination", "two-diode"),
        papers.GUMMEL.for_models("ambipolar"),
        papers.SCHRODER,
    ),
)
