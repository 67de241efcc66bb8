"""The exponential rise of a forward current, shared by `diode` and `transport`."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from benchrig.analysis.fitting.least_squares import Fit, Undetermined, solve
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.analysis.fitting.solution import Unknown, Values
from benchrig.analysis.worksheet.findings import Findings
from benchrig.analysis.worksheet.rows import Rows
from benchrig.models.constants import Array, Real
from benchrig.models.junction import exponential_current

_NO_RISE = "the current does not rise exponentially, as a diode's does"
#: A saturation current of e^−570 A is just above the bound of its fit.
_MOST_E_FOLDS = 570
#: The bounds of a slope, in 1/V: an ideality of 40 at room temperature, and of 1 near 1 K.
_SLOPES = 1.0, 1e4
_LEAKS = ("shunt_conductance", "offset_current")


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


def forward_rows(findings: Findings) -> Rows:
    """Select the forward half of an I–V curve, with voltage and current positive."""
    voltage_sign, current_sign = forward_signs(findings.good("voltage"), findings.good("current"))
    note_polarity(findings, "forward", voltage_sign)
    data = findings.curve.data
    rows = findings.select(
        voltage=voltage_sign * data["voltage"], current=current_sign * data["current"]
    )
    rows.drop(rows["voltage"] <= 0, "not forward bias")
    rows.drop_clamped("current")
    rows.require(6)
    return rows


def junction_current(p: Values, voltage: Array) -> Real:
    """Return the current through the junction and its series resistance, without leakage."""
    current = exponential_current(
        voltage, p["saturation_current"], p["slope"], p["series_resistance"]
    )
    if "upper_slope" not in p:
        return current
    upper_saturation = p["saturation_current"] * np.exp(
        (p["slope"] - p["upper_slope"]) * p["break_voltage"]
    )
    upper = exponential_current(voltage, upper_saturation, p["upper_slope"], p["series_resistance"])
    return np.where(
        p["upper_slope"] > p["slope"], np.maximum(current, upper), np.minimum(current, upper)
    )


def leakage_current(p: Values, voltage: Array) -> Real:
    return p.get("shunt_conductance", 0.0) * voltage + p.get("offset_current", 0.0)


def forward_current(p: Values, voltage: Array) -> Real:
    return junction_current(p, voltage) + leakage_current(p, voltage)


def fit_exponential(voltage: Array, current: Array, held: Mapping[str, float]) -> Fit:
    """Fit saturation current, slope (1/V) and series resistance, with a leak if there is one."""
    start = guess_exponential(voltage, current, held.get("slope"))
    core = core_unknowns(start, voltage, current)
    fit = None
    if len(voltage) >= 9:
        with suppress(Undetermined):
            leaks = _leak_unknowns(voltage, current - junction_current({**start, **held}, voltage))
            fit = solve(forward_current, voltage, current, [*core, *leaks], held)
    if fit is None or not _leak_is_needed(fit):
        fit = solve(forward_current, voltage, current, core, held)
    return fit


def check_exponential(fit: Fit) -> None:
    """Raise unless the data show a real exponential: a resistor or noise must not pass."""
    check_rise(fit, junction_current(fit.values, fit.x), leakage_current(fit.values, fit.x))


def check_rise(fit: Fit, junction: Array, leak: Real) -> None:
    """As `check_exponential`, for any fit that can be split into these two currents."""
    p = fit.values
    slope, error = fit.estimate("slope")
    clear = junction > np.maximum(5 * fit.noise, 0.1 * np.abs(leak))
    if np.count_nonzero(clear) < 4 or not _SLOPES[0] < slope < _SLOPES[1] or error > 0.25 * slope:
        raise Undetermined(_NO_RISE)
    # Under a straight line, or one through the origin, the chord conductance hardly changes.
    chord = junction[clear] / fit.x[clear]
    if chord.max() < 1.5 * chord.min() or junction.max() < 5 * p["saturation_current"]:
        raise Undetermined(_NO_RISE)


def with_break(fit: Fit, held: Mapping[str, float]) -> Fit:
    """Return a fit with two slopes if they describe the data far better than the one of `fit`."""
    # The lowest points bound the leak and the noise. `fit` may have taken a whole branch for those.
    floor = np.median(np.abs(np.diff(fit.y[:8], 2)))
    usable = fit.y > 8 * (np.abs(np.median(fit.y[:3] / fit.x[:3])) * fit.x + floor)
    if not fit.systematic or np.count_nonzero(usable) < 12:
        return fit
    voltage, current = fit.x[usable], fit.y[usable]
    log = np.log(current)

    def hinged(at: float) -> tuple[Array, Array, float]:
        return linear_fit([np.ones_like(log), log, np.maximum(log - at, 0), current], voltage)

    knee = min(np.linspace(log[3], log[-5], 15), key=lambda at: hinged(at)[2])
    intercept, lower, change, resistance = hinged(knee)[0]
    if min(lower, lower + change) <= 0:
        return fit
    start = {
        "saturation_current": np.exp(-intercept / lower),
        "slope": 1 / lower,
        "series_resistance": max(resistance, 0.0),
    }
    unknowns = [
        *core_unknowns(start, fit.x, fit.y),
        Unknown("upper_slope", 1 / (lower + change), *_SLOPES),
        Unknown("break_voltage", intercept + lower * knee, voltage[0], voltage[-1]),
    ]
    if _LEAKS[0] in fit.values:
        unknowns += _leak_unknowns(fit.x, fit.y - junction_current(start, fit.x))
    with suppress(Undetermined):
        broken = solve(forward_current, fit.x, fit.y, unknowns, held)
        distinct = abs(np.log(broken.values["upper_slope"] / broken.values["slope"])) > 0.1
        if fit.deviance - broken.deviance > 2.5 * len(fit.y) and distinct:
            return broken
    return fit


def core_unknowns(start: Values, voltage: Array, current: Array) -> list[Unknown]:
    chord = voltage.max() / current.max()
    return [
        Unknown("saturation_current", start["saturation_current"], 1e-250, 1e3, log=True),
        Unknown("slope", start["slope"], *_SLOPES),
        Unknown("series_resistance", start["series_resistance"], 0.0, scale=chord / 10),
    ]


def _leak_unknowns(voltage: Array, excess: Array) -> list[Unknown]:
    low = slice(max(3, len(voltage) // 6))
    size = float(np.median(np.abs(excess[low]))) or 1e-15
    conductance = max(float(np.median(excess[low] / voltage[low])), 0.0)
    return [
        Unknown("shunt_conductance", conductance, 0.0, scale=size / voltage[low].max()),
        Unknown("offset_current", 0.0, scale=size),
    ]


def _leak_is_needed(fit: Fit) -> bool:
    """Leak terms stay unless they only soak up a misfit, or blur the slope for no gain."""
    low = slice(3)
    leak, error = fit.propagate(lambda p: leakage_current(p, fit.x[low]))
    if fit.systematic:
        return bool(
            np.all(np.abs(leak) + 3 * fit.noise[low] > junction_current(fit.values, fit.x[low]))
        )
    slope, slope_error = fit.estimate("slope")
    return bool(np.any(np.abs(leak) > 3 * error) or slope_error < 0.01 * slope)


def guess_exponential(voltage: Array, current: Array, held_slope: float | None = None) -> Values:
    """Regress V on ln I and I, over upper parts of the curve. Leaks flatten, so steepest wins."""
    floor = np.max(-current, initial=0.0)
    usable = current > 4 * floor
    if np.count_nonzero(usable) < 5:
        raise Undetermined(_NO_RISE)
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
        if per_e_fold > max(5 * errors[1], 1e-4) and intercept / per_e_fold < _MOST_E_FOLDS:
            cautious = per_e_fold + 10 * errors[1]
            guesses.append((cautious, np.exp(-intercept / per_e_fold), 1 / per_e_fold, resistance))
    if not guesses:
        raise Undetermined(_NO_RISE)
    _, saturation, slope, resistance = min(guesses)
    if held_slope:  # turn the line about its middle
        saturation *= np.exp((slope - held_slope) * np.median(voltage))
    return {"saturation_current": saturation, "slope": slope, "series_resistance": resistance}
