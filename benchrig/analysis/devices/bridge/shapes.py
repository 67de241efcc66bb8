"""What the outline of a C–V curve says, before any fit."""

import numpy as np

from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.fitting.data import Data
from benchrig.models.constants import Array

#: Halfway from the start of a MOS curve to the middle of its fall, this share of the fall is left.
_STILL_ACCUMULATED = 0.8
#: That fall lies this many volts into the sweep. A junction in forward bias peaks more narrowly.
_LEAST_SHOULDER = 0.8
#: A MOS curve falls by at least this share of its top.
_LEAST_FALL = 0.08
#: A fall by less than this share of the whole has no shape to speak of.
_LEVEL = 0.02
#: The start of a curve is the first of this many parts, and is level with this share of the slope.
_FIRST_PARTS, _STILL_LEVEL = 30, 0.3
#: A bridge's ranges differ by this fraction, and a corrected fixture leaves this many farads.
_RANGE_STEP, _LEFT_OF_FIXTURE = 1e-3, 2e-14


def reverse_sign(voltage: Array, falling: Array) -> int:
    """Return the sign of reverse bias, along which a capacitance or a conductance falls."""
    ranks = np.argsort(np.argsort(falling))
    return -1 if (voltage - voltage.mean()) @ ranks > 0 else 1


def middle_of_fall(bias: Array, capacitance: Array) -> float:
    """Return the first bias at which a curve is nearer to its least than to its most."""
    return float(bias[np.argmax(capacitance < (capacitance.max() + capacitance.min()) / 2)])


def has_mos_shape(bias: Array, capacitance: Array) -> bool:
    """Whether a curve starts level and then falls. A junction's is steepest where it starts."""
    top, fall = capacitance.max(), np.ptp(capacitance)
    middle = middle_of_fall(bias, capacitance)
    if capacitance.min() <= 0 or fall < _LEAST_FALL * top or middle - bias[0] < _LEAST_SHOULDER:
        return False
    shoulder = np.interp(np.linspace(bias[0], middle, 5)[:3], bias, capacitance)
    first, second = -np.diff(shoulder) / fall
    is_convex = first > max(1.5 * second, _LEVEL)
    is_smooth = np.median(np.abs(np.diff(capacitance))) < 0.15 * fall
    return bool(
        is_smooth and not is_convex and top - shoulder.min() < (1 - _STILL_ACCUMULATED) * fall
    )


def starts_level(bias: Array, capacitance: Array) -> bool:
    """Whether a curve that falls is far flatter at its start than just after it."""
    if len(bias) < 2 * _FIRST_PARTS or np.ptp(capacitance) < _LEAST_FALL * capacitance.max():
        return False
    levels = np.interp(np.linspace(bias[0], bias[-1], _FIRST_PARTS + 1), bias, capacitance)
    falls = -np.diff(levels)
    return bool(
        levels[0] > levels[-1] and abs(falls[0]) < _STILL_LEVEL * falls[: _FIRST_PARTS // 2].max()
    )


def capacitance_against_bias(inputs: Inputs) -> Data:
    return Data(inputs.rows["voltage"], inputs.rows["capacitance"], calibration=_calibration_shifts)


def _calibration_shifts(bias: Array, capacitance: Array) -> Array:
    """Return how a change of range, and what is left of the fixture, would move the readings.

    A file does not say where the range changed, so it is put at the sharpest step in 1/C².
    """
    inverse, widths = (capacitance / capacitance.max()) ** -2.0, np.diff(bias)
    slopes = np.diff(inverse) / np.where(widths > 0, widths, np.inf)
    steps = np.abs(np.diff(slopes, 2)) * widths[1:-1] / inverse[2:-1]
    beyond = np.arange(len(bias)) > 1 + np.argmax(steps)
    return np.array([_RANGE_STEP * capacitance * beyond, np.full_like(bias, _LEFT_OF_FIXTURE)])
