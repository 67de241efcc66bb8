"""Junctions, MOS capacitors and contacts as a bridge reads them, made without our models.

Capacitances come from integrating Poisson's equation over a grid, and impedances from circuits.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from nonideal import Drawn
from numpy.random import Generator
from scipy.integrate import cumulative_trapezoid

CHARGE, VACUUM, KT, INTRINSIC = 1.602177e-19, 8.854188e-14, 0.025852, 1e10
SILICON, OXIDE = 11.7 * VACUUM, 3.9 * VACUUM


def _between(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _read(rng: Generator, values: Any) -> Any:
    """Add a bridge's noise, to both parts of a complex reading."""
    real, imaginary = _between(rng, 1e-4, 1e-3) * rng.normal(size=(2, len(values)))
    return values * (1 + real + (1j * imaginary if np.iscomplexobj(values) else 0))


def _frame(columns: dict[str, Any], digits: int = 6) -> pd.DataFrame:
    return pd.DataFrame(columns).map(lambda value: float(f"{value:.{digits}g}"))


def layer_capacitance(bias: Any, built_in: float, doping: Callable[[Any], Any]) -> Any:
    """Return F/cm² of a one-sided junction whose doping is a function of the depth in cm."""
    depth = np.geomspace(1e-8, 0.2, 40_000)
    drop = cumulative_trapezoid(CHARGE * doping(depth) * depth / SILICON, depth, initial=0)
    return SILICON / np.interp(bias + built_in, drop, depth)


def junction(rng: Generator, effect: str = "") -> Drawn:
    doping, built_in = _between(rng, 1e15, 1e17), rng.uniform(0.45, 0.8)
    area = _between(rng, 5e-4, 3e-3) * {"Cp": 10, "Rs": 10, "leads": 50}.get(effect, 1)
    bias = np.linspace(0, rng.uniform(4, 12), 10 if effect == "ten" else rng.integers(30, 100))
    first, last = np.sqrt(2 * SILICON * (bias[[0, -1]] + built_in) / (CHARGE * doping))
    slope = rng.uniform(-0.25, 1.0) / last * (effect == "graded")
    end = rng.uniform(0.6, 0.85) * last if effect == "epitaxy" else 1.0

    def profile(depth: Any) -> Any:
        substrate = 1e3 / (1 + np.exp(np.minimum((end - depth) / (0.005 * end) + 7, 500)))
        return doping * (np.maximum(1 + slope * depth, 0.1) + substrate)

    own = area * layer_capacitance(bias, built_in, profile)
    true = {
        "zero_bias_capacitance": own[0],
        "built_in_voltage": built_in,
        "doping": doping * (1 + slope * (first + last) / 2),
    }
    if effect == "epitaxy":
        true["full_depletion_voltage"] = CHARGE * doping * end**2 / (2 * SILICON) - built_in
    omega = 2 * np.pi * 1e6
    series = rng.uniform(0.1, 0.4) / (omega * own[0]) if effect in ("Cp", "Rs") else 2.0
    series += 1j * rng.uniform(0.02, 0.15) / (omega * own[0]) * (effect == "leads")
    leak = _between(rng, 0.02, 0.5) * omega * own[0] * (effect == "leak")
    stray = _between(rng, 3e-13, 5e-12) * (effect == "stray")
    admittance = _read(rng, 1 / (series + 1 / (leak + 1j * omega * own)) + 1j * omega * stray)
    columns = {"V (V)": -bias, "Cp (F)": admittance.imag / omega}
    if effect in ("Rs", "leads"):
        columns |= {"D": admittance.real / admittance.imag, "f (Hz)": 1e6 + 0 * bias}
    if effect == "leak":
        impedance = 1 / admittance
        columns = {"V (V)": -bias, "Cs (F)": -1 / (omega * impedance.imag)}
        columns |= {"Rs (Ω)": impedance.real, "f (Hz)": 1e6 + 0 * bias}
    frame = _frame(columns, 3 if effect == "ten" else 6)
    return Drawn("depletion", [frame], true, {"area": area, "material": "Si"})


def gain_layer(rng: Generator) -> Drawn:
    bulk, thickness, area = _between(rng, 1e12, 1e13), rng.uniform(40e-4, 60e-4), 0.017
    layer, width, built_in = rng.uniform(2e16, 4e16), rng.uniform(0.9e-4, 1.3e-4), 0.8

    def profile(depth: Any) -> Any:
        return (
            bulk
            + layer * np.exp(-((np.minimum(depth / width, 3)) ** 8))
            + 1e19 * (depth > thickness)
        )

    depth = np.linspace(0, thickness, 20_000)[:-1]
    full = cumulative_trapezoid(CHARGE * profile(depth) * depth / SILICON, depth)[-1] - built_in
    bias = np.arange(0, 1.5 * full, rng.choice([0.2, 0.4]))
    own = area * layer_capacitance(bias, built_in, profile)
    true = {"zero_bias_capacitance": own[0], "full_depletion_voltage": full, "bulk_doping": bulk}
    frame = _frame({"V (V)": -bias, "C (F)": _read(rng, own)})
    return Drawn("depletion", [frame], true, {"area": area, "material": "Si"})


def mos_curve(
    bias: Any, doping: float, oxide: float, traps: float = 0.0, deep: bool = False
) -> Any:
    """Return F/cm² at high frequency against the bias from flat band, for p-type silicon.

    The signal moves the majority carriers alone, so Cs is the slope of their charge.
    """
    minority = 0.0 if deep else (INTRINSIC / doping) ** 2
    top = 2500.0 if deep else 2 * np.log(doping / INTRINSIC) + 14
    steps = np.concatenate([np.geomspace(1e-3, 1, 200)[:-1], np.linspace(1, top, 8000)])
    bending = np.concatenate([-steps[steps < 18][::-1], steps])
    holes = np.expm1(-bending) + bending
    field = np.sign(bending) * np.sqrt(holes + minority * np.expm1(np.minimum(bending, 200)))
    scale = np.sqrt(2 * SILICON * KT * CHARGE * doping)
    gate = KT * bending * (1 + CHARGE * traps / oxide) + scale * field / oxide
    # An inversion layer is thin, so it screens the depletion layer and adds nothing to its width.
    majority = cumulative_trapezoid(-np.expm1(-bending) / (2 * field), bending, initial=0)
    majority = np.abs(majority - np.interp(0, bending, majority))
    effective = np.where(bending > 1, np.interp(majority**2, holes[bending > 0], steps), bending)
    charge = np.sqrt(np.expm1(-effective) + effective)
    semiconductor = scale / KT * np.abs(np.expm1(-effective)) / (2 * charge)
    return np.interp(bias, gate, 1 / (1 / oxide + 1 / semiconductor))


def mos(rng: Generator, effect: str = "") -> Drawn:
    doping, thickness = _between(rng, 1e15, 1e17), _between(rng, 5e-7, 5e-6)
    area, flat_band, sign = _between(rng, 5e-4, 3e-3), rng.uniform(0.3, 1.5), rng.choice([-1, 1])
    bias = np.linspace(-rng.uniform(2, 4), rng.uniform(3, 5), 15 if effect == "few" else 81)
    traps = _between(rng, 3e10, 5e11) * (effect == "traps")
    own = area * mos_curve(bias, doping, OXIDE / thickness, traps, effect == "deep")
    omega = 2 * np.pi * 1e6
    series = rng.uniform(0.1, 0.6) / (omega * own[0]) * (effect == "Rs")
    admittance = _read(rng, 1 / (series + 1 / (1j * omega * own)))
    columns = {"V (V)": sign * (bias - flat_band), "Cp (F)": admittance.imag / omega}
    if effect == "Rs":
        columns |= {"G (S)": admittance.real, "f (Hz)": 1e6 + 0 * bias}
    true = {"oxide_thickness": thickness, "flat_band_voltage": -sign * flat_band, "doping": doping}
    return Drawn("mos", [_frame(columns, 3 if effect == "few" else 6)], true, {"area": area})


def contact(rng: Generator, effect: str = "") -> Drawn:
    series, barrier = _between(rng, 20, 200), _between(rng, 5e3, 2e5)
    capacitance = _between(rng, 2e-10, 3e-9)
    hertz = np.geomspace(20, 2e6, 10 if effect == "ten" else rng.integers(30, 70))
    s = 2j * np.pi * hertz
    true = {"series_resistance": series, "barrier_resistance": barrier, "capacitance": capacitance}
    scaled = s * barrier * capacitance
    shape = 1 + scaled
    if effect == "phase":
        shape = 1 + scaled ** rng.uniform(0.7, 0.97)
    elif effect == "diffusion":
        shape = np.sqrt(1 + 2 * scaled)
    elif effect == "traps":
        shape += rng.uniform(0.05, 0.5) * scaled / (1 + s * _between(rng, 2e-6, 1e-4))
    impedance = series + barrier / shape
    if effect == "back":
        back = barrier * _between(rng, 0.01, 0.2)
        impedance += back / (1 + s * back * capacitance * _between(rng, 0.3, 2))
    if effect == "fixture":
        impedance = 1 / (1 / impedance + s * _between(rng, 5e-13, 5e-12))
        impedance += s * _between(rng, 5e-8, 2e-6)
    if effect == "ranges":
        errors = rng.uniform(-1e-3, 1e-3, (12, 2)) @ [1, 1j]
        impedance *= 1 + errors[np.log10(np.abs(impedance)).astype(int)]
    impedance = _read(rng, impedance)
    columns = {"f (Hz)": hertz, "Z (Ω)": abs(impedance), "Theta (deg)": np.angle(impedance, True)}
    verdict = "dispersive" if effect in ("phase", "diffusion", "traps", "back") else "uniform"
    return Drawn("impedance", [_frame(columns, 3 if effect == "ten" else 6)], true, {}, verdict)


KINDS: dict[str, Callable[[Generator], Drawn]] = {
    "depletion, ten points of three digits": partial(junction, effect="ten"),
    "depletion, stray": partial(junction, effect="stray"),
    "depletion, series resistance, Cp alone": partial(junction, effect="Cp"),
    "depletion, series resistance, Cp and D": partial(junction, effect="Rs"),
    "depletion, lead inductance": partial(junction, effect="leads"),
    "depletion, leaky, Cs and Rs": partial(junction, effect="leak"),
    "depletion, graded": partial(junction, effect="graded"),
    "depletion, fully depleted": partial(junction, effect="epitaxy"),
    "depletion, gain layer": gain_layer,
    "mos, fifteen points of three digits": partial(mos, effect="few"),
    "mos, interface traps": partial(mos, effect="traps"),
    "mos, series resistance": partial(mos, effect="Rs"),
    "mos, deep depletion": partial(mos, effect="deep"),
    "impedance, ten points of three digits": partial(contact, effect="ten"),
    "impedance, leads and stray": partial(contact, effect="fixture"),
    "impedance, range errors": partial(contact, effect="ranges"),
    "impedance, constant phase": partial(contact, effect="phase"),
    "impedance, back contact": partial(contact, effect="back"),
    "impedance, traps": partial(contact, effect="traps"),
    "impedance, diffusion": partial(contact, effect="diffusion"),
}
