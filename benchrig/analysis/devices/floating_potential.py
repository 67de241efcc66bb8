"""The emitter's floating potential against collector bias: a channel, or diffusion alone."""

from contextlib import suppress

import numpy as np

from benchrig.analysis.devices.exponential import note_polarity, sign_at_far_end
from benchrig.analysis.fitting.least_squares import Fit, Undetermined, solve
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.worksheet.definition import Analysis
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.plots import Axis, Series
from benchrig.analysis.worksheet.rows import Rows
from benchrig.models import brown
from benchrig.models.constants import Array, Real, thermal_voltage
from benchrig.settings import Setting

#: Above any real transistor's α, so that diffusion cannot explain a potential beyond its limit.
_HIGHEST_ALPHA = 0.9999
#: The channel's shape is approximated, which leaves this share of V0 − plateau uncertain.
_SHAPE = 0.015
_OFFSET = Unknown("offset", 0.0, scale=1e-3)


def _pinch_off(p: Values) -> Real:
    return p["plateau"] + np.sqrt(2 * p["leakage_ratio"] * p["plateau"])


def _channel(p: Values, bias: Array) -> Real:
    shape = (_pinch_off(p), p["leakage_ratio"], p["curvature"])
    return brown.saturating_floating_potential(bias, *shape) + p["offset"]


def fit_curve(findings: Findings) -> None:
    voltage = findings.good("voltage")
    sign = -1 if -voltage.min() > voltage.max() else 1
    note_polarity(findings, "reverse", sign)
    floating_sign = sign_at_far_end(sign * voltage, findings.good("floating_voltage"))
    data = findings.curve.data
    rows = findings.select(
        voltage=sign * data["voltage"], floating_voltage=floating_sign * data["floating_voltage"]
    )
    rows.drop(rows["voltage"] < -1e-3, "forward bias")
    rows.require(6)
    temperature = findings.temperature()
    alpha = findings.options.get("alpha_limit", _HIGHEST_ALPHA)
    limit = float(brown.diffusion_limit(alpha, temperature))
    bias, floating = rows["voltage"], rows["floating_voltage"]
    top = float(np.median(floating[-3:]))
    scatter = 1.05 * float(np.median(np.abs(np.diff(floating, 2))))
    findings.notes.append(
        f"The emitter floats to {top:.3g} V. Diffusion allows {limit:.3g} V at α = {alpha:g}."
    )
    if np.median(floating - bias) > 0.05 + 0.05 * bias[-1]:
        raise Undetermined("the emitter floats above the collector; check the wiring and columns")
    if top < 1e-3 + 5 * scatter and top < 0.9 * bias[-1]:
        raise Undetermined("the emitter's potential is lost in the noise")
    if top > limit:
        findings.verdict = "channel"
        _report_channel(findings, rows, top)
    elif bias[-1] > top + 4 * thermal_voltage(temperature):
        _report_diffusion(findings, rows, top, temperature)
    else:
        raise Undetermined("the sweep ends below the diffusion limit")
    guide = Series("diffusion limit", bias[[0, -1]], np.full(2, limit), "guide", colour=2)
    axes = Axis("Collector bias", "V"), Axis("Floating potential", "V")
    findings.plot(
        "Floating potential", *axes, "floating_voltage", guides=[guide], with_residuals=True
    )


def _report_channel(findings: Findings, rows: Rows, top: float) -> None:
    if np.count_nonzero(rows["voltage"] > 1.05 * top) < 2:
        reason = f"the potential still follows the collector at {top:.3g} V; sweep further"
        findings.leave_open("pinch_off_voltage", "V", reason)
        return
    unknowns = [
        Unknown("plateau", top, 0.0),
        Unknown("leakage_ratio", 1e-4 * top, 1e-12),
        Unknown("curvature", 0.5 / top, 0.0, 20 / top),
        _OFFSET,
    ]

    def attempt() -> Fit:
        # The knee and the plateau fix V0, and may be read on a noisier range than the rise.
        bias, floating = rows["voltage"], rows["floating_voltage"]
        rising = int(np.count_nonzero(bias < 0.95 * top))
        groups = (rising, len(bias) - rising) if 10 <= rising <= len(bias) - 10 else ()
        return solve(_channel, bias, floating, unknowns, groups=groups, uniform_noise=True)

    fit = findings.without_outliers(attempt)
    findings.adopt(fit, most_misfit=0.1)
    # V0 lies above the plateau by the square root of the leak, so a linear error fails near zero.
    leak, leak_error = fit.estimate("leakage_ratio")
    plateau, plateau_error = fit.estimate("plateau")
    gaps = np.sqrt(2 * plateau * np.maximum(leak + np.array([-2, 0, 2]) * leak_error, 0))
    error = float(np.linalg.norm([plateau_error, np.diff(gaps).max() / 2, _SHAPE * gaps[1]]))
    findings.record("pinch_off_voltage", "V", float(_pinch_off(fit.values)), error)
    findings.formulas["pinch_off_voltage"] = _pinch_off
    findings.report(
        "saturation_potential", "V", lambda p: _channel(p, np.array([np.inf])) - p["offset"]
    )


def _report_diffusion(findings: Findings, rows: Rows, top: float, temperature: float) -> None:
    def model(p: Values, bias: Array) -> Real:
        kelvin = p.get("kelvin", temperature)
        ideal = brown.diffusion_floating_potential(bias, 1 - p["loss"], kelvin)
        loading = p.get("loading", 0.0) * ideal * np.exp(ideal / thermal_voltage(kelvin))
        return ideal - loading + p.get("offset", 0.0)

    loss = np.exp(-top / thermal_voltage(temperature))
    unknowns = [Unknown("loss", loss, 1e-9, 1.0, log=True)]
    if rows["voltage"][0] < top / 2:  # only the rising part tells an offset from α
        unknowns.append(_OFFSET)

    def attempt(*more: Unknown) -> Fit:
        return solve(
            model, rows["voltage"], rows["floating_voltage"], [*unknowns, *more], uniform_noise=True
        )

    fit = findings.without_outliers(attempt)
    # The voltmeter's load and a thermometer's error both mimic a change of α. Where the bend of
    # the curve is measured well enough to fix them, they are fitted too.
    with suppress(Undetermined):
        fuller = attempt(Unknown("loading", 0.0, scale=loss), Unknown("kelvin", temperature, 1.0))
        loss, error = fuller.estimate("loss")
        if error < 0.02 * loss and abs(fuller.values["kelvin"] / temperature - 1) < 0.05:
            fit = fuller
    findings.adopt(fit, most_misfit=0.1)
    findings.verdict = "diffusion"
    findings.report("alpha", "", lambda p: 1 - p["loss"])


ANALYSIS = Analysis(
    name="floating-potential",
    summary="Channel or no channel, with the pinch-off voltage or α (Brown)",
    columns=(("voltage", "floating_voltage"),),
    parameters={"pinch_off_voltage": "V"},
    further_parameters=("alpha", "saturation_potential"),
    fit_curve=fit_curve,
    settings={
        "alpha_limit": Setting("The highest α that diffusion could have", low=0.1, high=1 - 1e-9)
    },
)
