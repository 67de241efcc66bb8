"""FETs and MOS capacitors with traps, as files from a meter that errs within its data sheet.

The devices' equations are written here, and share nothing with the analyses.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchrig.accuracy import assumed
from benchrig.accuracy.meters import OVER_RANGE

CHARGE, KT, EPSILON = 1.602176634e-19, 0.025852, 8.8541878e-14


@dataclass(frozen=True)
class Drawn:
    analysis: str
    frame: pd.DataFrame
    truth: dict[str, float]
    settings: dict[str, float]


@dataclass(frozen=True)
class FET:
    """A long channel from weak to strong inversion. `gain` is µ·Cox·W/L, and `sign` −1 for p."""

    threshold: float = 0.7
    gain: float = 1e-3
    slope_factor: float = 1.3
    sign: int = 1
    off: float = 1e-12

    def current(self, gate, drain):
        scale = 2 * self.slope_factor * KT
        overdrive = self.sign * (gate - self.threshold)
        source, end = (
            scale * np.logaddexp(0, (overdrive - each) / scale) for each in (0, self.sign * drain)
        )
        return self.sign * self.gain * (source**2 - end**2) / 2 + self.off * drain

    @property
    def swing(self) -> float:
        return self.slope_factor * KT * math.log(10)


@dataclass(frozen=True)
class Capacitor:
    """Oxide on p-type silicon, with a uniform continuum of traps that exchange holes."""

    traps: float = 1e11
    doping: float = 1e16
    thickness: float = 2e-6
    resistance: float = 50.0
    area: float = 1e-3
    flat_band: float = -0.9

    @property
    def oxide(self) -> float:
        return 3.9 * EPSILON * self.area / self.thickness

    def _surface(self, gate):
        """Return the band bending in kT, and the capacitance of the holes and of the electrons."""
        bending = np.linspace(-14, 40, 5400)
        debye = self.area * math.sqrt(11.7 * EPSILON * CHARGE * self.doping / (2 * KT))
        holes = np.expm1(-bending) + bending
        electrons = (1e10 / self.doping) ** 2 * np.exp(bending) * (bending > 1)
        field = np.sign(bending) * np.sqrt(holes + electrons)
        trapped = CHARGE * self.traps * self.area * bending
        volts = self.flat_band + KT * (bending + (2 * debye * field + trapped) / self.oxide)
        own = (bending, -debye * np.expm1(-bending) / np.sign(bending) / np.sqrt(holes))
        whole = debye * (electrons - np.expm1(-bending)) / field
        return [np.interp(gate, volts, each) for each in (*own, whole)]

    def impedance(self, gate, hertz):
        bending, fast, _ = self._surface(gate)
        omega = 2 * np.pi * hertz
        turns = omega * np.exp(bending) / (1e-16 * 1e7 * self.doping)
        traps = CHARGE * self.traps * self.area * np.log1p(1j * turns) / (1j * turns)
        return self.resistance + (1 / self.oxide + 1 / (fast + traps)) / (1j * omega)

    def quasistatic(self, gate):
        return 1 / (1 / self.oxide + 1 / (self._surface(gate)[2] + CHARGE * self.traps * self.area))


def _between(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _metered(rng: Generator, values, quantity: str, imperfect: bool):
    ranges = assumed.METER.ranges(quantity)
    places = np.searchsorted([OVER_RANGE * each.size for each in ranges], np.abs(values))
    limits = np.array([(each.percent / 100, each.offset) for each in ranges])
    gain, offset = (imperfect * limits * rng.uniform(-1, 1, limits.shape))[places].T
    return values * (1 + gain) + offset


def _currents(rng: Generator, true, imperfect: bool):
    noise = rng.normal(size=len(true)) * np.hypot(1e-3 * true, 1e-12)
    return _metered(rng, true, "current", imperfect) + noise


def _bridged(rng: Generator, impedance, hertz, imperfect: bool):
    """Return Cp and G."""
    gain, series, across = (
        imperfect * limit * complex(*rng.uniform(-1, 1, 2)) for limit in assumed.BRIDGE.at(hertz)
    )
    noise = 1e-4 * (rng.normal(size=len(impedance)) + 1j * rng.normal(size=len(impedance)))
    admittance = (1 + gain + noise) / (impedance + series) + across
    return admittance.imag / (2 * np.pi * hertz), admittance.real


def _fet(rng: Generator) -> FET:
    sign = int(rng.choice([1, -1]))
    return FET(sign * rng.uniform(0.4, 1.2), _between(rng, 1e-4, 1e-2), rng.uniform(1.1, 2), sign)


def _by_definition(fet: FET, drain: float) -> dict[str, float]:
    """Return the figures of the exact curve, in steps of 0.1 mV."""
    gate = np.linspace(-0.5, 3, 35001)
    current = fet.sign * fet.current(fet.sign * gate, drain)
    is_saturated = abs(drain) > 1
    straight = np.sqrt(current) if is_saturated else current
    slopes = np.gradient(straight, gate)
    at, logs = np.argmax(slopes), np.log10(current)
    foot = gate[at] - straight[at] / slopes[at] - (0 if is_saturated else abs(drain) / 2)
    return {
        "threshold_voltage": fet.sign * foot,
        "subthreshold_swing": (np.interp(logs + 1, logs, gate, right=np.inf) - gate).min(),
        "peak_transconductance": np.gradient(current, gate).max(),
        "mobility": (2 * slopes[at] ** 2 if is_saturated else slopes[at] / abs(drain)) / 1e-6,
    }


def transfer(rng: Generator, imperfect: bool, drain: float) -> Drawn:
    fet = _fet(rng)
    gate, drain = fet.sign * np.linspace(-0.5, 3, 141), np.full(141, fet.sign * drain)
    columns = {
        "Vg (V)": _metered(rng, gate, "voltage", imperfect),
        "Vd (V)": _metered(rng, drain, "voltage", imperfect),
        "Id (A)": _currents(rng, fet.current(gate, drain), imperfect),
    }
    truth = _by_definition(fet, drain[0])
    geometry = {"width": 1e-2, "length": 1e-3, "oxide_capacitance_per_area": 1e-7}
    return Drawn("fet", pd.DataFrame(columns), truth, geometry)


def output(rng: Generator, imperfect: bool) -> Drawn:
    fet = _fet(rng)
    drain, gate = fet.sign * np.linspace(0, 3, 61), np.full(61, fet.sign * 3.0)
    columns = {
        "Vg (V)": gate,
        "Vd (V)": _metered(rng, drain, "voltage", imperfect),
        "Id (A)": _currents(rng, fet.current(gate, drain), imperfect),
    }
    truth = {"on_resistance": 1 / (fet.gain * (3 - abs(fet.threshold)))}
    return Drawn("fet", pd.DataFrame(columns), truth, {})


def _capacitor(rng: Generator) -> Capacitor:
    ranges = (3e10, 5e11), (3e15, 5e16), (1e-6, 3e-6), (10, 200)
    return Capacitor(*(_between(rng, *each) for each in ranges))


def conductance(rng: Generator, imperfect: bool) -> Drawn:
    device = _capacitor(rng)
    gate, hertz = np.tile(np.linspace(-4, 2, 81), 7), np.repeat(np.geomspace(1e3, 1e6, 7), 81)
    farads, siemens = _bridged(rng, device.impedance(gate, hertz), hertz, imperfect)
    frame = pd.DataFrame({"V (V)": gate, "f (Hz)": hertz, "Cp (F)": farads, "G (S)": siemens})
    return Drawn("mos", frame, {"interface_trap_density": device.traps}, {"area": device.area})


def high_low(rng: Generator, imperfect: bool) -> Drawn:
    device, gate, hertz = _capacitor(rng), np.linspace(-4, 2, 121), np.full(121, 1e6)
    farads, siemens = _bridged(rng, device.impedance(gate, hertz), hertz, imperfect)
    slow = device.quasistatic(gate) * (1 + 1e-3 * rng.normal(size=len(gate)))
    frame = pd.DataFrame(
        {"V (V)": gate, "f (Hz)": hertz, "Cp (F)": farads, "G (S)": siemens, "Cqs (F)": slow}
    )
    return Drawn("mos", frame, {"interface_trap_density": device.traps}, {"area": device.area})


GENERATED: dict[str, Callable[[Generator, bool], Drawn]] = {
    "fet, linear": partial(transfer, drain=0.1),
    "fet, saturated": partial(transfer, drain=3.0),
    "fet, output": output,
    "mos traps, conductance": conductance,
    "mos traps, high and low": high_low,
}
