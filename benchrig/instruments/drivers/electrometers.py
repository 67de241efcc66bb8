"""Keithley's 6485 and 6487 picoammeters and its 6517B electrometer. Two have a voltage source.

None is ever reset, since that would switch a source off under its specimen.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from benchrig.accuracy import electrometers as sheets
from benchrig.accuracy.supplies import SOURCE_6487, SOURCE_6517B
from benchrig.flags import OVERLOAD
from benchrig.instruments.driver import literal, on_or_off
from benchrig.instruments.drivers.scpi import (
    KEITHLEY_ADDRESS,
    Held,
    ScpiMeter,
    ScpiSupply,
    flagged,
)
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.replies import number, numbers
from benchrig.instruments.roles import (
    LimitSpan,
    MeterAbilities,
    MeterReading,
    MeterSetup,
    SafeState,
    SupplyAbilities,
    SupplySetup,
)
from benchrig.instruments.roles.meter import METER_KEYS
from benchrig.settings import Setting

_ZERO_CHECK_ON = ":SYST:ZCH ON"
_NO_READING = MeterReading(math.nan, OVERLOAD)
#: More than this damages the input of any of them, in A.
_MOST_CURRENT = 0.021


class ZeroCheckMeter(ScpiMeter):
    """A meter that can shunt its input, and that reaches its data sheet only once it is zeroed."""

    ADDRESS = KEITHLEY_ADDRESS
    #: What makes `:READ?` take one reading at once, and give it with its status.
    ONE_READING: ClassVar[tuple[str, ...]]

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """Zero check protects the input while leads are moved."""
        return SafeState((_ZERO_CHECK_ON,))

    def leftovers_off(self, setup: MeterSetup) -> list[str]:
        """Return the commands that select the function, and undo what a user may have left."""
        raise NotImplementedError

    def prepare_meter(self, setup: MeterSetup) -> None:
        """Zero it on its lowest range, which holds for all the higher ones."""
        node, ranges = f":SENS:{self.function_node(setup)}", self.METER.ranges[setup.function]
        lowest, highest = literal(ranges[0].size), literal(ranges[-1].size)
        self.send(
            *self.ONE_READING,
            _ZERO_CHECK_ON,
            ":SYST:ZCOR OFF",
            *self.leftovers_off(setup),
            f"{node}:RANG:AUTO:ULIM {highest}",
            f"{node}:RANG:AUTO:LLIM {lowest}",
            f"{node}:RANG {lowest}",
            self.range_and_speed(setup)["nplc"].command,
        )
        self.link.query(":READ?", str, self.longest_reading)
        # After a fault all three are sent again, and the second is refused with correction on.
        self.send(":SYST:ZCOR OFF", ":SYST:ZCOR:ACQ", ":SYST:ZCOR ON")
        # Autorange acts only at a reading. Until then, a low range would block the current.
        self.send(f"{node}:RANG {highest}")

    def meter_settings(self, setup: MeterSetup) -> dict[str, Held]:
        return self.range_and_speed(setup) | {"zero check": Held(":SYST:ZCH", False)}

    def shunted(self) -> StateChanged:
        return StateChanged(self.link, ["the zero check is on, so it does not see the specimen"])

    def state(self) -> dict[str, str]:
        return {"zero check": on_or_off(self.link.query(":SYST:ZCH?", number))}


#: The bits of a picoammeter's status word: overflow or overvoltage; maths or null; zero check.
_TOO_MUCH, _SHIFTED, _ZERO_CHECK = 0x81, 0xC, 0x200
_PICOAMMETER_TRIGGER = (
    ":ABOR",
    ":ARM:SOUR IMM",
    ":ARM:COUN 1",
    ":TRIG:SOUR IMM",
    ":TRIG:COUN 1",
    ":TRIG:DEL:AUTO ON",
    ":FORM:DATA ASC",
)


class Keithley6485(ZeroCheckMeter):
    """Keithley 6485 picoammeter."""

    IDENTITY = r"KEITHLEY.*MODEL 6485\b"
    METER = MeterAbilities(
        {"current": sheets.CURRENT_6485},
        burden={each.size: 2e-4 for each in sheets.CURRENT_6485} | {2e-2: 1e-3},
        most_input={"current": _MOST_CURRENT, "voltage": 220.0},
        nplc=(0.01, 5),
        has_zero_check=True,
    )
    ONE_READING = (*_PICOAMMETER_TRIGGER, ":FORM:ELEM READ,STAT")

    def leftovers_off(self, setup: MeterSetup) -> list[str]:
        return [":SYST:AZER ON", ":SENS:MED:STAT OFF", ":CALC:STAT OFF", ":CALC2:NULL:STAT OFF"]

    def meter_settings(self, setup: MeterSetup) -> dict[str, Held]:
        return {"filter": Held(":SENS:AVER:STAT", False), **super().meter_settings(setup)}

    def elements(self) -> list[float]:
        """Take a reading, and return its elements."""
        parse = numbers(self.ONE_READING[-1].count(",") + 1)
        return self.link.query(
            ":READ?", lambda reply: parse(reply.replace("A,", ",")), self.longest_reading
        )

    def read_once(self) -> MeterReading:
        amps, status, *_ = self.elements()
        if int(status) & _ZERO_CHECK:
            raise self.shunted()
        if int(status) & _SHIFTED:
            raise StateChanged(self.link, ["a null or a formula is on"])
        return _NO_READING if int(status) & _TOO_MUCH else flagged(amps)


class _VoltageSource(ScpiSupply, ZeroCheckMeter):
    """The source beside such a meter. It stays on one range through a sweep."""

    LEVEL = ":SOUR:VOLT"
    #: By the size of each range, the step of its level, in V.
    STEPS: ClassVar[Mapping[float, float]]
    _range = 0.0

    def off_commands(self) -> tuple[str, ...]:
        """Its meter may be in use already, so the zero check stays as it is."""
        return tuple(each for each in super().off_commands() if each != _ZERO_CHECK_ON)

    def range_for(self, setup: SupplySetup) -> float:
        return min(size for size in self.STEPS if setup.reach <= size)

    def configure_supply(self, setup: SupplySetup) -> dict[str, Any]:
        read_back = super().configure_supply(setup)
        self._range = self.range_for(setup)
        self._span = -self._range, self._range
        return read_back

    def resolution(self, level: float) -> float:
        return self.STEPS[self._range]

    def rounded(self, level: float) -> float:
        """One that was found on is only stepped down, on a range that is not known."""
        step = self.STEPS.get(self._range)
        return round(round(level / step) * step, 6) if step else level

    def level_command(self, level: float) -> str:
        return super().level_command(self.rounded(level))

    def state(self) -> dict[str, str]:
        return super().state() | ZeroCheckMeter.state(self)


#: What a 6487 gives in place of its source's voltage while that is in compliance.
_IN_COMPLIANCE = -999


class Keithley6487(_VoltageSource, Keithley6485):
    """Keithley 6487 picoammeter and voltage source."""

    IDENTITY = r"KEITHLEY.*MODEL 6487\b"
    METER = replace(
        Keithley6485.METER,
        ranges={"current": sheets.CURRENT_6487},
        most_input={"current": _MOST_CURRENT, "voltage": 505.0},
    )
    SUPPLY = SupplyAbilities(
        "voltage",
        (-500.0, 500.0),
        SOURCE_6487,
        # Its fourth limit, of 25 mA, is more than its own input survives.
        tuple(LimitSpan(amps, amps) for amps in (2.5e-5, 2.5e-4, 2.5e-3)),
        interlocked_above=10.0,
        settling_time=0.002,
    )
    ONE_READING = (*_PICOAMMETER_TRIGGER, ":FORM:ELEM READ,STAT,VSO")
    OUTPUT, LIMIT = ":SOUR:VOLT:STAT", ":SOUR:VOLT:ILIM"
    STEPS: ClassVar[Mapping[float, float]] = {10: 2e-4, 50: 1e-3, 500: 1e-2}
    #: The elements of a reading at this level, until `is_limiting` has used them.
    _unused: list[float] | None = None

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        commands = ":ABOR", ":SOUR:VOLT:SWE:ABOR", ":SOUR:VOLT 0", ":SOUR:VOLT:STAT OFF"
        return SafeState((*commands, _ZERO_CHECK_ON), (":SOUR:VOLT:STAT?",))

    def leftovers_off(self, setup: MeterSetup) -> list[str]:
        return [":SENS:OHMS OFF", *super().leftovers_off(setup)]

    def supply_preamble(self, setup: SupplySetup) -> list[str]:
        """The upper ranges do not go with the highest limit, so the lowest one comes first."""
        return [*self.ONE_READING, ":SOUR:VOLT:ILIM 2.5e-5"]

    def supply_settings(self, setup: SupplySetup) -> dict[str, Held]:
        """It would take the nearest of its limits, which can be the higher one."""
        return {
            "range": Held(":SOUR:VOLT:RANG", self.range_for(setup), "V"),
            "compliance": Held(self.LIMIT, self.SUPPLY.limit_for(setup.limit, setup.reach), "A"),
        }

    def interlock_is_open(self) -> bool:
        return bool(self.link.query(":SOUR:VOLT:INT:FAIL?", number))

    def set_level(self, level: float) -> None:
        self._unused = None
        super().set_level(level)

    def elements(self) -> list[float]:
        self._unused = super().elements()
        return self._unused

    def is_limiting(self) -> bool | None:
        """Only a reading shows it, so one is taken unless there is a new one.

        One in zero check may not show it, so that can say yes, but never no.
        """
        _, status, volts = self._unused or self.elements()
        self._unused = None
        if volts == _IN_COMPLIANCE:
            return True
        return None if int(status) & _ZERO_CHECK else False


_WITH_STATUS = re.compile(r"([-+]?[\d.]+(?:E[-+]?\d+)?),?([NZOULR])(?:[AV]DC)?")
#: What a 6517B reads with its zero check on.
_ZERO_CHECK_READING = 9.91e37
#: A current under this, in A, is read on a range that needs 0.5 s to come within 10 % of a step.
_SLOW_BELOW = 2.1e-10
#: This long, in s, brings it within 0.1 %.
_SLOW_SETTLING = 1.5
#: A change smaller than this share of the reading is lost in those ranges' accuracy.
_SMALL_CHANGE = 1e-3


def _with_status(reply: str) -> tuple[float, str]:
    if not (match := _WITH_STATUS.fullmatch(reply.strip())):
        raise ValueError(f"{reply!r} is not a reading with its status")
    return number(match[1]), match[2]


class Keithley6517B(_VoltageSource):
    """Keithley 6517B electrometer and voltage source."""

    IDENTITY = r"KEITHLEY.*MODEL 6517B\b"
    OPTIONS: ClassVar[Mapping[str, Setting]] = {
        "measures": replace(METER_KEYS["measures"], words=("current", "voltage")),
        "meter_connect": Setting(
            "Whether it joins its source's low to its meter's; true if not given", kind="flag"
        ),
    }
    METER = MeterAbilities(
        {"current": sheets.CURRENT_6517B, "voltage": sheets.VOLTAGE_6517B},
        burden={each.size: 1e-4 for each in sheets.CURRENT_6517B} | {2e-3: 2e-3, 2e-2: 5e-3},
        input_resistance={each.size: 2e14 for each in sheets.VOLTAGE_6517B},
        most_input={"current": _MOST_CURRENT, "voltage": 250.0},
        has_zero_check=True,
    )
    SUPPLY = SupplyAbilities(
        "voltage",
        (-1000.0, 1000.0),
        SOURCE_6517B,
        (LimitSpan(1e-2, 1e-2, up_to=100.0), LimitSpan(1e-3, 1e-3, above=100.0)),
        settling_time=0.05,
    )
    ONE_READING = (
        ":INIT:CONT OFF",
        ":ABOR",
        ":ARM:SOUR IMM",
        ":ARM:COUN 1",
        ":ARM:LAY2:SOUR IMM",
        ":ARM:LAY2:COUN 1",
        ":ARM:LAY2:DEL 0",
        ":TRIG:SOUR IMM",
        ":TRIG:COUN 1",
        ":TRIG:DEL 0",
        ":FORM:DATA ASC",
        ":FORM:ELEM READ,STAT,UNIT",
    )
    STEPS: ClassVar[Mapping[float, float]] = {100: 5e-3, 1000: 5e-2}
    _last_value = math.nan

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        return SafeState((":TSEQ:ABOR", ":SOUR:VOLT 0", ":OUTP OFF", _ZERO_CHECK_ON), (":OUTP?",))

    def leftovers_off(self, setup: MeterSetup) -> list[str]:
        """A reading has only as many digits as the display."""
        node = self.function_node(setup)
        return [
            f':SENS:FUNC "{node}"',
            f":SENS:{node}:DIG 7",
            f":SENS:{node}:MED:STAT OFF",
            f":SENS:{node}:REF:STAT OFF",
            *([":SENS:CURR:DC:DAMP OFF"] if setup.function == "current" else []),
            ":CALC:STAT OFF",
        ]

    def meter_settings(self, setup: MeterSetup) -> dict[str, Held]:
        node = self.function_node(setup)
        return {
            "function": Held(":SENS:FUNC", f'"{node}"'),
            "filter": Held(f":SENS:{node}:AVER:STAT", False),
            **super().meter_settings(setup),
        }

    def read_once(self) -> MeterReading:
        value, status = self.link.query(":READ?", _with_status, self.longest_reading)
        if status == "Z" or value == _ZERO_CHECK_READING:
            raise self.shunted()
        if status == "R":
            raise StateChanged(self.link, ["a null is on"])
        # An underflow is a reading near zero, unless its number is the one for an overflow.
        return flagged(value) if status in ("N", "U") else _NO_READING

    def take_reading(self) -> MeterReading:
        """A current that has changed on one of the two slow ranges is read again, once settled."""
        found = super().take_reading()
        is_current = self.meter_setup is not None and self.meter_setup.function == "current"
        is_steady = math.isclose(found.value, self._last_value, rel_tol=_SMALL_CHANGE)
        if is_current and abs(found.value) < _SLOW_BELOW and not is_steady:
            self.link.clock.sleep(_SLOW_SETTLING)
            found = super().take_reading()
        self._last_value = found.value
        return found

    def supply_preamble(self, setup: SupplySetup) -> list[str]:
        """Its own voltage limit is set for this sweep. One that was left would clamp the level."""
        return [f":SOUR:VOLT:LIM {max(math.ceil(setup.reach), 1)}", ":SOUR:VOLT:LIM:STAT ON"]

    def supply_settings(self, setup: SupplySetup) -> dict[str, Held]:
        return {
            "range": Held(":SOUR:VOLT:RANG", self.range_for(setup), "V"),
            "series resistor": Held(":SOUR:CURR:RLIM:STAT", False),
            "meter connect": Held(":SOUR:VOLT:MCON", self.bench_options.get("meter_connect", True)),
        }

    def is_limiting(self) -> bool:
        return bool(self.link.query(":SOUR:CURR:LIM?", number))
