"""The rows of a gain sweep in which the transistor is active, and above the noise."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.rows import Rows

_NOISE_FLOOR = "in the noise floor"


def active_rows(findings: Findings) -> tuple[Rows, str | None]:
    """Select I_E, I_B and I_C as magnitudes. Also returns the type, if the signs show it."""
    data = findings.curve.data
    roles = [r for r in ("collector_current", "emitter_current", "base_current") if r in data]
    top = np.argmax(np.abs(findings.good(roles[0])))
    signs = {role: 1 if findings.good(role)[top] > 0 else -1 for role in roles}
    collector, emitter, base = (
        signs[role] * data[role] if role in data else None
        for role in ("collector_current", "emitter_current", "base_current")
    )
    currents: dict[str, Any] = {
        "emitter_current": emitter,
        "base_current": base,
        "collector": collector,
    }
    if base is None:
        currents["base_current"] = currents["emitter_current"] - collector
    elif collector is None:
        currents["collector"] = currents["emitter_current"] - base
    else:
        currents["emitter_current"] = base + collector
    into_collector = {-sign if role == "emitter_current" else sign for role, sign in signs.items()}
    kind = {1: "npn", -1: "pnp"}.get(sum(into_collector))
    kind = findings.options.get("transistor", kind)
    findings.note(
        "polarity",
        f"Took the currents as those of a transistor of type {kind}."
        if kind
        else "Took the currents as magnitudes.",
    )
    rows = findings.select(**currents)
    rows.drop(rows["emitter_current"] <= 0, "not forward bias")
    for name in ("collector", "base_current"):
        rows.drop_clamped(name)
    rows.require(8)
    _drop_beyond_jump(findings, rows)
    _drop_noise_floor(rows)
    rows.require(8)
    if np.ptp(np.log(rows["emitter_current"])) < 0.5 or len(np.unique(rows["emitter_current"])) < 7:
        raise Undetermined("the emitter current hardly varies")
    return rows, kind


def _drop_beyond_jump(findings: Findings, rows: Rows) -> None:
    """Keep one side of a single step at which the current leaps and the gain changes with it."""
    emitter, order = rows["emitter_current"], np.diff(rows.order[rows.used])
    leaps = np.diff(np.log(emitter))
    changes = np.abs(np.diff(np.log(rows["collector"] / rows["base_current"])))
    for at in 3 + np.flatnonzero(changes[3:-3] > 0.25):
        near = np.r_[at - 3 : at, at + 1 : at + 4]
        in_turn = np.all(np.abs(order[at - 3 : at + 4]) == 1)
        abrupt = leaps[at] > 3 * leaps[near].max() or changes[at] > leaps[at]
        if in_turn and abrupt and changes[at] > 5 * changes[near].max():
            findings.warn_of_jump(emitter[at : at + 2], "A")
            above = np.arange(len(emitter)) > at
            rows.drop(above if at >= 10 else ~above, "across the jump")
            return


def _drop_noise_floor(rows: Rows) -> None:
    """Leave out the low end, as far up as the gain is erratic or a current has the wrong sign."""
    base, collector = rows["base_current"], rows["collector"]
    wrong = (base <= 0) | (collector <= 0)
    roughness = np.abs(np.diff(np.log(np.abs(collector / base)), 4)) / np.sqrt(70)
    windows = sliding_window_view(np.pad(np.nan_to_num(roughness, nan=1.0), 4, mode="edge"), 5)
    erratic = wrong | (np.median(windows, axis=1) > 0.04)
    mostly = np.cumsum(erratic) > 0.4 * np.arange(1, len(base) + 1)
    low = np.arange(len(base)) <= np.max(np.flatnonzero(erratic & mostly), initial=-1)
    leak = np.max(-base[low], initial=0.0)
    rows.drop(low | wrong | (base < 20 * leak), _NOISE_FLOOR)
