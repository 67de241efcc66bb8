"""Simulated multimeters at DC, and channel 1 of a Keithley 2182A."""

from collections.abc import Mapping
from typing import Any, ClassVar

from benchrig.accuracy import multimeters as sheets
from benchrig.accuracy.meters import Ranges
from benchrig.sim_instruments.instruments.hp_port import HpPort
from benchrig.sim_instruments.instruments.ranging_meter import RangingMeter
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import command

#: In Ω: the divider of the ranges above 10 V, and the amplifier without it.
_DIVIDER, _AMPLIFIER = 1e7, 5e10
#: An HP's integration times, and its resolution at each as a share of the range.
_HP_RESOLUTION = {0.02: 1e-4, 0.2: 1e-5, 1: 3e-6, 10: 1e-6, 100: 3e-7}


def _sheets(voltage: Ranges, current: Ranges, resistance: Ranges) -> dict[str, Ranges]:
    return {"VOLT": voltage, "CURR": current, "RES": resistance, "FRES": resistance}


class Multimeter(RangingMeter):
    """`:CONF` and `:MEAS?` put the function's settings back to their defaults."""

    #: The setting that switches its divider out up to 10 V, and its value then. Empty for always.
    HIGH_INPUT: ClassVar[tuple[str, object]] = "", 0

    def input_resistance(self) -> float:
        key, value = self.HIGH_INPUT
        return _AMPLIFIER if self.size <= 10 and self.setting(key) == value else _DIVIDER

    def configure(self, function: str, size: str = "DEF", resolution: str = "DEF") -> None:
        self.function = self.function_named(function)
        for prefix in (f"{self.function}:", "INP:", "CALC:", "TRIG:", "SAMP:", "INIT:"):
            self.restore(prefix)
        if size.upper() not in ("DEF", "AUTO"):
            self.set_from_text(f"{self.function}:RANG", size)

    def carry_out(self, header: str, arguments: tuple[str, ...]) -> object:
        verb, _, function = header[1:].removesuffix("?").partition(":")
        is_configuring = verb in ("CONF", "CONFIGURE") and not header.endswith("?")
        if not (function and (is_configuring or verb in ("MEAS", "MEASURE"))):
            return super().carry_out(header, arguments)
        self.configure(function, *arguments[:2])
        return None if is_configuring else self.read()


class _HpMultimeter(Multimeter):
    """It has five integration times, and silently takes the next longer one."""

    NO_ERROR = '+0,"No error"'

    def change(self, key: str, value: Any) -> None:
        if key.endswith("NPLC"):
            self[key] = value
            value = min(step for step in _HP_RESOLUTION if step >= value)
        super().change(key, value)

    def chosen_function(self) -> str:
        return f'"{self.function}"'

    @command("[:SENSe]:VOLTage[:DC]:RESolution?")
    def resolution(self) -> str:
        return self.formatted(_HP_RESOLUTION[self["VOLT:NPLC"]] * self["VOLT:RANG"])

    @command(":ROUTe:TERMinals?")
    def terminals(self) -> str:
        return "FRON"


class HP34401A(HpPort, _HpMultimeter):
    DEFINITION = "meters.yaml", "hp34401a"
    SHEETS = _sheets(sheets.VOLTAGE_34401A, sheets.CURRENT_34401A, sheets.RESISTANCE_34401A)
    SHUNTS = 5.4, 5.4, 0.5, 0.5
    NULL = "CALC:STAT", "CALC:NULL:OFFS"
    HIGH_INPUT = "INP:IMP:AUTO", 1

    def read(self) -> str:
        self.check_is_remote()
        return super().read()


class SerialHP34401A(HP34401A):
    IS_SERIAL = True


class Keysight34461A(_HpMultimeter):
    DEFINITION = "meters.yaml", "keysight34461a"
    SHEETS = _sheets(sheets.VOLTAGE_34401A, sheets.CURRENT_34461A, sheets.RESISTANCE_34401A)
    SHUNTS = 100.4, 100.4, 2.4, 2.4, 0.5, 0.5
    NULL = "#:NULL", "#:NULL:VAL"
    HIGH_INPUT = "VOLT:IMP:AUTO", 1

    @command(":DISPlay:TEXT[:DATA]")
    def show(self, text: str) -> None:
        """No display is simulated."""


class WrappedVoltmeter(Keysight34461A):
    """A 34461A that a bench file reaches through PyMeasure's driver of its predecessor."""

    BENCH_KEYS = ({"class": "Agilent34410A", "property": "voltage_dc"},)


class _OlderKeithley(Multimeter):
    CANCELLED_BY = b"\x03"
    NULL = "#:REF:STAT", "#:REF"

    @command(":FORMat:ELEMents")
    def choose_elements(self, *names: str) -> None:
        if [name[:4].upper() for name in names] != ["READ"]:
            raise Refused(-224, "Illegal parameter value")

    @command("[:SENSe]:DATA:FRESh?")
    def fresh(self) -> str:
        if self["INIT:CONT"]:
            self.initiate()
        reply, self.latest = self.fetch(), None
        return reply


class Keithley2000(_OlderKeithley):
    """At power-on it triggers itself, through a moving filter."""

    DEFINITION = "meters.yaml", "keithley2000"
    SHEETS = _sheets(sheets.VOLTAGE_2000, sheets.CURRENT_2000, sheets.RESISTANCE_2000)
    SHUNTS = 10.2, 0.25, 0.25, 0.25
    FILTER = "#:AVER:STAT"
    POWER_ON: ClassVar[Mapping[str, int]] = {"INIT:CONT": 1} | {
        f"{function}:AVER:STAT": 1 for function in SHEETS
    }

    @command(":CONFigure?")
    def configured(self) -> str:
        return self.chosen_function()

    @command(":SYSTem:FRSWitch?")
    def front_switch(self) -> int:
        return 1


class DMM6500(Multimeter):
    DEFINITION = "meters.yaml", "dmm6500"
    NO_ERROR = '0,"No error;0;0 0"'
    SHEETS = _sheets(sheets.VOLTAGE_DMM6500, sheets.CURRENT_DMM6500, sheets.RESISTANCE_DMM6500)
    SHUNTS = 1e4, 1e3, 100.4, 10.4, 1.4, 0.45, 0.45
    NULL = "#:REL:STAT", "#:REL"
    FILTER = "#:AVER"
    HIGH_INPUT = "VOLT:INP", "AUTO"
    #: Its command set. One that is chosen counts only after a restart.
    language = "SCPI"

    def chosen_function(self) -> str:
        return super().chosen_function().strip('"')

    @command("*LANG")
    def choose_language(self, name: str) -> None:
        """It is not restarted."""

    @command("*LANG?")
    def chosen_language(self) -> str:
        return self.language

    @command(":ROUTe:TERMinals?")
    def terminals(self) -> str:
        return "FRON"


class WrappedAmmeter(DMM6500):
    """A DMM6500 that powers on at a fixed 100 mA, and is reached through PyMeasure's driver."""

    BENCH_KEYS = ({"class": "KeithleyDMM6500", "property": "current", "range": 0.1, "shunt": 1},)

    def power_cycle(self) -> None:
        super().power_cycle()
        self.configure("CURR", "0.1")


class Keithley2182(_OlderKeithley):
    """Its moving filter is on even after a reset. Nothing is wired to channel 2."""

    DEFINITION = "meters.yaml", "keithley2182"
    SHEETS: ClassVar[Mapping[str, Ranges]] = {"VOLT": sheets.VOLTAGE_2182}
    FILTER, FILTER_WINDOW = "VOLT:DFIL", 1e-4
    POWER_ON: ClassVar[Mapping[str, int]] = {"INIT:CONT": 1}

    def at_input(self) -> float:
        return super().at_input() if self["CHAN"] == 1 else 0.0
