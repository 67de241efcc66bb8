"""Textbook junction laws that the five papers take for granted."""

import numpy as np
from scipy.special import wrightomega

from benchrig.models.constants import Real, capped_expm1, thermal_voltage


def exponential_current(
    voltage: Real, saturation_current: Real, slope: Real, series_resistance: Real = 0.0
) -> Real:
    """Solve I = Is·(exp(M·(V − I·Rs)) − 1) for I, with the slope M in 1/V.

    The Wright omega function gives the drop across Rs without overflow.
    """
    drop = saturation_current * series_resistance * slope
    exponent = slope * voltage + drop
    with np.errstate(divide="ignore"):
        return saturation_current * capped_expm1(exponent - wrightomega(np.log(drop) + exponent))


def diode_current(
    voltage: Real,
    saturation_current: Real,
    ideality: Real,
    temperature: Real,
    series_resistance: Real = 0.0,
) -> Real:
    """Return the current of a Shockley diode behind a series resistance. Forward is positive."""
    slope = 1 / (ideality * thermal_voltage(temperature))
    return exponential_current(voltage, saturation_current, slope, series_resistance)


def thermionic_saturation_current(
    area: Real, richardson_constant: Real, barrier_height: Real, temperature: Real
) -> Real:
    """Return A·A*·T²·exp(−φ/kT), with A* in A/cm²/K² and φ in eV."""
    barrier = barrier_height / thermal_voltage(temperature)
    return area * richardson_constant * temperature**2 * np.exp(-barrier)


def depletion_capacitance(
    reverse_bias: Real,
    zero_bias_capacitance: Real,
    built_in_voltage: Real,
    grading: Real = 0.5,
    stray_capacitance: Real = 0.0,
) -> Real:
    """Return C0/(1 + V/Vbi)^m + Cstray. The exponent m is ½ for an abrupt junction."""
    widening = np.maximum(1 + reverse_bias / built_in_voltage, 1e-6)
    return zero_bias_capacitance / widening**grading + stray_capacitance
