"""Simulated sweeps without a run folder, and specimens drawn across a realistic range."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from benchrig import Result, Simulation, registry
from benchrig.analysis.engine import Request, analyse, curves_of
from benchrig.procedures import Sweep

Range = tuple[float, float]


def sweep(procedure: str, simulation: Simulation, **settings: Any) -> tuple[Sweep, float]:
    """Return the finished procedure, and its bench time in s, less any open/short correction."""
    with simulation.bench() as bench:
        made: Sweep = registry.lookup("procedure", procedure)(bench, **settings)
        made.emit, made.should_stop = lambda *_: None, lambda: False
        made.startup()
        made.connect_specimen()
        began = bench.clock.now()
        made.execute()
        made.shutdown()
        return made, bench.clock.now() - began


def fitted(made: Sweep) -> Result:
    request = Request(made.analysis)
    return analyse(request, curves_of(request, [made.rows.table()]), plots=False)[-1]


@dataclass(frozen=True)
class Case:
    """Each of `ranges` is drawn evenly in its logarithm. `settings` may depend on the draw."""

    procedure: str
    specimen: str
    ranges: Mapping[str, Range]
    verdict: str | None = None
    settings: Callable[[Mapping[str, float]], dict[str, Any]] = field(default=lambda drawn: {})

    def draw(self, seed: int, *, imperfect: bool = False) -> tuple[Simulation, dict[str, Any]]:
        source = random.Random(seed)
        drawn = {
            name: low and math.exp(source.uniform(math.log(low), math.log(high)))
            for name, (low, high) in self.ranges.items()
        }
        specimen = registry.lookup("specimen", self.specimen)(**drawn)
        return Simulation(specimen, seed=seed, imperfect=imperfect), self.settings(drawn)


BROWN = {
    "pinch_off_voltage": (1, 3.3),
    "doping": (1e15, 1e16),
    "mobility": (200, 2000),
    "surface_state_density": (1e12, 2e13),
}
BARDEEN = {
    "series_resistance": (10, 200),
    "doping": (2e15, 5e16),
    "barrier": (0.5, 0.6),
    "area": (3e-3, 3e-2),
}
WEBSTER = {
    "surface_recombination": (0.05, 0.4),
    "emitter_conductance": (0.8, 3),
    "base_conductivity": (0.25, 0.8),
    "base_width": (3e-3, 6e-3),
}
SCHOTTKY = {"barrier_height": (0.6, 0.85), "ideality": (1.01, 1.8), "series_resistance": (3, 100)}
CUTLER = {"radius": (2e-4, 6e-4), "doping": (5e14, 3e15), "barrier": (0.23, 0.27)}
RIBEN = {
    "voltage_slope": (18, 25),
    "temperature_slope": (0.045, 0.065),
    "slope_coefficient": (0.035, 0.055),
    "zero_bias_current": (2e-8, 3e-7),
}
RIBEN_REVERSE = {"tunnelling_slope": (10, 16), "prefactor": (0.02, 0.3)}


def _up_to_resistance(drawn: Mapping[str, float]) -> dict[str, Any]:
    """Sweep about 0.2 V into the series resistance, as a user who had seen the curve would."""
    return {"stop": drawn["ideality"] * (drawn["barrier_height"] - 0.4) + 0.2, "compliance": 0.1}


def _reverse(drawn: Mapping[str, float]) -> dict[str, Any]:
    return {
        "start": -0.1,
        "stop": -9,
        "points": 61,
        "analysis": "reverse-tunnelling",
        "built_in_voltage": 1.06,
    }


CASES = {
    "floating-potential, channel": Case("floating-potential", "brown-channel", BROWN, "channel"),
    "floating-potential, diffusion": Case(
        "floating-potential", "webster-npn", WEBSTER, "diffusion"
    ),
    "channel": Case("gv", "brown-channel", BROWN),
    "depletion": Case("cv", "bardeen-rectifier", BARDEEN),
    "impedance, uniform": Case("cf", "bardeen-rectifier", BARDEEN, "uniform"),
    "impedance, patchy": Case(
        "cf",
        "bardeen-rectifier",
        BARDEEN
        | {"barrier": (0.55, 0.65), "patch_fraction": (0.1, 0.4), "patch_resistance": (1e4, 1e5)},
        "dispersive",
    ),
    "impedance, traps": Case(
        "cf",
        "bardeen-rectifier",
        BARDEEN | {"trap_fraction": (0.1, 1), "trap_time": (2e-6, 3e-5)},
        "dispersive",
    ),
    "gain, p-n-p": Case("gain", "webster-pnp", WEBSTER),
    "gain, n-p-n": Case("gain", "webster-npn", WEBSTER),
    "diode": Case("iv", "schottky-diode", SCHOTTKY, None, _up_to_resistance),
    "diode, heating untold": Case(
        "iv",
        "schottky-diode",
        SCHOTTKY | {"thermal_resistance": (50, 300)},
        None,
        _up_to_resistance,
    ),
    "point-contact, intersurface": Case(
        "iv", "cutler-contact", CUTLER | {"intersurface_fraction": (0.1, 0.6)}, "intersurface"
    ),
    "point-contact, ideal": Case(
        "iv", "cutler-contact", CUTLER | {"intersurface_fraction": (0, 0)}, "ideal"
    ),
    "reverse-tunnelling": Case("iv", "riben-heterodiode", RIBEN_REVERSE, None, _reverse),
    "transport, thermal": Case("jt", "schottky-diode", SCHOTTKY, "thermal", _up_to_resistance),
    "transport, tunnelling": Case("jt", "riben-heterodiode", RIBEN, "tunnelling"),
}
