"""The base classes of specimens, and how one is made from its name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from benchrig import registry
from benchrig.errors import InstrumentError
from benchrig.models import bardeen
from benchrig.settings import Setting, parse_settings, split_assignments
from benchrig.sim_instruments.operating_point import Feed, Operating, solve_terminals
from benchrig.sim_instruments.operating_point import root as root

#: The metadata of a field that may be negative.
SIGNED = {"signed": True}
#: An exponential levels off here, at 1e260, as in `benchrig.models`.
_LARGEST_EXPONENT = 600.0


class Unsolved(InstrumentError):
    """The specimen has no operating point that can be found."""


def junction_law(exponent: float) -> float:
    """Return e^x − 1 of one number, several times faster than NumPy does, and without overflow."""
    return math.expm1(min(exponent, _LARGEST_EXPONENT))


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

    A specimen with more terminals lists them in `TERMINALS`, and gives `current_into`.
    """

    #: The last one that no instrument is connected to goes to LO. The other free ones float.
    TERMINALS: ClassVar[tuple[str, ...]] = ("anode", "cathode")
    #: Where the source meters go, in their order, if nothing else is said. Or the first terminal.
    USUAL_TERMINALS: ClassVar[tuple[str, ...]] = ()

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

    def terminal_names(self) -> tuple[str, ...]:
        return self.TERMINALS

    def is_two_terminal(self) -> bool:
        """Return whether `current` and `admittance` tell all that it does."""
        return len(self.TERMINALS) == 2

    def current_into(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        """Return the current into a terminal, given every terminal's voltage.

        It must rise with that terminal's own voltage.
        """
        anode, cathode = self.TERMINALS
        current = self.current(voltages[anode] - voltages[cathode], kelvin)
        return current if terminal == anode else -current

    def capacitance_at(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        """Return the capacitance from a terminal to all the others together."""
        return 0.0

    def operating_points(
        self, feeds: Mapping[str, Feed], grounded: str | None, kelvin: float
    ) -> dict[str, Operating]:
        """Return the DC operating point of what feeds each terminal, with `grounded` at LO."""
        return solve_terminals(
            feeds, grounded, lambda terminal, volts: self.current_into(terminal, volts, kelvin)
        )

    def admittance_at(
        self,
        terminal: str,
        feeds: Mapping[str, Feed],
        grounded: str | None,
        frequency: float,
        kelvin: float,
    ) -> complex:
        """Return the small-signal admittance from a terminal to all the others together."""
        points = self.operating_points(feeds, grounded, kelvin)
        voltages = {name: feeds[name].terminal_voltage(at) for name, at in points.items()}
        voltages |= {} if grounded is None else {grounded: 0.0}
        if self.is_two_terminal():
            anode, cathode = self.TERMINALS
            return self.admittance(voltages[anode] - voltages[cathode], frequency, kelvin)
        return small_signal_admittance(
            lambda v: self.current_into(terminal, voltages | {terminal: v}, kelvin),
            self.capacitance_at(terminal, voltages, kelvin),
            voltages[terminal],
            frequency,
        )


@dataclass
class Transistor(Specimen):
    """A bipolar transistor, given by its emitter and collector currents.

    Written as an n-p-n: biases are reverse biases, and currents flow into their terminal.

    As a two-terminal specimen it is emitter and collector together against the base.
    """

    TERMINALS: ClassVar[tuple[str, ...]] = ("base", "collector", "emitter")
    USUAL_TERMINALS: ClassVar[tuple[str, ...]] = ("collector", "base")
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

    def current_into(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        sign, base = self.SIGN, voltages["base"]
        collector_bias = sign * (voltages["collector"] - base)
        emitter = self.emitter_current(sign * (voltages["emitter"] - base), collector_bias, kelvin)
        if terminal == "emitter":
            return sign * emitter
        collector = self.collector_current(emitter, collector_bias, kelvin)
        return sign * (collector if terminal == "collector" else -emitter - collector)

    def capacitance_at(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        """Give each junction half of what `capacitance` gives for both."""
        return sum(
            self.capacitance(voltages[junction] - voltages["base"], kelvin) / 2
            for junction in ("emitter", "collector")
            if terminal in (junction, "base")
        )


def parameters_of(kind: type[Specimen]) -> dict[str, Setting]:
    """Return a specimen's true values as settings."""
    return {
        each.name: Setting("")
        if each.metadata.get("signed")
        else Setting("", low=0, positive=each.default != 0 and _must_be_positive(each.name))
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
