"""The emitter's floating potential against collector bias: a channel, or something plainer."""

import numpy as np

from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.cleaning.steps import clean
from benchrig.analysis.definition import Analysis, Parameter
from benchrig.analysis.devices import papers
from benchrig.analysis.devices.exponential import note_polarity, sign_at_far_end
from benchrig.analysis.devices.floating_potential.rivals import (
    HIGHEST_ALPHA,
    LEVELLED,
    Setup,
    channel_alone,
    pinch_off,
    rivals,
    top_of,
    with_bend_judged,
)
from benchrig.analysis.devices.floating_potential.standard import plateau
from benchrig.analysis.evaluation import (
    Conditions,
    with_signs,
)
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import Models
from benchrig.analysis.fitting.data import VOLTMETER, Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.solution import small_sample_factor
from benchrig.analysis.pipeline import Pipeline
from benchrig.analysis.plots import Axis, Series
from benchrig.models.constants import Array
from benchrig.settings import Setting

#: The channel's shape is approximated, which leaves this share of V0 − plateau uncertain.
_SHAPE = 0.015
#: A bias or a potential within this of zero is a meter's offset, in V.
_OFFSET = 1e-3
#: A potential must be this many times its scatter. Above the collector's by this many V, and this
#: share of the sweep, it is miswired.
_ABOVE_NOISE, _MISWIRED = 5.0, 0.05
#: An emitter within the first share of the collector's bias follows it, as far as two meters can
#: tell. Beyond the second it has stopped.
_FOLLOWS, _PAST_KNEE = 0.002, 0.05
#: The rise and the plateau each get a noise of their own if they have this many points.
_LEAST_GROUP = 10

GLOSSARY = {
    "pinch_off_voltage": Parameter(
        "V0", "Pinch-off voltage", "V", "The reverse bias that closes the channel"
    ),
    "saturation_potential": Parameter(
        "Vf", "Saturation potential", "V", "The plateau, which leakage holds a little below V0"
    ),
    "alpha": Parameter(
        "α", "Common-base gain", "", "At no current, so below that at a working current"
    ),
    "reach_through_voltage": Parameter(
        "Vrt", "Reach-through voltage", "V", "Vc − Vf once the depletion layer spans the base"
    ),
}


def _clean(findings: Findings) -> None:
    voltage = findings.good("voltage")
    sign = -1 if -voltage.min() > voltage.max() else 1
    note_polarity(findings, "reverse", sign)
    floating_sign = sign_at_far_end(sign * voltage, findings.good("floating_voltage"))
    rows = findings.select_columns(with_signs(voltage=sign, floating_voltage=floating_sign))
    rows.drop(rows["voltage"] < -_OFFSET, "forward bias")
    clean(rows, "floating_voltage")
    rows.require(6)
    findings.temperature(concerns=["alpha"])
    setup, floating = _setup(findings.conditions), rows["floating_voltage"]
    said = f"Diffusion allows {setup.limit:.3g} V at α = {setup.highest_alpha:g}"
    findings.note("diffusion-limit", f"The emitter floats to {top_of(floating):.3g} V. {said}.")
    _check(rows["voltage"], floating, setup)


def _setup(conditions: Conditions, *, fine_bend: bool = False) -> Setup:
    return Setup(conditions["temperature"], conditions.get("alpha_limit", HIGHEST_ALPHA), fine_bend)


def _scatter(floating: Array) -> float:
    return float(np.median(np.abs(np.diff(floating, 2))))


def _as_data(rows: Rows, setup: Setup) -> Data:
    """The knee and the plateau fix V0, and may be read on a noisier range than the rise."""
    bias, floating = rows["voltage"], rows["floating_voltage"]
    rising = int(np.count_nonzero(bias < (1 - _PAST_KNEE) * top_of(floating)))
    groups = rising, len(bias) - rising
    return Data(
        bias,
        floating,
        groups if min(groups) >= _LEAST_GROUP and top_of(floating) > setup.limit else (),
        uniform_noise=True,
        x_meter=VOLTMETER,
        y_meter=VOLTMETER,
    )


def _check(bias: Array, floating: Array, setup: Setup) -> None:
    top = top_of(floating)
    if np.median(floating - bias) > _MISWIRED * (1 + bias[-1]):
        raise Undetermined("the emitter floats above the collector; check the wiring and columns")
    if top < min(_OFFSET + _ABOVE_NOISE * _scatter(floating), (1 - _PAST_KNEE) * top_of(bias)):
        raise Undetermined("the emitter's potential is lost in the noise")
    if top <= setup.limit and bias[-1] <= top + LEVELLED * setup.vt:
        raise Undetermined("the sweep ends below the diffusion limit")


def _model(findings: Findings, _: None) -> None:
    rows, setup = findings.rows, _setup(findings.conditions)
    top = top_of(rows["floating_voltage"])
    if top > max(setup.limit, (1 - _FOLLOWS) * top_of(rows["voltage"])):
        _report_following(findings, top)
        return
    if "model" not in findings.options:
        setup = with_bend_judged(_as_data(rows, setup), setup)
    selection = findings.select_model(
        lambda conditions: Models(rivals(_setup(conditions, fine_bend=setup.fine_bend), top)),
        lambda inputs: _as_data(inputs.rows, setup),
        most_misfit=POLICY.poor_misfit,
        trim_above=np.inf,
    )
    (_report_channel if selection.has("channel") else _report_diffusion)(findings, selection)


def _draw(findings: Findings, _: None) -> None:
    ends, limit = findings.rows["voltage"][[0, -1]], _setup(findings.conditions).limit
    guide = Series("diffusion limit", ends, np.full(2, limit), "guide", colour=2)
    axes = Axis("Collector bias", "V"), Axis("Floating potential", "V")
    findings.plot(
        "Floating potential", *axes, "floating_voltage", guides=[guide], with_residuals=True
    )


def _leave_pinch_off_open(findings: Findings, top: float) -> None:
    reason = f"the potential still follows the collector at {top:.3g} V; sweep further"
    findings.leave_open("pinch_off_voltage", "V", reason)


def _report_following(findings: Findings, top: float) -> None:
    findings.verdict = "channel"
    findings.warn(
        "no-pinch-off",
        "Something conducts from collector to emitter. Until it pinches off, a leak or a short "
        "looks the same as a channel.",
        ["verdict"],
    )
    _leave_pinch_off_open(findings, top)


def _estimate(fit: Fit, name: str) -> tuple[float, float]:
    """Return a value and its error. The curvature may be unseen, but lies within its bounds."""
    value, error = fit.estimate(name)
    names, box = [each.name for each in fit.space.unknowns], fit.space.box
    widths = (box.high - box.low) / np.sqrt(12)
    if fit.estimate("curvature")[1] > widths[names.index("curvature")]:
        covariance = np.linalg.inv(fit.jacobian @ fit.jacobian.T + np.diag(widths**-2))
        bounded = np.sqrt(covariance.diagonal()[names.index(name)])
        error = min(error, bounded * small_sample_factor(len(fit.y) - len(names)))
    return value, error


def _report_channel(findings: Findings, selection: ModelSelection) -> None:
    fit = selection.fit
    if findings.verdict != "channel":
        findings.leave_open("pinch_off_voltage", "V", "it is not sure that there is a channel")
        return
    if np.count_nonzero(fit.x > (1 + _PAST_KNEE) * fit.values["plateau"]) < 2:
        _leave_pinch_off_open(findings, top_of(fit.y))
        return
    # V0 lies above the plateau by the square root of the leak, so a linear error fails near zero.
    # It therefore has no entry in `findings.formulas`, from which a live fit would take that one.
    leak, leak_error = _estimate(fit, "leakage_ratio")
    plateau, plateau_error = _estimate(fit, "plateau")
    gaps = np.sqrt(2 * plateau * np.maximum(leak + np.array([-2, 0, 2]) * leak_error, 0))
    error = float(np.linalg.norm([plateau_error, np.diff(gaps).max() / 2, _SHAPE * gaps[1]]))
    size, rival = selection.disagreement(pinch_off)
    dispute = (size, selection.dispute_with(rival)) if rival else None
    findings.record("pinch_off_voltage", "V", fit.value_of(pinch_off), error, dispute=dispute)
    findings.evaluators["pinch_off_voltage"] = lambda inputs: float(pinch_off(inputs.fitted))
    findings.report("saturation_potential", "V", lambda p: channel_alone(p, np.array([np.inf])))


def _report_diffusion(findings: Findings, selection: ModelSelection) -> None:
    fit = selection.fit
    loss, error = fit.estimate("loss")
    if selection.has("leak") and (fit.at_bound("loss") or loss < error):
        findings.leave_open("alpha", "", "the leak swamps the emitter's own current")
    else:
        findings.report("alpha", "", lambda p: 1 - p["loss"])
    if selection.has("reach-through"):
        findings.report("reach_through_voltage", "V")


ANALYSIS = Analysis(
    name="floating-potential",
    summary="Channel or no channel, with the pinch-off voltage or α (Brown)",
    columns=(("voltage", "floating_voltage"),),
    parameters={"pinch_off_voltage": "V"},
    further_parameters=("alpha", "saturation_potential", "reach_through_voltage"),
    glossary=GLOSSARY,
    fit_curve=Pipeline(_clean, [plateau], _model, _draw),
    settings={
        "alpha_limit": Setting("The highest α that diffusion could have", low=0.1, high=1 - 1e-9),
    },
    rivals=rivals(Setup()),
    sources=(papers.BROWN.for_models("channel"), papers.EBERS.for_models("diffusion")),
)
