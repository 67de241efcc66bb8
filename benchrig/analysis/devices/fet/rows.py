"""Selects the rows of a transfer or an output curve, with the signs of an n-channel's."""

from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.passes import directions
from benchrig.analysis.cleaning.roughness import local_noise, without_spikes
from benchrig.analysis.cleaning.rows import OUTLIER, Rows
from benchrig.analysis.cleaning.steps import clean, outline
from benchrig.analysis.evaluation import Conditions, Inputs, Readings
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.inputs.curve import Curve
from benchrig.models.constants import Array

RETURN_PASS, OTHER_CARRIER = "in the return pass", "beyond the least current"
_LEAST_POINTS = 6
#: The voltage that is not swept stays within this share of its size, or within this many volts.
_HELD_SHARE, _HELD_VOLTS = 0.2, 5e-3
#: The first pass gives the figures, unless the other has this many times its rows.
_MUCH_LONGER = 1.5
#: The gate controls a current that it changes by this share, and by this many times its noise.
_LEAST_CONTROL, _TIMES_NOISE = 0.1, 20.0
#: A current that climbs back from its least to this share of the on-current is ambipolar.
_AMBIPOLAR = 0.05
#: A course is straight while its least slope is over this share of its largest. A slope of so many
#: times that is a jump, which no exponential that is as straight could make.
_STEADY, _JUMP = 0.5, 3.0


@dataclass(frozen=True)
class Sweep:
    """A curve's rows have the columns `voltage` and `current`, which rise as the channel opens.

    `sign` turns that voltage into the file's. `back` are the rows of the return pass, if any.
    """

    sign: int
    back: Rows | None = None
    #: Whether the first pass opens the channel, and the return closes it.
    opens_first: bool = True


def is_output(curve: Curve) -> bool:
    return next(iter(curve.data)) == "drain_voltage"


def level_of(inputs: Inputs, role: str) -> float | None:
    """Return the voltage at which a terminal is held, from its setting or else its column."""
    if role in inputs.conditions:
        return float(inputs.conditions[role])
    if role not in inputs.readings:
        return None
    values = inputs.rows.take(inputs.readings[role])
    return float(np.nanmean(values)) if np.isfinite(values).any() else None


def _columns(data: Readings, _: Conditions, swept: str, signs: tuple[int, int]) -> Readings:
    current = data["drain_current" if "drain_current" in data else "current"]
    return {"voltage": signs[0] * data[swept], "current": signs[1] * current}


def select_rows(findings: Findings) -> Sweep:
    swept = next(iter(findings.curve.data))
    is_transfer = not is_output(findings.curve)
    rows = findings.select_columns(partial(_columns, swept=swept, signs=(1, 1)))
    rows.require(_LEAST_POINTS)
    _require_held(findings, "drain_voltage" if is_transfer else "gate_voltage")
    voltage, current = outline(rows["voltage"], rows["current"])
    if len(voltage) < _LEAST_POINTS:
        raise Undetermined(f"the {swept.replace('_', ' ')} is not swept")
    if is_transfer:
        signs = _transfer_signs(findings, current)
    else:
        end = 0 if abs(voltage[0]) > abs(voltage[-1]) else -1
        signs = (1 if voltage[end] > 0 else -1), (1 if current[end] > 0 else -1)
    rows = findings.select_columns(partial(_columns, swept=swept, signs=signs))
    back, opens_first = _part_passes(rows, signs[0] * findings.curve.data[swept])
    for each in filter(None, (rows, back)):
        clean(each, "current")
        if is_transfer:
            each.drop_clamped("current")
            _drop_unsettled_top(each)
    rows.require(_LEAST_POINTS)
    if is_transfer:
        _leave_out_other_carrier(findings)
        _require_control(rows)
    return Sweep(signs[0], back, opens_first)


def _require_held(findings: Findings, role: str) -> None:
    if role not in findings.curve.data or role in findings.conditions:
        return
    values = findings.rows.take(findings.curve.data[role])
    if not len(values := values[np.isfinite(values)]):
        return
    spread = np.ptp(np.quantile(values, [0.05, 0.95]))
    if spread > max(_HELD_SHARE * np.abs(values).max(), _HELD_VOLTS):
        raise Undetermined(
            "the gate and drain voltages both change along this curve. If one of them steps, "
            "name its column with --col group=COLUMN"
        )


def _transfer_signs(findings: Findings, current: Array) -> tuple[int, int]:
    """Return the signs of the gate voltage that opens the channel, and of its current."""
    smooth, half = without_spikes(current), len(current) // 2
    least = int(np.argmin(np.abs(smooth)))
    is_n = np.abs(smooth[half:]).mean() > np.abs(smooth[:half]).mean()
    if "channel" in findings.options:
        is_n = findings.options["channel"] == "n"
    side = smooth[least:] if is_n else smooth[: least + 1]
    return (1 if is_n else -1), (1 if side[np.argmax(np.abs(side))] > 0 else -1)


def _part_passes(rows: Rows, swept: Array) -> tuple[Rows | None, bool]:
    """Leave the return pass out of the rows. Return it, and whether the first pass rises."""
    ways = directions(swept)
    first = ways[np.argmax(ways != 0)]
    if np.count_nonzero(ways == -first) > _MUCH_LONGER * np.count_nonzero(ways == first):
        first = -first
    is_back = rows.take(ways) == -first
    if not first or not is_back.any():
        return None, first >= 0
    back = copy(rows)
    back.drop(~is_back, RETURN_PASS)
    rows.drop(is_back, RETURN_PASS)
    return back, first > 0


def _drop_unsettled_top(rows: Rows) -> None:
    """Leave out a largest reading that jumps off a straight course, as a sweep's first one may."""
    if len(rows) < _LEAST_POINTS:
        return
    *course, last = np.diff(rows["current"][-5:]) / np.diff(rows["voltage"][-5:])
    if min(course) > _STEADY * max(course) and last > _JUMP * max(course) > 0:
        rows.drop(np.arange(len(rows)) == len(rows) - 1, OUTLIER)


def _leave_out_other_carrier(findings: Findings) -> None:
    current = findings.rows["current"]
    least = int(np.argmin(without_spikes(current)))
    if least < 2 or current[0] - current[least] < _AMBIPOLAR * np.ptp(current[least:]):
        return
    if current[0] - current[least] > _TIMES_NOISE * local_noise(findings.rows.swept, current)[0]:
        findings.rows.drop(np.arange(len(current)) < least, OTHER_CARRIER)
        findings.rows.require(_LEAST_POINTS)
        findings.note(
            "ambipolar",
            "The current rises on both sides of its least value, and one side is analysed. "
            "Choose it with --set channel=n or p.",
        )


def _require_control(rows: Rows) -> None:
    current = rows["current"]
    rise = current.max() - current[: np.argmax(current) + 1].min()
    noise = np.median(local_noise(rows["voltage"], current))
    if rise <= max(_LEAST_CONTROL * current.max(), _TIMES_NOISE * noise):
        raise Undetermined("the gate hardly changes the drain current within this sweep")
