"""The junction's own capacitance and bias, from a bridge's readings at the terminals."""

from dataclasses import replace

import numpy as np

from benchrig.analysis.cleaning.rows import NOT_DESCRIBED, OUTLIER, Mask, Rows
from benchrig.analysis.devices.bridge.loss import Loss, Readings, split_loss
from benchrig.analysis.devices.bridge.shapes import has_mos_shape, reverse_sign
from benchrig.analysis.devices.depletion.gain_layer import has_gain_layer, leave_out_cliff
from benchrig.analysis.devices.depletion.rivals import Circuit
from benchrig.analysis.devices.exponential import note_polarity
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.result_builder import RESOLVED
from benchrig.flags import GOOD
from benchrig.models.constants import Array
from benchrig.units import format_quantity

#: An E4980A's or a 4284A's own bias comes through this many ohms. Other sources have less.
BIAS_RESISTANCE = 100.0
_LEAST_POINTS = 6
#: A bias below this, in V, is forward. It allows for a source's offset.
_FORWARD = -1e-3
#: A correction is named if it moves the capacitance by this fraction, or the bias by these volts.
_WORTH_SAYING, _NOTABLE_DROP = 1e-3, 0.01
#: Cp alone is in doubt if a series resistance of this many ohms would lower it by this fraction.
_LIKELY_RESISTANCE, _NOTABLE_LOWERING = 100.0, 0.02
#: A loss that follows C is a leak or a dielectric's. It counts as a leak while ωC times the bias
#: resistance is below this, since a dielectric's would then move the bias too little to matter.
_LOW_FREQUENCY = 0.1
#: A reverse current saturates over this many volts, and no junction's intercept is above this.
_SATURATION, _MOST_BUILT_IN = 0.026, 3.0


def reverse_rows(findings: Findings, readings: Readings) -> tuple[Rows, Loss]:
    """Select the rows of reverse bias, with the series resistance out of their capacitance."""
    voltage, outline = findings.curve.data["voltage"], readings.outline
    good = np.isfinite(voltage * outline) & (findings.curve.flags == GOOD)
    sign = reverse_sign(voltage[good], outline[good]) if good.any() else 1
    note_polarity(findings, "reverse", sign)
    bias = sign * voltage
    rows = findings.select(voltage=bias, capacitance=outline)
    if findings.precedent:
        rows.follow(findings.precedent.rows)
    else:
        _keep_junction(findings, rows)
    rows.require(_LEAST_POINTS)
    if readings.impedance is None:
        return rows, Loss()
    used = rows.order[_entered(rows)]
    known = findings.options.get("series_resistance")
    loss = split_loss(bias[used], readings.hertz[used], readings.impedance[used], known)
    rows.all["capacitance"] = readings.behind(loss.resistance)[rows.order]
    return rows, loss


def _entered(rows: Rows) -> Mask:
    """Return the rows that the selection began with, which are the same in a second pass."""
    later = [rows.left_out[why] for why in (OUTLIER, NOT_DESCRIBED) if why in rows.left_out]
    entered: Mask = np.logical_or.reduce([rows.used, *later])
    return entered


def _keep_junction(findings: Findings, rows: Rows) -> None:
    rows.require(_LEAST_POINTS)
    if has_mos_shape(rows["voltage"], rows["capacitance"]) and "model" not in findings.options:
        findings.warn(
            "mos-curve",
            "The capacitance starts level and then falls, as a MOS capacitor's does and no "
            "junction's. Fit it with: benchrig fit mos FILE",
        )
        raise Undetermined("the curve is a MOS capacitor's")
    forward = rows["voltage"] < _FORWARD
    if not findings.limits and np.count_nonzero(~forward) > _LEAST_POINTS:
        rows.drop(forward, "forward bias")
    leave_out_cliff(rows)
    rows.drop(rows["capacitance"] <= 0, "not capacitive")


def circuit_of(findings: Findings, readings: Readings, loss: Loss) -> Circuit:
    rows, options = findings.rows, findings.options
    circuit = Circuit(
        may_hide_resistance=readings.is_parallel
        and readings.impedance is None
        and "series_resistance" not in options,
        freed=[name for name in ("grading", "stray_capacitance") if options.get(name) == "free"],
    )
    if has_gain_layer(rows):
        positive = rows.all["capacitance"][rows.all["capacitance"] > 0]
        circuit = replace(circuit, most_stray=float(positive.min()))
    if readings.frequency is None:
        return circuit
    used = _entered(rows)
    frequency = float(np.median(readings.hertz[rows.order[used]]))
    if readings.impedance is None:
        return replace(circuit, frequency=frequency)
    bias, capacitance = rows.all["voltage"][used], rows.all["capacitance"][used]
    leak = _leak(bias, capacitance, loss, frequency)
    return replace(circuit, frequency=frequency, leak=(bias, leak))


def _leak(bias: Array, capacitance: Array, loss: Loss, frequency: float) -> Array:
    """Return the reverse current whose slope is the barrier's conductance."""
    current = loss.ohmic * bias
    if 2 * np.pi * frequency * capacitance.max() * BIAS_RESISTANCE < _LOW_FREQUENCY:
        weights = (capacitance / capacitance.max()) ** 2
        intercept, slope = linear_fit([weights, weights * bias], np.ones_like(bias))[0]
        drop = bias + np.clip(intercept / slope, 0.0, _MOST_BUILT_IN)
        saturated = -np.expm1(-np.maximum(bias, 0.0) / _SATURATION)
        current = current + 2 * loss.per_farad * capacitance * drop * saturated
    return np.nan_to_num(np.maximum(current, 0.0))


def dc_resistance(findings: Findings, loss: Loss) -> float:
    """Return all the resistance across which a leak drops a part of the bias."""
    return loss.resistance + float(findings.options.get("bias_resistance", BIAS_RESISTANCE))


def allow_for_circuit(
    findings: Findings, readings: Readings, loss: Loss, circuit: Circuit, fit: Fit
) -> None:
    """Say what was corrected, and widen each value by what is not known of the corrections."""
    used = findings.rows.order[findings.rows.used]
    if readings.impedance is None:
        _on_missing_loss(findings, circuit, fit)
        return
    moved = float(np.max(np.abs(readings.behind(0.0)[used] / fit.y - 1)))
    is_given = "series_resistance" in findings.options
    if readings.frequency is not None and loss.resistance and (is_given or moved > _WORTH_SAYING):
        if is_given or loss.resistance > RESOLVED * loss.error:
            taken = format_quantity(loss.resistance, "Ω")
            findings.note(
                "correction", f"Took {taken} of series resistance out of the capacitance."
            )
        if not is_given and loss.resistance > RESOLVED * loss.error:
            findings.record("series_resistance", "Ω", loss.resistance, loss.error)
    if findings.precedent:
        return
    if loss.error:
        other = readings.behind(loss.resistance + loss.error)[used]
        _widen(findings, "series_resistance", fit.moved(fit.model, fit.x, other, {}))
    if circuit.leak and "bias_resistance" not in findings.options:
        less = {"dc_resistance": fit.values["dc_resistance"] - BIAS_RESISTANCE / 2}
        _widen(findings, "bias_resistance", fit.moved(fit.model, fit.x, fit.y, less))
        if (drop := fit.values["dc_resistance"] * circuit.leak[1].max()) > _NOTABLE_DROP:
            findings.note(
                "leak",
                f"The leak takes up to {drop:.2g} V of the bias. That is allowed for, with "
                f"{BIAS_RESISTANCE:g} Ω in the bias source; give yours with --set bias_resistance.",
            )


def _on_missing_loss(findings: Findings, circuit: Circuit, fit: Fit) -> None:
    lowering = (circuit.omega * _LIKELY_RESISTANCE * fit.y.max()) ** 2
    if circuit.may_hide_resistance and lowering > _NOTABLE_LOWERING:
        (findings.warn if circuit.frequency else findings.note)(
            "no-loss",
            f"At {format_quantity(circuit.omega / (2 * np.pi), 'Hz')}, a series resistance of "
            f"{_LIKELY_RESISTANCE:g} Ω would lower this Cp and raise the intercept, and leave 1/C² "
            "straight. Save G or D and the frequency too, or --set series_resistance=0.",
            ["zero_bias_capacitance", "built_in_voltage"],
        )


def _widen(findings: Findings, part: str, other: Fit) -> None:
    assert findings.fit is not None
    for name, formula in findings.formulas.items():
        findings.widen(name, part, other.value_of(formula) - findings.fit.value_of(formula))
