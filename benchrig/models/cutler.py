"""Emission and diffusion in a point contact.

M. Cutler, "Flow of Electrons and Holes through the Surface Barrier Region in Point Contact
Rectification", 1954. Forward bias counts positive. The paper's "admittances" are currents, in A.
"""

import numpy as np

from benchrig.models.constants import (
    CHARGE,
    ELECTRON_MASS,
    Real,
    capped_exp,
    capped_expm1,
    thermal_voltage,
)

#: Newton's method squares its error, so a last step below this many kT/q leaves none.
_CONVERGED, _MOST_STEPS = 1e-4, 40


def thermal_velocity(temperature: Real) -> Real:
    """Return v = √(kT/2πm) in cm/s, with the free electron's mass."""
    return 100 * np.sqrt(CHARGE * thermal_voltage(temperature) / (2 * np.pi * ELECTRON_MASS))


def hole_emission_admittance(
    area: Real, hole_density: Real, temperature: Real, transmission: Real = 1.0
) -> Real:
    """Return Ipe = q·v·A·p0·tp (eq. 17)."""
    return CHARGE * thermal_velocity(temperature) * area * hole_density * transmission


def electron_emission_admittance(
    area: Real, electron_density: Real, barrier: Real, temperature: Real, transmission: Real = 1.0
) -> Real:
    """Return Ine = q·v·A·n0·tn·exp(−φ0/kT) (eq. 18), with the barrier in eV."""
    over_barrier = electron_density * np.exp(-barrier / thermal_voltage(temperature))
    return CHARGE * thermal_velocity(temperature) * area * over_barrier * transmission


def diffusion_admittance(area: Real, density: Real, diffusivity: Real, radius: Real) -> Real:
    """Return q·A·n·D/a: Ind for electrons (eq. 21), Ipd for holes (eq. 23)."""
    return CHARGE * area * density * diffusivity / radius


def hole_admittance(emission: Real, diffusion: Real) -> Real:
    """Return Ip0: the emission and diffusion admittances in series (eq. 26)."""
    return emission * diffusion / (emission + diffusion)


def hole_current(voltage: Real, emission: Real, hole_ratio: Real, temperature: Real) -> Real:
    """Return Ip = Ipe·(e^(V/Vt) − p/p0) (eq. 15)."""
    return emission * (capped_exp(voltage / thermal_voltage(temperature)) - hole_ratio)


def electron_current(
    voltage: Real,
    emission: Real,
    intersurface_voltage: Real,
    electron_ratio: Real,
    temperature: Real,
) -> Real:
    """Return In = Ine·e^(−V1/Vt)·((n/n0)·e^(V/Vt) − 1) (eq. 16)."""
    vt = thermal_voltage(temperature)
    outward = electron_ratio * capped_exp((voltage - intersurface_voltage) / vt)
    return emission * (outward - capped_exp(-intersurface_voltage / vt))


def small_current(
    voltage: Real, hole: Real, electron: Real, intersurface_fraction: Real, temperature: Real
) -> Real:
    """Return I = (Ip0 + Ine·e^(−V1/Vt))·(e^(V/Vt) − 1) (eqs. 24–26), for I ≪ Ind.

    The paper asks only that V1 rise with V. V1 = f·V is our choice.
    """
    holes = hole * capped_expm1(voltage / thermal_voltage(temperature))
    intersurface = intersurface_fraction * voltage
    return holes + electron_current(voltage, electron, intersurface, 1.0, temperature)


def real_contact_current(
    voltage: Real,
    hole: Real,
    electron: Real,
    intersurface_fraction: Real,
    temperature: Real,
    *,
    series_resistance: Real = 0.0,
    shunt_conductance: Real = 0.0,
    ideality: Real = 1.0,
) -> Real:
    """Return `small_current` with a leak beside it, behind a spreading resistance (ours)."""
    vt, kept = ideality * thermal_voltage(temperature), 1 - intersurface_fraction
    vj = voltage
    for _ in range(_MOST_STEPS):
        drive = vj / vt
        holes = hole * capped_expm1(drive)
        outward = electron * capped_exp(kept * drive)
        inward = electron * capped_exp(-intersurface_fraction * drive)
        current = holes + outward - inward + shunt_conductance * vj
        rise = (holes + hole + kept * outward + intersurface_fraction * inward) / vt
        rise = rise + shunt_conductance
        step = (voltage - vj - current * series_resistance) / (1 + rise * series_resistance)
        if not np.any(np.abs(step) > _CONVERGED * vt):
            break
        vj = vj + step
    return current + rise * step


def injection_ratio(emission: Real, diffusion: Real) -> Real:
    """Return (p/p0 − 1)/(e^(V/Vt) − 1) = Ipe/(Ipe + Ipd) (eq. 27)."""
    return emission / (emission + diffusion)


def admittance_ratio(voltage: Real, current: Real, temperature: Real) -> Real:
    """Return I/(e^(V/Vt) − 1), flat for an ideal contact. It is NaN at zero bias."""
    drive = capped_expm1(voltage / thermal_voltage(temperature))
    return current / np.where(drive == 0, np.nan, drive)
