"""What a procedure may ask of a source meter."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from benchrig.accuracy import MeterAccuracy
from benchrig.instruments.roles.base import Quantity, Role


@dataclass(frozen=True)
class SourceAbilities:
    """Ranges are (least, most). `corners` are the (V, A) that can be reached together."""

    corners: tuple[tuple[float, float], ...]
    current_compliance: tuple[float, float]
    voltage_compliance: tuple[float, float]
    nplc: tuple[float, float] = (0.01, 10.0)


@dataclass(frozen=True)
class SourceSetup:
    """A range of None is automatic. A `floating` terminal is left open when the output is off."""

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
        return self.averaging * (0.02 * self.nplc + 0.002)


class SourceReading(NamedTuple):
    voltage: float
    current: float
    flag: int


class SourceMeter(Role):
    abilities: SourceAbilities
    #: Without one, its readings are taken to be those of a good bench meter.
    data_sheet: MeterAccuracy | None = None
    #: Whether, as it is set up, its last reading's range limits the output until the next one.
    holds_range = False
    #: Counts the readings that needed a higher range, and so found the output limited.
    range_rises = 0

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
