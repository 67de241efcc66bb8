"""Non-ideal junctions for `transport`, `point-contact` and `reverse-tunnelling`.

Each curve is written down in its junction's voltage, and then interpolated at the terminals'.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from nonideal import Drawn

K = 8.617333262e-5
AREA, RICHARDSON = 1e-3, 112.0


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _read(rng, amps, noise, floor=0.0):
    noisy = amps * (1 + noise * rng.normal(size=len(amps))) + floor * rng.normal(size=len(amps))
    return np.array([float(f"{each:.4e}") for each in noisy])


def _family(rng, kelvins, junction, in_series=None):
    """Sweep each temperature from 10 pA to 5 mA. `in_series` is the voltage lost at a current."""
    noise, resistance = _log_uniform(rng, 1e-3, 1e-2), _log_uniform(rng, 2, 30)
    step, inner, frames = rng.choice([0.01, 0.02]), np.linspace(1e-4, 2.5, 25_000), []
    for kelvin in kelvins:
        with np.errstate(over="ignore"):
            amps = np.minimum(junction(inner, kelvin), 1.0)
        outer = inner + amps * resistance + (in_series(amps, kelvin) if in_series else 0)
        volts = np.arange(step, 2.0, step)
        amps = np.exp(np.interp(volts, outer, np.log(amps + 1e-300)))
        kept = (amps > 1e-11) & (amps < 5e-3)
        columns = {"V (V)": volts[kept], "I (A)": _read(rng, amps[kept], noise, 1e-13)}
        frames.append(pd.DataFrame(columns | {"T (K)": kelvin}))
    return frames


def _kelvins(rng, coldest=(180, 260), warmest=(320, 380)):
    return np.linspace(rng.uniform(*coldest), rng.uniform(*warmest), rng.integers(5, 8)).round()


def _emission(barrier, volts, kelvin):
    """Return the thermionic current over a barrier, which may depend on the bias."""
    forward = np.exp((volts - barrier) / (K * kelvin))
    return -AREA * RICHARDSON * kelvin**2 * forward * np.expm1(-volts / (K * kelvin))


def _schottky(frames, barrier, **more):
    true = {"barrier_height": barrier, "richardson_constant": RICHARDSON, **more}
    return Drawn("transport", frames, true, {"area": AREA}, "thermal")


def spread(rng):
    """Sums the emission of patches. Bias raises their mean and narrows them."""
    mean, sigma = rng.uniform(0.75, 1.0), rng.uniform(0.04, 0.08)
    rise, narrowing = rng.uniform(0.0, 0.1), rng.uniform(0, 0.5) * sigma**2
    places, weights = np.polynomial.hermite_e.hermegauss(40)

    def junction(volts, kelvin):
        widths = np.sqrt(np.maximum(sigma**2 - narrowing * volts, 0))
        barriers = mean + rise * volts + widths * places[:, None]
        return weights @ _emission(barriers, volts, kelvin) / weights.sum()

    return _schottky(_family(rng, _kelvins(rng, (130, 280)), junction), mean, barrier_spread=sigma)


def image_force(rng):
    barrier, lowering = rng.uniform(0.7, 0.9), rng.uniform(0.015, 0.05)

    def junction(volts, kelvin):
        bending = np.maximum(1 - volts / (barrier - 0.1), 1e-3)
        return _emission(barrier - lowering * bending**0.25, volts, kelvin)

    return _schottky(_family(rng, _kelvins(rng), junction), barrier - lowering)


def leaky_schottky(rng):
    barrier, leak = rng.uniform(0.65, 0.9), _log_uniform(rng, 1e-9, 1e-6)

    def junction(volts, kelvin):
        return _emission(barrier + 0.04 * volts, volts, kelvin) + leak * volts * kelvin / 300

    return _schottky(_family(rng, _kelvins(rng), junction), barrier)


def excess_current(rng):
    """A Schottky diode, with a tunnelling current that leads at low bias in the cold."""
    barrier, excess = rng.uniform(0.75, 0.9), _log_uniform(rng, 1e-12, 1e-10)
    slope = rng.uniform(10, 18)

    def junction(volts, kelvin):
        tunnelling = excess * np.exp(0.02 * (kelvin - 300)) * np.expm1(slope * volts)
        return _emission(barrier + 0.03 * volts, volts, kelvin) + tunnelling

    return _schottky(_family(rng, _kelvins(rng, (140, 220)), junction), barrier)


def frozen_contact(rng):
    barrier, contact = rng.uniform(0.7, 0.9), rng.uniform(0.15, 0.3)
    per_e_fold = rng.uniform(0.03, 0.15)

    def lost(amps, kelvin):
        return per_e_fold * np.arcsinh(amps / (0.05 * np.exp(contact / K * (1 / 300 - 1 / kelvin))))

    def junction(volts, kelvin):
        return _emission(barrier + 0.04 * volts, volts, kelvin)

    return _schottky(_family(rng, _kelvins(rng, (110, 160)), junction, lost), barrier)


def field_emission(rng):
    barrier, energy = rng.uniform(0.75, 0.95), rng.uniform(0.012, 0.025)
    depth = rng.uniform(0, 0.05)

    def junction(volts, kelvin):
        ratio = energy / (K * kelvin)
        width = np.sqrt(np.pi * energy * np.maximum(barrier - depth - volts, 0.02)) / K
        exponent = (volts - barrier + depth) * np.tanh(ratio) / energy - depth / (K * kelvin)
        size = AREA * 8.16 * kelvin * width / np.cosh(ratio)
        return -size * np.exp(exponent) * np.expm1(-volts / (K * kelvin))

    frames = _family(rng, _kelvins(rng, (90, 160)), junction)
    true = {"barrier_height": barrier, "characteristic_energy": energy}
    return Drawn("transport", frames, true, {"area": AREA}, "thermionic-field")


def pn_junction(rng):
    diffusion, recombination = _log_uniform(rng, 1e-15, 1e-13), _log_uniform(rng, 1e-12, 1e-9)

    def junction(volts, kelvin):
        squared = (kelvin / 300) ** 3 * np.exp(1.2 / K * (1 / 300 - 1 / kelvin))
        drive = volts / (K * kelvin)
        second = recombination * np.sqrt(squared) * np.expm1(drive / 2)
        return diffusion * squared * np.expm1(drive) + second

    frames = _family(rng, _kelvins(rng), junction)
    return Drawn("transport", frames, {"gap_energy": 1.2}, {"area": AREA}, "thermal")


def broken_tunnelling(rng):
    slope, steeper, knee = rng.uniform(16, 22), rng.uniform(5, 9), rng.uniform(0.35, 0.55)
    per_kelvin = rng.uniform(0.05, 0.07)

    def junction(volts, kelvin):
        own = slope - 0.04 * (kelvin - 296)
        at_zero = 1e-9 * np.exp((per_kelvin + 0.04 * 0.4) * (kelvin - 296))
        return at_zero * np.expm1(own * volts) * np.exp(steeper * np.maximum(volts - knee, 0))

    frames = _family(rng, _kelvins(rng, (77, 120), (290, 330)), junction)
    true = {"voltage_slope": slope, "temperature_slope": per_kelvin}
    return Drawn("transport", frames, true, {"area": AREA}, "tunnelling")


def _contact(rng, junction, true, resistance=0.0, **verdicts):
    inner, volts = np.linspace(-0.11, 0.11, 4400), np.linspace(-0.1, 0.1, rng.choice([12, 41, 81]))
    amps = junction(inner / (K * 300))
    amps = np.interp(volts, inner + resistance * amps, amps)
    read = _read(rng, amps, _log_uniform(rng, 5e-4, 5e-3), 1e-10)
    frame = pd.DataFrame({"V (V)": volts, "I (A)": read})
    return Drawn("point-contact", [frame], true, {"temperature": 300}, **verdicts)


def plain_contact(rng):
    """Has a leak, a spreading resistance or an ideality above 1, or several of them."""
    total, present = _log_uniform(rng, 3e-7, 3e-6), rng.random(3) < 0.5
    leak, resistance, excess = present * rng.uniform([0.01, 20, 0.01], [0.1, 200, 0.1])

    def junction(drive):
        return total * (np.expm1(drive / (1 + excess)) + leak * drive)

    true = {"total_admittance": total}
    return _contact(rng, junction, true, resistance, not_verdict="intersurface")


def cutler_contact(rng):
    hole, electron, fraction = rng.uniform(2e-7, 8e-7), 1e-6, rng.uniform(0.2, 0.5)

    def junction(drive):
        return (hole + electron * np.exp(-fraction * drive)) * np.expm1(drive)

    true = {"hole_admittance": hole, "intersurface_fraction": fraction}
    return _contact(rng, junction, true, rng.uniform(0, 150), verdict="intersurface")


def _reverse(rng, law, true, **verdicts):
    top, points = rng.uniform(6, 10), rng.choice([30, 60])
    volts = (np.geomspace if rng.random() < 0.5 else np.linspace)(0.1, top, points)
    read = _read(rng, law(volts, top), _log_uniform(rng, 3e-3, 3e-2))
    frame = pd.DataFrame({"V (V)": -volts, "I (A)": -read})
    return Drawn("reverse-tunnelling", [frame], true, {"built_in_voltage": 1.0}, **verdicts)


def avalanche_and_tunnelling(rng):
    slope, beyond, exponent = rng.uniform(10, 16), rng.uniform(1.1, 1.6), rng.uniform(3, 6)

    def law(volts, top):
        tunnelling = 3e-5 * volts * np.exp(-slope / np.sqrt(1 + volts))
        return (tunnelling + 1e-9 * volts) / (1 - (volts / (beyond * top)) ** exponent)

    return _reverse(rng, law, {"tunnelling_slope": slope, "prefactor": 3e-5}, verdict="tunnelling")


def reverse_leakage(rng):
    """Poole–Frenkel emission in a film or in the junction, or generation with avalanche."""
    kind, lowering, beyond = rng.integers(3), rng.uniform(0.7, 3), rng.uniform(1.05, 1.5)

    def law(volts, top):
        field = volts if kind == 0 else np.sqrt(1 + volts)
        if kind < 2:
            return 1e-10 * field * np.exp(lowering * (1 + 2 * kind) * np.sqrt(field))
        return 1e-9 * (field - 1) / (1 - (volts / (beyond * top)) ** 4)

    return _reverse(rng, law, {}, not_verdict="tunnelling")


KINDS: dict[str, Callable[[np.random.Generator], Drawn]] = {
    "transport, spread of barriers": spread,
    "transport, image force": image_force,
    "transport, leaky Schottky": leaky_schottky,
    "transport, excess current": excess_current,
    "transport, frozen contact": frozen_contact,
    "transport, thermionic-field": field_emission,
    "transport, p–n junction": pn_junction,
    "transport, tunnelling with a break": broken_tunnelling,
    "point-contact, no intersurface potential": plain_contact,
    "point-contact, spreading resistance": cutler_contact,
    "reverse-tunnelling, avalanche": avalanche_and_tunnelling,
    "reverse-tunnelling, other leakage": reverse_leakage,
}
