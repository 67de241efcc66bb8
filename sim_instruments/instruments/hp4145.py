"""A simulated HP 4145B and Keithley 4200A, as far as their user mode goes."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

from benchrig.accuracy.parameter_analysers import MODEL_4145, MODEL_4200
from benchrig.sim_instruments.instruments.analyser_channel import (
    Card,
    Mainframe,
    Unit,
    engineering,
)
from benchrig.sim_instruments.instruments.source_meter import reading_time
from benchrig.sim_instruments.protocols.instrument import Refused

Handler = Callable[..., str | None]

_COMMAND_ERROR, _ARGUMENT_ERROR = (-992, "KXCI command error."), (-993, "KXCI argument error.")
_LONGEST_NUMBER = 12
_SYNTAX_ERROR_STATUS = 2 | 64


class UserModeMainframe(Mainframe):
    """A level switches its channel on. Refusals are kept in `errors`, where a test can see them."""

    #: The mains cycles of `IT1`, `IT2` and `IT3`.
    CYCLES: ClassVar[tuple[float, float, float]]
    #: The highest range code for a voltage and for a current.
    MOST_CODE: ClassVar[Mapping[str, int]]
    #: With the interlock open, a channel gives at most this, in V.
    INTERLOCKED_ABOVE: ClassVar[float]
    #: Whether a channel that is off gives a reading. It is not known, so a test may choose.
    reads_when_off = True

    def reset(self) -> None:
        super().reset()
        self.is_in_user_mode = False
        self.cycles, self.digits = self.CYCLES[0], 5
        self.lowest_range = dict.fromkeys(self.units, 1e-9)

    def is_query(self, message: str) -> bool:
        return bool(re.search(r"\?|\b(T[IV]\d|ID|SP|GET)\b", message))

    def handlers(self) -> Mapping[str, Handler]:
        anywhere: dict[str, Handler] = {
            "ID": lambda: self.definition.dialogues["ID"],
            "US": self.enter_user_mode,
            "BC": lambda: None,
            "DR": lambda on: None,
            "IT": self.set_integration,
        }
        in_user_mode: dict[str, Handler] = {
            "DV": partial(self.force, "V"),
            "DI": partial(self.force, "I"),
            "TV": partial(self.spot, "V"),
            "TI": partial(self.spot, "I"),
        }
        return anywhere | in_user_mode if self.is_in_user_mode else anywhere

    def respond(self, message: str) -> str | None:
        for unit in self.units.values():
            most = max(unit.card.corners)[0]
            unit.ceiling = most if self.interlock_closed else self.INTERLOCKED_ABOVE
        reply = None
        try:
            for command in filter(None, map(str.strip, message.split(";"))):
                reply = self._carry_out(command)
        except Refused as refusal:
            self.record(*refusal.args)
        return reply

    def _carry_out(self, command: str) -> str | None:
        match = re.fullmatch(r"([A-Z*:?]+)\s*(.*)", command)
        if not match or (handler := self.handlers().get(match[1])) is None:
            raise Refused(*_COMMAND_ERROR)
        arguments = [each.strip() for each in match[2].split(",")] if match[2] else []
        if any(len(each) > _LONGEST_NUMBER for each in arguments):
            raise Refused(*_ARGUMENT_ERROR)
        try:
            return handler(*map(float, arguments))
        except (TypeError, ValueError):
            raise Refused(*_ARGUMENT_ERROR) from None

    def enter_user_mode(self) -> None:
        self.is_in_user_mode = True

    def set_integration(self, speed: float, *custom: float) -> None:
        if speed not in (1, 2, 3) or custom:
            raise Refused(*_ARGUMENT_ERROR)
        self.cycles = self.CYCLES[int(speed) - 1]

    def unit(self, channel: float) -> Unit:
        if channel not in self.units:
            raise Refused(*_ARGUMENT_ERROR)
        return self.units[int(channel)]

    def force(self, letter: str, channel: float, *source: float) -> None:
        """With nothing after the channel, switch it off."""
        unit = self.unit(channel)
        if not source:
            unit.forced = None
            return
        code, level, limit = source
        if not (0 <= code <= self.MOST_CODE[letter] and unit.card.reaches(letter, level, limit)):
            raise Refused(*_ARGUMENT_ERROR)
        unit.force(letter, *self.as_applied(unit, letter, level, abs(limit)))

    def as_applied(
        self, unit: Unit, letter: str, level: float, limit: float
    ) -> tuple[float, float]:
        """Return the level and the compliance that a channel makes of those sent."""
        return round(level, 3) if letter == "V" else level, limit

    def spot(self, letter: str, channel: float) -> str:
        unit = self.unit(channel)
        if unit.forced is None and not self.reads_when_off:
            raise Refused(*_COMMAND_ERROR)
        floor = self.lowest_range[unit.number] if letter == "I" else 0.0
        value, _ = unit.read(letter, self.cycles, floor)
        self.busy += reading_time(self.cycles, 1)
        header = f"{self.status_letter(unit, value)}{chr(ord('A') + unit.number - 1)}{letter}"
        return header + engineering(value, self.digits).replace("+", " ", value >= 0)


class HP4145B(UserModeMainframe):
    """It does not know `*IDN?`, and tells nobody of an error."""

    DEFINITION = "parameter_analysers.yaml", "hp4145b"
    CARDS = dict.fromkeys(
        range(1, 5),
        Card("SMU", MODEL_4145, ((20, 0.1), (40, 0.05), (100, 0.02)), 1e-9, has_sense=False),
    )
    BENCH_KEYS = tuple({"channel": number} for number in CARDS)
    HAS_SENSE = False
    CYCLES, INTERLOCKED_ABOVE = (0.1, 1, 16), 42.0
    MOST_CODE: ClassVar[Mapping[str, int]] = {"V": 3, "I": 9}


_PLAIN = Card("SMU", MODEL_4200, ((21, 0.105), (210, 0.0105)), 1e-7)
_WITH_PREAMPLIFIER = replace(_PLAIN, model="SMUPA", least_range=1e-12)
_HIGH_POWER = replace(_WITH_PREAMPLIFIER, model="HPSMUPA", corners=((21, 1.05), (210, 0.105)))
_LEAST_COMPLIANCE, _LEAST_VOLTAGE = 1e-10, 1e-3


class Keithley4200(UserModeMainframe):
    """It keeps only its last error. On GPIB, settings are silent.

    On a socket, messages end in NUL, and even a refused one is answered with `ACK`.
    """

    DEFINITION = "parameter_analysers.yaml", "keithley4200"
    CARDS: ClassVar[Mapping[int, Card]] = {
        1: _WITH_PREAMPLIFIER,
        2: _HIGH_POWER,
        3: _PLAIN,
        4: _PLAIN,
    }
    BENCH_KEYS = tuple({"channel": number} for number in CARDS)
    CYCLES, INTERLOCKED_ABOVE = (0.1, 1, 10), 20.0
    MOST_CODE: ClassVar[Mapping[str, int]] = {"V": 5, "I": 13}
    is_on_socket = False

    def handlers(self) -> Mapping[str, Handler]:
        return {
            **super().handlers(),
            "*IDN?": lambda: self.definition.dialogues["*IDN?"],
            "*OPT?": lambda: ",".join(f"{card.model}{n}" for n, card in self.CARDS.items()),
            "*RST": self.reset,
            "EM": lambda mode, permanently: None,
            "RS": self.set_digits,
            "RG": self.set_lowest_range,
            "SP": lambda: str(_SYNTAX_ERROR_STATUS * bool(self.errors)),
            ":ERROR:LAST:GET": self.last_error,
            ":ERROR:LAST:CLEAR": self.errors.clear,
        }

    def last_error(self) -> str:
        return "{1} ({0})".format(*self.errors[-1]) if self.errors else "No error. (0)"

    def set_digits(self, digits: float) -> None:
        if not 3 <= digits <= 7:
            raise Refused(*_ARGUMENT_ERROR)
        self.digits = int(digits)

    def set_lowest_range(self, channel: float, amps: float) -> None:
        if amps not in self.unit(channel).ranges("I"):
            raise Refused(*_ARGUMENT_ERROR)
        self.lowest_range[int(channel)] = amps

    def set_integration(self, speed: float, *custom: float) -> None:
        if speed != 4:
            return super().set_integration(speed, *custom)
        _, _, cycles = custom
        if not 0.01 <= cycles <= 10:
            raise Refused(*_ARGUMENT_ERROR)
        self.cycles = cycles

    def as_applied(
        self, unit: Unit, letter: str, level: float, limit: float
    ) -> tuple[float, float]:
        """A compliance that is too low is raised, and a tiny voltage is zero, without a word."""
        if letter == "I":
            return level, limit
        least = max(unit.card.least_range, _LEAST_COMPLIANCE)
        return level * (abs(level) >= _LEAST_VOLTAGE), max(limit, least)

    def on_socket(self) -> bytes:
        self.is_on_socket = True
        self.definition = replace(self.definition, terminator="\0")
        return b"\0"

    def is_query(self, message: str) -> bool:
        return self.is_on_socket or super().is_query(message)

    def respond(self, message: str) -> str | None:
        reply = super().respond(message)
        if not self.is_on_socket:
            return reply
        return "ACK" if reply is None else f"{reply}\r\n"
