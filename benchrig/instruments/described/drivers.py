"""The drivers of described instruments: one for each role, which sends what the file says."""

import math
import re
import statistics
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from benchrig.accuracy import RangeAccuracy
from benchrig.errors import InstrumentError, LimitError
from benchrig.flags import GOOD, OVERLOAD
from benchrig.instruments.described.description import Description
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import Link, LinkError
from benchrig.instruments.platinum import ZERO_CELSIUS
from benchrig.instruments.replies import matching
from benchrig.instruments.roles import (
    LimitSpan,
    Meter,
    MeterAbilities,
    MeterReading,
    MeterSetup,
    Quantity,
    Role,
    SafeState,
    SensorFault,
    Supply,
    SupplyAbilities,
    SupplySetup,
    Thermostat,
)
from benchrig.instruments.roles.meter import METER_UNITS
from benchrig.units import format_quantity

_PRINTABLE = matching(r"[ -~]+")
_MOST_ERRORS = 30
#: Unless the file gives a resolution, a level reads back within this share of the full scale, and
#: a setpoint within this many K.
_USUAL_RESOLUTION, _USUAL_SETPOINT_STEP = 5e-4, 0.1
#: A limit reads back within this share of itself.
_LIMIT_TOLERANCE = 0.02
#: A chamber's sensor reads this far beyond its setpoints, in K. Further out, it is broken.
_BEYOND_SETPOINTS = 100.0
#: Without an accuracy, a meter is taken to be good to this many percent of the reading, and this
#: share of its full scale: a meter of four and a half digits.
_ASSUMED_GAIN, _ASSUMED_OFFSET = 0.5, 1e-4


class Described(Role):
    """What the three drivers share. `driver_for` makes a subclass with its `DESCRIPTION`."""

    DESCRIPTION: ClassVar[Description]
    IDENTITY: ClassVar[str]
    _is_set_up = False

    def __init__(self, link: Link, options: Mapping[str, Any]) -> None:
        self.link, self.identity = link, link.identify()
        if not re.search(self.IDENTITY, self.identity):
            raise InstrumentError(
                f"'{link.name}' at {link.address.resource} is {self.identity!r}, which the "
                f"identity in {type(self).__name__} does not match. Correct that, or the resource."
            )

    def _number(self, key: str, duration: float = 0.0) -> float:
        """Ask a query whose reply holds a number. A temperature comes back in K."""
        file = self.DESCRIPTION
        value = self.link.query(file.queries[key], file.forms[key].value_in, duration)
        return value + ZERO_CELSIUS * file.is_celsius

    def _is(self, key: str, yes: str, no: str) -> bool:
        """Ask a query whose reply is one of two."""
        replies = self.DESCRIPTION.replies
        either = matching(f"{replies[yes].pattern}|{replies[no].pattern}")
        return not replies[no].matches(self.link.query(self.DESCRIPTION.queries[key], either))

    def _errors(self) -> list[str]:
        file, found = self.DESCRIPTION, list[str]()
        while "error" in file.queries and len(found) < _MOST_ERRORS:
            reply = self.link.query(file.queries["error"], _PRINTABLE)
            if file.replies["no_error"].matches(reply):
                break
            found.append(reply)
        return found

    def _set_up(self, *commands: str) -> None:
        """Send commands, and raise if one is refused or `[verify]` then finds anything amiss."""
        self._is_set_up = False
        self._errors()  # which are older
        for command in commands:
            self.link.write(command)
            if errors := self._errors():
                raise self._amiss(f"refused '{command}' with {errors[0]}")
        if changes := self._unverified():
            raise self._amiss(f"is not as it should be: {'; '.join(changes)}")

    def _amiss(self, what: str) -> LinkError:
        advice = f"Check its panel, and {type(self).__name__} against its manual."
        return LinkError(self.link, f"'{self.link.name}' {what}. {advice}")

    def _unverified(self) -> list[str]:
        return [
            f"the reply to {query} is {reply!r}, not {wanted.example!r}"
            for query, wanted in self.DESCRIPTION.verify.items()
            if not wanted.matches(reply := self.link.query(query, _PRINTABLE))
        ]

    def _changes(self) -> list[str]:
        return self._unverified()

    def verify_state(self) -> bool:
        """A difference counts if it is there twice, since a reply can be hurt."""
        if self._is_set_up and self._changes() and (changes := self._changes()):
            raise StateChanged(self.link, changes)
        return self._is_set_up

    def _shown(self, value: float) -> str:
        return format_quantity(value, METER_UNITS[self.DESCRIPTION.quantity])


class DescribedMeter(Described, Meter):
    _setup: MeterSetup

    def configure_meter(self, setup: MeterSetup) -> dict[str, Any]:
        file = self.DESCRIPTION
        nplc = [each.filled(setup.nplc) for key, each in file.settings.items() if key == "set_nplc"]
        self._set_up(*file.sequences["setup"], *nplc)
        self._setup, self._is_set_up = setup, True
        return {}

    def take_reading(self) -> MeterReading:
        file = self.DESCRIPTION
        seconds = file.numbers.get("reading_time", replace(self._setup, averaging=1).reading_time)
        values = [self._number("read", seconds) for _ in range(self._setup.averaging)]
        self.verify_state()
        if all(file.span[0] <= each <= file.span[1] for each in values):
            return MeterReading(statistics.fmean(values), GOOD)
        return MeterReading(math.nan, OVERLOAD)

    def verify_state(self) -> bool:
        """Without `[verify]` it cannot tell, and so is set up again after a break."""
        return super().verify_state() and bool(self.DESCRIPTION.verify)

    def state(self) -> dict[str, str]:
        return {"reads": self.DESCRIPTION.quantity}


class _Switched(Described):
    """A supply or a thermostat: it has a level, and is on or off."""

    #: What messages call its level and its output.
    _NAMES: ClassVar[tuple[str, str]]
    _level, _should_be_on = 0.0, False

    def is_on(self) -> bool:
        return self._is("is_on", "on", "off")

    def _tolerance(self) -> float:
        raise NotImplementedError

    def _send_level(self, level: float) -> None:
        file = self.DESCRIPTION
        if not file.span[0] <= level <= file.span[1]:
            raise LimitError(f"'{self.link.name}' cannot be set to {self._shown(level)}.")
        shift, command = ZERO_CELSIUS * file.is_celsius, file.settings["set_level"]
        self._level = command.rounded(level - shift) + shift
        self.link.write(command.filled(level - shift))

    def switch_on(self) -> None:
        self._should_be_on = True
        for command in self.DESCRIPTION.sequences["on"]:
            self.link.write(command)
        if not self.is_on():
            raise self._amiss("did not switch on")

    def _changes(self) -> list[str]:
        (level, output), changes = self._NAMES, self._unverified()
        if (is_on := self.is_on()) != self._should_be_on:
            changes.append(f"the {output} is {'on, not off' if is_on else 'off, not on'}")
        if abs((held := self._number("level")) - self._level) > self._tolerance():
            changes.append(f"the {level} is {self._shown(held)}, not {self._shown(self._level)}")
        return changes

    def state(self) -> dict[str, str]:
        level, output = self._NAMES
        return {output: "on" if self.is_on() else "off", level: self._shown(self._number("level"))}

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        file = cls.DESCRIPTION
        zero = [file.settings["set_level"].filled(0.0)] * (file.role == "supply")
        off = (*zero, *file.sequences["off"])
        return SafeState(off, (file.queries["is_on"],), (file.replies["off"].pattern,))


class DescribedSupply(_Switched, Supply):
    _NAMES = "level", "output"
    _limit = math.inf

    def _tolerance(self) -> float:
        file = self.DESCRIPTION
        return file.numbers.get("resolution", _USUAL_RESOLUTION * file.full_scale)

    def configure_supply(self, setup: SupplySetup) -> dict[str, Any]:
        file, self._limit = self.DESCRIPTION, setup.limit
        off = self.safe_state({}).commands
        commands = [*off, *file.sequences["setup"], *off * bool(file.sequences["setup"])]
        if command := file.settings.get("set_limit"):
            if (sent := command.rounded(setup.limit)) > setup.limit * (1 + 1e-9):
                sent -= 10.0**-command.decimals * (command.style == "f")
            self._limit = sent
            commands.append(command.filled(self._limit))
        self._set_up(*commands)
        self._level, self._should_be_on = 0.0, False
        if changes := self._changes():
            raise self._amiss(f"is not as it was set: {'; '.join(changes)}")
        self._is_set_up = True
        return {"compliance": self._limit}

    def _changes(self) -> list[str]:
        changes = super()._changes()
        if "limit" in self.DESCRIPTION.queries:
            held = abs(self._number("limit"))
            if not math.isclose(held, self._limit, rel_tol=_LIMIT_TOLERANCE):
                changes.append(f"the limit is {held:g}, not {self._limit:g}")
        return changes

    def set_level(self, level: float) -> None:
        self._send_level(level)

    def wait_until_done(self) -> None:
        self._number("level")

    def is_limiting(self) -> bool | None:
        if "is_limiting" not in self.DESCRIPTION.queries:
            return None
        return self._is("is_limiting", "limiting", "not_limiting")

    def found_on(self) -> tuple[Quantity, float] | None:
        if not self.is_on():
            return None
        self._is_set_up, (least, most) = False, self.DESCRIPTION.span
        return self.DESCRIPTION.quantity, min(max(self._number("level"), least), most)


class DescribedThermostat(_Switched, Thermostat):
    _NAMES = "setpoint", "control"

    def _tolerance(self) -> float:
        return self.DESCRIPTION.numbers.get("resolution", _USUAL_SETPOINT_STEP)

    def go_to(self, kelvin: float, rate: float | None, cut_off: float) -> None:
        file = self.DESCRIPTION
        is_running = self._is_set_up and self.is_on()
        if not is_running:
            highest = min(cut_off, file.span[1]) - ZERO_CELSIUS * file.is_celsius
            limit = [
                each.filled(highest) for k, each in file.settings.items() if k == "set_cut_off"
            ]
            self._set_up(*file.sequences["setup"], *limit)
        # A ramp starts from the reading, which may lie outside its setpoints.
        self._send_level(min(max(kelvin, file.span[0]), file.span[1]))
        if abs((held := self._number("level")) - self._level) > self._tolerance():
            raise self._amiss(f"holds {self._shown(held)} after being sent {self._shown(kelvin)}")
        if not is_running:
            self.switch_on()
        self._is_set_up = True

    def temperatures(self) -> tuple[float, ...]:
        if not self._is_set_up and (changes := self._unverified()):
            raise self._amiss(f"is not as it should be: {'; '.join(changes)}")
        kelvin, (least, most) = self._number("read"), self.DESCRIPTION.span
        if not max(least - _BEYOND_SETPOINTS, 0) < kelvin < most + _BEYOND_SETPOINTS:
            raise SensorFault(f"'{self.link.name}' reads {kelvin:g} K. Check its sensor.")
        self.verify_state()
        return (round(kelvin, 4),)

    def state(self) -> dict[str, str]:
        return {"temperature": self._shown(self._number("read")), **super().state()}


def driver_for(name: str, file: Description) -> type[Described]:
    """Return the driver of a description, as a class that goes by the file's `name`."""
    members: dict[str, Any] = {"DESCRIPTION": file, "IDENTITY": file.identity}
    members["ADDRESS"] = file.address
    numbers, ranges = file.numbers, file.ranges
    if file.role == "thermostat":
        members["SPAN"] = file.span
        if ranges:  # a limit, which an error may meet anywhere within
            limit = ranges[-1].offset + ranges[-1].percent / 100 * file.full_scale
            members["offset_uncertainty"] = limit / math.sqrt(3)
        return type(name, (DescribedThermostat,), members)
    if file.role == "supply":
        command = file.settings["set_level"]
        step = max(numbers.get("resolution", 0.0), 10.0**-command.decimals * (command.style == "f"))
        members["SUPPLY"] = SupplyAbilities(
            file.quantity,
            file.span,
            tuple(each._replace(offset=each.offset + step / 2) for each in ranges),
            (LimitSpan(*file.limit),) if file.limit else (),
            settling_time=numbers.get("settling_time", 0.0),
        )
        return type(name, (DescribedSupply,), members)
    members["METER"] = meter_abilities(file)
    return type(name, (DescribedMeter,), members)


def meter_abilities(file: Description) -> MeterAbilities:
    """The file's commands choose the range, so its burden is that of one resistance throughout."""
    ranges = file.ranges or (
        RangeAccuracy(file.full_scale, _ASSUMED_GAIN, _ASSUMED_OFFSET * file.full_scale),
    )
    sizes, numbers = [each.size for each in ranges], file.numbers
    return MeterAbilities(
        {file.quantity: ranges},
        {size: numbers.get("burden", 0.0) * size / file.full_scale for size in sizes},
        {size: numbers.get("input_resistance", math.inf) for size in sizes},
    )
