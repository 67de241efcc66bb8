"""Transistors and channels for `nonideal.py`, solved here without the product's models."""

from functools import partial

import numpy as np
import pandas as pd
from nonideal import Drawn
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

K_OVER_Q, CHARGE, PERMITTIVITY = 8.617333e-5, 1.602177e-19, 16 * 8.854188e-14


def between(rng, low, high):
    """Draw evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def read(rng, values, noise=1e-3, floor=0.0, digits=6):
    noisy = values * (1 + noise * rng.normal(size=len(values))) + rng.normal(0, floor, len(values))
    return np.array([float(f"{value:.{digits}g}") for value in noisy])


def on_ranges(rng, currents):
    """Give each decade of a meter a gain and an offset error of its own."""
    decade = np.ceil(np.log10(np.abs(currents) / 1.05)).astype(int)
    gains, offsets = rng.uniform(-1, 1, (2, 12))[:, decade] * [[4e-4], [1e-4]]
    return currents * (1 + gains) + offsets * 10.0**decade


def _gain(rng, emitter, base, true, *, leak=0.0, points=50, digits=6, two_meters=False):
    """`emitter` and `base` are a fine curve without leakage, which is read at a few points."""
    incremental = np.gradient(emitter, base) - 1
    true = true | {"peak_gain": incremental.max(), "peak_dc_gain": (emitter / base).max() - 1}
    if 0 < incremental.argmax() < len(emitter) - 1:
        true["peak_current"] = emitter[incremental.argmax()]
    rows = np.linspace(0, len(emitter) - 1, points).astype(int)
    emitter, base = emitter[rows], base[rows] - leak
    if two_meters:
        columns = {"Ie (A)": emitter, "Ic (A)": emitter - base}
        columns = {name: read(rng, on_ranges(rng, i), 3e-5) for name, i in columns.items()}
    else:
        columns = {
            "Ic (A)": read(rng, emitter - base, 1e-4, digits=digits),
            "Ib (A)": read(rng, base, between(rng, 2e-4, 2e-3), 2e-4 * leak, digits),
        }
    return Drawn("gain", [pd.DataFrame(columns)], true)


def spice_transistor(rng, *, leaky=False, early=False, **reading):
    """Gummel and Poon's currents against the emitter's voltage, in kT/q."""
    gain, knee, ideality = between(rng, 50, 500), between(rng, 0.03, 0.5), rng.uniform(1.3, 2.0)
    forward = np.geomspace(between(rng, 1e-5, 1e-4), knee * rng.uniform(0.5, 2), 3000)
    narrowing = 1 - early * rng.uniform(0.001, 0.005) * np.log(forward / 1e-3)
    collector = forward * narrowing * 2 / (1 + np.sqrt(1 + 4 * forward / knee))
    crossing = between(rng, 2e-5, 1e-3)
    base = (forward + crossing * (forward / crossing) ** (1 / ideality)) / gain
    leak = leaky * between(rng, 0.2, 3) * base[0]
    true = {} if early or reading else {"knee_current": knee}
    true |= {"leakage_current": leak} if leaky and not reading else {}
    return _gain(rng, collector + base, base, true, leak=leak, **reading)


def alloy_transistor(rng, *, exact=False, leaky=False, **reading):
    """Webster's losses, integrated along the level of injection."""
    surface, scale = between(rng, 0.005, 0.03), between(rng, 200, 1500)
    bulk, share = surface * rng.uniform(0.08, 0.25), rng.uniform(0.5, 0.9)
    level = np.geomspace(1e-8, 25, 12000)
    z, field = 2 * level - np.log1p(level), (1 + level) / (1 + 2 * level)
    growth = share * (1 + level + z * field) + (1 - share) * (1 + 2 * z / 3) if exact else 1 + z
    base = cumulative_trapezoid(surface * field + bulk * growth, z, initial=0) / scale
    swept = z > 0.03
    leak = leaky * between(rng, 0.2, 3) * base[swept][0]
    true = {"surface_term": surface, "bulk_term": bulk, "injection_scale": scale}
    return _gain(rng, z[swept] / scale, base[swept], true, leak=leak, **reading)


def _floating(rng, bias, floating, kelvin, true, digits=6, **verdict):
    potential = read(rng, floating, 1e-4, between(rng, 1e-5, 2e-4), digits)
    frame = pd.DataFrame({"Voltage (V)": bias, "Floating voltage (V)": potential})
    return Drawn("floating-potential", [frame], true, {"temperature": kelvin}, **verdict)


def open_emitter(bias, alpha, kelvin, saturation, meter, dirt=np.inf):
    vt = K_OVER_Q * kelvin

    def current(vf, vc):
        junctions = saturation * (alpha * np.expm1(-vc / vt) - np.expm1(-vf / vt))
        return junctions + vf / meter - (vc - vf) / dirt

    return np.array([brentq(current, -0.1, vc + 0.1, (vc,), xtol=1e-12) for vc in bias])


def loaded_emitter(rng, points=51, digits=6):
    alpha, kelvin, bias = rng.uniform(0.9, 0.995), rng.uniform(285, 305), np.linspace(0, 1, points)
    floating = open_emitter(bias, alpha, kelvin, between(rng, 1e-7, 5e-6), 1e7)
    return _floating(rng, bias, floating, kelvin, {"alpha": alpha}, digits, verdict="diffusion")


def dirty_header(rng):
    bias, meter = np.linspace(0, rng.uniform(3, 10), 61), rng.choice([1e7, 1e10])
    saturation, dirt = between(rng, 1e-9, 1e-6), between(rng, 1e6, 1e8)
    floating = open_emitter(bias, rng.uniform(0.95, 0.995), 300, saturation, meter, dirt)
    return _floating(rng, bias, floating, 300, {}, not_verdict="channel")


def reach_through(rng):
    onset, rounding = between(rng, 2, 30), between(rng, 0.005, 0.1)
    bias = np.linspace(0, onset * rng.uniform(1.15, 2), 49)
    floating = open_emitter(bias, rng.uniform(0.9, 0.995), 300, 1e-6, 1e10)
    floating = rounding * np.logaddexp(floating / rounding, (bias - onset) / rounding)
    return _floating(
        rng, bias, floating, 300, {"reach_through_voltage": onset}, verdict="reach-through"
    )


def _charge(bias, pinch_off, doping, states, kelvin=195.0):
    """Brown's mobile charge, tabulated against the surface potential's excess u and inverted."""
    vt, coefficient = K_OVER_Q * kelvin, np.sqrt(2 * CHARGE * PERMITTIVITY * doping)
    bulk = 2 * vt * np.log(doping / np.sqrt(3.1e32 * kelvin**3 * np.exp(-0.785 / vt)))
    u = np.linspace(0, 7, 3000)
    root = np.maximum(np.sqrt(pinch_off + bulk) - CHARGE * states * vt * u / coefficient, 0)
    bending = np.maximum(root**2 - vt * np.expm1(u), 0)
    return np.interp(-bias, bulk - bending, coefficient * (root - np.sqrt(bending)))


def floating_channel(rng, points=61, digits=6):
    pinch_off = rng.uniform(1, 4)
    fine = np.linspace(0, pinch_off, 4000)
    charge = _charge(fine, pinch_off, between(rng, 1e15, 1e16), between(rng, 1e11, 1e13))
    carried = cumulative_trapezoid(charge, fine, initial=0)
    balance = carried + charge[0] * between(rng, 1e-6, 1e-3) * fine
    bias = np.linspace(0, pinch_off * rng.uniform(1.4, 2), points)
    floating = np.interp(np.interp(bias, fine, carried), balance, fine)
    true = {"pinch_off_voltage": pinch_off}
    return _floating(rng, bias, floating, 195, true, digits, verdict="channel")


def channel(rng, *, spread="", resistive=False, trapping=False, points=41, digits=6):
    true = {"pinch_off_voltage": rng.uniform(1, 4), "mobility": between(rng, 200, 2000)}
    doping, states = between(rng, 1e15, 1e16), trapping * between(rng, 1e12, 1e13)
    deviations, weights = np.zeros(1), np.ones(1)
    if spread == "Gaussian":
        deviations = np.linspace(-4, 4, 81)
        weights = np.exp(-(deviations**2) / 2)
    elif spread:  # a wave around the perimeter
        deviations, weights = np.sqrt(2) * np.cos(np.pi * (np.arange(60) + 0.5) / 60), None
    bias = np.linspace(0, true["pinch_off_voltage"] * rng.uniform(1.3, 1.6), points)
    local = true["pinch_off_voltage"] * (1 + rng.uniform(0.03, 0.15) * deviations)
    charges = [_charge(bias, each, doping, states) for each in local]
    conductance = 50 * true["mobility"] * np.average(charges, axis=0, weights=weights)
    conductance /= 1 + resistive * rng.uniform(0.02, 0.4) * conductance / conductance[0]
    measured = read(rng, conductance, 1e-3, 1e-4 * conductance[0], digits)
    frame = pd.DataFrame({"Voltage (V)": bias, "Conductance (S)": measured})
    true |= {"surface_state_density": states} if trapping else {}
    settings = {"temperature": 195, "doping": doping, "aspect_ratio": 50}
    return Drawn("channel", [frame], true, settings)


KINDS = {
    "gain, Gummel–Poon": spice_transistor,
    "gain, with an Early effect": partial(spice_transistor, early=True),
    "gain, leaky": partial(spice_transistor, leaky=True),
    "gain, two meters": partial(spice_transistor, leaky=True, two_meters=True),
    "gain, ten points": partial(spice_transistor, points=10, digits=3),
    "gain, Webster's appendices": partial(alloy_transistor, exact=True),
    "gain, leaky Webster": partial(alloy_transistor, leaky=True),
    "gain, Webster in ten points": partial(alloy_transistor, points=10, digits=3),
    "floating-potential, loaded": loaded_emitter,
    "floating-potential, loaded, ten points": partial(loaded_emitter, points=10, digits=3),
    "floating-potential, dirty header": dirty_header,
    "floating-potential, reach-through": reach_through,
    "floating-potential, leaky emitter": floating_channel,
    "floating-potential, ten points": partial(floating_channel, points=10, digits=3),
    "channel, Gaussian spread": partial(channel, spread="Gaussian"),
    "channel, wavy spread": partial(channel, spread="wave"),
    "channel, series resistance": partial(channel, resistive=True),
    "channel, states and a spread": partial(channel, spread="Gaussian", trapping=True),
    "channel, states and a resistance": partial(channel, resistive=True, trapping=True),
    "channel, ten points": partial(channel, points=10, digits=3),
}
