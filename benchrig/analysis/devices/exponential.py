"""The exponential rise of a forward current, shared by `diode` and `transport`."""

from copy import copy

import numpy as np

from benchrig.analysis.cleaning.steps import clean, outline, trim_rising
from benchrig.analysis.devices.exponential_part import MOST_E_FOLDS, NO_RISE, Foot, foot_of
from benchrig.analysis.evaluation import Inputs, with_signs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.data import AMMETER, VOLTMETER, Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.models.constants import Array, Real

#: The bounds of a slope, in 1/V: an ideality of 40 at room temperature, and of 1 near 1 K.
SLOPES = 1.0, 1e4


def forward_signs(voltage: Array, current: Array) -> tuple[int, int]:
    """Return the signs of forward voltage and current: forward is the side that conducts better.

    Currents are counted from the one nearest to zero bias, which light may have shifted.
    """
    current = current - np.median(current[np.argsort(np.abs(voltage))[:3]]) * (len(current) > 5)

    def conduction(sign: int) -> float:
        side = sign * voltage > 0.02 * np.abs(voltage).max()
        if np.count_nonzero(side) < 2:
            return -1.0
        sizes = np.abs(current[side])
        return float(sizes.max() / np.abs(voltage[side])[sizes >= 0.9 * sizes.max()].min())

    sign = max((1, -1), key=conduction)
    return sign, sign_at_far_end(sign * voltage, current)


def sign_at_far_end(swept: Array, values: Array) -> int:
    """Return the sign that `values` have where `swept` is largest."""
    return -1 if np.median(values[np.argsort(swept)[-3:]]) < 0 else 1


def note_polarity(findings: Findings, direction: str, sign: int) -> None:
    taken = "positive" if sign > 0 else "negative"
    findings.note("polarity", f"Took {taken} voltage as {direction} bias.")


def forward_rows(findings: Findings) -> Foot:
    """Select the forward half of an I–V curve, with voltage and current positive.

    Return its foot, which is found among the rows of both halves.
    """
    signs = forward_signs(*outline(findings.good("voltage"), findings.good("current")))
    note_polarity(findings, "forward", signs[0])
    rows = findings.select_columns(with_signs(voltage=signs[0], current=signs[1]))
    clean(rows, "current")
    foot = foot_of(copy(rows))
    rows.drop(rows["voltage"] <= 0, "not forward bias")
    trim_rising(rows, "current")
    rows.require(6)
    return foot


def current_against_voltage(inputs: Inputs) -> Data:
    rows = inputs.rows
    return Data(rows["voltage"], rows["current"], x_meter=VOLTMETER, y_meter=AMMETER)


def check_rise(fit: Fit, junction: Array, leak: Real) -> None:
    """Raise unless `junction` is a real exponential above `leak`, and no resistor or noise."""
    p = fit.values
    slope, error = fit.estimate("slope")
    clear = junction > np.maximum(5 * fit.noise, 0.1 * np.abs(leak))
    if np.count_nonzero(clear) < 4 or not SLOPES[0] < slope < SLOPES[1] or error > 0.25 * slope:
        raise Undetermined(NO_RISE)
    # Under a straight line, or one through the origin, the chord conductance hardly changes.
    chord = junction[clear] / fit.x[clear]
    if chord.max() < 1.5 * chord.min() or junction.max() < 5 * p["saturation_current"]:
        raise Undetermined(NO_RISE)


def core_unknowns(start: Values, voltage: Array, current: Array) -> list[Unknown]:
    chord = voltage.max() / current.max()
    return [
        Unknown("saturation_current", start["saturation_current"], 1e-250, 1e3, log=True),
        Unknown("slope", start["slope"], *SLOPES),
        Unknown("series_resistance", start["series_resistance"], 0.0, scale=chord / 10),
    ]


def guess_exponential(voltage: Array, current: Array, held_slope: float | None = None) -> Values:
    """Regress V on ln I and I, over upper parts of the curve. Leaks flatten, so steepest wins."""
    floor = np.max(-current, initial=0.0)
    usable = current > 4 * floor
    if np.count_nonzero(usable) < 5:
        raise Undetermined(NO_RISE)
    voltage, current = voltage[usable], current[usable]
    log = np.log(current)
    guesses = []
    for share in (1.0, 0.7, 0.4, 0.2):
        top = log >= min(log.max() - share * np.ptp(log), np.sort(log)[-5])
        columns = [np.ones(np.count_nonzero(top)), log[top], current[top]]
        coefficients, errors, _ = linear_fit(columns, voltage[top])
        if coefficients[2] < 0:
            coefficients, errors, _ = linear_fit(columns[:2], voltage[top])
        intercept, per_e_fold, resistance = [*coefficients, 0.0][:3]
        if per_e_fold > max(5 * errors[1], 1e-4) and intercept / per_e_fold < MOST_E_FOLDS:
            cautious = per_e_fold + 10 * errors[1]
            guesses.append((cautious, np.exp(-intercept / per_e_fold), 1 / per_e_fold, resistance))
    if not guesses:
        raise Undetermined(NO_RISE)
    _, saturation, slope, resistance = min(guesses)
    if held_slope:  # turn the line about its middle
        saturation *= np.exp((slope - held_slope) * np.median(voltage))
    return {"saturation_current": saturation, "slope": slope, "series_resistance": resistance}
