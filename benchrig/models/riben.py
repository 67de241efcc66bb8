"""Multi-step tunnelling in nGe–pGaAs heterojunctions.

A. R. Riben and D. L. Feucht, "Electrical Transport in nGe-pGaAs Heterojunctions", 1966. Each bias
counts positive in the direction that its function names. `gap` is Eg1 + ΔEv, in eV.

The paper defines neither K2 nor H. The forms here return its numbers.
"""

import numpy as np

from benchrig.models.constants import (
    CHARGE,
    ELECTRON_MASS,
    PLANCK,
    VACUUM_PERMITTIVITY,
    Real,
    capped_exp,
)

REFERENCE_TEMPERATURE = 296.0
N_PERMITTIVITY = 16.0
P_PERMITTIVITY = 11.1  # the value for GaAs in 1966; it is 12.9 today
EFFECTIVE_MASS = 0.12
GAP = 0.67 + 0.56
LATTICE_CONSTANT = 5.67e-8


def voltage_share(
    donors: Real,
    acceptors: Real,
    n_permittivity: Real = N_PERMITTIVITY,
    p_permittivity: Real = P_PERMITTIVITY,
) -> Real:
    """Return K2 = Nd·ε1/(Nd·ε1 + Na·ε2), the share of the bias that drops on the p side."""
    return donors * n_permittivity / (donors * n_permittivity + acceptors * p_permittivity)


def field_coefficient(acceptors: Real, share: Real, p_permittivity: Real = P_PERMITTIVITY) -> Real:
    """Return H = √(2q·Na·K2/ε2) in √V/cm: the junction's field is H·√(Vd − Va)."""
    return np.sqrt(2 * CHARGE * acceptors * share / (p_permittivity * VACUUM_PERMITTIVITY))


def tunnelling_constant(field: Real, effective_mass: Real = EFFECTIVE_MASS) -> Real:
    """Return α = 4√(2m*·q)/(3ħH) in 1/V, from H in √V/cm and m* in electron masses."""
    momentum = np.sqrt(2 * effective_mass * ELECTRON_MASS * CHARGE)
    return 4 * momentum / (3 * PLANCK / (2 * np.pi) * 100 * field)


def diffusion_voltage(gap: Real, n_fermi_depth: Real, p_fermi_depth: Real) -> Real:
    """Return Vd = Eg1 + ΔEv − δ1 − δ2."""
    return gap - n_fermi_depth - p_fermi_depth


def forward_current_density(
    bias: Real, prefactor: Real, alpha: Real, theta: Real, share: Real, built_in: Real
) -> Real:
    """Return J = B·Nt·exp(−α√θ·(Vd − K2·Va)) (eq. 13). With θ = 1 it is the single step, eq. 1."""
    return prefactor * capped_exp(-alpha * np.sqrt(theta) * (built_in - share * bias))


def forward_steps(bias: Real, theta: Real, share: Real, built_in: Real) -> Real:
    """Return the number of steps, R = (Vd − K2·Va)/(θ(Vd − Va))."""
    return (built_in - share * bias) / (theta * (built_in - bias))


def voltage_slope(alpha: Real, share: Real, theta: Real = 1.0) -> Real:
    """Return M_V = ∂lnJ/∂V = α·K2·√θ. With θ = 1 it is the single step's."""
    return alpha * share * np.sqrt(theta)


def step_fraction(slope: Real, alpha: Real, share: Real) -> Real:
    """Return θ, from a measured M_V."""
    return (slope / (alpha * share)) ** 2


def temperature_slope(
    bias: Real,
    slope_coefficient: Real,
    built_in_coefficient: Real,
    alpha: Real,
    theta: Real,
    share: Real,
    built_in: Real,
) -> Real:
    """Return M_T = λm·(Vd − K2·Va)/K2 + α√θ·λd, with λm = −dM_V/dT and λd = −dVd/dT."""
    from_slope = slope_coefficient * (built_in - share * bias) / share
    return from_slope + alpha * np.sqrt(theta) * built_in_coefficient


def forward_surface(
    bias: Real,
    temperature: Real,
    zero_bias_current: Real,
    slope: Real,
    zero_bias_temperature_slope: Real,
    slope_coefficient: Real,
) -> Real:
    """Return J0·exp(M_V·V + (M_T(0) − λm·V)·(T − 296)) (eq. 3), for V above a few kT."""
    warming = temperature - REFERENCE_TEMPERATURE
    per_kelvin = zero_bias_temperature_slope - slope_coefficient * bias
    return zero_bias_current * capped_exp(slope * bias + per_kelvin * warming)


def reverse_current_density(bias: Real, prefactor: Real, slope: Real, built_in: Real) -> Real:
    """Return J = G0·V·exp(−U/√(Vd + V)) (eq. 6)."""
    return prefactor * bias * capped_exp(-slope / np.sqrt(built_in + bias))


def reverse_slope(alpha: Real, step_energy: Real, gap: Real = GAP) -> Real:
    """Return U = α·√Er·(Eg1 + ΔEv) (eq. 15). With Er = `gap` it is the single step's."""
    return alpha * np.sqrt(step_energy) * gap


def reverse_step_energy(slope: Real, alpha: Real, gap: Real = GAP) -> Real:
    """Return Er in eV, from a measured U."""
    return (slope / (alpha * gap)) ** 2


def reverse_steps(step_energy: Real, gap: Real = GAP) -> Real:
    """Return the number of steps, (Eg1 + ΔEv)/Er."""
    return gap / step_energy


def reverse_slope_at(
    temperature: Real, slope: Real, per_kelvin: Real, bias: Real, built_in: Real
) -> Real:
    """Return U(T) for a √Er linear in T, from U(296 K) and ∂lnJ/∂T at one `bias` (eq. 8)."""
    return slope - per_kelvin * np.sqrt(built_in + bias) * (temperature - REFERENCE_TEMPERATURE)


def trap_density(prefactor: Real, lattice_constant: Real = LATTICE_CONSTANT) -> Real:
    """Return Nt in cm⁻³ from G0 = q²·a·Nt/h in S/cm²."""
    return prefactor * PLANCK / (CHARGE**2 * lattice_constant)
