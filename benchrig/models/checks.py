"""The papers' own numbers, computed again with this library's functions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchrig.models import bardeen, brown, cutler, riben, webster
from benchrig.models.constants import CHARGE, MIL

#: The papers quote one to three digits, often as "about". Within this factor counts as agreement.
AGREEMENT = 1.25
#: The same, for a figure that a paper gives only as an order of magnitude.
ORDER_OF_MAGNITUDE = math.sqrt(10)


@dataclass(frozen=True)
class Check:
    """One number. `published` is None where the paper shows only a curve or a formula."""

    paper: str
    quantity: str
    published: float | None
    computed: float
    factor: float = AGREEMENT

    @property
    def agrees(self) -> bool | None:
        """Whether the paper's figure follows from its own inputs; None if it gives no figure."""
        if self.published is None:
            return None
        return abs(math.log(self.computed / self.published)) <= math.log(self.factor)


_Row = tuple[str, float | None, float] | tuple[str, float | None, float, float]


def paper_checks() -> list[Check]:
    """Return every check, paper by paper."""
    papers = {
        "Brown 1953": _brown(),
        "Bardeen 1949": _bardeen(),
        "Cutler 1954": _cutler(),
        "Webster 1953": _webster(),
        "Riben and Feucht 1966": _riben(),
    }
    return [
        Check(paper, row[0], row[1], float(row[2]), *row[3:])
        for paper, rows in papers.items()
        for row in rows
    ]


def _brown() -> Iterator[_Row]:
    doping, length, width, bulk = 1 / (CHARGE * 1700), 1.5 * MIL, 75 * MIL, 6700
    yield "Diffusion limit, α = 0.998, 300 K (V)", 0.15, brown.diffusion_limit(0.998, 300)
    yield "Δg for ΔQ = 7 pC (S)", 3e-3, brown.conductance_change(7e-12, bulk, length)
    yield "Capacitance coefficient (F·√V/cm²)", 2e-8, brown.charge_coefficient(doping) / 2
    yield "Surface field, V0 = 2 V, 300 K (V/cm)", 4e4, brown.surface_field(2, doping, 300)
    biases = np.array([0.25, 1.0, 1.5])
    curves = {
        name: brown.channel_conductance(biases, 2.2, doping, 195, mobility, width / length, states)
        for name, mobility, states in (("a", bulk / 150, 0), ("d", bulk, 3e13), ("f", 670, 6e12))
    }
    for name, conductances in curves.items():
        for bias, conductance in zip(biases, conductances, strict=True):
            yield f"Curve {name} at {bias:g} V (S)", None, conductance
    for name in "df":
        yield f"Curve {name} over curve a at 0.25 V", 1.0, curves[name][0] / curves["a"][0]
    yield "Curve f, g(1.0 V) − g(1.5 V) (S)", 1e-5, curves["f"][1] - curves["f"][2]
    capacitance = brown.channel_capacitance(1.25, doping, 195) * length * width
    yield "Channel capacitance at 1.25 V (F)", 14e-12, capacitance
    for temperature in (300, 195):
        lower, _ = brown.channel_thickness(0, 2, doping, temperature)
        yield f"Least channel thickness, V0 = 2 V, {temperature} K (cm)", 80e-8, lower


def _bardeen() -> Iterator[_Row]:
    time = bardeen.relaxation_time(100, 16)
    yield "Relaxation time at 100 Ω·cm (s)", 1e-10, time, ORDER_OF_MAGNITUDE


def _cutler() -> Iterator[_Row]:
    yield "Thermal velocity at 300 K (cm/s)", None, cutler.thermal_velocity(300)
    ratio = cutler.diffusion_admittance(1, 1, 44, 2.5e-4) / cutler.hole_emission_admittance(
        1, 1, 300
    )
    yield "Ipd/Ipe for a = 2.5 µm", 0.1, ratio, ORDER_OF_MAGNITUDE


def _webster() -> Iterator[_Row]:
    for z in (0.1, 1, 4, 20, 100):
        yield f"g({z:g})", None, webster.field_factor(z)
        yield f"f({z:g})", None, webster.falloff_factor(z)
    grid = np.geomspace(1e-2, 1e2, 40001)
    yield "Most that f exceeds 1 + z", 0.25, np.max(webster.falloff_factor(grid) / (1 + grid)) - 1
    area = 1.1e-3
    for name, width, sigma, length, emitter, surface, diffusivity, mobility, published in (
        ("TA-153", 4.8e-3, 0.45, 0.14, 1.55, 0.147, 44, 3600, 800),
        ("TA-154", 4.6e-3, 0.33, 0.28, 1.1, 0.11, 93, 1700, 215),
    ):
        scale = webster.injection_scale(width, area, sigma, diffusivity, mobility)
        terms = (
            webster.surface_term(surface, width, area, diffusivity),
            webster.emitter_term(sigma, width, emitter),
            webster.volume_term(width, length),
        )
        yield f"{name} Z (1/A)", published, scale
        for milliamps in (0.1, 1, 10, 50):
            gain = webster.paper_gain(scale * milliamps / 1e3, *terms)
            yield f"{name} ∂I_E/∂I_B at {milliamps:g} mA", None, gain
        yield f"{name} I_E/I_B at 50 mA", None, 0.05 / webster.base_current(0.05, scale, *terms)
        gains = webster.paper_gain(grid, *terms)
        yield f"{name} peak of ∂I_E/∂I_B", None, gains.max()
        yield f"{name} current at the peak (A)", None, grid[gains.argmax()] / scale
    ratio = webster.injection_scale(1, 1, 1, 44, 3600) / webster.injection_scale(1, 1, 1, 93, 1700)
    yield "Z of a p-n-p over an equal n-p-n", 4, ratio


def _riben() -> Iterator[_Row]:
    def junction(donors: float, acceptors: float) -> tuple[float, float]:
        share = riben.voltage_share(donors, acceptors)
        return share, riben.tunnelling_constant(riben.field_coefficient(acceptors, share))

    share, alpha = junction(1.5e18, 1.77e17)
    theta = riben.step_fraction(23, alpha, share)
    yield "R9C1D K2", None, share
    yield "R9C1D α (1/V)", None, alpha
    yield "R9C1D θ", 0.058, theta
    yield "R9C1D forward steps", 17, riben.forward_steps(0, theta, share, 1.06)
    yield "Single-step mass for α = 23 (me)", 0.007, riben.EFFECTIVE_MASS * (23 / alpha) ** 2
    prefactor = 3.4e-8 / riben.forward_current_density(0, 1, 23, 1, share, 1.06)
    yield "Single-step B·Nt (A/cm²)", 1e3, prefactor, ORDER_OF_MAGNITUDE
    yield "Single-step U (√V)", 137, riben.reverse_slope(alpha, riben.GAP)
    for slope in (12.1, 14):
        energy = riben.reverse_step_energy(slope, alpha)
        yield f"Er for U = {slope:g} (eV)", 0.01, energy
        yield f"Reverse steps for U = {slope:g}", 120, riben.reverse_steps(energy)
    yield "Nt, taking table 3's G as G0 (cm⁻³)", 5.2e7, riben.trap_density(1.41e-6)
    share, alpha = junction(4e17, 1e18)
    yield "R116A1 forward steps", 3, 1 / riben.step_fraction(27.1, alpha, share)
