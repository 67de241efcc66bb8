"""Says how a FET's figures were defined, and what spoils them."""

import math
from dataclasses import replace

import numpy as np

from benchrig.analysis.cleaning.roughness import local_noise
from benchrig.analysis.devices.fet import output
from benchrig.analysis.devices.fet.glossary import GLOSSARY
from benchrig.analysis.devices.fet.rows import Sweep, level_of
from benchrig.analysis.devices.fet.subthreshold import Floor, known_offset, off_points
from benchrig.analysis.devices.fet.tangent import slopes_over
from benchrig.analysis.devices.fet.transfer import GEOMETRY, Transfer, compared_current, lag_of
from benchrig.analysis.findings import ASSUMED_TEMPERATURE, Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import X_AXIS
from benchrig.models.constants import Array, thermal_voltage
from benchrig.plain_text import listed
from benchrig.units import format_quantity

#: A gate current of this share of the drain's spoils a figure that is read there.
_LEAK_SHARE = 0.1
#: A curve that ends below this share of its tangent has lost much to a contact or to the field.
_LOST_TO_CONTACT = 0.65
#: A slope that has grown by this factor over the last third of the overdrive has no peak yet.
_STILL_RISING = 1.1
#: A current has levelled off if its logarithm starts with under this share of its mean slope.
_LEVEL = 0.25
#: A swing under this share of kT/q·ln 10 is more than the error of a room's temperature.
_BELOW_THERMAL = 0.9
#: Two points that are more decades apart than this do not resolve the swing.
_MOST_DECADES_A_STEP = 2.5
_OF_THE_TANGENT = "threshold_voltage", "mobility"


def _volts(value: float) -> str:
    return format_quantity(float(f"{value:.3g}"), "V")


def _given(findings: Findings, *names: str) -> list[str]:
    found = findings.parameters
    return [name for name in names if name in found and found[name].value is not None]


def _leave_open(findings: Findings, name: str, reason: str) -> None:
    if name not in findings.parameters:
        findings.leave_open(name, GLOSSARY[name].unit, reason)


def _points_of(findings: Findings, sweep: Sweep, name: str) -> slice:
    """Return the points from which a figure was read."""
    low, high = sorted(sweep.sign * end for end in findings.standard[name].range or ())
    voltage = findings.rows["voltage"]
    return slice(int(np.searchsorted(voltage, low)), int(np.searchsorted(voltage, high, "right")))


def explain_transfer(findings: Findings, transfer: Transfer) -> None:
    _leave_open(findings, "threshold_voltage", "the sweep does not cross threshold_current")
    _leave_open(
        findings, "subthreshold_swing", "the current rises by less than a decade above its floor"
    )
    _say_definition(findings, transfer)
    _warn_of_bend(findings, transfer)
    floor = Floor.of(findings.rows)
    _warn_of_floor(findings, transfer, floor)
    names = _given(findings, *_OF_THE_TANGENT, "peak_transconductance", "subthreshold_swing")
    read_at = {name: _points_of(findings, transfer.sweep, name) for name in names}
    if "threshold_current" in findings.conditions:
        read_at.pop("threshold_voltage", None)
    _warn_of_leak(findings, read_at | {"on_off_ratio": off_points(findings.rows, floor)})
    if transfer.sweep.back:
        _say_hysteresis(findings, transfer)
    found = findings.parameters
    findings.parameters = {name: found[name] for name in GLOSSARY if name in found}


def _say_definition(findings: Findings, transfer: Transfer) -> None:
    sign, drain = transfer.sweep.sign, level_of(findings.inputs(), "drain_voltage")
    regime = "saturated" if transfer.is_saturated else "linear"
    kind = f"{'An n' if sign > 0 else 'A p'}-channel, {regime}"
    gist = "where the steepest tangent of √Id meets zero"
    if not transfer.is_saturated:
        gist = "where the steepest tangent of Id meets zero"
    how = gist
    if "threshold_current" in findings.conditions:
        level = format_quantity(findings.conditions["threshold_current"], "A")
        how = gist = f"the gate voltage for a drain current of {level}"
    elif drain and not transfer.is_saturated:
        foot = sign * transfer.tangent(findings.rows).meets(X_AXIS)[0]
        how, gist = f"{gist}, at {_volts(foot)}, less Vd/2", f"{gist}, less Vd/2"
    at = "" if drain is None else f" at Vd = {_volts(drain)}"
    findings.note(
        "threshold-definition",
        f"{kind}{at}. The threshold is {how}.",
        gist=f"{kind}. The threshold is {gist}.",
    )
    if drain is None and "regime" not in findings.options:
        findings.warn(
            "needs-setting",
            f"The drain voltage is not known, so the curve was taken as {regime} from its shape. "
            "Give it with --set drain_voltage=___",
            _given(findings, *_OF_THE_TANGENT),
        )
    if findings.conditions.keys() >= set(GEOMETRY):
        _leave_open(findings, "mobility", "a linear curve needs its drain_voltage for it")


def _warn_of_bend(findings: Findings, transfer: Transfer) -> None:
    """Warn if the curve ends far below its tangent, or is steepest only because it ends."""
    gate, y = findings.rows["voltage"], transfer.straightened(findings.rows["current"])
    line, points = transfer.tangent(findings.rows), transfer.of_threshold[0].points
    what = "√Id" if transfer.is_saturated else "Id"
    concerns = _given(findings, *_OF_THE_TANGENT["threshold_current" in findings.conditions :])
    if (share := y[-1] / line.at(gate[-1])[0]) < _LOST_TO_CONTACT:
        cause = "a mobility that falls with the field"
        if transfer.is_saturated:
            cause = "the carriers' limited velocity"
        findings.warn(
            "contact",
            f"{what} ends at {share:.0%} of its tangent. A contact's resistance, or {cause}, "
            "bends the curve, so the tangent's slope is not the channel's own.",
            _given(findings, "peak_transconductance", "mobility"),
        )
    if line.meets(X_AXIS)[0] < gate[0] and concerns:
        said = "The tangent meets zero outside the sweep, which never closes the channel."
        findings.warn("extrapolated", said, concerns[:1])
    count = len(gate[points])
    firsts, slopes, _ = slopes_over(gate, y, count)
    earlier = gate[-1] - (gate[-1] - line.meets(X_AXIS)[0]) / 3
    before = np.interp(min(earlier, gate[-count - 1]), gate[firsts + count // 2], slopes)
    if points.stop == len(gate) and line.slope > _STILL_RISING * before and concerns:
        findings.warn(
            "no-peak",
            f"{what} still steepens at the end of the sweep, so its tangent depends on where the "
            "sweep ends. Open the gate further.",
            concerns,
        )


def _still_falls(gate: Array, current: Array) -> bool:
    near = [max(len(gate) // 20, 1), -1]
    first, whole = np.log(current[near] / current[0]) / (gate[near] - gate[0])
    return bool(first > _LEVEL * whole)


def _mark_as_lower_bound(findings: Findings, name: str) -> None:
    for estimates in (findings.parameters, findings.standard):
        if name in estimates:
            estimates[name] = replace(estimates[name], is_lower_bound=True)


def _warn_of_floor(findings: Findings, transfer: Transfer, floor: Floor) -> None:
    current, has_swing = findings.rows["current"], _given(findings, "subthreshold_swing")
    points = _points_of(findings, transfer.sweep, "subthreshold_swing") if has_swing else slice(0)
    off = current[off_points(findings.rows, floor)]
    if not floor.count and _still_falls(findings.rows["voltage"], current):
        is_cut = bool(has_swing) and points.start == 0
        findings.warn(
            "never-off",
            "The current still falls at the end of the sweep, so the on/off ratio is a lower bound"
            + ", and the swing an upper one" * is_cut
            + ". Close the gate further.",
            ["on_off_ratio", *["subthreshold_swing"] * is_cut],
        )
        _mark_as_lower_bound(findings, "on_off_ratio")
    elif abs(off.mean()) <= max(
        POLICY.resolved * floor.noise / len(off) ** 0.5, known_offset(findings)
    ):
        said = "The off-current is too small for the meter, so the on/off ratio is a lower bound."
        findings.warn("noise-floor", said, ["on_off_ratio"])
        _mark_as_lower_bound(findings, "on_off_ratio")
    if not has_swing:
        return
    stated = findings.curve.temperature
    kelvin = findings.options.get("temperature", stated.kelvin if stated else ASSUMED_TEMPERATURE)
    limit = math.log(10) * thermal_voltage(kelvin)
    found, ends = findings.parameters["subthreshold_swing"], current[points]
    foot = transfer.tangent(findings.rows).meets(X_AXIS)[0]
    is_above = floor.count > 0 and findings.rows["voltage"][points].mean() > foot
    if is_above or (len(ends) == 2 and math.log10(ends[1] / ends[0]) > _MOST_DECADES_A_STEP):
        said = (
            "No points between the floor and the threshold resolve the swing. Take smaller steps, "
            "or a more sensitive range."
        )
        findings.warn("coarse-steps", said, has_swing)
    elif (found.value or 0.0) + POLICY.agreement * (
        found.uncertainty or 0.0
    ) < _BELOW_THERMAL * limit:
        findings.warn(
            "below-thermal-limit",
            f"The swing is below the thermal limit of {_volts(limit)} a decade at {kelvin:.0f} K. "
            "Suspect a change of range, charging during the sweep, or the temperature.",
            has_swing,
        )


def _warn_of_leak(findings: Findings, read_at: dict[str, slice]) -> None:
    if "gate_current" not in findings.curve.data:
        return
    rows = findings.rows
    leak = np.nan_to_num(rows.take(findings.curve.data["gate_current"]))
    noise, shares = local_noise(rows["voltage"], leak), {}
    for name in _given(findings, *read_at):
        points = read_at[name]
        if abs(leak[points].mean()) > POLICY.resolved * noise[points].mean():
            shares[name] = np.median(np.abs(leak[points] / rows["current"][points]))
    if spoilt := [name for name, share in shares.items() if share > _LEAK_SHARE]:
        most = max(shares[name] for name in spoilt)
        size = "more than" if most > 1 else f"up to {most:.0%} of"
        findings.warn(
            "gate-leak",
            f"The gate's current is {size} the drain's where {listed(spoilt)} "
            f"{'is' if len(spoilt) == 1 else 'are'} read, and may be a part of it.",
            spoilt,
        )


def _say_hysteresis(findings: Findings, transfer: Transfer) -> None:
    sweep = transfer.sweep
    _leave_open(findings, "hysteresis", "the two passes share no current")
    first = "rising" if sweep.opens_first == (sweep.sign > 0) else "falling"
    gist = said = f"The figures are those of the pass with {first} gate voltage."
    found = findings.parameters["hysteresis"]
    if sweep.back and (found.value or 0.0) > POLICY.resolved * (found.uncertainty or 0.0):
        level = compared_current(findings, transfer)
        lag = lag_of(findings.inputs(), level, sweep.back)[0]
        cause = "trapped charge" if (lag > 0) == sweep.opens_first else "mobile ions or dipoles"
        at = format_quantity(float(f"{level:.2g}"), "A")
        said += f" At {at} the other is shifted by {_volts(sweep.sign * lag)}, as by {cause}."
    findings.note("hysteresis", said, gist=gist)


def explain_output(findings: Findings, sweep: Sweep) -> None:
    try:
        output.require_open(findings.rows)
    except Undetermined as reason:
        _leave_open(findings, "on_resistance", str(reason))
        return
    _leave_open(findings, "on_resistance", "the steps do not resolve a slope at Vd = 0")
    if (gate := level_of(findings.inputs(), "gate_voltage")) is not None:
        said = f"An output curve at Vg = {_volts(round(gate, 3))}."
        findings.note("output-curve", said)
    if _given(findings, "on_resistance") and output.bends_upwards(findings.rows):
        findings.warn(
            "contact",
            "The current bends upwards from Vd = 0, as through a contact with a barrier, or a "
            "channel that is hardly open. The on-resistance holds near 0 V only.",
            ["on_resistance"],
        )
    _warn_of_leak(findings, {"on_resistance": output.near_origin(findings.rows)})
    if sweep.back:
        findings.note("hysteresis", "The figures are those of the first pass.")
