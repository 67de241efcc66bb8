"""A simulated Keithley 2400."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from benchrig.accuracy.keithley import MODEL_2400
from benchrig.sim_instruments.circuit import Circuit, Drive, Operating
from benchrig.sim_instruments.instruments.keithley_scpi import (
    OTHER,
    KeithleyScpi,
    function_named,
    staircase,
)
from benchrig.sim_instruments.instruments.source_meter import (
    NOT_MEASURED,
    OVERFLOW,
    decades,
    off_drive,
    range_for,
    reading_time,
)
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import command

_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_MEASURED_BITS = {"VOLT": 11, "CURR": 12, "RES": 13}


class Keithley2400(KeithleyScpi):
    """On autorange it changes range only at its own reading. Until then that range limits it."""

    DEFINITION = "keithley2400.yaml", "keithley2400"
    CANCELLED_BY = b"\x03\x18"
    DATA_SHEET = MODEL_2400
    RANGES: ClassVar[Mapping[str, tuple[float, ...]]] = {
        "VOLT": decades(0.2, 200),
        "CURR": decades(1e-6, 1),
    }

    def reset(self) -> None:
        super().reset()
        self.measured = {"CURR"}
        self.elements = set(_ELEMENTS)
        self.latest: list[dict[str, float]] = []
        self.buffer: list[dict[str, float]] = []

    def change(self, key: str, value: Any) -> None:
        function = key[:4]
        if key.endswith(":PROT"):
            value = abs(value)
            if value < 1e-3 * self[f"{function}:RANG"] * (1 - 1e-9):
                raise Refused(822, "Too small for sense range")
        elif key in ("VOLT:RANG", "CURR:RANG"):
            ranges = self.RANGES[function]
            if range_for(value, ranges) > range_for(self[f"{function}:PROT"], ranges):
                raise Refused(824, "Cannot exceed compliance range")
        super().change(key, value)
        if key.endswith("NPLC"):
            self["VOLT:NPLC"] = self["CURR:NPLC"] = self["RES:NPLC"] = value

    def _limit(self) -> tuple[float, bool]:
        """Return the limit in force, and whether it is the range's and not the compliance."""
        sense = OTHER[self["SOUR:FUNC"]]
        limit = self[f"{sense}:PROT"]
        by_range = 1.05 * self[f"{sense}:RANG"] * (1 + 1e-9)
        return min(limit, by_range), by_range < limit

    def drive(self) -> Drive:
        source = self["SOUR:FUNC"]
        if self["OUTP"]:
            return Drive(
                source == "VOLT", self[f"SOUR:{source}"], self._limit()[0], self["SYST:RSEN"]
            )
        mode, limit = self["OUTP:SMOD"], self["CURR:PROT"]
        weak = 0.005 * range_for(limit, self.RANGES["CURR"])
        return off_drive(mode, limit if mode == "ZERO" else weak, 0.005 * self["VOLT:RANG"])

    def _find_range(self) -> Operating:
        sense = OTHER[self["SOUR:FUNC"]]
        if not self[f"{sense}:RANG:AUTO"]:
            return self.circuit.operating(self.name)
        self[f"{sense}:RANG"] = range_for(self[f"{sense}:PROT"], self.RANGES[sense])
        point = self.circuit.operating(self.name)
        value = point.current if sense == "CURR" else point.voltage
        self[f"{sense}:RANG"] = range_for(value, self.RANGES[sense])
        return point

    def _measure(self) -> dict[str, float]:
        source, point = self["SOUR:FUNC"], self._find_range()
        count = self["AVER:COUN"] if self["AVER"] else 1
        self.busy += reading_time(self["CURR:NPLC"], count) + self["TRIG:DEL"] + self["SOUR:DEL"]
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
        self.latest = [self._measure() for _ in self.stepping_through(levels)]
        if self["TRAC:FEED:CONT"] == "NEXT":
            self.buffer = (self.buffer + self.latest)[: self["TRAC:POIN"]]
        if self["SOUR:CLE:AUTO"]:
            self["OUTP"] = 0

    def _formatted(self, rows: list[dict[str, float]]) -> str:
        if not rows:
            raise Refused(-230, "Data corrupt or stale")
        return ",".join(f"{row[e]:+.6E}" for row in rows for e in _ELEMENTS if e in self.elements)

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
    """As shipped, it ends its replies on RS-232 with CR."""

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        self.definition = replace(self.definition, terminator="\r")
