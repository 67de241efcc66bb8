"""A channel's C–V and G–V together. G alone fixes only μ·√Na; the capacitance supplies Na."""

from collections.abc import Collection
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.rows import OUTLIER, Rows
from benchrig.analysis.definition import Analysis
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.channel import analysis as channel
from benchrig.analysis.devices.channel.glossary import JOINT_GLOSSARY
from benchrig.analysis.devices.channel.rivals import Channel, spread_of, uniform_channel
from benchrig.analysis.devices.depletion.analysis import ANALYSIS as DEPLETION
from benchrig.analysis.devices.floating_potential.analysis import ANALYSIS as FLOATING_POTENTIAL
from benchrig.analysis.evaluation import (
    Conditions,
    Inputs,
    held_in,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Model, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.search import restart
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.models import brown
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting

#: The capacitance counts up to this share of V0, less so many standard deviations of its spread.
_WHOLLY_OPEN, _SPREADS = 0.98, 3.0
#: A capacitance whose fall differs from a channel's by this many e-folds includes the junctions'.
_NOT_A_CHANNEL = 0.25
#: Brown took Δg from 1.0 to 1.5 V, where V0 was 2.2 V.
_BROWNS_INTERVAL = np.array([1.0, 1.5]) / 2.2
#: Two values of V0 agree within this share.
_AGREEMENT = 0.05


def _clean(findings: Findings) -> Rows:
    """Return the sound rows of the C–V curve at which the whole channel is open."""
    cv, gv, *_ = findings.parts
    if gv.fit is None or "capacitance" not in cv.rows.all:
        raise Undetermined("the C–V or the G–V curve shows no channel")
    rows = copy(cv.rows)
    if cv.model:  # a junction's model need not describe all of them
        rows.follow(cv.model.rows)
        rows.drop(cv.model.choice.outliers, OUTLIER)
    p = gv.fit.values
    top = _WHOLLY_OPEN * p["pinch_off_voltage"] - _SPREADS * (spread_of(p) or 0.0)
    rows.drop(rows["voltage"] >= top, "partly pinched off")
    if len(rows) < 4:
        raise Undetermined("the C–V curve has under four points below pinch-off")
    findings.conditions["temperature"] = gv.temperature()
    return rows


def _sheet(conditions: Conditions) -> Channel:
    aspect_ratio = conditions["width"] / conditions["length"]
    return Channel(conditions["temperature"], aspect_ratio, channel.material_of(conditions))


def _capacitance(p: Values, bias: Array, conditions: Conditions) -> Real:
    material, area = channel.material_of(conditions), conditions["length"] * conditions["width"]
    return area * brown.channel_capacitance(bias, p["doping"], conditions["temperature"], material)


def _end_to_end(first: Model, second: Model, count: int) -> Model:
    """Return the model whose first `count` points are those of `first`."""

    def model(p: Values, bias: Array) -> Real:
        parts = first(p, bias[:count]), second(p, bias[count:])
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return np.concatenate(
            [np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts], -1
        )

    return model


def _guess(alone: Fit, conductance: Model, excess: float) -> list[Unknown]:
    """Start from the fit of G–V `alone`, whose doping gives a capacitance `excess` times too low.

    The curve keeps its shape if γ grows as √Na does.
    """
    start = dict(alone.values)
    start["doping"] *= excess**2
    if "surface_state_density" in start:
        start["surface_state_density"] *= excess
    leak = start["leakage_conductance"]
    start["mobility"] *= (alone.fitted[0] - leak) / (conductance(start, alone.x[:1])[0] - leak)
    unknowns = [replace(each, start=start[each.name]) for each in restart(alone)]
    return [Unknown("doping", start["doping"], 1e12, 1e20, log=True), *unknowns]


def _model(findings: Findings, cv_rows: Rows) -> None:
    _, gv, *floating = findings.parts
    alone, count = gv.fit, len(cv_rows)
    assert alone is not None
    bare = _capacitance(alone.values, cv_rows["voltage"], findings.conditions)
    excess = float(np.median(cv_rows["capacitance"] / bare))

    def models(conditions: Conditions) -> Models:
        part = _sheet(conditions)
        rival = replace(
            uniform_channel(part, {}),
            function=_end_to_end(
                partial(_capacitance, conditions=conditions), part.conductance, count
            ),
            guess=lambda _: _guess(alone, part.conductance, excess),
        )
        return Models([rival], held_in(conditions, *channel.HOLDABLE))

    def both_curves(inputs: Inputs) -> Data:
        cv, conductances = inputs.parts[0].with_rows_of(cv_rows).rows, inputs.parts[1].rows
        bias = np.r_[cv["voltage"], conductances["voltage"]]
        readings = np.r_[cv["capacitance"], conductances["conductance"]]
        return Data(bias, readings, (count, len(conductances)))

    selection = findings.select_model(models, both_curves)
    findings.report("pinch_off_voltage", "V")
    findings.report("doping", "cm⁻³")
    channel.report_transport(findings, selection)
    channel.report_terms(findings, selection)
    channel.report_with_conditions(
        findings,
        "channel_capacitance",
        lambda p, conditions: _capacitance(p, np.zeros(1), conditions),
    )
    channel.report_surface(findings)
    _report_browns_test(findings, selection.fit)
    if floating:
        _compare_pinch_offs(findings, floating[0])
    ratios = selection.fit.y[:count] / selection.fit.fitted[:count]
    if abs(np.log(ratios[0] / ratios[-1])) > _NOT_A_CHANNEL:
        said = "The capacitance does not fall as a channel's. Subtract a baseline."
        findings.warn("no-baseline", said, EVERYTHING)


def _report_browns_test(findings: Findings, fit: Fit) -> None:
    ends = fit.values["pinch_off_voltage"] * _BROWNS_INTERVAL

    def apparent_mobility(p: Values, conditions: Conditions) -> Real:
        charge = _capacitance(p, ends.mean(keepdims=True), conditions) * np.ptp(ends)
        conductance = _sheet(conditions).intrinsic
        change = conductance(p, ends[:1]) - conductance(p, ends[1:])
        return change / brown.conductance_change(charge, 1.0, conditions["length"])

    def deficit(p: Values, conditions: Conditions) -> Real:
        return conditions["bulk_mobility"] / apparent_mobility(p, conditions)

    channel.report_with_conditions(findings, "apparent_mobility", apparent_mobility)
    if "bulk_mobility" not in findings.conditions:
        return
    if found := channel.report_with_conditions(findings, "conductance_deficit", deficit):
        said = f"Δg = μΔQ/L² with the bulk mobility is {found:.3g} times the Δg measured."
        findings.note("conductance-deficit", said)


def _draw(findings: Findings, cv_rows: Rows) -> None:
    if (fit := findings.fit) is None:
        return
    capacitance = partial(_capacitance, conditions=findings.conditions)
    conductance, count = _sheet(findings.conditions).conductance, len(cv_rows)
    for title, axis, model, rows in (
        ("Channel capacitance", Axis("Capacitance", "F"), capacitance, slice(count)),
        ("Channel conductance", Axis("Conductance", "S"), conductance, slice(count, None)),
    ):
        x = fit.x[rows]
        grid = np.linspace(x[0], x[-1], 120)
        line, band = fit.curve(grid, model)
        series = Series("measured", x, fit.y[rows]), Series("joint fit", grid, line, "fit", 1, band)
        scatter = Series("", x, fit.residuals[rows])
        findings.plots.append(Plot(title, Axis("Reverse bias", "V"), axis, series, scatter))


def _compare_pinch_offs(findings: Findings, floating: Findings) -> None:
    from_g = findings.parameters["pinch_off_voltage"]
    from_vf = floating.parameters.get("pinch_off_voltage")
    if from_vf is None or from_vf.value is None or from_g.value is None:
        findings.leave_open("pinch_off_difference", "V", "one of the two curves shows no pinch-off")
        return
    difference = from_vf.value - from_g.value
    error = float(np.hypot(from_vf.stderr or 0, from_g.stderr or 0))
    findings.record("pinch_off_difference", "V", difference, error, signed=True)
    by_potential = floating.evaluators["pinch_off_voltage"]
    findings.evaluators["pinch_off_difference"] = lambda inputs: (
        by_potential(inputs.parts[2]) - inputs.fitted["pinch_off_voltage"]
    )
    said = f"Pinch-off is {from_vf} from the floating potential and {from_g} from the conductance"
    if abs(difference) > _AGREEMENT * from_g.value + POLICY.resolved * error:
        cause = "The channel changed in between, or the emitter leaks"
        findings.warn("pinch-offs-differ", f"{said}. {cause}.", ["pinch_off_voltage"])
    else:
        findings.note("pinch-offs-agree", f"{said}: they agree within {100 * _AGREEMENT:g} %.")


def _without(analysis: Analysis, settings: Collection[str]) -> Analysis:
    """Return the analysis of one of the curves, with no use of settings that are meant for all."""
    steps = analysis.fit_curve
    assert isinstance(steps, Pipeline)

    def clean(findings: Findings) -> object:
        findings.options = {k: v for k, v in findings.options.items() if k not in settings}
        for name in settings:
            findings.conditions.pop(name, None)
        return steps.clean(findings)

    return replace(analysis, fit_curve=replace(steps, clean=clean))


_OF_THE_CHANNEL = "model", *channel.SETTINGS
_ALWAYS = "pinch_off_voltage", "doping", "mobility", "surface_state_density"
ANALYSIS = Analysis(
    name="channel-joint",
    summary="Doping, mobility and surface states from C–V, G–V and optionally Vf files (Brown)",
    columns=(),
    parameters={},
    fit_curve=None,
    stages=(
        _without(DEPLETION, _OF_THE_CHANNEL),
        # G–V is first fitted alone. Without the doping, a held μ or γ would mean something else.
        _without(channel.ANALYSIS, ("mobility", "surface_state_density")),
        _without(FLOATING_POTENTIAL, _OF_THE_CHANNEL),
    ),
    fit_across=Pipeline(_clean, (), _model, _draw),
    required={"length": "1.5mil", "width": "75mil"},
    across_parameters={name: JOINT_GLOSSARY[name].unit for name in _ALWAYS},
    glossary=JOINT_GLOSSARY,
    settings={
        "length": Setting("The channel's length: the base's thickness", "cm", positive=True),
        "width": Setting("The channel's width: the base's circumference", "cm", positive=True),
        "bulk_mobility": Setting("For the Δg = μΔQ/L² test", "cm²/V/s", positive=True),
        **channel.SETTINGS,
    },
    rivals=channel.ANALYSIS.rivals,
    sources=(papers.BROWN,),
)
