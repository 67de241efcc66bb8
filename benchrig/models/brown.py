"""An n-type channel across the base of an n-p-n transistor.

W. L. Brown, "n-Type Surface Conductivity on p-Type Germanium", 1953. Reverse bias counts positive,
`doping` is the base's acceptor density Na, and `pinch_off` is V0.
"""

import numpy as np
from scipy.special import beta, wrightomega

from benchrig.models.constants import (
    CHARGE,
    VACUUM_PERMITTIVITY,
    Real,
    capped_expm1,
    thermal_voltage,
)
from benchrig.models.materials import GERMANIUM, Material

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
#: A spread of V0 is summed on these nodes, out to so many standard deviations if it is Gaussian.
_SPREAD_NODES, _SPREAD_WEIGHTS = np.polynomial.legendre.leggauss(12)
_GAUSSIAN_REACH = 4.2


def diffusion_limit(alpha: Real, temperature: Real) -> Real:
    """Return −Vt·ln(1 − α), the most that the emitter floats to without a channel."""
    return -thermal_voltage(temperature) * np.log1p(-alpha)


def diffusion_floating_potential(collector_bias: Real, alpha: Real, temperature: Real) -> Real:
    """Return −Vt·ln(1 − α(1 − e^(−Vc/Vt))): the limit extended to any bias (not in the paper)."""
    vt = thermal_voltage(temperature)
    return -vt * np.log1p(alpha * capped_expm1(-collector_bias / vt))


def leaky_floating_potential(
    collector_bias: Real, alpha: Real, temperature: Real, load: Real = 0.0, leak: Real = 0.0
) -> Real:
    """Return Vf by diffusion, with a conductance to the base and one to the collector.

    `load` and `leak` are those over the emitter's saturation current, in 1/V. Vf then solves
    1 − e^(−Vf/Vt) + load·Vf = α·(1 − e^(−Vc/Vt)) + leak·(Vc − Vf), which is the emitter's current
    in Ebers and Moll, "Large-signal behavior of junction transistors", 1954. Not in the paper.
    """
    vt = thermal_voltage(temperature)
    unmet = 1 + alpha * capped_expm1(-collector_bias / vt) - leak * collector_bias
    ohmic = np.maximum((load + leak) * vt, 1e-30)
    exponent = unmet / ohmic - np.log(ohmic)
    share = wrightomega(exponent)
    # The two forms are equal. Each loses its digits where the other keeps them.
    return vt * np.where(exponent > 0, -np.log(ohmic * share + 1e-300), share - unmet / ohmic)


def reach_through_potential(collector_bias: Real, floating: Real, reach_through: Real) -> Real:
    """Return Vf, which follows the collector once the depletion layer spans the base (ours)."""
    return np.maximum(floating, collector_bias - reach_through)


def bulk_potential(doping: Real, temperature: Real, material: Material = GERMANIUM) -> Real:
    """Return ψp = −Vt·ln(Na/ni), which is negative in p-type material."""
    log_ratio = np.log(doping) - material.log_intrinsic_density(temperature)
    return -thermal_voltage(temperature) * log_ratio


def charge_coefficient(doping: Real, material: Material = GERMANIUM) -> Real:
    """Return B = √(2qεNa), in C/cm²/√V."""
    return np.sqrt(2 * CHARGE * material.permittivity * VACUUM_PERMITTIVITY * doping)


def _band_bending(bias: Real, doping: Real, temperature: Real, material: Material) -> Real:
    """Return Va − 2ψp. The model ends where that falls to kT/q, so it stops there."""
    bending = bias - 2 * bulk_potential(doping, temperature, material)
    return np.maximum(bending, thermal_voltage(temperature))


def surface_potential(
    bias: Real, pinch_off: Real, doping: Real, temperature: Real, material: Material = GERMANIUM
) -> Real:
    """Return ψs (eq. 7). Past pinch-off it stays at V0 − ψp."""
    vt = thermal_voltage(temperature)
    bias = np.minimum(bias, pinch_off)
    excess = vt * np.log1p((pinch_off - bias) / vt)
    return bias - bulk_potential(doping, temperature, material) + excess


def channel_charge(
    bias: Real,
    pinch_off: Real,
    doping: Real,
    temperature: Real,
    surface_states: Real = 0.0,
    material: Material = GERMANIUM,
) -> Real:
    """Return the mobile charge qN in C/cm², zero past pinch-off.

    This is eq. 10, or with `surface_states` γ (cm⁻²V⁻¹) the root of eqs. 6 and b′.
    """
    vt = thermal_voltage(temperature)
    coefficient = charge_coefficient(doping, material)
    bending = _band_bending(np.minimum(bias, pinch_off), doping, temperature, material)
    full = _band_bending(pinch_off, doping, temperature, material)
    root_of_bending, root_of_full = np.sqrt(bending), np.sqrt(full)
    trapping = CHARGE * surface_states * vt / coefficient
    # Both are upper bounds on u, and the equation is convex, so Newton's steps descend to the root.
    u = np.minimum(
        np.log1p((full - bending) / vt), (root_of_full - root_of_bending) / (trapping + 1e-300)
    )
    for _ in range(50):
        electrons = vt * np.expm1(u)
        root = np.sqrt(bending + electrons)
        step = (root + trapping * u - root_of_full) / ((electrons + vt) / (2 * root) + trapping)
        u = np.maximum(u - step, 0.0)
        if not np.any(np.abs(step) > 1e-8):
            break
    electrons = vt * np.expm1(u)
    return coefficient * electrons / (np.sqrt(bending + electrons) + root_of_bending)


def channel_conductance(
    bias: Real,
    pinch_off: Real,
    doping: Real,
    temperature: Real,
    mobility: Real,
    aspect_ratio: Real,
    surface_states: Real = 0.0,
    material: Material = GERMANIUM,
) -> Real:
    """Return g = μ·(w/L)·qN in S (eq. 11)."""
    charge = channel_charge(bias, pinch_off, doping, temperature, surface_states, material)
    return mobility * aspect_ratio * charge


def spread_channel_charge(
    bias: Real,
    pinch_off: Real,
    spread: Real,
    doping: Real,
    temperature: float,
    surface_states: Real = 0.0,
    material: Material = GERMANIUM,
    *,
    peakedness: Real | None = None,
) -> Real:
    """Return the mean qN of a channel whose V0 varies along its width (not in the paper).

    V0 has the standard deviation `spread`. It is Gaussian, or with a `peakedness` k follows a
    symmetric beta distribution: that of a wave for k = 1, an even one for 2, and a bell above that.
    """
    bias, pinch_off, spread, doping, surface_states = (
        np.asarray(each)[..., None] for each in (bias, pinch_off, spread, doping, surface_states)
    )
    # Only the open part is summed, so that the kink at pinch-off falls between no two nodes.
    lowest, places = (bias - pinch_off) / (spread + 1e-30), (1 + _SPREAD_NODES) / 2
    if peakedness is None:
        span = _GAUSSIAN_REACH - np.clip(lowest, -_GAUSSIAN_REACH, _GAUSSIAN_REACH)
        deviations = _GAUSSIAN_REACH - span * places
        density = np.exp(-(deviations**2) / 2) / np.sqrt(2 * np.pi)
    else:
        k = np.asarray(peakedness)[..., None]
        span = np.arccos(np.clip(lowest / np.sqrt(k + 1), -1, 1))
        deviations = np.sqrt(k + 1) * np.cos(span * places)
        density = np.sin(span * places) ** (k - 1) / beta(k / 2, 0.5)
    local = pinch_off + spread * deviations
    charge = channel_charge(bias, local, doping, temperature, surface_states, material)
    return (span / 2 * density * charge) @ _SPREAD_WEIGHTS


def behind_resistance(conductance: Real, series_resistance: Real) -> Real:
    """Return what a bridge reads of a channel in series with a resistance (not in the paper)."""
    return conductance / (1 + conductance * series_resistance)


def channel_capacitance(
    bias: Real, doping: Real, temperature: Real, material: Material = GERMANIUM
) -> Real:
    """Return the capacitance to the base in F/cm² (eq. 14). It holds below pinch-off only."""
    bending = _band_bending(bias, doping, temperature, material)
    return charge_coefficient(doping, material) / (2 * np.sqrt(bending))


def depletion_field(
    bias: Real, doping: Real, temperature: Real, material: Material = GERMANIUM
) -> Real:
    """Return E1, the field of the acceptors alone, in V/cm."""
    bending = _band_bending(bias, doping, temperature, material)
    permittivity = material.permittivity * VACUUM_PERMITTIVITY
    return charge_coefficient(doping, material) * np.sqrt(bending) / permittivity


def surface_field(
    pinch_off: Real, doping: Real, temperature: Real, material: Material = GERMANIUM
) -> Real:
    """Return Es in V/cm (eq. 5): at pinch-off the acceptors carry the whole field."""
    return depletion_field(pinch_off, doping, temperature, material)


def channel_thickness(
    bias: Real, pinch_off: Real, doping: Real, temperature: Real, material: Material = GERMANIUM
) -> tuple[Real, Real]:
    """Return the limits Vt/Es and Vt/E1 of the channel's thickness, in cm."""
    vt = thermal_voltage(temperature)
    return (
        vt / surface_field(pinch_off, doping, temperature, material),
        vt / depletion_field(bias, doping, temperature, material),
    )


def conductance_change(charge_change: Real, mobility: Real, length: Real) -> Real:
    """Return Δg = μ·ΔQ/L², the change expected if all of ΔQ (in C) is mobile."""
    return mobility * charge_change / length**2


def channel_current(
    emitter_bias: float,
    collector_bias: float,
    pinch_off: float,
    doping: float,
    temperature: float,
    mobility: float,
    aspect_ratio: float,
    surface_states: float = 0.0,
    material: Material = GERMANIUM,
) -> float:
    """Return ∫g(V)dV from emitter to collector, in A (not in the paper). Takes floats only."""
    low, high = min(emitter_bias, pinch_off), min(collector_bias, pinch_off)
    bias = (high + low) / 2 + (high - low) / 2 * _NODES
    charge = channel_charge(bias, pinch_off, doping, temperature, surface_states, material)
    return float(mobility * aspect_ratio * (high - low) / 2 * (_WEIGHTS @ charge))


def channel_floating_potential(
    collector_bias: float,
    leakage_conductance: float,
    pinch_off: float,
    doping: float,
    temperature: float,
    mobility: float,
    aspect_ratio: float,
    surface_states: float = 0.0,
    material: Material = GERMANIUM,
) -> float:
    """Return the Vf at which the channel's current equals the emitter's ohmic leakage.

    The leakage includes the voltmeter's. Not in the paper. Takes floats only.
    """
    from scipy.optimize import brentq  # slow to load, and no fit needs it

    channel = (pinch_off, doping, temperature, mobility, aspect_ratio, surface_states, material)

    def imbalance(floating: float) -> float:
        return channel_current(floating, collector_bias, *channel) - leakage_conductance * floating

    return float(brentq(imbalance, 0.0, min(collector_bias, pinch_off), xtol=1e-12))


def saturating_floating_potential(
    collector_bias: Real, pinch_off: Real, leakage_ratio: Real, curvature: Real = 0.0
) -> Real:
    """Return Vf for a channel known only by its shape: g = k·x·(1 + curvature·x), x = V0 − V.

    `leakage_ratio` is the leakage conductance over k, in V. A floating-potential sweep fixes no
    more of the channel than this. Not in the paper.
    """
    opening = np.maximum(pinch_off - collector_bias, 0.0)
    target = opening**2 * (1 / 2 + curvature * opening / 3) + leakage_ratio * pinch_off
    x = np.sqrt(opening**2 + 2 * leakage_ratio * pinch_off)
    for _ in range(8):
        excess = x**2 * (1 / 2 + curvature * x / 3) + leakage_ratio * x - target
        x = x - excess / (x * (1 + curvature * x) + leakage_ratio + 1e-300)
    return pinch_off - x
