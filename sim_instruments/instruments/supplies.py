"""Simulated Keithley 6220 and 6221 current sources at DC, and an E3631A."""

import math
from typing import Any, ClassVar, NamedTuple

from benchrig.accuracy.meters import Ranges, range_holding
from benchrig.accuracy.supplies import E3631A_6_VOLTS, E3631A_25_VOLTS, SOURCE_6221
from benchrig.sim_instruments.instruments.hp_port import HpPort
from benchrig.sim_instruments.instruments.source_meter import reach_of
from benchrig.sim_instruments.operating_point import Drive, Operating
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.meter_and_supply import SimSupply
from benchrig.sim_instruments.protocols.scpi import QueueingInstrument, command, to_number

_OUT_OF_RANGE = -222, "Data out of range"
#: A 6220 has this many steps to a range.
_STEPS = 20_000
_INTERLOCK_BIT, _COMPLIANCE_BIT = 0x2, 0x8


class Keithley6220(SimSupply, QueueingInstrument):
    """After a reset it is fixed on 100 mA, where a microampere rounds to nothing."""

    DEFINITION = "supplies.yaml", "keithley6220"

    def change(self, key: str, value: Any) -> None:
        if key == "OUTP" and value and not self.interlock_closed:
            raise Refused(403, "Not allowed with interlock open")
        if (
            key == "CURR"
            and not self["CURR:RANG:AUTO"]
            and abs(value) > reach_of(self["CURR:RANG"])
        ):
            raise Refused(*_OUT_OF_RANGE)
        super().change(key, round(value, 2) if key == "CURR:COMP" else value)
        held = self["CURR"] if self["CURR:RANG:AUTO"] else self["CURR:RANG"]
        self["CURR:RANG"] = range_holding(held, SOURCE_6221).size

    def obey_interlock(self) -> None:
        self["OUTP"] = 0

    def drive(self, output: str) -> Drive:
        if not (self["OUTP"] and self.interlock_closed):
            return Drive(False, 0.0, self["CURR:COMP"], on=False)
        size = self["CURR:RANG"]
        level = round(self["CURR"] / size * _STEPS) * size / _STEPS
        level = self.calibration.metered(level, "source", size, SOURCE_6221)
        return Drive(False, level, self["CURR:COMP"])

    @command(":STATus:MEASurement:CONDition?")
    def condition(self) -> str:
        is_limiting = self["OUTP"] and self.operating().limited
        bits = _COMPLIANCE_BIT * is_limiting + _INTERLOCK_BIT * self.interlock_closed
        return f"#B{bits:b}" if self["FORM:SREG"] == "BIN" else str(bits)

    @command(":OUTPut:INTerlock:TRIPped?")
    def interlock(self) -> int:
        """Against its name, 1 means that the interlock is closed."""
        return int(self.interlock_closed)

    @command("[:SOURce]:CLEar[:IMMediate]")
    def clear_output(self) -> None:
        self["CURR"] = self["OUTP"] = 0

    @command(":SOURce:SWEep:ABORt", ":STATus:PRESet", ":STATus:QUEue:CLEar")
    def take(self) -> None:
        """These change nothing that is simulated."""


class Keithley6221(Keithley6220):
    DEFINITION = "supplies.yaml", "keithley6221"

    @command(":SOURce:WAVE:ABORt")
    def abort_wave(self) -> None:
        """No wave is simulated."""


class _Output(NamedTuple):
    """Its furthest voltage, its most current and that after a reset, and its voltage's step."""

    volts: float
    amps: float
    reset_amps: float
    step: float
    sheet: Ranges


_OUTPUTS = {
    "P6V": _Output(6.18, 5.15, 5.0, 5e-4, E3631A_6_VOLTS),
    "P25V": _Output(25.75, 1.03, 1.0, 1.5e-3, E3631A_25_VOLTS),
    "N25V": _Output(-25.75, 1.03, 1.0, 1.5e-3, E3631A_25_VOLTS),
}
#: What an output that is off gives, of the opposite sign, in V and A. It may be up to 0.6 V.
_OFF_VOLTAGE, _OFF_CURRENT = 0.02, 0.06


class E3631A(SimSupply, HpPort):
    """Three outputs of one polarity each, behind one switch. The specimen is on `WIRED`."""

    DEFINITION = "supplies.yaml", "e3631a"
    WIRED: ClassVar[str] = "P6V"

    def reset(self) -> None:
        super().reset()
        self.levels = {
            name: {"VOLT": 0.0, "CURR": each.reset_amps} for name, each in _OUTPUTS.items()
        }

    def drive(self, output: str) -> Drive:
        rated, levels = _OUTPUTS[self.WIRED], self.levels[self.WIRED]
        if not self["OUTP"]:
            return Drive(True, -math.copysign(_OFF_VOLTAGE, rated.volts), _OFF_CURRENT, on=False)
        volts = round(levels["VOLT"] / rated.step) * rated.step
        volts = self.calibration.metered(volts, "source", rated.sheet[0].size, rated.sheet)
        return Drive(True, volts, levels["CURR"])

    def _point(self, name: str) -> Operating:
        if name == self.WIRED:
            return self.operating()
        return Operating(self.levels[name]["VOLT"] * self["OUTP"], 0.0, False)

    def _named(self, name: str) -> str:
        if name.upper() not in _OUTPUTS:
            raise Refused(-224, "Illegal parameter value")
        return name.upper()

    @command("[:SOURce]:<f>[:LEVel][:IMMediate][:AMPLitude]")
    def set_level(self, function: str, text: str) -> None:
        name, value = self["INST"], to_number(text)
        if (
            not 0
            <= value / (_OUTPUTS[name].volts if function == "VOLT" else _OUTPUTS[name].amps)
            <= 1
        ):
            raise Refused(*_OUT_OF_RANGE)
        self.levels[name][function] = value
        if self["OUTP:TRAC"] and function == "VOLT" and name != "P6V":
            self.levels["P25V"]["VOLT"], self.levels["N25V"]["VOLT"] = abs(value), -abs(value)

    @command("[:SOURce]:<f>[:LEVel][:IMMediate][:AMPLitude]?")
    def level(self, function: str) -> str:
        return f"{self.levels[self['INST']][function]:+.8E}"

    @command(":APPLy")
    def apply(self, name: str, *levels: str) -> None:
        self["INST"] = self._named(name)
        for function, text in zip(("VOLT", "CURR"), levels, strict=False):
            self.set_level(function, text)

    @command(":APPLy?")
    def applied(self, name: str = "") -> str:
        return '"{VOLT:.6f},{CURR:.6f}"'.format_map(self.levels[self._named(name or self["INST"])])

    @command(":INSTrument:NSELect")
    def select(self, number: str) -> None:
        self["INST"] = self._numbered(number)

    def _numbered(self, number: str) -> str:
        if number not in ("1", "2", "3"):
            raise Refused(*_OUT_OF_RANGE)
        return list(_OUTPUTS)[int(number) - 1]

    @command(":MEASure:<f>[:DC]?")
    def measure(self, function: str, name: str = "") -> str:
        """It reads back in steps of half a millivolt and half a milliampere."""
        point = self._point(self._named(name or self["INST"]))
        value = point.voltage if function == "VOLT" else abs(point.current)
        return f"{round(value / 5e-4) * 5e-4:+.8E}"

    @command(":STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?")
    def summary(self, number: str) -> int:
        """0 is off, 1 limiting the current, and 2 holding the voltage."""
        return int(self["OUTP"]) * (1 if self._point(self._numbered(number)).limited else 2)


class E3631AOnP25V(E3631A):
    WIRED, BENCH_KEYS = "P25V", ({"output": "P25V"},)


class E3631AOnN25V(E3631A):
    WIRED, BENCH_KEYS = "N25V", ({"output": "N25V"},)
