"""What Oxford's temperature controllers share. They answer every command, and keep no errors."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from benchrig.instruments.driver import Driver
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import ATTEMPTS, LinkError
from benchrig.instruments.roles import SensorFault, Thermostat
from benchrig.settings import Setting

ON_EXIT = Setting("off (default), or hold the setpoint", kind="word", words=("off", "hold"))
#: A controller shows a new setting, or a new reading, within this time, in s.
UPDATE_TIME = 0.3


@dataclass(frozen=True)
class SetpointRamp:
    """A change of setpoint that is under way, in K.

    The setpoint lies between `start` and `goal`, and is at the goal by the time `due`.
    """

    start: float
    goal: float
    due: float = -math.inf


class Oxford(Driver, Thermostat):
    """The base of Oxford's temperature controllers."""

    #: A setpoint reads back within this, in K.
    _SETPOINT_ROUNDING: ClassVar[float]
    #: The sensors to read: the sample's first, and the control sensor last.
    _inputs: tuple[str, ...] = ()
    _heating = False
    _course: SetpointRamp | None = None
    _unaccounted = 0

    def _kelvin(self, sensor: str) -> float:
        """Return a sensor's reading, or NaN."""
        raise NotImplementedError

    def _setpoint(self) -> float:
        raise NotImplementedError

    def _is_automatic(self) -> bool:
        raise NotImplementedError

    def _heater_share(self) -> float:
        """Return the heater's output, in percent."""
        raise NotImplementedError

    def heater_output(self) -> float:
        return self._heater_share()

    def _loop_changes(self) -> list[str]:
        """Say how the loop, apart from its setpoint, differs from what it was set to."""
        return [] if self._is_automatic() else ["the heater is off, or in manual"]

    def _aim(self, kelvin: float, rate: float | None) -> SetpointRamp:
        """Set the target, and close the loop unless it is `_heating`."""
        raise NotImplementedError

    def _refusal(self, command: str) -> str | None:
        """Send a setting. Return the reply if that refuses it."""
        raise NotImplementedError

    def send(self, *commands: str) -> None:
        for command in commands:
            if refusal := self._refusal(command):
                raise self._refused(command, refusal)

    def _refused(self, command: str, reply: str) -> LinkError:
        return LinkError(
            self.link,
            f"'{self.link.name}' refused '{command}' with '{reply}'. Check that against its "
            "manual, and the bench file.",
        )

    def write(self, command: str, **_: Any) -> None:
        self.link.unaccounted += 1
        self.send(command)

    def pop_error(self) -> None:
        return None

    def is_on(self) -> bool:
        return not self.safe_state(self.bench_options).is_confirmed_by(self.link)

    def go_to(self, kelvin: float, rate: float | None, cut_off: float) -> None:
        """Neither takes a `cut_off` from a computer."""
        self._course = None
        for tries_left in reversed(range(ATTEMPTS)):
            faults = self.link.faults
            try:
                self._course = self._aim(kelvin, rate)
                break
            except LinkError:  # a power cycle in between may be why it was refused
                if self.link.faults == faults or self.link.is_lost or not tries_left:
                    raise
        self._heating, self._unaccounted = True, self.link.unaccounted

    def _confirm_setpoint(self, sent: float) -> None:
        if not self._holds_setpoint(SetpointRamp(sent, sent), self._setpoint()):
            self.link.clock.sleep(UPDATE_TIME)
            if not self._holds_setpoint(SetpointRamp(sent, sent), held := self._setpoint()):
                raise LinkError(
                    self.link,
                    f"On '{self.link.name}', the setpoint is {held:g} K after being sent {sent:g} "
                    "K. Its control sensor has a limit, or its panel was used.",
                )

    def _holds_setpoint(self, course: SetpointRamp, setpoint: float) -> bool:
        start = course.start if self.link.clock.now() < course.due else course.goal
        low, high = sorted((start, course.goal))
        return low - self._SETPOINT_ROUNDING <= setpoint <= high + self._SETPOINT_ROUNDING

    def temperatures(self) -> tuple[float, ...]:
        kelvins = tuple(map(self._valid_kelvin, self._inputs))
        self.verify_state()
        return kelvins

    def _valid_kelvin(self, sensor: str) -> float:
        if not (kelvin := self._kelvin(sensor)) > 0:
            raise SensorFault(
                f"Sensor {sensor} of '{self.link.name}' gives no temperature. Check its wiring "
                "and curve, and its name in the bench file."
            )
        return kelvin

    def verify_state(self) -> bool:
        if self._heating and self._changes():
            self.link.clock.sleep(UPDATE_TIME)
            if changes := self._changes():
                self._heating = False
                raise StateChanged(self.link, changes)
        return True

    def _changes(self) -> list[str]:
        changes = self._loop_changes()
        if self._unaccounted != self.link.unaccounted:  # a lab's own code has taken the controls
            self._course = None
        if self._course and not self._holds_setpoint(self._course, setpoint := self._setpoint()):
            changes.append(f"the setpoint is {setpoint:g} K, not {self._course.goal:g} K")
        return changes

    def state(self) -> dict[str, str]:
        kelvins = {f"sensor {sensor}": self._kelvin(sensor) for sensor in self._inputs}
        state = {
            name: f"{kelvin:g} K" if kelvin > 0 else "fault" for name, kelvin in kelvins.items()
        }
        share = self._heater_share()
        manual = f"manual at {share:g} %" if share else "off"
        heater = f"automatic at {share:g} %" if self._is_automatic() else manual
        return state | {"setpoint": f"{self._setpoint():g}", "heater": heater}
