"""What a procedure may ask of a source meter, a bridge and a thermostat."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

from benchrig.errors import InstrumentError
from benchrig.instruments.link import Address
from benchrig.settings import Setting

Quantity = Literal["voltage", "current"]
UNITS = {"voltage": "V", "current": "A"}
Aperture = Literal["short", "medium", "long"]
#: Choices made on an instrument's panel, by name.
Panel = dict[str, float | str]


class SensorFault(InstrumentError):
    """A temperature reading is invalid. The next one may be good."""


@dataclass(frozen=True)
class SafeState:
    """`commands` switch the instrument off. Each of `queries` then gives 0."""

    commands: tuple[str, ...] = ()
    queries: tuple[str, ...] = ()


class Role(ABC):
    """What every instrument offers. `OPTIONS` are its own keys in the bench file.

    A driver may leave out the methods that are not abstract.
    """

    ADDRESS: ClassVar[Address | None] = Address()
    OPTIONS: ClassVar[Mapping[str, Setting]] = {}
    identity = ""

    @classmethod
    @abstractmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """Return plain commands, so that another process can send them if this one is killed."""

    @abstractmethod
    def state(self) -> dict[str, str]:
        """Describe the present state without changing it."""

    def verify_state(self) -> bool:
        """Raise if it no longer holds what it was set to. Return whether that could be asked."""
        return False

    def found_on(self) -> tuple[Quantity, float] | None:
        """Return the level of an output that is on, and get ready to step it down."""
        return None

    def panel_choices(self) -> Panel:
        """Return the choices on its panel that a run keeps, and a power cycle loses."""
        return {}

    def restore_panel(self, kept: Panel) -> list[str]:
        """Make again the choices that have fallen back to their defaults, and name them."""
        return []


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


@dataclass(frozen=True)
class BridgeAbilities:
    """`times` are seconds per reading at 100 Hz, 1 kHz, 10 kHz and 1 MHz."""

    frequency: tuple[float, float]
    signal: tuple[float, float]
    times: Mapping[str, tuple[float, float, float, float]]
    most_bias: float = 40.0
    #: Without the bias option, the only levels that it has.
    fixed_biases: tuple[float, ...] = ()


@dataclass(frozen=True)
class BridgeSetup:
    signal: float = 0.03
    aperture: Aperture = "medium"
    averaging: int = 1
    impedance_range: float | None = None
    #: None leaves the open/short correction as it is.
    corrected: bool | None = None
    #: Whether the bias current is kept out of the measuring circuit. None leaves that as it is.
    isolated: bool | None = None


class BridgeReading(NamedTuple):
    """The parallel capacitance and conductance, from which every other format follows."""

    capacitance: float
    conductance: float
    flag: int


class Bridge(Role):
    abilities: BridgeAbilities

    @abstractmethod
    def configure(self, setup: BridgeSetup) -> dict[str, Any]:
        """Leave the bias off at 0 V, and return the settings as read back."""

    @abstractmethod
    def set_frequency(self, frequency: float) -> float:
        """Return the frequency that the bridge really took."""

    @abstractmethod
    def set_bias(self, voltage: float) -> float:
        """Return the bias that the bridge really took."""

    @abstractmethod
    def switch_on(self) -> None: ...

    @abstractmethod
    def measure(self) -> BridgeReading:
        """Trigger a new reading and return it."""

    @abstractmethod
    def measure_standard(self, standard: Literal["open", "short"]) -> None:
        """Measure the empty or shorted fixture, for correction."""


class Thermostat(Role):
    #: The least and most ramp rate in K/min, or None if it cannot ramp.
    RATES: ClassVar[tuple[float, float] | None] = None
    #: How long a reading is reused during a sweep, in s.
    READ_INTERVAL: ClassVar[float] = 1.0

    @abstractmethod
    def go_to(self, kelvin: float, rate: float | None, cut_off: float) -> None:
        """Start towards a temperature. Above `cut_off` the heater shall go off by itself."""

    @abstractmethod
    def temperatures(self) -> tuple[float, ...]:
        """Return each sensor's reading, the sample's first. Raise for a sensor or heater fault."""

    def check_target(self, kelvin: float) -> None:
        """Raise `LimitError` if a limit in the controller itself would cut the heater off."""


def reading(value: float) -> float:
    """Turn the sentinels for overflow and for no reading into NaN."""
    return value if abs(value) < 9e37 else math.nan
