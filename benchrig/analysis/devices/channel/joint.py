"""A channel's C–V and G–V together. G alone fixes only μ·√Na; the capacitance supplies Na."""

from dataclasses import replace

import numpy as np

from benchrig.analysis.cleaning.rows import NOT_DESCRIBED, Mask
from benchrig.analysis.definition import Analysis
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.channel import analysis as channel
from benchrig.analysis.devices.channel.glossary import JOINT_GLOSSARY
from benchrig.analysis.devices.channel.rivals import Channel, spread_of, uniform_channel
from benchrig.analysis.devices.depletion import ANALYSIS as DEPLETION
from benchrig.analysis.devices.floating_potential.analysis import ANALYSIS as FLOATING_POTENTIAL
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Model, Undetermined
from benchrig.analysis.fitting.search import restart
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.result_builder import EVERYTHING, RESOLVED
from benchrig.models import brown
from benchrig.models.constants import Array, Real
from benchrig.models.materials import GERMANIUM
from benchrig.settings import Setting

#: The capacitance counts up to this share of V0, less so many standard deviations of its spread.
_WHOLLY_OPEN, _SPREADS = 0.98, 3.0
#: A capacitance whose fall differs from a channel's by this many e-folds includes the junctions'.
_NOT_A_CHANNEL = 0.25
#: Brown took Δg from 1.0 to 1.5 V, where V0 was 2.2 V.
_BROWNS_INTERVAL = np.array([1.0, 1.5]) / 2.2
#: Two values of V0 agree within this share.
_AGREEMENT = 0.05


def _open_rows(cv: Findings, gv: Findings) -> Mask:
    """Mark the sound rows of the C–V curve at which the whole channel is open."""
    if gv.fit is None or "capacitance" not in cv.rows.all:
        raise Undetermined("the C–V or the G–V curve shows no channel")
    p, rows = gv.fit.values, cv.rows
    top = _WHOLLY_OPEN * p["pinch_off_voltage"] - _SPREADS * (spread_of(p) or 0.0)
    marked: Mask = (rows.used | rows.left_out.get(NOT_DESCRIBED, False)) & (
        rows.all["voltage"] < top
    )
    if np.count_nonzero(marked) < 4:
        raise Undetermined("the C–V curve has under four points below pinch-off")
    return marked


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


def fit_across(findings: Findings) -> None:
    options, (cv, gv, *floating) = findings.options, findings.parts
    before = findings.precedent
    kept, alone = _open_rows(*(before or findings).parts[:2]), gv.fit
    if alone is None or (before and not before.fit):
        raise Undetermined("the G–V curve shows no channel")
    length, area = options["length"], options["length"] * options["width"]
    temperature = findings.conditions["temperature"] = gv.temperature()
    material = findings.material() or GERMANIUM
    sheet = Channel(temperature, options["width"] / length, material)
    bias, measured = cv.rows.all["voltage"][kept], cv.rows.all["capacitance"][kept]

    def capacitance(p: Values, bias: Array) -> Real:
        return area * brown.channel_capacitance(bias, p["doping"], temperature, material)

    excess = float(np.median(measured / capacitance(alone.values, bias)))
    rival = replace(
        uniform_channel(sheet, {}),
        function=_end_to_end(capacitance, sheet.conductance, len(bias)),
        guess=lambda _: _guess(alone, sheet.conductance, excess),
    )
    data = Data(np.r_[bias, alone.x], np.r_[measured, alone.y], (len(bias), len(alone.x)))
    selection = findings.compete([rival], lambda: data, findings.held(*channel.HOLDABLE))
    findings.report("pinch_off_voltage", "V")
    findings.report("doping", "cm⁻³")
    channel.report_transport(findings, selection)
    channel.report_terms(findings, selection)
    findings.report("channel_capacitance", "F", lambda p: capacitance(p, np.zeros(1)))
    channel.report_surface(findings, temperature, material)
    _report_browns_test(findings, selection.fit, capacitance, sheet.intrinsic)
    if floating:
        _compare_pinch_offs(findings, floating[0])
    if not before:
        _check_and_plot(findings, selection.fit, len(bias), capacitance, sheet.conductance)


def _report_browns_test(
    findings: Findings, fit: Fit, capacitance: Model, conductance: Model
) -> None:
    ends = fit.values["pinch_off_voltage"] * _BROWNS_INTERVAL

    def apparent_mobility(p: Values) -> Real:
        charge = capacitance(p, ends.mean(keepdims=True)) * np.ptp(ends)
        change = conductance(p, ends[:1]) - conductance(p, ends[1:])
        return change / brown.conductance_change(charge, 1.0, findings.options["length"])

    findings.report("apparent_mobility", "cm²/V/s", apparent_mobility)
    if bulk := findings.options.get("bulk_mobility"):
        deficit = findings.report("conductance_deficit", "", lambda p: bulk / apparent_mobility(p))
        if deficit:
            said = f"Δg = μΔQ/L² with the bulk mobility is {deficit:.3g} times the Δg measured."
            findings.note("conductance-deficit", said)


def _check_and_plot(
    findings: Findings, fit: Fit, count: int, capacitance: Model, conductance: Model
) -> None:
    ratios = fit.y[:count] / fit.fitted[:count]
    if abs(np.log(ratios[0] / ratios[-1])) > _NOT_A_CHANNEL:
        said = "The capacitance does not fall as a channel's. Subtract a baseline."
        findings.warn("no-baseline", said, EVERYTHING)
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
    said = f"Pinch-off is {from_vf} from the floating potential and {from_g} from the conductance"
    if abs(difference) > _AGREEMENT * from_g.value + RESOLVED * error:
        cause = "The channel changed in between, or the emitter leaks"
        findings.warn("pinch-offs-differ", f"{said}. {cause}.", ["pinch_off_voltage"])
    else:
        findings.note("pinch-offs-agree", f"{said}: they agree within {100 * _AGREEMENT:g} %.")


def _conductance_alone(findings: Findings) -> None:
    """Fit G–V for a start. Without the doping, a held μ or γ would mean something else."""
    for name in ("mobility", "surface_state_density"):
        findings.conditions.pop(name, None)
    channel.fit_curve(findings)


def _stage(analysis: Analysis) -> Analysis:
    """Return another curve's analysis, deaf to the settings that are meant for the channel."""

    def fit_curve(findings: Findings) -> None:
        foreign = "model", *channel.SETTINGS
        findings.options = {k: v for k, v in findings.options.items() if k not in foreign}
        for name in foreign:
            findings.conditions.pop(name, None)
        assert analysis.fit_curve is not None
        analysis.fit_curve(findings)

    return replace(analysis, fit_curve=fit_curve)


_ALWAYS = "pinch_off_voltage", "doping", "mobility", "surface_state_density"
ANALYSIS = Analysis(
    name="channel-joint",
    summary="Doping, mobility and surface states from C–V, G–V and optionally Vf files (Brown)",
    columns=(),
    parameters={},
    fit_curve=None,
    stages=(
        _stage(DEPLETION),
        replace(channel.ANALYSIS, fit_curve=_conductance_alone),
        _stage(FLOATING_POTENTIAL),
    ),
    fit_across=fit_across,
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
