"""A curve that was taken while the temperature moved."""

import math
from dataclasses import dataclass

import numpy as np

from benchrig.accuracy import record
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.remarks import Remark
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.models.constants import Array
from benchrig.readers.table import Table

#: A sweep on a ramp has this entry in its line on accuracy. Its offset is in s.
LAG = "Sensor lag"
#: PyMeasure's `Worker` writes no such line, so its sensor may be as far off as the heater, in s.
_UNRECORDED_LAG = 30.0
#: A sweep may span this share of its temperature. A thermal current then changes by about 15 %,
#: and what a correction to first order leaves of that is below a meter's errors.
_MOST_SPAN = 0.004
#: Readings within this many K of a steady ramp depart from it by the thermometer's last digit.
_LAST_DIGIT = 0.1
TOO_FAST = "ramp-too-fast"


@dataclass(frozen=True, kw_only=True)
class RampedCurve(Curve):
    """`reading` is the sensor's mean, and `excess` how much warmer each row was. `rate` is in K/s.

    `temperature` has been corrected for the sensor's lag as far as that is known.
    """

    reading: float
    excess: Array
    rate: float
    #: Standard uncertainties of the lag in s: the run's guess, and that of a fitted or stated one.
    assumed_lag: float
    known_lag_error: float | None = None
    #: What has been added to each row's current, to refer it to the mean temperature.
    correction: Array | None = None


def lag_in(table: Table) -> float | None:
    """Return the standard uncertainty of the sensor's lag, if the table was taken on a ramp."""
    if entry := record.decode(table.metadata.get(record.KEY, "")).get(LAG):
        return entry.offset
    return _UNRECORDED_LAG if table.metadata.get("Temperature mode") == "ramp" else None


def too_fast(rate: float, seconds: float, kelvin: float) -> str | None:
    """Return a warning if a sweep of so many `seconds` is too long for a `rate` in K/min."""
    if rate * seconds <= 60 * _MOST_SPAN * kelvin:
        return None
    most = 60 * _MOST_SPAN * kelvin / seconds
    digit = 10.0 ** math.floor(math.log10(most))
    return (
        f"The ramp is too fast: at {rate:.2g} K/min, a sweep spans {rate * seconds / 60:.2g} K. "
        f"Set rate={most // digit * digit:g} or less, or shorten the sweep."
    )


def on_ramp(curve: Curve, times: Array, kelvins: Array, lag: float) -> Curve:
    """Give a curve the temperatures of its rows."""
    steps = np.diff(times)
    if not (curve.temperature and np.isfinite(times + kelvins).all() and (steps > 0).any()):
        return curve
    # The median passes over the small jump that each new reading brings.
    rate = float(np.median(np.diff(kelvins)[steps > 0] / steps[steps > 0]))
    excess, steady = kelvins - kelvins.mean(), rate * (times - times.mean())
    if np.abs(excess - steady).max() < _LAST_DIGIT:
        excess = steady
    reading, seconds = curve.temperature.kelvin, float(np.ptp(times))
    ramped = RampedCurve(**vars(curve), reading=reading, excess=excess, rate=rate, assumed_lag=lag)
    said = too_fast(60 * float(np.ptp(excess)) / seconds, seconds, reading)
    return ramped.with_remarks([Remark("warning", TOO_FAST, EVERYTHING, said)] if said else [])
