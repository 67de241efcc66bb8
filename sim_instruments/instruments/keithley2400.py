"""A simulated Keithley 2400, and the models that speak its dialect."""

import math
import re
from dataclasses import replace
from typing import Any

from benchrig.accuracy import keithley as sheets
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.instruments.keithley_scpi import (
    OTHER,
    KeithleyScpi,
    function_named,
    sibling,
    staircase,
)
from benchrig.sim_instruments.instruments.source_meter import (
    NOT_MEASURED,
    OVERFLOW,
    off_drive,
    range_for,
    reach_of,
    reading_time,
)
from benchrig.sim_instruments.operating_point import Drive, Operating
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import command, to_number

_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_MEASURED_BITS = {"VOLT": 11, "CURR": 12, "RES": 13}
#: What a reading takes beside its integration, in s: at 0.01 NPLC, 83 a second if they are asked
#: for singly, and 1,515 in a sweep.
_SINGLE_OVERHEAD, _SWEEP_OVERHEAD = 0.0118, 4.6e-4


class Keithley2400(KeithleyScpi):
    """Simulates a Keithley 2400 source meter.

    On autorange it changes range only at its own reading. Until then that range limits it.
    """

    DEFINITION = "keithley2400.yaml", "keithley2400"
    CANCELLED_BY = b"\x03\x18"
    DATA_SHEET = sheets.MODEL_2400
    TOO_MUCH_POWER = 826, "Attempt to exceed power limit"
    PROTECTION = 20, 40, 60, 80, 100, 120, 160

    def reset(self) -> None:
        super().reset()
        self.measured = {"CURR"}
        self.elements = set(_ELEMENTS)
        self.latest: list[dict[str, float]] = []
        self.buffer: list[dict[str, float]] = []

    def compliance(self, source: str) -> float:
        return float(self[f"{OTHER[source]}:PROT"])

    def change(self, key: str, value: Any) -> None:
        function = key[:4]
        if key == "OUTP" and value and self["OUTP:INT:STAT"] and not self.interlock_closed:
            raise Refused(802, "OUTPUT blocked by interlock")
        if key in ("SOUR:VOLT", "SOUR:CURR") and self[f"{key}:MODE"] == "LIST":
            raise Refused(-221, "Settings conflict")
        if key.endswith(":PROT"):
            value = abs(value)
            if value < 1e-3 * self[f"{function}:RANG"] * (1 - 1e-9):
                raise Refused(822, "Too small for sense range")
        elif key in ("VOLT:RANG", "CURR:RANG"):
            ranges = self.ranges[function]
            if range_for(value, ranges) > range_for(self[f"{function}:PROT"], ranges):
                raise Refused(824, "Cannot exceed compliance range")
        super().change(key, value)
        if key.endswith("NPLC"):
            self["VOLT:NPLC"] = self["CURR:NPLC"] = self["RES:NPLC"] = value

    def obey_interlock(self) -> None:
        if self["OUTP:INT:STAT"]:
            self["OUTP"] = 0

    def protection_named(self, name: str) -> float:
        """Return the level of overvoltage protection that a value selects.

        A value between two levels selects the lower, and one above them all selects none.
        """
        if (volts := abs(to_number(name))) > self.PROTECTION[-1]:
            return math.inf
        return max((each for each in self.PROTECTION if each <= volts), default=self.PROTECTION[0])

    @command(":SOURce:VOLTage:PROTection[:LEVel]?")
    def protection_level(self) -> str:
        return f"{self.ceiling:+.6E}"

    def _limit(self) -> tuple[float, bool]:
        """Return the limit in force, and whether it is the range's and not the compliance."""
        sense = OTHER[self["SOUR:FUNC"]]
        limit = self[f"{sense}:PROT"]
        by_range = reach_of(self[f"{sense}:RANG"])
        return min(limit, by_range), by_range < limit

    def drive(self) -> Drive:
        source = self["SOUR:FUNC"]
        if self["OUTP"]:
            level, limit = self[f"SOUR:{source}"], self._limit()[0]
            return Drive(source == "VOLT", level, limit, self["SYST:RSEN"], ceiling=self.ceiling)
        mode, limit = self["OUTP:SMOD"], self["CURR:PROT"]
        weak = 0.005 * range_for(limit, self.ranges["CURR"])
        return off_drive(mode, limit if mode == "ZERO" else weak, 0.005 * self["VOLT:RANG"])

    def _find_range(self) -> Operating:
        sense = OTHER[self["SOUR:FUNC"]]
        if not self[f"{sense}:RANG:AUTO"]:
            return self.circuit.operating(self.name)
        self[f"{sense}:RANG"] = range_for(self[f"{sense}:PROT"], self.ranges[sense])
        point = self.circuit.operating(self.name)
        value = point.current if sense == "CURR" else point.voltage
        self[f"{sense}:RANG"] = range_for(value, self.ranges[sense])
        return point

    def _measure(self, is_swept: bool) -> dict[str, float]:
        count = self["AVER:COUN"] if self["AVER"] else 1
        seconds = reading_time(self["CURR:NPLC"], count, _SWEEP_OVERHEAD)
        seconds += self["TRIG:DEL"] + self["SOUR:DEL"]
        self.busy += seconds
        if is_swept:
            self.circuit.heat_for(seconds)
        source, point = self["SOUR:FUNC"], self._find_range()
        row = dict.fromkeys(_ELEMENTS, NOT_MEASURED) | {source: self[f"SOUR:{source}"]}
        for function, value in (("VOLT", point.voltage), ("CURR", point.current)):
            if function in self.measured or "RES" in self.measured:
                row[function] = self.reading(function, value, self["CURR:NPLC"] * count)
        if "RES" in self.measured:
            row["RES"] = row["VOLT"] / row["CURR"]
        bits = [14 if source == "VOLT" else 15, *(_MEASURED_BITS[f] for f in self.measured)]
        flags = {
            0: OVERFLOW in row.values(),
            1: count > 1,
            2: self["ROUT:TERM"] == "FRON",
            16 if self._limit()[1] else 3: point.limited,
            22: self["SYST:RSEN"],
        }
        status = sum(1 << bit for bit in bits) + sum(bool(on) << bit for bit, on in flags.items())
        return row | {"TIME": self.circuit.clock.now() + self.busy, "STAT": status}

    @command(":INITiate[:IMMediate]")
    def initiate(self) -> None:
        if self["SOUR:CLE:AUTO"]:
            self["OUTP"] = 1
        if not self["OUTP"]:
            raise Refused(803, "Not permitted with OUTPUT off")
        source, count = self["SOUR:FUNC"], self["TRIG:COUN"] * self["ARM:COUN"]
        levels = [self[f"SOUR:{source}"]]
        if (mode := self[f"SOUR:{source}:MODE"]) == "LIST":
            levels = self.lists[source] or levels
        elif mode == "SWE":
            ends = self[f"SOUR:{source}:STAR"], self[f"SOUR:{source}:STOP"]
            levels = staircase(*ends, self["SOUR:SWE:POIN"], log=self["SOUR:SWE:SPAC"] == "LOG")
        if count > 2500:
            raise Refused(-221, "Settings conflict")
        levels = [levels[index % len(levels)] for index in range(count)]
        self.busy += _SINGLE_OVERHEAD - _SWEEP_OVERHEAD
        self.latest = [self._measure(mode != "FIX") for _ in self.stepping_through(levels)]
        if self["TRAC:FEED:CONT"] == "NEXT":
            self.buffer = (self.buffer + self.latest)[: self["TRAC:POIN"]]
        if self["SOUR:CLE:AUTO"]:
            self["OUTP"] = 0

    def _formatted(self, rows: list[dict[str, float]]) -> str:
        if not rows:
            raise Refused(-230, "Data corrupt or stale")
        return ",".join(f"{row[e]:+.6E}" for row in rows for e in _ELEMENTS if e in self.elements)

    @command(":ABORt")
    def abort(self) -> None:
        """Take `:ABOR`, which finds nothing to stop.

        A sweep takes its time within one message, which only a clear can cancel.
        """

    @command(":SYSTem:AZERo[:STATe]")
    def auto_zero(self, choice: str) -> None:
        if choice.upper() != "ONCE":
            self.set_from_text("SYST:AZER", choice)

    @command(":FETCh?")
    def fetch(self) -> str:
        return self._formatted(self.latest)

    @command(":READ?")
    def read(self) -> str:
        self.initiate()
        return self.fetch()

    @command(":CONFigure:<f>[:DC]")
    def configure(self, function: str) -> None:
        self.restore(f"{function}:")
        self.change(f"{function}:NPLC", 1.0)
        for key in ("TRIG:", "ARM:", "TRAC:FEED:CONT", "SYST:AZER"):
            self.restore(key)
        self.measured, self["OUTP"] = {function}, 1

    @command(":MEASure:<f>[:DC]?")
    def measure(self, function: str) -> str:
        self.configure(function)
        return self.read()

    @command(":MEASure:RESistance?")
    def measure_resistance(self) -> str:
        return self.measure("RES")

    @command(":MEASure?")
    def measure_present(self) -> str:
        return self.measure(min(self.measured, default="CURR"))

    @command("[:SENSe]:FUNCtion[:ON]")
    def enable_functions(self, first: str, *others: str) -> None:
        named = {function_named(text) for text in (first, *others)}
        self.measured = self.measured | named if self["FUNC:CONC"] else named

    @command("[:SENSe]:FUNCtion[:ON]:ALL")
    def enable_all(self) -> None:
        self.measured = set(_MEASURED_BITS)

    @command("[:SENSe]:FUNCtion:OFF")
    def disable_functions(self, *names: str) -> None:
        self.measured -= {function_named(text) for text in names}

    @command("[:SENSe]:FUNCtion:OFF:ALL")
    def disable_all(self) -> None:
        self.measured = set()

    @command("[:SENSe]:FUNCtion[:ON]?")
    def functions(self) -> str:
        return ",".join(f'"{f}{":DC" * (f != "RES")}"' for f in _ELEMENTS if f in self.measured)

    @command("[:SENSe]:<f>[:DC]:PROTection:TRIPped?")
    def tripped(self, function: str) -> int:
        limited = self["OUTP"] and self.circuit.operating(self.name).limited
        return int(limited and function != self["SOUR:FUNC"])

    @command(":FORMat:ELEMents[:SENSe]")
    def choose_elements(self, *names: str) -> None:
        self.elements = {e for e in _ELEMENTS if any(name.upper().startswith(e) for name in names)}

    @command(":FORMat:ELEMents[:SENSe]?")
    def chosen_elements(self) -> str:
        return ",".join(element for element in _ELEMENTS if element in self.elements)

    @command(":TRACe:CLEar")
    def clear_buffer(self) -> None:
        self.buffer = []

    @command(":TRACe:DATA?")
    def read_buffer(self) -> str:
        return self._formatted(self.buffer)

    @command(":STATus:MEASurement[:EVENt]?")
    def measurement_events(self) -> int:
        return int(len(self.buffer) >= self["TRAC:POIN"]) << 9


class SerialKeithley2400(Keithley2400):
    """Simulates a 2400 on RS-232.

    As shipped, it ends its replies on RS-232 with CR. It acts on a command only at a CR.
    """

    MESSAGE_END = b"\r"

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        self.definition = replace(self.definition, terminator="\r")


class _WithOutputEnable(Keithley2400):
    """Simulates a 2400 with later firmware.

    Knows its interlock only as `:OUTP:ENAB`, the name that later manuals give it.
    """

    def carry_out(self, header: str, arguments: tuple[str, ...]) -> object:
        if re.match(r":OUTP(UT)?:INT", header):
            raise Refused(-113, "Undefined header")
        header = re.sub(r"^:OUTP(UT)?:ENAB(LE)?", ":OUTP:INT", header)
        return super().carry_out(re.sub(r":INT(\??)$", r":INT:STAT\1", header), arguments)


Keithley2401 = sibling(Keithley2400, 2401, sheets.MODEL_2401, ((21, 1.05),), PROTECTION=(20,))
Keithley2410 = sibling(
    Keithley2400,
    2410,
    sheets.MODEL_2410,
    ((21, 1.05), (1100, 0.021)),
    PROTECTION=(20, 40, 100, 200, 300, 400, 500),
)
Keithley2420 = sibling(
    Keithley2400,
    2420,
    sheets.MODEL_2420,
    ((21, 3.15), (63, 1.05)),
    PROTECTION=(6, 12, 18, 24, 30, 36, 48),
)
Keithley2425 = sibling(
    Keithley2400,
    2425,
    sheets.MODEL_2425,
    ((21, 3.15), (105, 1.05)),
    PROTECTION=(10, 20, 30, 40, 50, 60, 80),
)
Keithley2440 = sibling(
    Keithley2400,
    2440,
    sheets.MODEL_2440,
    ((10.5, 5.25), (42, 1.05)),
    PROTECTION=(4, 8, 12, 16, 20, 24, 32),
)
LateKeithley2410 = sibling(
    _WithOutputEnable,
    2410,
    Keithley2410.DATA_SHEET,
    Keithley2410.CORNERS,
    PROTECTION=Keithley2410.PROTECTION,
)
