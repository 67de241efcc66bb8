"""Real barriers: patchy, thin enough to tunnel through, or in series with a poor contact.

Sources: Werner and Güttler, "Barrier inhomogeneities at Schottky contacts" (1991); Padovani and
Stratton, "Field and thermionic-field emission in Schottky barriers" (1966); Rhoderick and Williams,
"Metal-Semiconductor Contacts" (1988), for a barrier that falls with bias. Energies are in eV.
"""

import numpy as np
from scipy.special import wrightomega

from benchrig.models.constants import BOLTZMANN, Real, capped_exp, capped_expm1, thermal_voltage

#: Newton's method squares its error, so a last step below this many kT/q leaves none.
_CONVERGED, _MOST_STEPS = 1e-5, 40


def apparent_barrier(mean_barrier: Real, spread: Real, temperature: Real) -> Real:
    """Return φ − σ²/2kT, the one barrier that passes as much as a Gaussian spread of them."""
    return mean_barrier - spread**2 / (2 * thermal_voltage(temperature))


def apparent_ideality(warm_ideality: Real, narrowing: Real, temperature: Real) -> Real:
    """Return n from 1/n = 1/n∞ − ρ/2kT, where bias narrows the spread by ρ = −dσ²/dV, in V."""
    return 1 / (1 / warm_ideality - narrowing / (2 * thermal_voltage(temperature)))


def field_emission_energy(characteristic_energy: Real, temperature: Real) -> Real:
    """Return E0 = E00·coth(E00/kT), the bias in which a thermionic-field current grows e-fold."""
    return characteristic_energy / np.tanh(characteristic_energy / thermal_voltage(temperature))


def log_field_emission(
    barrier: Real, characteristic_energy: Real, temperature: Real, fermi_depth: Real = 0.0
) -> Real:
    """Return ln(Js/A*) of thermionic-field emission, with the Fermi level ξ below the band's edge.

    Js = A*·T·√(π·E00·(φ − ξ))/(k·cosh(E00/kT))·exp(−ξ/kT − (φ − ξ)/E0). It underflows in the cold.
    """
    vt, bending = thermal_voltage(temperature), barrier - fermi_depth
    thinness = characteristic_energy / vt
    width = temperature * np.sqrt(np.pi * characteristic_energy * bending) / BOLTZMANN
    exponent = fermi_depth / vt + bending / field_emission_energy(
        characteristic_energy, temperature
    )
    return np.log(2 * width) - np.logaddexp(thinness, -thinness) - exponent


def blocking_current(voltage: Real, saturation: Real, softness: Real, temperature: Real) -> Real:
    """Return Ic·exp(s·V/Vt)·(1 − exp(−V/Vt)), through a contact that is biased in reverse by V.

    With a softness s of 0 the current saturates at Ic, and with 1 it rises as a forward one does.
    """
    drive = voltage / thermal_voltage(temperature)
    return -saturation * capped_exp(softness * drive) * capped_expm1(-drive)


def contact_limited_current(
    voltage: Real,
    saturation_current: Real,
    slope: Real,
    series_resistance: Real,
    contact_current: Real,
    softness: Real,
    temperature: Real,
    shunt_conductance: Real = 0.0,
) -> Real:
    """Return the forward current of a diode, of slope M in 1/V, behind a blocking contact and Rs.

    The unknown is the logarithm of the contact's voltage, which gives the current directly.
    """
    vt, voltage = thermal_voltage(temperature), np.maximum(voltage, 1e-12)
    leak = shunt_conductance + 1e-12 * saturation_current * slope

    def junction_voltage(current: Real) -> Real:
        ratio = saturation_current * slope / leak
        omega = wrightomega(np.log(ratio) + slope * (current + saturation_current) / leak)
        exponential = np.log(omega / ratio) / slope
        return np.where(
            omega > 1, exponential, (current + saturation_current) / leak - omega / slope
        )

    # Each part passes more with the whole voltage to itself, so these bound the contact's share.
    most = saturation_current * capped_expm1(slope * voltage) + leak * voltage
    most = np.minimum(most, voltage / (series_resistance + 1e-30)) / contact_current
    unsaturated = -vt * np.log1p(-np.minimum(most, 1 - 1e-16))
    drop = np.minimum(voltage, vt * np.log1p(most) / (softness + 1e-30))
    drop = np.where(most < 1, np.minimum(drop, unsaturated), drop)
    for _ in range(_MOST_STEPS):
        current = blocking_current(drop, contact_current, softness, temperature)
        vj = junction_voltage(current)
        conductance = slope * saturation_current * capped_exp(slope * vj) + leak
        growth = drop / vt * (softness + 1 / capped_expm1(drop / vt))
        stiffness = drop + current * growth * (series_resistance + 1 / conductance)
        step = (voltage - vj - drop - current * series_resistance) / stiffness
        if not (np.abs(step) > _CONVERGED).any():
            break
        drop = drop * np.exp(np.clip(step, -3, 1))
    return current * (1 + growth * step)
