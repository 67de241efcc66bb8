"""The figures of a transfer curve above its threshold, as in Schroder, "Semiconductor Material and
Device Characterization" (2006), chapters 4 and 8.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchrig.analysis.cleaning.roughness import local_noise
from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.devices.fet.rows import Sweep, level_of
from benchrig.analysis.devices.fet.tangent import Stretch, slopes_over, steepest
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import X_AXIS, Line, linear_fit
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import Array

GEOMETRY = "width", "length", "oxide_capacitance_per_area"
#: A channel is pinched off while Vd is above Vg − Vt. A curve counts as saturated if that holds
#: for this share of the sweep beyond the threshold.
_SATURATED_SHARE = 0.5
#: A drain voltage of a few kT/q, in V, pinches off no channel that is above its threshold.
_ALWAYS_LINEAR = 0.15
#: A curve is straight where its slope is above this share of the steepest.
_STRAIGHT = 0.8
#: The passes are also compared at these multiples of the current at the threshold.
_OTHER_CURRENTS = 0.5, 2.0
#: That current is taken as at least this many times the noise, and this share of the largest.
_CLEAR_OF_NOISE, _LEAST_SHARE = 30.0, 1e-3


@dataclass(frozen=True)
class Transfer:
    """A transfer curve, with the steepest stretches of Id and of the curve that gives Vt."""

    sweep: Sweep
    is_saturated: bool
    of_current: Sequence[Stretch]
    of_threshold: Sequence[Stretch]

    def straightened(self, current: Array) -> Array:
        """Return what rises in a straight line from the threshold: Id, or √Id in saturation."""
        return root_of(current) if self.is_saturated else current

    def tangent(self, rows: Rows, stretch: Stretch | None = None) -> Line:
        stretch = stretch or self.of_threshold[0]
        return stretch.line(rows["voltage"], self.straightened(rows["current"]))


def root_of(current: Array) -> Array:
    root: Array = np.sqrt(np.maximum(current, 0.0))
    return root


def transfer_of(findings: Findings, sweep: Sweep) -> Transfer:
    """Decide whether the curve is linear or saturated."""
    gate, current = findings.rows["voltage"], findings.rows["current"]
    root = root_of(current)
    of_current, of_root = steepest(gate, current), steepest(gate, root, has_no_peak=True)
    drain = level_of(findings.inputs(), "drain_voltage")
    if "regime" in findings.options:
        is_saturated = findings.options["regime"] == "saturated"
    elif drain is None:
        lengths = _straight(gate, root, of_root[0]), _straight(gate, current, of_current[0])
        is_saturated = lengths[0] > lengths[1]
    else:
        overdrive = gate[-1] - of_root[0].line(gate, root).meets(X_AXIS)[0]
        is_saturated = abs(drain) > max(_SATURATED_SHARE * overdrive, _ALWAYS_LINEAR)
    return Transfer(sweep, bool(is_saturated), of_current, of_root if is_saturated else of_current)


def _straight(x: Array, y: Array, stretch: Stretch) -> float:
    """Return the share of the places at which a curve is nearly as steep as in this stretch."""
    slopes = slopes_over(x, y, len(x[stretch.points]))[1]
    return float(np.mean(slopes > _STRAIGHT * slopes.max()))


def span_of(findings: Findings, sweep: Sweep, points: slice) -> tuple[float, float]:
    """Return the ends of some points, with the file's sign."""
    ends = sweep.sign * findings.rows["voltage"][points]
    return float(ends[0]), float(ends[-1])


def _steepest_slope(inputs: Inputs, stretch: Stretch) -> Figures:
    line = stretch.line(inputs.rows["voltage"], inputs.rows["current"])
    return {"peak_transconductance": (line.slope, line.slope_error)}


def _parabola_at_end(rows: Rows, count: int) -> tuple[Array, Array]:
    """Return the slope and the bend at the last of so many points, and then their errors."""
    gate = rows["voltage"][-count:] - rows["voltage"][-1]
    values, errors, _ = linear_fit([gate, gate**2, np.ones_like(gate)], rows["current"][-count:])
    return values[:2], errors[:2]


def _last_slope(inputs: Inputs, count: int) -> Figures:
    values, errors = _parabola_at_end(inputs.rows, count)
    return {"peak_transconductance": (values[0], errors[0])}


def transconductance(findings: Findings, transfer: Transfer) -> StandardMethod[Any]:
    """A slope that still rises is largest at the very end, and not in the middle of a stretch."""
    points, length = transfer.of_current[0].points, len(findings.rows)
    count = 2 * (points.stop - points.start)
    (_, bend), (_, error) = _parabola_at_end(findings.rows, count)
    if points.start >= length - count and bend > POLICY.resolved * error:
        span = span_of(findings, transfer.sweep, slice(-count, None))
        counts = [count, 3 * count // 4, 3 * count // 2]
        return StandardMethod("last slope of Id", _last_slope, counts, span, definitive=True)
    span, ways = span_of(findings, transfer.sweep, points), transfer.of_current
    return StandardMethod("steepest slope of Id", _steepest_slope, ways, span, definitive=True)


def threshold(findings: Findings, transfer: Transfer) -> StandardMethod[Stretch]:
    how = "steepest tangent of √Id"
    if not transfer.is_saturated:
        is_known = level_of(findings.inputs(), "drain_voltage") is not None
        how = "steepest tangent of Id" + ", less Vd/2" * is_known
    return StandardMethod(
        how,
        partial(_by_tangent, transfer=transfer),
        transfer.of_threshold,
        span_of(findings, transfer.sweep, transfer.of_threshold[0].points),
        signed=["threshold_voltage"],
        definitive=True,
    )


def _by_tangent(inputs: Inputs, stretch: Stretch, transfer: Transfer) -> Figures:
    line, sign = transfer.tangent(inputs.rows, stretch), transfer.sweep.sign
    volts, error = line.meets(X_AXIS)
    drain = level_of(inputs, "drain_voltage") or 0.0
    if transfer.is_saturated:
        gain, share = 2 * line.slope**2, 2 * line.slope_error / line.slope
    else:
        # Id = β·(Vg − Vt − Vd/2)·Vd, whichever sign Vd has.
        volts -= sign * drain / 2
        gain, share = line.slope / (abs(drain) or math.nan), line.slope_error / line.slope
    figures = {"threshold_voltage": (sign * volts, error)}
    if "threshold_current" in inputs.conditions:
        figures = {}
    if inputs.conditions.keys() >= set(GEOMETRY) and math.isfinite(gain):
        width, length, oxide = (inputs.conditions[name] for name in GEOMETRY)
        mobility = gain * length / (width * oxide)
        figures["mobility"] = mobility, share * mobility
    return figures


def _crossing(rows: Rows, level: float) -> tuple[float, float]:
    """Return the voltage at which the current last rises through a level, and its error."""
    gate, current = rows["voltage"], rows["current"]
    below = np.flatnonzero(current[: np.argmax(current)] < level)
    if not len(below) or current.max() < level:
        raise Undetermined("the sweep does not cross that current")
    pair = slice(below[-1], below[-1] + 2)
    (start, stop), (low, high) = gate[pair], current[pair]
    straight = (level - low) / (high - low)
    share = math.log(level / low) / math.log(high / low) if low > 0 else straight
    noise = local_noise(gate, np.log(np.maximum(current, level / 1e3)))[below[-1]] * level
    # Between two points the curve lies between an exponential and a straight line.
    error = math.hypot(noise / (high - low), (share - straight) / 2) * (stop - start)
    return float(start + share * (stop - start)), float(error)


def threshold_at_current(findings: Findings, transfer: Transfer) -> StandardMethod[None] | None:
    if "threshold_current" not in findings.conditions:
        return None

    def read(inputs: Inputs, _: None) -> Figures:
        volts, error = _crossing(inputs.rows, inputs.conditions["threshold_current"])
        return {"threshold_voltage": (transfer.sweep.sign * volts, error)}

    span = span_of(findings, transfer.sweep, slice(None))
    return StandardMethod(
        "constant current", read, [None], span, signed=["threshold_voltage"], definitive=True
    )


def compared_current(findings: Findings, transfer: Transfer) -> float:
    """Return the current at the threshold, or the nearest that both passes clearly reach."""
    rows, back = findings.rows, transfer.sweep.back
    assert back is not None
    gate, current = rows["voltage"], rows["current"]
    foot = transfer.tangent(rows).meets(X_AXIS)[0]
    level = max(
        np.interp(foot, gate, current),
        _CLEAR_OF_NOISE * local_noise(gate, current)[0],
        _LEAST_SHARE * current.max(),
    )
    level = findings.conditions.get("threshold_current", level)
    low = max(current.min(), back["current"].min())
    high = min(current.max(), back["current"].max())
    # Passes that never turn off meet at the ends of the sweep, so they are compared between.
    return float(level if 2 * low < level < high else (low + high) / 2)


def lag_of(inputs: Inputs, level: float, back: Rows) -> tuple[float, float]:
    """Return how much further the return pass must open the gate for a current, and the error."""
    there, again = _crossing(inputs.rows, level), _crossing(inputs.with_rows_of(back).rows, level)
    return again[0] - there[0], math.hypot(there[1], again[1])


def hysteresis(findings: Findings, transfer: Transfer) -> StandardMethod[float] | None:
    if not (back := transfer.sweep.back):
        return None
    level = compared_current(findings, transfer)
    sign = math.copysign(1.0, lag_of(findings.inputs(), level, back)[0])

    def read(inputs: Inputs, current: float) -> Figures:
        lag, error = lag_of(inputs, current, back)
        return {"hysteresis": (sign * lag, error)}

    at = transfer.sweep.sign * _crossing(findings.rows, level)[0]
    levels = [level * factor for factor in (1.0, *_OTHER_CURRENTS)]
    how = "between the passes at one current"
    return StandardMethod(how, read, levels, (at, at), signed=["hysteresis"], definitive=True)
