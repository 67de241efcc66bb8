"""Current gain against emitter current.

W. M. Webster, "On the Variation of Junction Transistor Current-Amplification Factor with Emitter
Current", 1953. Currents are magnitudes and z = Z·I_E. "Minority" means holes in a p-n-p's base
and electrons in an n-p-n's.

`form` chooses how the emitter term E and the volume term V grow with z:

=============== ========= ============
approximate     E·(1 + z) V·(1 + z)
refined         E·f(z)    V·(1 + 2z/3)
monomolecular   E·f(z)    V
=============== ========= ============
"""

import numpy as np

from benchrig.models.constants import Real

_VOLUME_GROWTH = {"approximate": 1.0, "refined": 2 / 3, "monomolecular": 0.0}
FORMS = tuple(_VOLUME_GROWTH)


def injection_scale(
    base_width: Real,
    area: Real,
    base_conductivity: Real,
    minority_diffusivity: Real,
    majority_mobility: Real,
) -> Real:
    """Return Z = W·μ/(D·A·σb) in 1/A (eqs. 17a and 18a)."""
    return base_width * majority_mobility / (minority_diffusivity * area * base_conductivity)


def surface_term(
    surface_recombination: Real, base_width: Real, area: Real, minority_diffusivity: Real
) -> Real:
    """Return S = s·As·W/(D·A) (eq. 7), with the product s·As in cm³/s."""
    return surface_recombination * base_width / (minority_diffusivity * area)


def emitter_term(base_conductivity: Real, base_width: Real, emitter_conductance: Real) -> Real:
    """Return E = σb·W/(σe·Le) (eq. 6), with the product σe·Le in S."""
    return base_conductivity * base_width / emitter_conductance


def volume_term(base_width: Real, diffusion_length: Real) -> Real:
    """Return V = ½(W/Lb)² (eq. 5)."""
    return (base_width / diffusion_length) ** 2 / 2


def monomolecular_volume_term(base_width: Real, minority_diffusivity: Real, lifetime: Real) -> Real:
    """Return W²/(4·D·τm), which replaces V where recombination is monomolecular."""
    return base_width**2 / (4 * minority_diffusivity * lifetime)


def injection_level(z: Real) -> Real:
    """Return P, the minority density at the emitter over the doping: 2P − ln(1 + P) = z ≥ 0."""
    level = (z + np.log1p(z)) / 2
    for _ in range(4):  # Newton's method, from an upper bound that is within 10 %
        level = level - (2 * level - np.log1p(level) - z) / (2 - 1 / (1 + level))
    return level


def field_factor(z: Real) -> Real:
    """Return g(z) = (1 + P)/(1 + 2P), which falls from 1 to ½ (appendix I)."""
    level = injection_level(z)
    return (1 + level) / (1 + 2 * level)


def falloff_factor(z: Real) -> Real:
    """Return f(z) = 1 + P + z·g, the exact counterpart of 1 + z (appendix II)."""
    return 1 + injection_level(z) + z * field_factor(z)


def losses(
    z: Real, surface: Real, emitter: Real, volume: Real, form: str = "approximate"
) -> tuple[Real, Real, Real]:
    """Return the surface, emitter and volume parts of ∂I_B/∂I_E (eq. 17)."""
    falloff = 1 + z if form == "approximate" else falloff_factor(z)
    return surface * field_factor(z), emitter * falloff, volume * (1 + _VOLUME_GROWTH[form] * z)


def paper_gain(
    z: Real, surface: Real, emitter: Real, volume: Real, form: str = "approximate"
) -> Real:
    """Return ∂I_E/∂I_B, which the paper takes for α_cb."""
    return 1 / sum(losses(z, surface, emitter, volume, form))


def incremental_gain(
    z: Real, surface: Real, emitter: Real, volume: Real, form: str = "approximate"
) -> Real:
    """Return α_cb = ∂I_C/∂I_B exactly: one less than `paper_gain`."""
    return paper_gain(z, surface, emitter, volume, form) - 1


def base_current(
    emitter_current: Real,
    scale: Real,
    surface: Real,
    emitter: Real,
    volume: Real,
    form: str = "approximate",
) -> Real:
    """Return the DC base current whose derivative is the sum of `losses`. `scale` is Z."""
    z = scale * emitter_current
    level = injection_level(z)
    modulation = 1 + z / 2 if form == "approximate" else 1 + level
    bulk = emitter * modulation + volume * (1 + _VOLUME_GROWTH[form] * z / 2)
    return surface * level / scale + bulk * emitter_current


def depletion_recombination_current(emitter_current: Real, at_1_ma: Real, ideality: Real) -> Real:
    """Return a base current ∝ I_E^(1/n), equal to `at_1_ma` at 1 mA (not in the paper)."""
    return at_1_ma * (emitter_current / 1e-3) ** (1 / ideality)
