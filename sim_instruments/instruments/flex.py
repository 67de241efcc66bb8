"""A simulated 4156C, 4155C and B1500A, as far as FLEX's spot measurements go."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar

from benchrig.accuracy.parameter_analysers import MODEL_4156, MODEL_B1500
from benchrig.sim_instruments.instruments.analyser_channel import (
    Card,
    Mainframe,
    Unit,
    engineering,
)
from benchrig.sim_instruments.instruments.source_meter import OVERFLOW, range_for, reading_time
from benchrig.sim_instruments.protocols.instrument import Refused

Handler = Callable[..., str | None]

_CORNERS = (20, 0.1), (40, 0.05), (100, 0.02)
_VOLTAGE_RANGES = {11: 2.0, 12: 20.0, 13: 40.0, 14: 100.0, 15: 200.0}
#: A channel that has just been switched on, or zeroed, holds 0 V with this compliance, in A.
_FIRST_COMPLIANCE = 1e-4
_OVERFLOW_READING = "+199.999E+99"
_STATUS_WEIGHTS, _LAST_DATUM = {"N": 0, "V": 1, "T": 4, "C": 8}, 128
_UNDEFINED, _BAD_VALUE = (100, "Undefined GPIB command."), (120, "Incorrect parameter value.")
_SWITCH_IS_OFF = 200, "Channel output switch must be ON."


class FlexMainframe(Mainframe):
    """A refused command ends its line, and a refused query gets no reply."""

    #: Above this, in V, a level needs the interlock, and an output switch cannot open.
    HIGH_VOLTAGE: ClassVar[float]
    NO_ERROR: ClassVar[str]

    def reset(self) -> None:
        super().reset()
        self.format = 1
        #: What `DZ` took away, by channel.
        self.zeroed: dict[int, tuple[str, float, float]] = {}

    def device_clear(self) -> None:
        self.reset()

    def obey_interlock(self) -> None:
        if any(unit.most_voltage > self.HIGH_VOLTAGE for unit in self.live_units()):
            self.zero()

    def handlers(self) -> Mapping[str, Handler]:
        return {
            "*IDN?": lambda: self.definition.dialogues["*IDN?"],
            "*RST": self.reset,
            "*OPC?": lambda: "1",
            "*LRN?": self.learn,
            "AB": lambda: None,
            "BC": lambda: None,
            "AZ": lambda on: None,
            "FMT": self.set_format,
            "CN": self.connect,
            "CL": self.disconnect,
            "DZ": self.zero,
            "RZ": self.restore_levels,
            "DV": partial(self.force, "V"),
            "DI": partial(self.force, "I"),
        }

    def respond(self, message: str) -> str | None:
        reply = None
        try:
            for command in filter(None, map(str.strip, message.upper().split(";"))):
                reply = self._carry_out(command) or reply
                if command == "AB":
                    break
        except Refused as refusal:
            self.record(*refusal.args)
        return reply

    def _carry_out(self, command: str) -> str | None:
        match = re.fullmatch(r"([A-Z*:?]+)\s*(.*)", command)
        if not match or (handler := self.handlers().get(match[1])) is None:
            raise Refused(*_UNDEFINED)
        try:
            return handler(*map(float, match[2].split(",") if match[2] else ()))
        except (TypeError, ValueError):
            raise Refused(*_BAD_VALUE) from None

    def next_error(self, mode: float = 0) -> str:
        return '{:+d},"{}"'.format(*self.errors.popleft()) if self.errors else self.NO_ERROR

    def set_format(self, form: float, mode: float = 0) -> None:
        if form not in (1, 2, 21):
            raise Refused(*_BAD_VALUE)
        self.format = int(form)

    def unit(self, channel: float) -> Unit:
        if channel not in self.units:
            raise Refused(153, "No module for the specified channel.")
        return self.units[int(channel)]

    def live_unit(self, channel: float) -> Unit:
        if (unit := self.unit(channel)).forced is None:
            raise Refused(*_SWITCH_IS_OFF)
        return unit

    def connect(self, *channels: float) -> None:
        for unit in [*map(self.unit, channels)] or self.units.values():
            unit.force("V", 0.0, _FIRST_COMPLIANCE)

    def disconnect(self, *channels: float) -> None:
        units = [*map(self.unit, channels)] or self.live_units()
        if any(unit.most_voltage > self.HIGH_VOLTAGE for unit in units):
            raise Refused(204, "Cannot disable channel.")
        for unit in units:
            unit.reset()

    def zero(self, *channels: float) -> None:
        for unit in [*map(self.live_unit, channels)] or self.live_units():
            self.zeroed[unit.number] = unit.forced or "V", unit.level, unit.limit
            unit.force("V", 0.0, _FIRST_COMPLIANCE)

    def restore_levels(self, *channels: float) -> None:
        for unit in [*map(self.live_unit, channels)] or self.live_units():
            if unit.number in self.zeroed:
                unit.force(*self.zeroed.pop(unit.number))

    def range_of(self, unit: Unit, letter: str, code: float) -> float:
        """Return the size of the range with a code, or 0 for autorange."""
        number = abs(int(code))
        size = _VOLTAGE_RANGES.get(number) if letter == "V" else float(f"1e{number - 20}")
        if code and size not in unit.ranges(letter):
            raise Refused(124, "Incorrect range value for this channel.")
        return size if code and size else 0.0

    def force(
        self, letter: str, channel: float, code: float, level: float, *compliance: float
    ) -> None:
        """A compliance that is left out stays, unless the function changes."""
        unit = self.live_unit(channel)
        self.range_of(unit, letter, code)
        if not compliance and unit.forced != letter:
            raise Refused(201, "Compliance must be set.")
        limit = abs(compliance[0]) if compliance else unit.limit
        if not (limit and unit.card.reaches(letter, level, limit)):
            raise Refused(*_BAD_VALUE)
        volts = abs(level) if letter == "V" else limit
        if volts > self.HIGH_VOLTAGE and not self.interlock_closed:
            raise Refused(202, "Interlock circuit must be closed.")
        unit.force(letter, level, limit)

    def learn(self, kind: float) -> str:
        if kind == 0:
            numbers = ",".join(str(unit.number) for unit in self.live_units())
            return f"CN{numbers}" if numbers else "CL"
        if (unit := self.unit(kind)).forced is None:
            return f"CL{unit.number}"
        level, limit = engineering(unit.level, 6), engineering(unit.limit, 6)
        return f"D{unit.forced}{unit.number},0,{level},{limit},0,0"

    def cycles(self, unit: Unit, current_range: float | None = None) -> float:
        """Return for how many mains cycles a reading integrates."""
        raise NotImplementedError

    def has_status_digits(self) -> bool:
        return self.format == 21

    def spot(self, letter: str, channel: float, code: float = 0) -> str:
        unit = self.live_unit(channel)
        floor = self.range_of(unit, letter, code)
        value, size = unit.read(letter, self.cycles(unit), floor, is_fixed=code < 0)
        self.busy += reading_time(self.cycles(unit, size if letter == "I" else None), 1)
        number = _OVERFLOW_READING if value == OVERFLOW else engineering(value, 6)
        status = self.status_letter(unit, value)
        if self.has_status_digits():
            status = f"{_STATUS_WEIGHTS[status] + _LAST_DATUM:03d}"
        header = f"{status}{chr(ord('A') + unit.number - 1)}{letter}"
        return number if self.format == 2 else header + number


#: By current range: the mains cycles on medium, and the factor on the time for long.
_LOW_RANGE_CYCLES = {1e-11: (50, 100), 1e-10: (10, 10), 1e-9: (5, 5)}
_SHORT, _MEDIUM, _LONG = 1, 2, 3
_MOST_CYCLES = 100


class Agilent4156(FlexMainframe):
    """It starts in SCPI, of which it knows only the common commands.

    Whether `US` disturbs a live output is not known, so here it resets every channel.
    """

    DEFINITION = "parameter_analysers.yaml", "agilent4156"
    CARDS = dict.fromkeys(range(1, 5), Card("HRSMU", MODEL_4156, _CORNERS, 1e-11))
    BENCH_KEYS = tuple({"channel": number} for number in CARDS)
    HIGH_VOLTAGE, NO_ERROR = 40.0, '+0,"No error"'

    def reset(self) -> None:
        super().reset()
        self.is_in_flex = False
        self.speed, self.averages = _SHORT, 1
        self.times = {_SHORT: 640e-6, _MEDIUM: 0.02, _LONG: 0.32}
        self.unread: list[str] = []

    def handlers(self) -> Mapping[str, Handler]:
        flex = super().handlers()
        common: dict[str, Handler] = {name: flex[name] for name in ("*IDN?", "*RST", "*OPC?")}
        common |= {"US": self.enter_flex, ":SYST:ERR?": self.next_error, "*CLS": self.errors.clear}
        if not self.is_in_flex:
            return common
        return {
            **flex,
            **common,
            ":PAGE": self.reset,
            "SLI": self.choose_speed,
            "SIT": self.set_time,
            "AV": self.set_averages,
            "TI?": partial(self.spot, "I"),
            "TV?": partial(self.spot, "V"),
            "TI": lambda *arguments: self.unread.append(self.spot("I", *arguments)),
            "TV": lambda *arguments: self.unread.append(self.spot("V", *arguments)),
            "RMD?": self.read_data,
        }

    def enter_flex(self) -> None:
        self.reset()
        self.is_in_flex = True

    def has_status_digits(self) -> bool:
        return True

    def choose_speed(self, speed: float) -> None:
        if speed not in self.times:
            raise Refused(*_BAD_VALUE)
        self.speed = int(speed)

    def set_time(self, speed: float, seconds: float) -> None:
        least, most = {_SHORT: (80e-6, 1.92e-3), _LONG: (0.02, 2.0)}.get(int(speed), (1, 0))
        if not least <= seconds <= most:
            raise Refused(*_BAD_VALUE)
        self.times[int(speed)] = seconds

    def set_averages(self, count: float, mode: float = 0) -> None:
        self.averages = max(int(count), 1)

    def read_data(self, count: float = 0) -> str:
        data, self.unread = self.unread, []
        return ",".join(data)

    def cycles(self, unit: Unit, current_range: float | None = None) -> float:
        cycles = 50 * self.times[self.speed]
        if self.speed != _SHORT and current_range in _LOW_RANGE_CYCLES:
            cycles *= _LOW_RANGE_CYCLES[current_range][self.speed == _LONG]
        return self.averages * min(cycles, _MOST_CYCLES)


class Agilent4155(Agilent4156):
    """Its channels lack the two lowest ranges, and sense leads."""

    DEFINITION = "parameter_analysers.yaml", "agilent4155"
    CARDS = dict.fromkeys(range(1, 5), Card("MPSMU", MODEL_4156, _CORNERS, 1e-9, has_sense=False))
    HAS_SENSE = False


_PRECISE, _MEDIUM_POWER = (
    Card("B1517A", MODEL_B1500, _CORNERS, 1e-11),
    Card("B1511B", MODEL_B1500, _CORNERS, 1e-9),
)
_CAPACITANCE_SLOT, _SLOTS = 3, 10
#: Until it is set, a converter integrates for about this many mains cycles: the fast, the precise.
_FIRST_CYCLES = 0.004, 0.3
_PLC_MODE = 2
#: Settings of its own sweeps and of the capacitance card, which clients send on connecting.
_WITHOUT_EFFECT = "WT", "WTDCV", "WDCV", "ACT", "IMP", "LMN"


class B1500(FlexMainframe):
    """Slot 3 holds a capacitance card, which is only listed."""

    DEFINITION = "parameter_analysers.yaml", "b1500"
    CARDS: ClassVar[Mapping[int, Card]] = {
        1: _PRECISE,
        2: _PRECISE,
        4: _MEDIUM_POWER,
        5: _MEDIUM_POWER,
    }
    BENCH_KEYS = tuple({"channel": number} for number in CARDS)
    HIGH_VOLTAGE, NO_ERROR = 42.0, '+0,"No Error."'

    def reset(self) -> None:
        super().reset()
        self.converter_of = dict.fromkeys(self.units, 0)
        self.converter_cycles = list(_FIRST_CYCLES)

    def is_query(self, message: str) -> bool:
        return "?" in message or message.startswith(("TI", "TV"))

    def handlers(self) -> Mapping[str, Handler]:
        return {
            **super().handlers(),
            **dict.fromkeys(_WITHOUT_EFFECT, lambda *settings: None),
            "UNT?": self.cards,
            "ERRX?": self.next_error,
            "AAD": self.choose_converter,
            "AIT": self.set_integration,
            "SSR": self.set_series_resistor,
            "TI": partial(self.spot, "I"),
            "TV": partial(self.spot, "V"),
        }

    def cards(self, mode: float = 0) -> str:
        models = {slot: card.model for slot, card in self.CARDS.items()}
        models[_CAPACITANCE_SLOT] = "B1520A"
        return ";".join(f"{models.get(slot, 0)},0" for slot in range(1, _SLOTS + 1))

    def range_of(self, unit: Unit, letter: str, code: float) -> float:
        """A voltage range also has a code of ten times its volts."""
        if letter == "V" and abs(code) / 10 in unit.ranges("V"):
            return range_for(code / 10, unit.ranges("V"))
        return super().range_of(unit, letter, code)

    def choose_converter(self, channel: float, converter: float = 0) -> None:
        self.converter_of[self.unit(channel).number] = int(bool(converter))

    def set_integration(self, converter: float, mode: float, count: float = 1) -> None:
        if converter not in (0, 1) or count != int(count) or not 1 <= count <= _MOST_CYCLES:
            raise Refused(*_BAD_VALUE)
        index = int(converter)
        self.converter_cycles[index] = count if mode == _PLC_MODE else _FIRST_CYCLES[index]

    def set_series_resistor(self, channel: float, on: float) -> None:
        """The resistor itself is not simulated."""
        self.unit(channel)
        if on:
            raise Refused(*_BAD_VALUE)

    def cycles(self, unit: Unit, current_range: float | None = None) -> float:
        return self.converter_cycles[self.converter_of[unit.number]]
