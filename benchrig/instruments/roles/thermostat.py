"""What a procedure may ask of a thermostat."""

from abc import abstractmethod
from typing import ClassVar

from benchrig.accuracy.record import USUAL_THERMOMETER
from benchrig.errors import InstrumentError
from benchrig.instruments.roles.base import Role


class SensorFault(InstrumentError):
    """A temperature reading is invalid. The next one may be good."""


class Thermostat(Role):
    #: The least and most ramp rate in K/min, or None if the bench must move its setpoint.
    RATES: ClassVar[tuple[float, float] | None] = None
    #: How long a reading is reused during a sweep, in s.
    READ_INTERVAL: ClassVar[float] = 1.0
    #: The standard uncertainty of its readings' common offset in K, unless the bench file says.
    offset_uncertainty = USUAL_THERMOMETER

    @abstractmethod
    def go_to(self, kelvin: float, rate: float | None, cut_off: float) -> None:
        """Start towards a temperature. Above `cut_off` the heater shall go off by itself."""

    @abstractmethod
    def temperatures(self) -> tuple[float, ...]:
        """Return each sensor's reading, the sample's first. Raise for a sensor or heater fault."""

    def check_target(self, kelvin: float) -> None:
        """Raise `LimitError` if a limit in the controller itself would cut the heater off."""
