"""The two kinds of specimen: a two-terminal junction, and a transistor."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from scipy.optimize import brentq

from benchrig import registry
from benchrig.models import bardeen
from benchrig.settings import Setting, parse_settings, split_assignments


def root(function: Callable[[float], float], one_end: float, other_end: float) -> float:
    return float(brentq(function, one_end, other_end, xtol=1e-13, maxiter=400))


def small_signal_admittance(
    current: Callable[[float], float], capacitance: float, voltage: float, frequency: float
) -> complex:
    above, below = current(voltage + 1e-5), current(voltage - 1e-5)
    return complex((above - below) / 2e-5, 2 * math.pi * frequency * capacitance)


def abrupt_capacitance(
    voltage: float, built_in_voltage: float, doping: float, permittivity: float
) -> float:
    """Return the capacitance per area, which stops growing at 90% of the built-in voltage."""
    reverse = max(-voltage, -0.9 * built_in_voltage)
    return float(bardeen.barrier_capacitance(reverse, built_in_voltage, doping, permittivity))


def abrupt_truth(capacitance: float, built_in_voltage: float, doping: float) -> dict[str, float]:
    """Return what `depletion` should find in an abrupt junction."""
    return {
        "zero_bias_capacitance": capacitance,
        "built_in_voltage": built_in_voltage,
        "grading": 0.5,
        "doping": doping,
    }


@dataclass
class Specimen:
    """A junction behind a series resistance. Forward voltage and current are positive.

    `temperature` is where it rests while no thermostat controls it. `contact_resistance` is that
    of its bond wires, which 4-wire sensing removes. With a `thermal_resistance` in K/W it heats
    itself, with the time constant `thermal_time`.
    """

    temperature: float = 300.0
    series_resistance: float = 0.0
    contact_resistance: float = 0.0
    thermal_resistance: float = field(default=0.0, kw_only=True)
    thermal_time: float = field(default=0.02, kw_only=True)

    def junction_current(self, voltage: float, kelvin: float) -> float:
        """Return the current at a voltage across the junction. It must rise with the voltage."""
        raise NotImplementedError

    def capacitance(self, voltage: float, kelvin: float) -> float:
        return 0.0

    def junction_admittance(self, voltage: float, frequency: float, kelvin: float) -> complex:
        capacitance = self.capacitance(voltage, kelvin)
        return small_signal_admittance(
            lambda v: self.junction_current(v, kelvin), capacitance, voltage, frequency
        )

    def settings(self) -> dict[str, dict[str, Any]]:
        """Return settings that suit this specimen, by procedure: what a datasheet would tell."""
        return {}

    def truth(self, analysis: str, kelvin: float | None = None) -> dict[str, float]:
        """Return what an analysis should find. Nothing that fits may call this."""
        return {}

    def age(self, seconds: float, kelvin: float, voltage: float) -> None:
        """Let time pass, for a specimen that remembers its past."""

    def junction_voltage(self, voltage: float, kelvin: float, lead: float = 0.0) -> float:
        resistance = self.series_resistance + lead
        if resistance == 0 or voltage == 0:
            return voltage
        return root(
            lambda v: v + resistance * self.junction_current(v, kelvin) - voltage, 0, voltage
        )

    def current(self, voltage: float, kelvin: float, lead: float = 0.0) -> float:
        """Return the current at the terminals, behind `lead` ohms more."""
        return self.junction_current(self.junction_voltage(voltage, kelvin, lead), kelvin)

    def admittance(
        self, voltage: float, frequency: float, kelvin: float, lead: float = 0.0
    ) -> complex:
        """Return the small-signal admittance, when the bias comes through `lead` ohms."""
        bias = self.junction_voltage(voltage, kelvin, lead)
        junction = self.junction_admittance(bias, frequency, kelvin)
        return junction / (1 + self.series_resistance * junction)


@dataclass
class Transistor(Specimen):
    """Written as an n-p-n: biases are reverse biases, and currents flow into their terminal.

    As a two-terminal specimen it is emitter and collector together against the base.
    """

    #: −1 turns every voltage and current round, for a p-n-p.
    SIGN: ClassVar[int] = 1

    def emitter_current(self, emitter_bias: float, collector_bias: float, kelvin: float) -> float:
        raise NotImplementedError

    def collector_current(
        self, emitter_current: float, collector_bias: float, kelvin: float
    ) -> float:
        raise NotImplementedError

    def channel_conductance(self, bias: float, kelvin: float) -> float:
        """Return the conductance from emitter to collector, with both at `bias`."""
        return 0.0

    def junction_current(self, voltage: float, kelvin: float) -> float:
        bias = self.SIGN * voltage
        emitter = self.emitter_current(bias, bias, kelvin)
        return self.SIGN * (emitter + self.collector_current(emitter, bias, kelvin))


def parameters_of(kind: type[Specimen]) -> dict[str, Setting]:
    """Return a specimen's true values as settings."""
    return {
        each.name: Setting("", low=0, positive=each.default != 0 and _must_be_positive(each.name))
        for each in fields(kind)
        if isinstance(each.default, int | float)
    }


def _must_be_positive(name: str) -> bool:
    return not name.endswith(("resistance", "fraction", "conductance", "state_density", "humidity"))


def specimen_from(description: str) -> Specimen:
    """Make a specimen from `NAME` or `NAME:parameter=value,parameter=value`."""
    name, _, changes = description.partition(":")
    kind: type[Specimen] = registry.lookup("specimen", name)
    given = split_assignments(filter(None, changes.split(",")))
    return kind(**parse_settings(name, given, parameters_of(kind)))
