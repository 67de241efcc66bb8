"""What a procedure may ask of a thermostat."""

import math
from abc import abstractmethod
from typing import ClassVar

from benchrig.accuracy.record import USUAL_THERMOMETER
from benchrig.errors import InstrumentError
from benchrig.instruments.roles.base import Role, RoleSpec
from benchrig.settings import Setting

#: No stage moves this far, in K, between the bench's reading and the start of a ramp just after.
_MOST_JUMP = 2.0


class SensorFault(InstrumentError):
    """A temperature reading is invalid. The next one may be good."""


class Thermostat(Role):
    """A temperature controller, or an operator with a bath."""

    ROLE_SPEC = RoleSpec(
        "temperature controller",
        usual_name="thermostat",
        guard="benchrig.bench.guards.thermostat:GuardedThermostat",
        keys={"accuracy": Setting("The standard uncertainty of its readings", "K", low=0, high=50)},
        shutdown="at-close",
        most=1,
    )
    #: The least and most ramp rate in K/min, or None if the bench must move its setpoint.
    RATES: ClassVar[tuple[float, float] | None] = None
    #: Its least and most setpoint, in K.
    SPAN: ClassVar[tuple[float, float]] = 0.0, math.inf
    #: How long a reading is reused during a sweep, in s.
    READ_INTERVAL: ClassVar[float] = 1.0
    #: The standard uncertainty of its readings' common offset in K, unless the bench file says.
    offset_uncertainty = USUAL_THERMOMETER
    #: The control sensor's latest reading that the bench has checked, in K.
    checked_kelvin = math.nan

    @abstractmethod
    def go_to(self, kelvin: float, rate: float | None, cut_off: float) -> None:
        """Start towards a temperature. Above `cut_off` the heater shall go off by itself."""

    @abstractmethod
    def temperatures(self) -> tuple[float, ...]:
        """Return each sensor's reading, the sample's first. Raise for a sensor or heater fault."""

    def check_target(self, kelvin: float) -> None:
        """Raise `LimitError` if a limit in the controller itself would cut the heater off."""

    def heater_output(self) -> float | None:
        """Return the heater's output in percent of its range, or None if it cannot be asked."""
        return None

    def unless_wild(self, kelvin: float) -> float:
        """Return a reading of the control sensor to start a ramp from, or raise `SensorFault`."""
        if abs(kelvin - self.checked_kelvin) > _MOST_JUMP:
            raise SensorFault(f"The reading jumped from {self.checked_kelvin:g} to {kelvin:g} K.")
        return kelvin
