"""The forward gain of the transistor that SPICE simulates.

H. K. Gummel and H. C. Poon, "An integral charge control model of bipolar transistors", 1970, in the
form of ngspice's manual. Currents are magnitudes. The collector voltage is fixed, so the Early
effect is part of the ideal gain.
"""

import numpy as np

from benchrig.models.constants import Real
from benchrig.models.webster import depletion_recombination_current

#: Newton's method squares its error, so a last step below this many e-folds leaves none.
_CONVERGED, _MOST_STEPS = 1e-5, 30


def base_current(
    emitter_current: Real,
    ideal_gain: Real,
    knee_current: Real = np.inf,
    recombination_current: Real = 0.0,
    recombination_ideality: Real = 2.0,
    knee_exponent: Real = 0.5,
) -> Real:
    """Return I_B = If/BF + Ir·(If/1 mA)^(1/NE), where I_C = 2·If/(1 + (1 + 4·If/IKF)^NKF).

    If is the ideal forward current, which is solved for so that I_B + I_C is the emitter's.
    """
    forward = emitter_current / (1 + 1 / ideal_gain)
    for _ in range(_MOST_STEPS):
        injection = 4 * forward / knee_current
        charge = (1 + injection) ** knee_exponent
        collector = 2 * forward / (1 + charge)
        bend = knee_exponent * injection * charge / ((1 + injection) * (1 + charge))
        ideal = forward / ideal_gain
        recombined = depletion_recombination_current(
            forward, recombination_current, recombination_ideality
        )
        base, rise = ideal + recombined, ideal + recombined / recombination_ideality
        total = base + collector
        step = np.log(emitter_current / total) * total / (rise + collector * (1 - bend))
        if not (np.abs(step) > _CONVERGED).any():
            break
        forward = forward * np.exp(step)
    return base + rise * step
