"""What a procedure may ask of a source meter."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from benchrig.accuracy import MeterAccuracy
from benchrig.instruments.roles.base import CONNECTED_TO, Quantity, Role, RoleSpec

#: In s, at 50 Hz. At 60 Hz a reading is only shorter.
MAINS_CYCLE = 0.02


@dataclass(frozen=True)
class SourceAbilities:
    """Ranges are (least, most). `corners` are the (V, A) that can be reached together.

    Two channels of one unit keep within `shared_corners`, with their currents added. A meter that
    has no filter averages by integrating for longer. One without sense terminals cannot measure
    with four wires.
    """

    corners: tuple[tuple[float, float], ...]
    current_compliance: tuple[float, float]
    voltage_compliance: tuple[float, float]
    nplc: tuple[float, float] = (0.01, 10.0)
    has_filter: bool = True
    shared_corners: tuple[tuple[float, float], ...] = ()
    has_sense: bool = True


@dataclass(frozen=True)
class SourceSetup:
    """How a source meter is set up: it forces the `quantity`, "voltage" or "current".

    The `compliance` bounds the other, in A or V. A range of None is automatic. A `floating`
    terminal is left open when the output is off.
    """

    quantity: Quantity
    compliance: float
    nplc: float = 1.0
    averaging: int = 1
    four_wire: bool = False
    source_range: float | None = None
    measure_range: float | None = None
    floating: bool = False

    @property
    def reading_time(self) -> float:
        """Roughly, at 50 Hz mains."""
        return self.averaging * (MAINS_CYCLE * self.nplc + 0.002)

    @property
    def integration_time(self) -> float:
        return self.averaging * MAINS_CYCLE * self.nplc

    @property
    def limited(self) -> Quantity:
        """The quantity that the compliance bounds."""
        return "current" if self.quantity == "voltage" else "voltage"

    def corner(self, reach: float) -> tuple[float, float]:
        """Return the most volts and amperes, with levels up to `reach`."""
        return (reach, self.compliance) if self.quantity == "voltage" else (self.compliance, reach)


class SourceReading(NamedTuple):
    """One reading of a source meter: a voltage in V, a current in A, and its flag."""

    voltage: float
    current: float
    flag: int


@dataclass(frozen=True)
class ListAbilities:
    """What a source meter can do with a list that it times itself.

    `overhead` is what a point takes beside its delay and integration. Times are in s.
    """

    most_points: int
    overhead: float
    least_pulse: float | None = None

    def point_time(self, setup: SourceSetup, delay: float) -> float:
        return delay + setup.integration_time + self.overhead


@dataclass(frozen=True)
class Pulse:
    """Pulses need fixed ranges. `measure_ranges` has one for each channel that reads."""

    width: float
    period: float
    source_range: float
    measure_ranges: tuple[float, ...]


@dataclass(frozen=True)
class SourceList:
    """Levels for an instrument to time. Each reading begins `delay` after its level."""

    levels: Sequence[float]
    delay: float
    pulse: Pulse | None = None

    @property
    def last_level(self) -> float:
        """Where it leaves the output."""
        return 0.0 if self.pulse else self.levels[-1]


class ListPoint(NamedTuple):
    """Each channel's reading, and their `time` on the bench's clock."""

    time: float
    readings: tuple[SourceReading, ...]


class SourceMeter(Role):
    """A source-measure unit (SMU): it forces a voltage or a current, and measures both."""

    ROLE_SPEC = RoleSpec(
        "SMU",
        usual_name="smu",
        guard="benchrig.bench.guards.source_meter:GuardedSource",
        keys=CONNECTED_TO,
    )
    abilities: SourceAbilities
    #: Without one, its readings are taken to be those of a good bench meter.
    data_sheet: MeterAccuracy | None = None
    #: Whether, as it is set up, its last reading's range limits the output until the next one.
    holds_range = False
    #: Counts the readings that needed a higher range, and so found the output limited.
    range_rises = 0
    #: None if it cannot run a list by itself.
    lists: ListAbilities | None = None
    #: The voltage above which its interlock must be closed, if it has one.
    interlocked_above: float | None = None
    #: The voltages that its overvoltage protection can be set to, lowest first.
    protection_levels: tuple[float, ...] = ()

    def interlock_is_open(self) -> bool:
        return False

    def set_protection(self, volts: float | None) -> None:
        """Bound the output's voltage by one of `protection_levels`, or with None by none."""

    def programmed_level(self) -> float | None:
        """Return the level that the instrument says it is set to, or None if it cannot say."""
        return None

    def run_list(self, plan: SourceList, beside: Sequence["SourceMeter"] = ()) -> list[ListPoint]:
        """Run a list with the output on. Other channels, `beside` it, read at the same moments.

        Its delay and ranges may stay in force until the next `configure`.
        """
        raise NotImplementedError

    def abort_list(self) -> None:
        """End any list, and leave the output on."""

    def open_range(self) -> None:
        """Lift the limit of a held range until the next reading."""

    @abstractmethod
    def configure(self, setup: SourceSetup) -> dict[str, Any]:
        """Leave the output off at level 0, and return the settings as read back."""

    @abstractmethod
    def set_level(self, level: float) -> None: ...

    @abstractmethod
    def switch_on(self) -> None: ...

    @abstractmethod
    def measure(self) -> SourceReading:
        """Return both quantities as measured, never as programmed."""

    @abstractmethod
    def wait_until_done(self) -> None:
        """Return once the instrument has carried out every command."""
