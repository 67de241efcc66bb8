"""The capacitance of depletion layers that are not uniform, and what a bridge makes of it.

The depletion approximation, as in D. K. Schroder, "Semiconductor Material and Device
Characterization", 2006, chapter 2. Reverse bias counts positive.
"""

import numpy as np

from benchrig.models.constants import Real, thermal_voltage

_NEWTON_STEPS = 5
#: Nc at 300 K in cm⁻³, from S. M. Sze, "Physics of Semiconductor Devices", 1981. Those of the wide
#: gaps follow from density-of-states masses of 0.77, 0.2 and 0.28.
_CONDUCTION_STATES = {
    "Ge": 1.04e19,
    "Si": 2.8e19,
    "GaAs": 4.7e17,
    "SiC": 1.7e19,
    "GaN": 2.2e18,
    "Ga2O3": 3.7e18,
}


def graded_capacitance(
    reverse_bias: Real, zero_bias_capacitance: Real, built_in_voltage: Real, gradient_share: Real
) -> Real:
    """Return C for doping that changes linearly with depth.

    With s = C0/C, 1 + V/Vbi = (1 − b)·s² + b·s³. The gradient's share b of the drop at zero bias is
    0 for uniform doping, 1 for a linearly graded junction, and negative if the doping falls.
    """
    target = np.log(np.maximum(1 + reverse_bias / built_in_voltage, 1e-6))
    log_width = target / 2
    for _ in range(_NEWTON_STEPS):
        cubic = gradient_share * np.exp(log_width)
        factor = np.maximum(1 - gradient_share + cubic, 1e-6)
        slope = np.maximum(2 + cubic / factor, 0.2)
        log_width = log_width - (2 * log_width + np.log(factor) - target) / slope
    return zero_bias_capacitance * np.exp(-log_width)


def bias_on_layer(
    reverse_bias: Real, full_depletion_voltage: Real, rounding: Real, doping_ratio: Real = 0.0
) -> Real:
    """Return the bias that would deplete an endless layer as far as this one is depleted.

    The layer ends on a substrate, and `doping_ratio` is its doping over the substrate's. The corner
    is rounded over `rounding` volts, by the Debye length or a diffused interface.
    """
    beyond = rounding * np.logaddexp(0, (reverse_bias - full_depletion_voltage) / rounding)
    return reverse_bias - (1 - doping_ratio) * beyond


def parallel_reading(capacitance: Real, resistive: Real, inductive: Real) -> Real:
    """Return the Cp of C behind Rs and L, given `resistive` = (ωRs)² and `inductive` = ω²L."""
    detuning = 1 - inductive * capacitance
    return capacitance * detuning / (detuning**2 + resistive * capacitance**2)


def band_states(material: str, temperature: Real) -> Real:
    """Return the conduction band's effective density of states Nc in cm⁻³."""
    return _CONDUCTION_STATES[material] * (temperature / 300) ** 1.5


def schottky_barrier(intercept: Real, doping: Real, states: Real, temperature: Real) -> Real:
    """Return the barrier in eV from the intercept of 1/C²: Vi + kT·(1 + ln(Nc/N)).

    A. M. Goodman, "Metal-Semiconductor Barrier Height Measurement by the Differential Capacitance
    Method: One Carrier System", 1963. The image force is left out.
    """
    return intercept + thermal_voltage(temperature) * (1 + np.log(states / doping))
