"""Reverse currents that need no tunnelling. Reverse bias counts positive.

Sources: Sah, Noyce and Shockley, "Carrier generation and recombination in p-n junctions and p-n
junction characteristics" (1957); Frenkel, "On pre-breakdown phenomena in insulators and electronic
semi-conductors" (1938); Miller, "Avalanche breakdown in germanium" (1955).
"""

import numpy as np

from benchrig.models.constants import Real, capped_exp

#: Miller's law has a pole at breakdown. It is cut off at this gain.
_MOST_GAIN = 1e4


def generation_current(
    bias: Real, zero_bias_current: Real, built_in: Real, grading: Real = 0.5, lowering: Real = 0.0
) -> Real:
    """Return I0·w^m·exp(b·(w^¼ − 1)), with w = 1 + V/Vd, for V above a few kT.

    The current follows the depleted width, w^m. The field, which goes as √w, may lower the barrier
    of the traps or of the contact, by b·kT at zero bias.
    """
    widening = 1 + bias / built_in
    return zero_bias_current * widening**grading * capped_exp(lowering * (widening**0.25 - 1))


def poole_frenkel_current(bias: Real, conductance: Real, lowering: Real) -> Real:
    """Return G·V·exp(b·√V), from traps in a layer whose field is proportional to the bias."""
    return conductance * bias * capped_exp(lowering * np.sqrt(bias))


def avalanche_gain(bias: Real, breakdown_voltage: Real, exponent: Real) -> Real:
    """Return Miller's M = 1/(1 − (V/Vb)^m)."""
    return 1 / np.maximum(1 - (bias / breakdown_voltage) ** exponent, 1 / _MOST_GAIN)
