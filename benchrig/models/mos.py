"""The high-frequency capacitance of a MOS capacitor.

E. H. Nicollian and J. R. Brews, "MOS (Metal Oxide Semiconductor) Physics and Technology", 1982.
Bias counts positive towards depletion, and band bending is in units of kT.
"""

import numpy as np

from benchrig.models.constants import CHARGE, VACUUM_PERMITTIVITY, Real, capped_exp, thermal_voltage

#: The relative permittivity of thermal silicon dioxide.
OXIDE_PERMITTIVITY = 3.9
#: Pinned band bending levels off over this many kT.
_ONSET_WIDTH = 2.0
_NEWTON_STEPS = 5


def body_factor(doping: Real, permittivity: Real, oxide_capacitance: Real) -> Real:
    """Return γ = √(2qεN)/Cox in √V, for Cox in F/cm²."""
    return np.sqrt(2 * CHARGE * permittivity * VACUUM_PERMITTIVITY * doping) / oxide_capacitance


def threshold_bending(doping: Real, log_intrinsic_density: Real) -> Real:
    """Return 2·ln(N/ni), the band bending at which the surface is as strongly inverted as doped."""
    return 2 * (np.log(doping) - log_intrinsic_density)


def _charge(bending: Real) -> tuple[Real, Real]:
    """Return ±√(e^(−u) + u − 1), the charge of the majority carriers and ions, and its slope."""
    is_flat = np.abs(bending) < 1e-3
    safe = np.where(is_flat, 1.0, bending)
    series = 0.5 - bending / 6 + bending**2 / 24
    ratio = np.where(is_flat, series, (np.expm1(-safe) + safe) / safe**2)
    return bending * np.sqrt(ratio), (1 - bending * ratio) / (2 * np.sqrt(ratio))


def mos_capacitance(
    bias: Real,
    oxide_capacitance: Real,
    flat_band_voltage: Real,
    body: Real,
    temperature: Real,
    *,
    threshold: Real | None = None,
    pinned_at: Real | None = None,
    stretch: Real = 0.0,
) -> Real:
    """Return Cox in series with the semiconductor, whose body factor is `body`.

    An inversion layer forms about the bending `threshold`. It follows the bias and not the signal,
    as do interface traps, whose capacitance over the oxide's is `stretch`. Or the bending simply
    stops where it is `pinned_at`. With neither, the depletion is deep.
    """
    vt = thermal_voltage(temperature)
    drive, linear, coupling = (bias - flat_band_voltage) / vt, 1 + stretch, body / np.sqrt(vt)
    size = np.abs(drive)
    depleted = (2 * size / (coupling + np.sqrt(coupling**2 + 4 * linear * size))) ** 2
    screened = 2 * np.log1p(size / coupling)
    near_flat = drive / (linear + coupling / np.sqrt(2))
    bending = np.maximum(near_flat, np.where(drive > 0, depleted, -screened))
    if threshold is not None:
        beyond = np.maximum(drive - linear * threshold, 0.0)
        bending = np.minimum(bending, threshold + 2 * np.log1p(beyond / coupling))
    for _ in range(_NEWTON_STEPS):
        charge, slope = _charge(bending)
        if threshold is not None:
            minority = capped_exp(bending - threshold) / np.maximum(bending - 1, 1.0)
            growth = np.sqrt(1 + minority)
            slope = slope * growth + charge * minority / (2 * growth)
            charge = charge * growth
        miss = linear * bending + coupling * charge - drive
        bending = bending - miss / (linear + coupling * slope)
    if threshold is not None:
        # The bending across the thin inversion layer adds nothing to the depletion layer's width.
        widest = threshold + np.log(4 * np.maximum(threshold, 1.0))
        ions = np.maximum(np.minimum(bending, widest) - 1, 1.0)
        growth = np.sqrt(1 + capped_exp(bending - threshold) / ions)
        bending = bending - 2 * np.log((1 + growth) / 2)
    if pinned_at is not None:
        bending = bending - _ONSET_WIDTH * np.logaddexp(0, (bending - pinned_at) / _ONSET_WIDTH)
    semiconductor = coupling * _charge(bending)[1]
    return oxide_capacitance * semiconductor / (1 + semiconductor)


def trap_loss(omega_tau: Real) -> Real:
    """Return Gp/ω over Cit for a continuum of interface traps: ln(1 + ω²τ²)/2ωτ."""
    return np.log1p(omega_tau**2) / (2 * omega_tau)
