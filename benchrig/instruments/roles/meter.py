"""The role of a meter, which only reads."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

from benchrig.accuracy.meters import Ranges, range_holding
from benchrig.instruments.platinum import PLATINUM_SENSORS
from benchrig.instruments.roles.base import CONNECTED_TO, Role, RoleSpec, SafeState
from benchrig.instruments.roles.source_meter import MAINS_CYCLE
from benchrig.settings import Setting

MeterFunction = Literal["voltage", "current", "resistance", "temperature"]
METER_UNITS: Mapping[MeterFunction, str] = {
    "voltage": "V",
    "current": "A",
    "resistance": "Ω",
    "temperature": "K",
}
METER_KEYS = {
    **CONNECTED_TO,
    "measures": Setting(
        "What its leads are wired for, if it has several functions",
        kind="word",
        words=tuple(METER_UNITS),
    ),
    "sensor": Setting(
        "The thermometer on the specimen that it reads, with four wires",
        kind="word",
        words=tuple(PLATINUM_SENSORS),
    ),
}


@dataclass(frozen=True)
class MeterAbilities:
    """What a meter can read, and what it does to the circuit.

    Args:
        ranges: For each function, the usual one first, its ranges with their accuracy. They are
            empty if unknown.
        burden: By the size of a current range, the voltage that it drops at full scale.
        input_resistance: By the size of a voltage range, in Ω.
        most_input: By function, what damages its input, in V or A.
        nplc: The least and most integration time, in mains cycles.
        has_zero_check: Whether it can shunt its own input, and then read what looks like a leak.
    """

    ranges: Mapping[MeterFunction, Ranges]
    burden: Mapping[float, float] = field(default_factory=dict)
    input_resistance: Mapping[float, float] = field(default_factory=dict)
    most_input: Mapping[MeterFunction, float] = field(default_factory=dict)
    nplc: tuple[float, float] = (0.01, 10.0)
    has_zero_check: bool = False

    def resistance(self, function: MeterFunction, value: float) -> float:
        """Return the resistance between its terminals on the range that holds a value, in Ω."""
        ranges = self.ranges.get(function)
        size = range_holding(value, ranges).size if ranges else math.inf
        if function == "current":
            return self.burden.get(size, 0.0) / size
        return self.input_resistance.get(size, math.inf)


@dataclass(frozen=True)
class MeterSetup:
    """`measure_range` is a value that the range must hold, or None for autorange.

    `four_wire` applies to a resistance. A meter without a filter averages readings in its driver.
    """

    function: MeterFunction
    nplc: float = 1.0
    averaging: int = 1
    measure_range: float | None = None
    four_wire: bool = False

    @property
    def reading_time(self) -> float:
        """Roughly, in s, at 50 Hz mains."""
        return self.averaging * (MAINS_CYCLE * self.nplc + 0.002)


class MeterReading(NamedTuple):
    """A value in V, A, Ω or K. On overflow it is NaN, and the flag is `OVERLOAD`."""

    value: float
    flag: int


class Meter(Role):
    """A multimeter, picoammeter, electrometer or nanovoltmeter.

    A driver that is a `Supply` too names that role first among its bases.
    """

    ROLE_SPEC = RoleSpec(
        "meter",
        usual_name="dmm",
        guard="benchrig.bench.guards.meter:GuardedMeter",
        keys=METER_KEYS,
    )
    METER: ClassVar[MeterAbilities]

    @classmethod
    def meter_abilities(cls, options: Mapping[str, Any]) -> MeterAbilities:
        """Return `METER`, unless the abilities depend on its keys in the bench file."""
        return cls.METER

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """Most meters have nothing to switch off."""
        return SafeState()

    @abstractmethod
    def configure_meter(self, setup: MeterSetup) -> dict[str, Any]:
        """Get ready to read, with any null and zero check off. Return the settings as read back.

        It leaves any output of the same instrument as it is.
        """

    @abstractmethod
    def take_reading(self) -> MeterReading:
        """Trigger a new reading. Raise `StateChanged` for one taken with zero check on."""
