"""Simulated Keithley 6485 and 6487 picoammeters, and a 6517B electrometer."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from benchrig.accuracy import electrometers as sheets
from benchrig.accuracy.meters import Ranges
from benchrig.accuracy.supplies import SOURCE_6487, SOURCE_6517B
from benchrig.sim_instruments.instruments.ranging_meter import RangingMeter
from benchrig.sim_instruments.instruments.source_meter import NOT_MEASURED, OVERFLOW
from benchrig.sim_instruments.operating_point import OPEN, Drive
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.meter_and_supply import SimSupply
from benchrig.sim_instruments.protocols.scpi import command

#: What a source that is off lets through, as it holds 0 V, in A.
_OFF_LIMIT = 1e-3


class _ZeroCheckMeter(RangingMeter):
    """It has an offset until it is zeroed. With zero check on, that is all that it sees."""

    BENCH_NAME = "pico"
    CANCELLED_BY = b"\x03"
    OVER_RANGE = 1.05
    NOISE: ClassVar[Mapping[str, float]] = {"VOLT": 5e-6, "CURR": 1e-5}
    #: By function, its offset before it is zeroed.
    OFFSET: ClassVar[Mapping[str, float]]
    #: The elements that a reply can have, and those that it has after a reset.
    ELEMENTS: ClassVar[tuple[str, ...]]
    USUAL_ELEMENTS: ClassVar[tuple[str, ...]]

    def reset(self) -> None:
        super().reset()
        self.elements = set(self.USUAL_ELEMENTS)
        #: What zero correction takes off.
        self.correction = 0.0

    def signal(self) -> float:
        return super().at_input()

    def at_input(self) -> float:
        signal = 0.0 if self["SYST:ZCH"] else self.signal()
        return signal + self.OFFSET[self.function] - float(self["SYST:ZCOR"] * self.correction)

    @command(":SYSTem:ZCORrect:ACQuire")
    def acquire_correction(self) -> None:
        if not self["SYST:ZCH"] or self["SYST:ZCOR"]:
            raise Refused(-221, "Settings conflict")
        self.correction = self.OFFSET[self.function]

    @command(":FORMat:ELEMents")
    def choose_elements(self, *names: str) -> None:
        chosen = {next((e for e in self.ELEMENTS if n.upper().startswith(e)), "") for n in names}
        if "" in chosen:
            raise Refused(-224, "Illegal parameter value")
        self.elements = chosen

    @command(":MEASure?", ":MEASure:<f>[:DC]?")
    def measure(self, function: str = "") -> str:
        self.function = self.function_named(function or self.function)
        self.restore("INIT:")
        return self.read()


class Keithley6485(_ZeroCheckMeter):
    """With zero check on, as after a reset, it reads what looks like a small leak."""

    DEFINITION = "meters.yaml", "keithley6485"
    SHEETS: ClassVar[Mapping[str, Ranges]] = {"CURR": sheets.CURRENT_6485}
    SHUNTS = (*(1e-4 / each.size for each in sheets.CURRENT_6485[:-1]), 0.03)
    CONVERSIONS = 3
    NULL = "CALC2:NULL:STAT", "CALC2:NULL:OFFS"
    FILTER = "AVER"
    OFFSET: ClassVar[Mapping[str, float]] = {"CURR": 8e-13}
    ELEMENTS: ClassVar[tuple[str, ...]] = "READ", "UNIT", "TIME", "STAT"
    USUAL_ELEMENTS = ELEMENTS

    def fields(self, value: float) -> dict[str, str]:
        is_over = abs(value) == OVERFLOW
        bits = {1: "AVER", 2: "CALC:STAT", 3: "CALC2:NULL:STAT", 9: "SYST:ZCH", 10: "SYST:ZCOR"}
        status = is_over + sum(self[key] << bit for bit, key in bits.items())
        return {
            "READ": f"{OVERFLOW if is_over else value:+.6E}" + "A" * ("UNIT" in self.elements),
            "TIME": f"{self.circuit.clock.now() % 1e5:+.6E}",
            "STAT": f"{status:+.6E}",
        }

    def formatted(self, value: float) -> str:
        return ",".join(text for name, text in self.fields(value).items() if name in self.elements)


class _VoltageSource(SimSupply, _ZeroCheckMeter):
    """The source beside such a meter. Its level moves in steps, and cannot leave its range."""

    BENCH_NAME = "pico"
    SOURCE: ClassVar[Ranges]
    #: By the size of each range, the step of its level, in V.
    STEPS: ClassVar[Mapping[float, float]]
    #: The key of its output's switch.
    SWITCH: ClassVar[str]

    def is_blocked(self) -> bool:
        """Whether the interlock keeps the output off."""
        return not self.interlock_closed

    def obey_interlock(self) -> None:
        if self.is_blocked():
            self[self.SWITCH] = 0

    def change(self, key: str, value: Any) -> None:
        size = self["SOUR:VOLT:RANG"]
        if key == self.SWITCH and value and self.is_blocked():
            raise Refused(802, "OUTPUT blocked by interlock")
        if key == "SOUR:VOLT":
            if abs(value) > 1.01 * size:
                raise Refused(-222, "Parameter data out of range")
            value = round(value / self.STEPS[size]) * self.STEPS[size]
        if key == "SOUR:VOLT:RANG":
            value = next((each for each in self.STEPS if abs(value) <= each), max(self.STEPS))
            self["SOUR:VOLT"] = min(max(self["SOUR:VOLT"], -value), value)
        super().change(key, value)

    def limit(self) -> float:
        raise NotImplementedError

    def drive(self, output: str) -> Drive:
        """An open interlock leaves the specimen floating, with its charge."""
        if self.is_blocked():
            return OPEN
        if not self[self.SWITCH]:
            return Drive(True, 0.0, _OFF_LIMIT, on=False)
        size = self["SOUR:VOLT:RANG"]
        level = self.calibration.metered(self["SOUR:VOLT"], "source", size, self.SOURCE)
        return Drive(True, level, self.limit())

    def is_limiting(self) -> bool:
        return bool(self[self.SWITCH]) and self.operating().limited


#: The only limits of a 6487, in A. The last is for its 10 V range alone.
_LIMITS = 2.5e-5, 2.5e-4, 2.5e-3, 2.5e-2


class Keithley6487(_VoltageSource, Keithley6485):
    """It takes the nearest of its limits. In compliance, its source's voltage reads −999."""

    DEFINITION = "meters.yaml", "keithley6487"
    SHEETS: ClassVar[Mapping[str, Ranges]] = {"CURR": sheets.CURRENT_6487}
    ELEMENTS = (*Keithley6485.ELEMENTS, "VSO")
    SOURCE = SOURCE_6487
    STEPS: ClassVar[Mapping[float, float]] = {10: 2e-4, 50: 1e-3, 500: 1e-2}
    SWITCH = "SOUR:VOLT:STAT"

    def is_blocked(self) -> bool:
        return super().is_blocked() and (self["SOUR:VOLT:RANG"] > 10 or bool(self["SOUR:VOLT:INT"]))

    def change(self, key: str, value: Any) -> None:
        is_high = self["SOUR:VOLT:RANG"] > 10
        if key == "SOUR:VOLT:ILIM":
            value = min(_LIMITS, key=lambda each: abs(each - value))
        if is_high and (key, value) in (("SOUR:VOLT:INT", 0), ("SOUR:VOLT:ILIM", _LIMITS[-1])):
            raise Refused(-221, "Settings conflict")
        super().change(key, value)
        if self["SOUR:VOLT:RANG"] > 10:
            self["SOUR:VOLT:ILIM"] = min(self["SOUR:VOLT:ILIM"], _LIMITS[-2])

    def limit(self) -> float:
        return float(self["SOUR:VOLT:ILIM"])

    def fields(self, value: float) -> dict[str, str]:
        volts = -999.0 if self.is_limiting() else self["SOUR:VOLT"] * self[self.SWITCH]
        return super().fields(value) | {"VSO": f"{volts:+.6E}"}

    @command(":SOURce:VOLTage:INTerlock:FAIL?")
    def interlock_fails(self) -> int:
        return int(self.is_blocked())

    @command(":SOURce:VOLTage:SWEep:ABORt")
    def abort_sweep(self) -> None:
        self[self.SWITCH] = 0


#: A 6517B's ranges up to this, in A, come ten times closer to a new current in this many seconds.
_SLOW_UP_TO, _SLOW_DECADE = 2e-10, 0.5


class Keithley6517B(_VoltageSource):
    """Its source is in the circuit only with meter connect on. Its voltage limit clamps."""

    DEFINITION = "meters.yaml", "keithley6517b"
    SHEETS: ClassVar[Mapping[str, Ranges]] = {
        "VOLT": sheets.VOLTAGE_6517B,
        "CURR": sheets.CURRENT_6517B,
    }
    SHUNTS = (*(2e-5 / each.size for each in sheets.CURRENT_6517B[:-2]), 0.5, 0.2)
    NULL = "#:REF:STAT", "#:REF"
    FILTER = "#:AVER"
    POWER_ON: ClassVar[Mapping[str, int]] = {"INIT:CONT": 1, "VOLT:AVER": 1, "CURR:AVER": 1}
    OFFSET: ClassVar[Mapping[str, float]] = {"VOLT": 2e-4, "CURR": 4e-14}
    ELEMENTS = "READ", "STAT", "UNIT", "TST", "RNUM", "VSO"
    USUAL_ELEMENTS = ELEMENTS[:5]
    SOURCE = SOURCE_6517B
    STEPS: ClassVar[Mapping[float, float]] = {100: 5e-3, 1000: 5e-2}
    SWITCH = "OUTP"

    def reset(self) -> None:
        super().reset()
        self._readings = 0
        #: The last current that it saw, and the current and the time at its source's last step.
        self._seen, self._before_step, self._stepped_at = 0.0, 0.0, -math.inf

    def input_resistance(self) -> float:
        return 2e14

    def change(self, key: str, value: Any) -> None:
        if key == "SOUR:VOLT":
            self._before_step, self._stepped_at = self._seen, self.circuit.clock.now()
            if self["SOUR:VOLT:RANG:AUTO"]:
                self["SOUR:VOLT:RANG"] = 100 if abs(value) <= 100 else 1000
            if self["SOUR:VOLT:LIM:STAT"]:
                value = math.copysign(min(abs(value), self["SOUR:VOLT:LIM"]), value)
        super().change(key, value)

    def signal(self) -> float:
        self._seen = value = super().signal()
        if self.function != "CURR" or max(self.size, abs(value)) > _SLOW_UP_TO:
            return value
        start = min(max(self._before_step, -self.size), self.size)
        decades = (self.circuit.clock.now() + self.busy - self._stepped_at) / _SLOW_DECADE
        return value + (start - value) * math.pow(10, -decades)

    def limit(self) -> float:
        return 1e-2 if self["SOUR:VOLT:RANG"] == 100 else 1e-3

    def drive(self, output: str) -> Drive:
        drive = super().drive(output)
        return drive if self["SOUR:VOLT:MCON"] else OPEN._replace(on=drive.on)

    def formatted(self, value: float) -> str:
        """The reading has as many digits as the display."""
        self._readings += 1
        status = "R" if self.setting("#:REF:STAT") else "N"
        step = self.size / 2 * 10.0 ** (1 - self.setting("#:DIG"))
        if self["SYST:ZCH"]:
            value, status = NOT_MEASURED, "Z"
        elif abs(value) == OVERFLOW:
            value, status = OVERFLOW, "O"
        else:
            value = round(value / step) * step
        suffixes = {"STAT": status, "UNIT": "ADC" if self.function == "CURR" else "VDC"}
        fields = {
            "READ": f"{value:+.6E}" + "".join(suffixes[e] for e in suffixes if e in self.elements),
            "TST": f"{self.circuit.clock.now():+015.6f}secs",
            "RNUM": f"{self._readings:+06d}RDNG#",
            "VSO": f"{self['SOUR:VOLT']:+09.3f}Vsrc",
        }
        return ",".join(text for name, text in fields.items() if name in self.elements)

    @command(":SOURce:CURRent:LIMit[:STATe]?")
    def limiting(self) -> int:
        """It says whether the source is limiting, and not at how many amperes."""
        return int(self.is_limiting())

    @command(":TSEQuence:ABORt")
    def abort_sequence(self) -> None:
        """No test sequence is simulated."""
