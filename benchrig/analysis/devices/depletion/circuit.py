"""The junction's own capacitance and bias, from a bridge's readings at the terminals."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.cleaning.steps import clean
from benchrig.analysis.devices.bridge.loss import BridgeReadings, Loss, split_loss
from benchrig.analysis.devices.bridge.shapes import has_mos_shape, middle_of_fall, reverse_sign
from benchrig.analysis.devices.depletion.cliff import VANISHED, leave_out_breakdown, leave_out_cliff
from benchrig.analysis.devices.depletion.rivals import FALLS, NO_FALL, Circuit
from benchrig.analysis.devices.exponential import note_polarity
from benchrig.analysis.evaluation import Conditions, Readings
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.regression import line_through, linear_fit
from benchrig.flags import GOOD
from benchrig.models.constants import Array
from benchrig.units import format_quantity

#: An E4980A's or a 4284A's own bias comes through this many ohms. Other sources have less.
BIAS_RESISTANCE = 100.0
_LEAST_POINTS = 6
#: A bias below this, in V, is forward. It allows for a source's offset.
_FORWARD = -1e-3
#: A detector's guard rings can hold it level at first, but over less than this share of the bias.
_LEAST_SHOULDER_SHARE = 0.1
#: A correction is named if it moves the capacitance by this fraction, or the bias by these volts.
_WORTH_SAYING, _NOTABLE_DROP = 1e-3, 0.01
#: Cp alone is in doubt if a series resistance of this many ohms would lower it by this fraction.
_LIKELY_RESISTANCE, _NOTABLE_LOWERING = 100.0, 0.02
#: A loss that follows C is a leak or a dielectric's. It counts as a leak while ωC times the bias
#: resistance is below this, since a dielectric's would then move the bias too little to matter.
_LOW_FREQUENCY = 0.1
#: A reverse current saturates over this many volts, and no junction's intercept is above this.
_SATURATION, _MOST_BUILT_IN = 0.026, 3.0


@dataclass(frozen=True)
class Measurement:
    """What is known of a sweep once its rows are chosen.

    `rows` include those beyond a gain layer, which begin at the bias `gain_layer`. `loss_in` is a
    pure function of the readings and the conditions, and `loss` its value for those measured.
    """

    readings: BridgeReadings
    rows: Rows
    gain_layer: float | None
    loss_in: Callable[[BridgeReadings, Conditions], Loss]
    loss: Loss


def reverse_rows(findings: Findings) -> Measurement:
    """Select the rows of reverse bias, with the series resistance out of their capacitance."""
    readings = BridgeReadings.of(findings.curve.data, findings.conditions)
    voltage, outline = findings.curve.data["voltage"], readings.outline
    good = np.isfinite(voltage * outline) & (findings.curve.flags == GOOD)
    sign = reverse_sign(voltage[good], outline[good]) if good.any() else 1
    note_polarity(findings, "reverse", sign)
    rows = findings.select(voltage=sign * voltage, capacitance=outline)
    clean(rows, "capacitance")
    rows.require(_LEAST_POINTS)
    _refuse_mos(findings, rows)
    leave_out_breakdown(rows)
    whole, forward = copy(rows), rows["voltage"] < _FORWARD
    if not findings.limits and np.count_nonzero(~forward) > _LEAST_POINTS:
        rows.drop(forward, "forward bias")
        # The last row of forward bias stays for the standard figures, to have 0 V between two.
        whole.drop(np.r_[forward[1:], False], "forward bias")
    gain_layer = leave_out_cliff(rows)
    if VANISHED in rows.left_out:
        whole.drop(whole["voltage"] > rows["voltage"][-1], VANISHED)
    for each in (rows, whole):
        each.drop(each["capacitance"] <= 0, "not capacitive")
    rows.require(_LEAST_POINTS)
    _require_a_fall(whole)
    junction = copy(rows)

    def loss_in(readings: BridgeReadings, conditions: Conditions) -> Loss:
        if readings.impedance is None:
            return Loss()
        hertz, impedance = junction.take(readings.hertz), junction.take(readings.impedance)
        return split_loss(
            junction["voltage"], hertz, impedance, conditions.get("series_resistance")
        )

    def corrected(data: Readings, conditions: Conditions) -> Readings:
        readings = BridgeReadings.of(data, conditions)
        capacitance = readings.behind(loss_in(readings, conditions).resistance)
        return {"voltage": sign * data["voltage"], "capacitance": capacitance}

    findings.correct_columns(corrected)
    whole.all = findings.rows.all
    return Measurement(readings, whole, gain_layer, loss_in, loss_in(readings, findings.conditions))


def _require_a_fall(rows: Rows) -> None:
    """Raise unless the capacitance falls, whether at once or slowly under its noise."""
    capacitance = rows["capacitance"]
    noise = np.median(np.abs(np.diff(capacitance, 2)))
    start, rest = np.sort(capacitance[:3])[1], np.median(capacitance[len(capacitance) // 2 :])
    trend = line_through(rows["voltage"], capacitance)
    if not (start - rest > FALLS * noise or -trend.slope > FALLS * trend.slope_error):
        raise Undetermined(NO_FALL)


def _refuse_mos(findings: Findings, rows: Rows) -> None:
    bias, capacitance = rows["voltage"], rows["capacitance"]
    is_early = middle_of_fall(bias, capacitance) - bias[0] < _LEAST_SHOULDER_SHARE * np.ptp(bias)
    if has_mos_shape(bias, capacitance) and not is_early and "model" not in findings.options:
        findings.warn(
            "mos-curve",
            "The capacitance starts level and then falls, as a MOS capacitor's does and no "
            "junction's. Fit it with: benchrig fit mos FILE",
        )
        raise Undetermined("the curve is a MOS capacitor's")


def circuit_of(findings: Findings, sweep: Measurement) -> Circuit:
    rows, options, readings = findings.rows, findings.options, sweep.readings
    circuit = Circuit(
        may_hide_resistance=readings.is_parallel
        and readings.impedance is None
        and "series_resistance" not in options,
        freed=[name for name in ("grading", "stray_capacitance") if options.get(name) == "free"],
    )
    if sweep.gain_layer is not None:
        circuit = replace(circuit, most_stray=float(sweep.rows["capacitance"].min()))
    if readings.frequency is None:
        return circuit
    frequency = float(np.median(rows.take(readings.hertz)))
    if readings.impedance is None:
        return replace(circuit, frequency=frequency)
    leak = _leak(rows["voltage"], rows["capacitance"], sweep.loss, frequency)
    return replace(circuit, frequency=frequency, leak=(rows["voltage"], leak))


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


def dc_resistance(conditions: Conditions, loss: Loss) -> float:
    """Return all the resistance across which a leak drops a part of the bias."""
    return loss.resistance + float(conditions.get("bias_resistance", BIAS_RESISTANCE))


def report_resistance(findings: Findings, sweep: Measurement) -> None:
    """Report the series resistance that the loss gives, and say if it was taken out."""
    readings, loss, rows = sweep.readings, sweep.loss, findings.rows
    if readings.impedance is None or readings.frequency is None or not loss.resistance:
        return
    moved = float(np.max(np.abs(rows.take(readings.behind(0.0)) / rows["capacitance"] - 1)))
    is_given = "series_resistance" in findings.options
    if not (is_given or (moved > _WORTH_SAYING and loss.resistance > POLICY.resolved * loss.error)):
        return
    taken = format_quantity(loss.resistance, "Ω")
    findings.note("correction", f"Took {taken} of series resistance out of the capacitance.")
    if not is_given:
        findings.record("series_resistance", "Ω", loss.resistance, loss.error)
        findings.evaluators["series_resistance"] = lambda inputs: (
            sweep.loss_in(
                BridgeReadings.of(inputs.readings, inputs.conditions), inputs.conditions
            ).resistance
        )


def allow_for_circuit(findings: Findings, sweep: Measurement, circuit: Circuit, fit: Fit) -> None:
    """Widen each of the model's values by what is not known of the corrections."""
    if sweep.readings.impedance is None:
        _on_missing_loss(findings, circuit, fit)
        return
    if sweep.loss.error:
        other = findings.rows.take(sweep.readings.behind(sweep.loss.resistance + sweep.loss.error))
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
