"""The high-frequency capacitance of a MOS capacitor.

E. H. Nicollian and J. R. Brews, "MOS (Metal Oxide Semiconductor) Physics and Technology", 1982.
Bias counts positive towards depletion, and band bending is in units of kT.
"""

import numpy as np

from benchrig.models.constants import CHARGE, VACUUM_PERMITTIVITY, Real, thermal_voltage

#: The relative permittivity of thermal silicon dioxide.
OXIDE_PERMITTIVITY = 3.9
#: The layer stops growing this far past twice the bulk potential, over a few kT. Both are matched
#: to a numerical solution of Poisson's equation for 10¹⁴ to 10¹⁸ cm⁻³ in silicon.
_PAST_THRESHOLD, _ONSET_WIDTH = 2.7, 2.0
_NEWTON_STEPS = 5


def body_factor(doping: Real, permittivity: Real, oxide_capacitance: Real) -> Real:
    """Return γ = √(2qεN)/Cox in √V, for Cox in F/cm²."""
    return np.sqrt(2 * CHARGE * permittivity * VACUUM_PERMITTIVITY * doping) / oxide_capacitance


def inversion_bending(doping: Real, log_intrinsic_density: Real) -> Real:
    """Return the band bending at which an inversion layer stops the depletion layer's growth."""
    return 2 * (np.log(doping) - log_intrinsic_density) + _PAST_THRESHOLD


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
    most_bending: Real | None = None,
    stretch: Real = 0.0,
) -> Real:
    """Return Cox in series with the semiconductor, whose body factor is `body`.

    Without `most_bending` no inversion layer forms, as in deep depletion. Interface traps follow
    the bias and not the signal, and `stretch` is their capacitance over the oxide's.
    """
    vt = thermal_voltage(temperature)
    drive, linear, coupling = (bias - flat_band_voltage) / vt, 1 + stretch, body / np.sqrt(vt)
    size = np.abs(drive)
    depleted = (2 * size / (coupling + np.sqrt(coupling**2 + 4 * linear * size))) ** 2
    accumulated = -2 * np.log1p(size / coupling)
    near_flat = drive / (linear + coupling / np.sqrt(2))
    bending = np.maximum(near_flat, np.where(drive > 0, depleted, accumulated))
    for _ in range(_NEWTON_STEPS):
        charge, slope = _charge(bending)
        miss = linear * bending + coupling * charge - drive
        bending = bending - miss / (linear + coupling * slope)
    if most_bending is not None:
        bending = bending - _ONSET_WIDTH * np.logaddexp(0, (bending - most_bending) / _ONSET_WIDTH)
    semiconductor = coupling * _charge(bending)[1]
    return oxide_capacitance * semiconductor / (1 + semiconductor)
