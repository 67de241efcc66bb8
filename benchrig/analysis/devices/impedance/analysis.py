"""Fits a sweep of frequency, and judges whether one circuit describes it."""

import math
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.rows import NOT_DESCRIBED
from benchrig.analysis.cleaning.steps import clean
from benchrig.analysis.definition import Analysis, holdable
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.bridge.formats import FORMATS, impedance_of, pair_in
from benchrig.analysis.devices.impedance import standard
from benchrig.analysis.devices.impedance.calibration import CALIBRATION, largest_misfit, sweep_data
from benchrig.analysis.devices.impedance.glossary import GLOSSARY
from benchrig.analysis.devices.impedance.plots import plot_sweep
from benchrig.analysis.devices.impedance.rivals import capacitance_of, larger_arc_first, rivals
from benchrig.analysis.evaluation import (
    Conditions,
    Inputs,
    Readings,
    held_in,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import Formula, Values
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.uncertainty.bias import BIAS_ERROR
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting

_ALWAYS = ("series_resistance", "barrier_resistance", "capacitance")
_OF_BARRIER = ("conductance", "capacitance")
_LEAST_POINTS = 5
#: `uniform` takes this many points, over this ratio of frequencies, with at most this noise.
_POINTS_FOR_VERDICT, _SPAN_FOR_VERDICT, _NOISE_FOR_VERDICT = 8, 10.0, 0.05
#: A model that misses by more than this leaves no values, though the miss be dispersion.
_MOST_DISPERSION = 1.0
#: A barrier's R falls e-fold for each kT/q, until a leak takes over at some reverse bias. In V.
_THERMAL_VOLTAGE, _SATURATED_BIAS, _USUAL_BUILT_IN = 0.026, 0.2, 0.6


def _clean(findings: Findings) -> None:
    data = findings.curve.data
    if (pair := pair_in(data)) is None:
        raise Undetermined("there are no readings")
    is_conjugate = pair[1] in ("reactance", "phase") and _is_conjugate(
        data["frequency"], impedance_of(data, pair, data["frequency"])
    )
    if is_conjugate:
        findings.warn("sign", "The reactance is positive; assumed that the file holds −X or −θ.")

    def in_series(readings: Readings, _: Conditions) -> Readings:
        measured = impedance_of(readings, pair, readings["frequency"])
        reactance = -measured.imag if is_conjugate else measured.imag
        return {
            "frequency": readings["frequency"],
            "series_resistance": measured.real,
            "reactance": reactance,
            "magnitude": np.abs(measured),
        }

    rows = findings.select_columns(in_series)
    rows.drop((rows["frequency"] <= 0) | (rows["magnitude"] == 0), "no signal")
    clean(rows, "magnitude")
    rows.require(_LEAST_POINTS)


def _models(conditions: Conditions) -> Models:
    held = held_in(conditions, "series_resistance", "capacitance", "stray_capacitance")
    if "barrier_resistance" in conditions:
        held["conductance"] = 1 / conditions["barrier_resistance"]
    return Models(rivals(held, conditions.get("model")), held)


def _model(findings: Findings, _: None) -> None:
    selection = findings.select_model(
        _models,
        lambda inputs: sweep_data(inputs.rows["frequency"], standard.impedance_in(inputs)),
        unit="Hz",
        most_misfit=_MOST_DISPERSION,
        trim_above=POLICY.tolerable_misfit,
    )
    _judge(findings, selection)
    _report(findings, selection)
    if NOT_DESCRIBED in findings.rows.left_out:  # its values would not be those of the two ends
        findings.objection = "no model describes the whole spectrum"
    if findings.curve.bias:
        _follow_bias(findings, findings.curve.bias[0])


def _is_conjugate(frequency: Array, measured: Real) -> bool:
    """The phase is negative where |Z| falls with frequency, and positive where it rises."""
    usable = np.isfinite(measured) & (measured != 0) & (frequency > 0)
    logs = np.log(measured[usable][np.argsort(frequency[usable])])
    return bool((logs.imag[1:] + logs.imag[:-1]) @ np.diff(logs.real) < 0)


def _judge(findings: Findings, selection: ModelSelection) -> None:
    fit, is_one_circuit = selection.fit, selection.has("uniform")
    largest = largest_misfit(fit) if fit.systematic or fit.misfit > CALIBRATION / 10 else 0.0
    is_patterned = not selection.chosen.adequacy.is_noise
    is_missed = is_patterned and largest > CALIBRATION
    is_missed |= NOT_DESCRIBED in findings.rows.left_out
    capacitance, error = fit.estimate(lambda p: capacitance_of(p, fit.x))
    is_unresolved = fit.misfit > POLICY.most_misfit or not POLICY.resolved * error <= capacitance
    if is_one_circuit and is_unresolved and not is_missed:
        raise Undetermined("the data show no barrier capacitance above their noise")
    findings.note(
        "fit-quality",
        f"{'One frequency-independent circuit' if is_one_circuit else 'The model'} fits to "
        f"{100 * fit.misfit:.2g} % RMS, and the residuals are "
        f"{'systematic' if fit.systematic else 'random'}.",
    )
    said = "R and C depend on frequency, as with a patchy barrier, slow traps or a second contact."
    is_wide = len(fit.x) >= _POINTS_FOR_VERDICT and fit.x[-1] >= _SPAN_FOR_VERDICT * fit.x[0]
    if is_missed:
        findings.verdict = "dispersive"
        said += " The values are those of the nearest model, and depend on the range."
        findings.warn("dispersive", said, _ALWAYS)
    elif not is_one_circuit:
        if "model" not in findings.options:
            findings.verdict = "dispersive"
            findings.warn("dispersive", f"{said} No one capacitance describes it.", ["capacitance"])
    elif is_patterned and largest > CALIBRATION / 2:
        said = "No verdict: the misfit could be weak dispersion, or the LCR meter's calibration."
        findings.warn("undecided", said, ["verdict"])
    elif is_wide and fit.misfit < _NOISE_FOR_VERDICT:
        findings.verdict = "uniform"
    else:
        said = f"No verdict: that takes {_POINTS_FOR_VERDICT} clean points over a decade."
        findings.warn("undecided", said, ["verdict"])


def _report(findings: Findings, selection: ModelSelection) -> None:
    fit = selection.fit
    # Two arcs can change places in a fit, unless one of them is held.
    arcs = larger_arc_first if fit.space.held.keys().isdisjoint(_OF_BARRIER) else dict
    findings.report("series_resistance", "Ω")
    findings.report("barrier_resistance", "Ω", lambda p: 1 / arcs(p)["conductance"])
    findings.report("capacitance", "F", lambda p: capacitance_of(arcs(p), fit.x))
    for name, parameter in GLOSSARY.items():
        if name in fit.values and name not in (*_ALWAYS, "second_resistance"):
            findings.report(name, parameter.unit)
    if selection.has("two-rc"):
        findings.report("second_resistance", "Ω", lambda p: arcs(p)["second_resistance"])
        findings.report("second_capacitance", "F", lambda p: _second_capacitance(arcs(p)))
        for name, (own, formula) in _AS_TRAPS.items():
            findings.report(name, GLOSSARY[own].unit, formula)
        if "model" not in findings.options:
            _allow_for_traps(findings, selection)
    elif findings.parameters["barrier_resistance"].value:
        findings.report("dc_resistance", "Ω", lambda p: 1 / p["conductance"])


def _follow_bias(findings: Findings, bias: float) -> None:
    """One sweep cannot show how R and C follow the bias, so a usual barrier's slopes are taken."""
    is_saturated = bias < -_SATURATED_BIAS
    slopes = {
        "barrier_resistance": 1 / bias if is_saturated else -1 / _THERMAL_VOLTAGE,
        "capacitance": 1 / (2 * max(_USUAL_BUILT_IN - bias, _USUAL_BUILT_IN / 2)),
    }
    slopes["dc_resistance"] = slopes["barrier_resistance"]
    for name in slopes.keys() & findings.formulas.keys():
        findings.evaluators[name] = partial(_at_moved_bias, findings.formulas[name], slopes[name])


def _at_moved_bias(formula: Formula, slope: float, inputs: Inputs) -> float:
    return float(formula(inputs.fitted) * (1 + slope * inputs.conditions.get(BIAS_ERROR, 0.0)))


def _second_capacitance(p: Values) -> Real:
    return p["second_time"] / p["second_resistance"]


#: The limits of two RC in series, and what each is called if they are one barrier with traps.
_AS_TRAPS: dict[str, tuple[str, Formula]] = {
    "dc_resistance": (
        "barrier_resistance",
        lambda p: 1 / p["conductance"] + p["second_resistance"],
    ),
    "high_frequency_capacitance": (
        "capacitance",
        lambda p: 1 / (1 / p["capacitance"] + 1 / _second_capacitance(p)),
    ),
}


def _allow_for_traps(findings: Findings, selection: ModelSelection) -> None:
    """One barrier with slow traps has exactly the same impedance, with another R and C."""
    choose = "Choose with --set model=traps or model=two-rc"
    for name, formula in _AS_TRAPS.values():
        if (own := findings.parameters[name]).value is None or own.held:
            continue
        size = math.hypot(selection.fit.value_of(formula) - own.value, own.budget.get("model", 0))
        if POLICY.resolved * size > own.value:
            reason = f"a barrier with slow traps fits as well, and disagrees. {choose}"
            findings.rule_out(name, own.unit, reason)
        else:
            findings.widen(name, "model", size)
    findings.note(
        "rival",
        "One barrier with slow traps or patches has the same impedance, with dc_resistance and "
        f"high_frequency_capacitance as its R and C. {choose}. A second contact's arc does not "
        "move with the bias.",
        ["barrier_resistance", "capacitance"],
    )


ANALYSIS = Analysis(
    name="impedance",
    usual_rank=5,
    summary="Rs, R and C of a contact, and whether they depend on frequency (Bardeen)",
    columns=tuple(("frequency", *pair) for pair in FORMATS),
    parameters={name: GLOSSARY[name].unit for name in _ALWAYS},
    further_parameters=tuple(name for name in GLOSSARY if name not in _ALWAYS),
    glossary=GLOSSARY,
    fit_curve=Pipeline(
        _clean, [standard.high_end, standard.low_end, standard.plateau], _model, plot_sweep
    ),
    settings={
        "series_resistance": holdable("the series resistance", "Ω", may_be_zero=True),
        "barrier_resistance": holdable("the barrier's resistance", "Ω"),
        "capacitance": holdable("the barrier's capacitance", "F"),
        "stray_capacitance": Setting("Across the terminals, if it is known", "F", low=0),
    },
    rivals=rivals(),
    sources=(
        papers.BARDEEN.for_models("uniform", "traps"),
        papers.COLES.for_models("constant-phase"),
        papers.SHOCKLEY.for_models("diffusion"),
    ),
)
