"""Reports the peak gains, net of the collector's leakage."""

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.cleaning.rows import NOT_DESCRIBED
from benchrig.analysis.devices.gain.model_peak import ModelPeak
from benchrig.analysis.devices.gain.peak import direct, find_peak, incremental
from benchrig.analysis.devices.gain.rivals import Form
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.result_builder import RESOLVED
from benchrig.models.constants import Array

_NO_PEAK = "the gain has no clear peak within the sweep, so peak_gain is only its highest value"
#: A row counts towards a measured peak if its base current is this many times the leakage's doubt.
_CLEAR_OF_LEAKAGE = 20.0
_LEAST_ROWS = 7


def _leakage(findings: Findings) -> tuple[float, float]:
    """Return the leakage and its error. With no fit, a reversed base current sets its scale."""
    if "leakage_current" in findings.conditions:
        return findings.conditions["leakage_current"], 0.0
    if findings.fit is None or NOT_DESCRIBED in findings.rows.left_out:
        reversed_most = float(np.max(-findings.rows.all["base_current"][_active(findings)]))
        if reversed_most > 0 and "leakage_current" not in getattr(findings.fit, "values", ()):
            return reversed_most, reversed_most
    if findings.fit is None or "leakage_current" not in findings.fit.values:
        return 0.0, 0.0
    return findings.fit.estimate("leakage_current")


def _active(findings: Findings) -> NDArray[np.intp]:
    """Return the places of the rows in use, and of those that are sound but fit no model."""
    rows = findings.rows
    return np.flatnonzero(rows.used | rows.left_out.get(NOT_DESCRIBED, False))


def net_currents(findings: Findings, chosen_by: Findings | None = None) -> tuple[Array, Array]:
    """Return I_E, and I_B net of leakage, in the rows where the leakage leaves little doubt."""
    judge = chosen_by or findings
    (leakage, error), active = _leakage(judge), _active(judge)
    net = judge.rows.all["base_current"][active] + leakage
    clear = active[net > _CLEAR_OF_LEAKAGE * error]
    if len(clear) < _LEAST_ROWS:
        clear = active[net > RESOLVED * error]
    columns = findings.rows.all
    return columns["emitter_current"][clear], columns["base_current"][clear] + _leakage(findings)[0]


def report_gains(findings: Findings, form: Form) -> None:
    """Take the peaks from the model if it describes the whole curve, and else from the points."""
    fit = findings.fit
    if fit and not fit.systematic and NOT_DESCRIBED not in findings.rows.left_out:
        _from_model(findings, fit, form)
    else:
        _from_points(findings)


def _from_model(findings: Findings, fit: Fit, form: Form) -> None:
    before = findings.precedent
    first = (before and before.fit) or fit
    peak = ModelPeak.of(first, form.net_base_current, incremental)
    gain = findings.report("peak_gain", "", peak.height)
    if gain and (before.parameters["peak_current"].value if before else peak.is_clear(fit)):
        findings.report("peak_current", "A", peak.current)
    else:
        findings.leave_open("peak_current", "A", _NO_PEAK)
    findings.report("peak_dc_gain", "", ModelPeak.of(first, form.net_base_current, direct).height)


def _from_points(findings: Findings) -> None:
    before = findings.precedent
    emitter, base = net_currents(findings, before)
    if len(np.unique(emitter)) < _LEAST_ROWS:
        raise Undetermined("the collector's leakage swamps the base current")
    like = net_currents(before) if before else None
    peak = find_peak(emitter, base, incremental, like)
    if findings.record("peak_gain", "", *peak.gain) and peak.current:
        findings.record("peak_current", "A", *peak.current)
    else:
        findings.leave_open("peak_current", "A", _NO_PEAK)
    gain, error = find_peak(emitter, base, direct, like).gain
    from_leakage = gain * _leakage(findings)[1] / base[np.argmax(emitter / base)]
    findings.record("peak_dc_gain", "", gain, float(np.hypot(error, from_leakage)))
