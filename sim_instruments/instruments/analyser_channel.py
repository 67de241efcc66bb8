"""One source-measure unit of a simulated parameter analyser, whatever its mainframe speaks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from benchrig.accuracy import MeterAccuracy
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.instruments.source_meter import (
    OVERFLOW,
    Corners,
    noisy,
    range_for,
    sizes_of,
)
from benchrig.sim_instruments.operating_point import OPEN, Drive
from benchrig.sim_instruments.protocols.instrument import SimInstrument

#: The letter in a command, and the names of that quantity.
_FUNCTIONS = {"V": ("VOLT", "voltage"), "I": ("CURR", "current")}


@dataclass(frozen=True)
class Card:
    """A kind of unit. `least_range` is its lowest current range, in A."""

    model: str
    sheet: MeterAccuracy
    corners: Corners
    least_range: float
    has_sense: bool = True

    def reaches(self, letter: str, level: float, limit: float) -> bool:
        volts, amps = (abs(level), limit) if letter == "V" else (limit, abs(level))
        return any(volts <= v and amps <= a for v, a in self.corners)


class Unit(SimInstrument):
    """Forces `level` of the quantity with the letter `forced`, or is open if that is None.

    Its sense leads are wired if it has them. An open one leaves it sensing at its own terminals.
    """

    def __init__(
        self, mainframe: str, number: int, card: Card, circuit: Circuit, seed: int
    ) -> None:
        self.number, self.card = number, card
        super().__init__(f"{mainframe}.{chr(ord('a') + number - 1)}", circuit, seed)
        circuit.sources[self.name] = self.drive

    def reset(self) -> None:
        self.forced: str | None = None
        self.level = self.limit = 0.0
        self.ceiling = float(max(self.card.corners)[0])

    @property
    def most_voltage(self) -> float:
        return {"V": abs(self.level), "I": self.limit, None: 0.0}[self.forced]

    @property
    def is_limited(self) -> bool:
        return self.forced is not None and self.circuit.operating(self.name).limited

    def force(self, letter: str, level: float, limit: float) -> None:
        self.forced, self.level, self.limit = letter, level, limit

    def drive(self) -> Drive:
        if self.forced is None:
            return OPEN
        senses = self.card.has_sense and not self.circuit.sense_open
        return Drive(self.forced == "V", self.level, self.limit, senses, ceiling=self.ceiling)

    def ranges(self, letter: str) -> Sequence[float]:
        sizes = sizes_of(self.card.sheet)[_FUNCTIONS[letter][0]]
        most = max(corner[letter == "I"] for corner in self.card.corners)
        return [size for size in sizes if self.card.least_range <= size <= most]

    def read(
        self, letter: str, cycles: float, floor: float = 0.0, *, is_fixed: bool = False
    ) -> tuple[float, float]:
        """Return a reading and its range, which is at least `floor`."""
        function, quantity = _FUNCTIONS[letter]
        value = getattr(self.circuit.operating(self.name), quantity)
        size = floor if is_fixed else range_for(max(abs(value), floor), self.ranges(letter))
        value = self.calibration.metered(value, function, size, self.card.sheet.ranges(quantity))
        value = noisy(value, function, size, cycles, self.random)
        return OVERFLOW if is_fixed and abs(value) > size else value, size


class Mainframe(SimInstrument):
    """Holds the `CARDS` by channel number."""

    BENCH_NAME = "smu"
    CARDS: ClassVar[Mapping[int, Card]]

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        self.units = {n: Unit(name, n, card, circuit, seed) for n, card in self.CARDS.items()}
        super().__init__(name, circuit, seed)

    def reset(self) -> None:
        super().reset()
        for unit in self.units.values():
            unit.reset()

    def live_units(self) -> list[Unit]:
        return [unit for unit in self.units.values() if unit.forced]

    def outputs_on(self) -> list[str]:
        return [unit.name for unit in self.live_units()]

    def status_letter(self, unit: Unit, value: float) -> str:
        """Return the most urgent: overflow, this unit in compliance, another one, or normal."""
        if value == OVERFLOW:
            return "V"
        if unit.is_limited:
            return "C"
        return "T" if any(each.is_limited for each in self.live_units()) else "N"


def engineering(value: float, digits: int) -> str:
    """Write a number with a sign, and an exponent that is a multiple of three."""
    mantissa, exponent = f"{value:+.{digits - 1}E}".split("E")
    shift = int(exponent) % 3
    return f"{float(mantissa) * 10**shift:+.{digits - 1 - shift}f}E{int(exponent) - shift:+03d}"
