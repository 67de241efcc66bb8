"""The impedance of a contact rectifier.

J. Bardeen, "On the Theory of the A-C. Impedance of a Contact Rectifier", 1949. Reverse bias counts
positive, and `barrier` is the potential drop Vm across the layer at zero bias.
"""

import numpy as np

from benchrig.models.constants import (
    CHARGE,
    VACUUM_PERMITTIVITY,
    Real,
    capped_exp,
    thermal_voltage,
)


def contact_impedance(
    frequency: Real, series_resistance: Real, barrier_resistance: Real, capacitance: Real
) -> Real:
    """Return the complex Z = Rs + R/(1 + jωRC) of the paper's figure 1."""
    return series_resistance + 1 / (1 / barrier_resistance + 2j * np.pi * frequency * capacitance)


def barrier_elements(
    frequency: Real, impedance: Real, series_resistance: Real
) -> tuple[Real, Real]:
    """Return the barrier's own conductance 1/R and capacitance C: take Rs out of a measured Z."""
    admittance = 1 / (impedance - series_resistance)
    return admittance.real, admittance.imag / (2 * np.pi * frequency)


def trap_admittance(frequency: Real, trap_capacitance: Real, time_constant: Real) -> Real:
    """Return jωCt/(1 + jωτ), for charge that follows the signal with one time constant.

    The paper names this cause of dispersion and gives no formula.
    """
    omega = 2 * np.pi * frequency
    return 1j * omega * trap_capacitance / (1 + 1j * omega * time_constant)


def constant_phase_admittance(
    frequency: Real, capacitance: Real, exponent: Real, reference: Real
) -> Real:
    """Return Q·(jω)^α, whose size is that of `capacitance` at the frequency `reference`.

    K. S. Cole and R. H. Cole, "Dispersion and Absorption in Dielectrics", 1941.
    """
    return 2 * np.pi * reference * capacitance * (1j * frequency / reference) ** exponent


def diffusion_admittance(frequency: Real, conductance: Real, lifetime: Real) -> Real:
    """Return G·√(1 + jωτ), for carriers injected into a long base.

    W. Shockley, "The Theory of p-n Junctions in Semiconductors and p-n Junction Transistors", 1949.
    """
    return conductance * np.sqrt(1 + 2j * np.pi * frequency * lifetime)


def through_fixture(frequency: Real, impedance: Real, inductance: Real, stray: Real) -> Real:
    """Return the Z of a specimen with a stray capacitance across it, and leads in series."""
    omega = 2 * np.pi * frequency
    return impedance / (1 + 1j * omega * stray * impedance) + 1j * omega * inductance


def barrier_charge(reverse_bias: Real, barrier: Real, doping: Real, permittivity: Real) -> Real:
    """Return Q = √(2qεN(Vm + Va)) in C/cm², zero once forward bias has flattened the barrier."""
    drop = np.maximum(barrier + reverse_bias, 0.0)
    return np.sqrt(2 * CHARGE * permittivity * VACUUM_PERMITTIVITY * doping * drop)


def barrier_capacitance(
    reverse_bias: Real, barrier: Real, doping: Real, permittivity: Real
) -> Real:
    """Return dQ/dVa in F/cm²."""
    charge = barrier_charge(reverse_bias, barrier, doping, permittivity)
    return charge / (2 * (barrier + reverse_bias))


def diffusion_current_density(
    reverse_bias: Real,
    barrier: Real,
    doping: Real,
    permittivity: Real,
    mobility: Real,
    temperature: Real,
    bias_rate: Real = 0.0,
) -> Real:
    """Return Im(Q)·(1 − e^(−Va/Vt)) + dQ/dt in A/cm² (eqs. 8–10), positive in reverse.

    `bias_rate` is dVa/dt in V/s. The bulk carrier density n0 is taken to equal the doping.
    """
    vt = thermal_voltage(temperature)
    layer = (reverse_bias, barrier, doping, permittivity)
    field = barrier_charge(*layer) / (permittivity * VACUUM_PERMITTIVITY)
    occupation = capped_exp(-barrier / vt) - capped_exp(-(barrier + reverse_bias) / vt)
    return CHARGE * mobility * doping * field * occupation + barrier_capacitance(*layer) * bias_rate


def relaxation_time(resistivity: Real, permittivity: Real) -> Real:
    """Return the dielectric relaxation time ερ in s, for ρ in Ω·cm."""
    return permittivity * VACUUM_PERMITTIVITY * resistivity


def doping_from_slope(slope: Real, area: Real, permittivity: Real) -> Real:
    """Return N = 2/(qεA²·|d(1/C²)/dV|) in cm⁻³, from the slope in F⁻²/V."""
    return 2 / (CHARGE * permittivity * VACUUM_PERMITTIVITY * area**2 * np.abs(slope))


def depletion_width(capacitance: Real, area: Real, permittivity: Real) -> Real:
    """Return w = εA/C in cm: the depth to which the doping from that capacitance belongs."""
    return permittivity * VACUUM_PERMITTIVITY * area / capacitance
