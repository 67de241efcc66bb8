"""Curves from a ramp: refers each row to its curve's temperature, and finds the sensor's lag."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from benchrig.analysis.devices.transport.branches import (
    Branch,
    branch_of,
    like_with_like,
    logs_of,
)
from benchrig.analysis.devices.transport.curve import PIPELINE
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.solution import small_sample_factor
from benchrig.analysis.inputs.ramp import TOO_FAST, RampedCurve
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.models.constants import Array
from benchrig.units.uncertain import Uncertain

#: Curves count as being at one temperature while they are within this share of it.
_ALIKE = 0.01
#: A pass counts as up or down from this share of the fastest rate. The ends of a ramp are slower.
_UNDER_WAY = 0.25
#: The lag is linearised about its last estimate so often. Each time leaves a few percent.
_ITERATIONS = 4
#: However well the curves agree, the rows' times and temperatures fix a lag only to this, in s.
_LEAST_ERROR = 0.05


@dataclass(frozen=True)
class _Lag:
    """In s. With no `error`, each curve keeps the one that its run assumed."""

    seconds: float = 0.0
    error: float | None = None
    is_fitted: bool = False


def refer_to_one_temperature(findings: Findings) -> None:
    """Fit the curves of a ramp again, as if each had been taken at a steady temperature."""
    parts = findings.parts
    if not any(isinstance(part.curve, RampedCurve) for part in parts):
        return
    lag = _correct(findings)
    if lag.is_fitted:  # from curves that were still bent by the ramp
        lag = _correct(findings)
    if lag.is_fitted and lag.error:
        findings.record("sensor_lag", "s", lag.seconds, lag.error, signed=True)
        said = "The passes up and down give the sensor's lag, and the temperatures allow for it."
        findings.note("lag", f"{said} Hysteresis in the specimen would pass for lag.")
    hurried = [(p, r) for p in parts for r in p.curve.remarks if r.code == TOO_FAST]
    if hurried:
        coldest = min(hurried, key=lambda pair: pair[0].temperature())
        findings.warn(TOO_FAST, coldest[1].text, EVERYTHING)


def _correct(findings: Findings) -> _Lag:
    parts, used = findings.parts, like_with_like(findings.parts).used
    readings, rates = np.reshape([_course(parts[v.curve]) for v in used], (-1, 2)).T
    if (stated := findings.options.get("sensor_lag")) is not None:
        lag = _Lag(float(stated), stated.uncertainty if isinstance(stated, Uncertain) else 0.0)
    else:
        lag = _fitted_lag(parts, used, readings, rates) or _Lag()
    corrections = {}
    if degree := min(_count_distinct(readings) - 1, 2) * bool(used):
        kelvins = readings - lag.seconds * rates
        logs = np.array([_logs(parts[branch.curve], branch) for branch in used])
        slopes = np.transpose([_per_kelvin(kelvins, each, degree) for each in logs.T])
        corrections = {
            branch.curve: _correction(parts[branch.curve], branch, own)
            for branch, own in zip(used, slopes, strict=True)
        }
    for at, part in enumerate(parts):
        if isinstance(part.curve, RampedCurve) and (corrections or lag.error is not None):
            _fit_again(part, _corrected(part.curve, corrections.get(at), lag))
    return lag


def _course(part: Findings) -> tuple[float, float]:
    """Return the sensor's reading and its rate."""
    if isinstance(part.curve, RampedCurve) and "temperature" not in part.options:
        return part.curve.reading, part.curve.rate
    return part.temperature(), 0.0


def _logs(part: Findings, branch: Branch) -> Array:
    assert part.fit
    return np.asarray(logs_of(part.fit.values, branch.upper))


def _count_distinct(kelvins: Array) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.log(np.sort(kelvins))) > _ALIKE))


def _per_kelvin(kelvins: Array, logs: Array, degree: int) -> Array:
    """Return the slope against T of a polynomial in 1/T, which any law is close to."""
    slopes: Array = -np.polynomial.Polynomial.fit(1 / kelvins, logs, degree).deriv()(1 / kelvins)
    return slopes / kelvins**2


def _fitted_lag(
    parts: Sequence[Findings], used: Sequence[Branch], readings: Array, rates: Array
) -> _Lag | None:
    """Return the lag that puts both passes on one smooth curve of ln I, at the middle bias."""
    if not used or min(rates.max(), -rates.min()) <= _UNDER_WAY * np.abs(rates).max():
        return None
    degree = min(_count_distinct(readings) - 1, len(used) - 3, 3)
    if degree < 1:
        return None
    middle = np.mean([np.median(parts[branch.curve].rows["voltage"]) for branch in used])
    saturations, slopes = np.transpose([_logs(parts[branch.curve], branch) for branch in used])
    logs, seconds = saturations + np.exp(slopes) * middle, 0.0
    for _ in range(_ITERATIONS):
        kelvins = readings - seconds * rates
        powers = np.vander(kelvins.mean() / kelvins - 1, degree + 1)
        design = np.column_stack([-rates * _per_kelvin(kelvins, logs, degree), powers])
        inverse = np.linalg.pinv(design)
        seconds += float(inverse[0] @ logs)
    freedom = len(used) - degree - 2
    scatter = np.linalg.norm(logs - design @ inverse @ logs) / np.sqrt(freedom)
    error = float(scatter * small_sample_factor(freedom) * np.linalg.norm(inverse[0]))
    # It is used only if it says more than was assumed, or contradicts that.
    curves = (part.curve for part in parts)
    assumed = max(c.assumed_lag for c in curves if isinstance(c, RampedCurve))
    if not error < max(assumed, abs(seconds) / 2):
        return None
    return _Lag(seconds, max(error, _LEAST_ERROR), is_fitted=True)


def _correction(part: Findings, branch: Branch, per_kelvin: Array) -> Array | None:
    """Return what to add to each row's current, from how ln Is and ln M_V change with T.

    Warmth acts like a little more bias on the junction, whatever is in series with it.
    """
    curve, fit, rows = part.curve, part.fit, part.rows
    if not (fit and isinstance(curve, RampedCurve)):
        return None
    p, shunt = fit.values, fit.values.get("shunt_conductance", 0.0)
    saturation, slope = branch_of(p, branch.upper)
    bias = fit.x - fit.fitted * p["series_resistance"]
    beside = shunt * bias + p.get("offset_current", 0.0) - p.get("photocurrent", 0.0)
    junction = np.maximum(fit.fitted - beside, 0.0)
    conductance = slope * (junction + saturation)
    growth = per_kelvin[0] * junction + per_kelvin[1] * bias * conductance
    voltage = rows.all["voltage"]
    fitted = (fit.x[0] <= voltage) & (voltage <= fit.x[-1])
    voltage, places = voltage[fitted], rows.order[fitted]
    extra = np.interp(voltage, fit.x, growth / (conductance + shunt)) * curve.excess[places]
    sign = np.sign(np.nansum(rows.all["current"] * curve.data["current"][rows.order]))
    correction = np.zeros(len(curve))
    correction[places] = sign * (fit.model(p, voltage) - fit.model(p, voltage + extra))
    return np.nan_to_num(correction)


def _corrected(curve: RampedCurve, correction: Array | None, lag: _Lag) -> RampedCurve:
    """An earlier correction is taken back first, since a live fit comes here many times."""
    assert curve.temperature
    current = curve.data["current"]
    if curve.correction is not None:
        current = current - curve.correction
    return replace(
        curve,
        data={**curve.data, "current": current if correction is None else current + correction},
        correction=correction,
        temperature=replace(curve.temperature, kelvin=curve.reading - lag.seconds * curve.rate),
        known_lag_error=lag.error,
    )


def _fit_again(part: Findings, curve: RampedCurve) -> None:
    """Fill in the same findings afresh, so that the curve's own result is corrected too."""
    fresh = Findings(curve, part.options, part.limits)
    fresh.units = part.units
    with suppress(Undetermined, np.linalg.LinAlgError):
        PIPELINE(fresh)
        vars(part).update(vars(fresh))
