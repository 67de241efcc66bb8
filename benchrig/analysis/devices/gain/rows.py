"""The rows of a gain sweep in which the transistor is active, and above the noise."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchrig.analysis.cleaning.compliance import in_compliance
from benchrig.analysis.cleaning.rows import CLAMPED, NOISE_FLOOR, Rows
from benchrig.analysis.cleaning.steps import clean
from benchrig.analysis.devices.gain.output_family import Family, family_in
from benchrig.analysis.evaluation import Conditions, Inputs, Readings
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import AMMETER, Data, Meter
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.models.constants import Array

#: A peak is read from so many currents at least, over so many e-folds.
_LEAST_ROWS, _LEAST_SPAN = 5, 0.5
#: A jump changes the gain by this many e-folds. It is this many times the changes beside it, and
#: the current leaps this many times further than beside it.
_LEAST_JUMP, _JUMP_ALONE, _LEAP_ALONE = 0.25, 5.0, 3.0
#: Two meters' mismatch can step by this fraction of the reading where they change range.
_MOST_RANGE_STEP = 0.006
#: The part below a jump is kept if it has this many rows.
_ENOUGH_BELOW = 10
#: A gain that scatters by this fraction is erratic. The floor ends where under this share is.
_ERRATIC, _ERRATIC_SHARE = 0.04, 0.4
#: The base current's noise is at most this many times the steps between its first readings.
_MOST_NOISE = 2.0
#: Two meters' mismatch earns a warning if its steps are this fraction of the base current.
_WORTH_A_WARNING = 0.005


@dataclass(frozen=True)
class _TwoMeters(Meter):
    """The errors of a base current that is the difference of the emitter's and the collector's."""

    rows: Rows = field(kw_only=True)

    def shifts(self, readings: Array) -> Array:
        order = np.argsort(self.rows["base_current"])
        at = order[np.searchsorted(self.rows["base_current"][order], readings)]
        return np.vstack(
            [AMMETER.shifts(self.rows[n][at]) for n in ("emitter_current", "collector")]
        )


def base_against_emitter(inputs: Inputs) -> Data:
    rows, meter = inputs.rows, AMMETER
    if "base_current" not in inputs.readings:
        meter = _TwoMeters(meter.tops, meter.gain, meter.offset, rows=copy(rows))
    return Data(rows["emitter_current"], rows["base_current"], x_meter=AMMETER, y_meter=meter)


def remark_on_difference(findings: Findings) -> None:
    """Say what it costs to take the base current as a difference. Warn if the mismatch shows."""
    gain = "peak_gain" in findings.parameters and findings.parameters["peak_gain"].value
    if not gain or "base_current" in findings.curve.data:
        return
    said = (
        "I_B is the difference of two meters. A mismatch of 0.01 % between them moves the gain by "
        f"{gain / 100:.2g} %"
    )
    if findings.fit and findings.fit.misfit < _WORTH_A_WARNING:
        findings.note("two-meters", f"{said}.")
    else:
        advice = "and the data show their errors. Measure the base current itself"
        findings.warn("two-meters", f"{said}, {advice}.", EVERYTHING)


def _magnitudes(readings: Readings, _: Conditions, signs: Mapping[str, int]) -> Readings:
    """Return I_E, I_B and I_C from the two of them that were read, and any collector voltage."""
    known = {role: sign * readings[role] for role, sign in signs.items()}
    if "base_current" not in known:
        known["base_current"] = known["emitter_current"] - known["collector_current"]
    collector = known.get("collector_current")
    if collector is None:
        collector = known["emitter_current"] - known["base_current"]
    columns = {
        "emitter_current": known["base_current"] + collector,
        "base_current": known["base_current"],
        "collector": collector,
    }
    if "collector_voltage" in readings and np.isfinite(readings["collector_voltage"]).any():
        columns["collector_voltage"] = np.abs(readings["collector_voltage"])
    return columns


def active_rows(findings: Findings) -> Family | None:
    """Select I_E, I_B and I_C as magnitudes. Return their steps, if they are output curves."""
    data = findings.curve.data
    roles = [r for r in ("collector_current", "emitter_current", "base_current") if r in data]
    largest = np.argsort(np.abs(findings.good(roles[0])))[-3:]
    signs = {role: 1 if np.median(findings.good(role)[largest]) > 0 else -1 for role in roles}
    into_collector = {-sign if role == "emitter_current" else sign for role, sign in signs.items()}
    by_signs = {1: "npn", -1: "pnp"}.get(sum(into_collector))
    kind: str | None = findings.options.get("transistor", by_signs)
    if kind:
        findings.conditions["transistor"] = kind
    findings.note(
        "polarity",
        f"Took the currents as those of a transistor of type {kind}."
        if kind
        else "Took the currents as magnitudes.",
    )
    rows = findings.select_columns(partial(_magnitudes, signs=signs))
    rows.require(_LEAST_ROWS)
    if family := family_in(rows):
        return family
    rows.drop(rows["emitter_current"] <= 0, "not forward bias")
    _drop_compliance(rows)
    rows.require(_LEAST_ROWS)
    _drop_beyond_jump(findings, rows)
    clean(rows, "base_current")
    rows.require(_LEAST_ROWS)
    _drop_noise_floor(rows)
    rows.require(_LEAST_ROWS)
    if np.ptp(np.log(rows["emitter_current"])) < _LEAST_SPAN:
        raise Undetermined("the emitter current hardly varies")
    return None


def _drop_compliance(rows: Rows) -> None:
    """Either current may stop at its limit while the other goes on rising, or both may stop."""
    for name, other in (("collector", "base_current"), ("base_current", "collector")):
        order = np.argsort(rows[other])
        clamped = np.empty(len(order), dtype=bool)
        clamped[order] = in_compliance(rows[other][order], rows[name][order])
        rows.drop(clamped, CLAMPED)


def _log_loss(rows: Rows) -> Array:
    """Return ln(I_B/I_C), but linear where leakage takes I_B below half its usual share."""
    loss = rows["base_current"] / rows["collector"]
    usual = np.nanmedian(np.abs(loss[len(loss) // 2 :]))
    scaled: Array = np.arcsinh(2 * loss / usual)
    return scaled


def _drop_beyond_jump(findings: Findings, rows: Rows) -> None:
    """Keep one side of a single step at which the current leaps and the gain changes with it."""
    emitter, order = rows["emitter_current"], np.diff(rows.order[rows.used])
    leaps = np.diff(np.log(emitter))
    changes = np.abs(np.diff(_log_loss(rows)))
    if "base_current" not in findings.curve.data:
        changes[np.abs(np.diff(rows["base_current"] / emitter)) < _MOST_RANGE_STEP] = 0
    for at in 3 + np.flatnonzero(changes[3:-3] > _LEAST_JUMP):
        near = np.r_[at - 3 : at, at + 1 : at + 4]
        in_turn = np.all(np.abs(order[at - 3 : at + 4]) == 1)
        abrupt = leaps[at] > _LEAP_ALONE * leaps[near].max() or changes[at] > leaps[at]
        if in_turn and abrupt and changes[at] > _JUMP_ALONE * changes[near].max():
            findings.warn_of_jump(emitter[at : at + 2], "A")
            above = np.arange(len(emitter)) > at
            rows.drop(above if at >= _ENOUGH_BELOW else ~above, "across the jump")
            return


def _drop_noise_floor(rows: Rows) -> None:
    """Leave out the low end, as far up as the gain is erratic. Leakage may reverse I_B smoothly."""
    wrong = rows["collector"] <= 0
    roughness = np.abs(np.diff(_log_loss(rows), 4)) / np.sqrt(70)
    windows = sliding_window_view(np.pad(np.nan_to_num(roughness, nan=1.0), 4, mode="edge"), 5)
    erratic = wrong | (np.median(windows, axis=1) > _ERRATIC)
    # In coarse steps a bend looks as rough as noise. But noise is only so large.
    noise = np.median(np.abs(np.diff(rows["base_current"][:_LEAST_ROWS])))
    erratic &= wrong | (np.abs(rows["base_current"]) * _ERRATIC < _MOST_NOISE * noise)
    mostly = np.cumsum(erratic) > _ERRATIC_SHARE * np.arange(1, len(wrong) + 1)
    low = np.arange(len(wrong)) <= np.max(np.flatnonzero(erratic & mostly), initial=-1)
    rows.drop(low | wrong, NOISE_FLOOR)
