"""What a procedure may ask of a bridge."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from benchrig.accuracy import BridgeAccuracy
from benchrig.instruments.roles.base import CONNECTED_TO, Role, RoleSpec
from benchrig.settings import Setting

Aperture = Literal["short", "medium", "long"]


@dataclass(frozen=True)
class BridgeAbilities:
    """What a model of bridge can do: its frequencies in Hz, and its signal and bias in V.

    `times` are seconds per reading at 100 Hz, 1 kHz, 10 kHz and 1 MHz.
    """

    frequency: tuple[float, float]
    signal: tuple[float, float]
    times: Mapping[str, tuple[float, float, float, float]]
    most_bias: float = 40.0
    #: Without the bias option, the only levels that it has.
    fixed_biases: tuple[float, ...] = ()
    #: Its own bias has no compliance. It comes through this resistance, and gives this at most.
    bias_resistance: float = 100.0
    most_bias_current: float = 0.1


@dataclass(frozen=True)
class BridgeSetup:
    """How a bridge is set up for a sweep."""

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
    """An LCR meter: it measures an admittance with a small signal, on top of a bias."""

    ROLE_SPEC = RoleSpec(
        "LCR meter",
        usual_name="bridge",
        guard="benchrig.bench.guards.bridge:GuardedBridge",
        keys={
            **CONNECTED_TO,
            "bias_source": Setting("The SMU or supply that biases the specimen", kind="text"),
        },
    )
    abilities: BridgeAbilities
    #: Gives its limits for a signal and an aperture. Without it, those of a good bridge are taken.
    data_sheet: Callable[[float, str], BridgeAccuracy] | None = None

    def monitor_bias_current(self) -> None:
        """Have each reading measure the current of its own bias too, if it can."""

    def bias_current(self) -> float | None:
        """Return that current at the last reading, or None if it is not monitored."""
        return None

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
