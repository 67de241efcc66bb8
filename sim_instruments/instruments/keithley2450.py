"""A simulated Keithley 2450, with its own SCPI command set."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from benchrig.accuracy.keithley import MODEL_2450
from benchrig.sim_instruments.circuit import Drive
from benchrig.sim_instruments.instruments.keithley_scpi import (
    OTHER,
    KeithleyScpi,
    function_named,
    staircase,
)
from benchrig.sim_instruments.instruments.source_meter import decades, off_drive, reading_time
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import command, to_number

_LIMITS = {"VOLT": "SOUR:VOLT:ILIM", "CURR": "SOUR:CURR:VLIM"}
_ELEMENTS = {
    "SOURCE": "SOUR",
    "READING": "READ",
    "SOURSTATUS": "SOURSTAT",
    "RELATIVE": "REL",
    "STATUS": "STAT",
}
_LIMITED = 32
_MOST_SWEEP_POINTS = 100_000


class Keithley2450(KeithleyScpi):
    DEFINITION = "keithley2450.yaml", "keithley2450"
    NO_ERROR = '0,"No error;0;0 0"'
    DATA_SHEET = MODEL_2450
    RANGES: ClassVar[Mapping[str, tuple[float, ...]]] = {
        "VOLT": decades(0.02, 200),
        "CURR": decades(1e-8, 1),
    }

    def reset(self) -> None:
        super().reset()
        self.sense = "CURR"
        self.buffer: deque[dict[str, float]] = deque(maxlen=_MOST_SWEEP_POINTS)
        self.sweep: list[float] = []
        self.aborts_at_limit = True

    def format_error(self, code: int, text: str) -> str:
        return f'{code},"{text};1;{self.circuit.clock.now():.3f}"'

    def change(self, key: str, value: Any) -> None:
        super().change(key, value)
        if key in ("VOLT:RANG", "CURR:RANG"):  # the limit follows, with only a warning
            limit, size = _LIMITS[OTHER[key[:4]]], self[key]
            self[limit] = min(max(self[limit], 1e-3 * size), 1.05 * size)

    def drive(self) -> Drive:
        source = self["SOUR:FUNC"]
        if not self["OUTP"]:
            return off_drive(
                self[f"OUTP:{source}:SMOD"], 0.1 * self["CURR:RANG"], 0.1 * self["VOLT:RANG"]
            )
        four_wire = self[f"{self.sense}:RSEN"]
        return Drive(source == "VOLT", self[f"SOUR:{source}"], self[_LIMITS[source]], four_wire)

    def _measure(self) -> dict[str, float]:
        source, sense, point = self["SOUR:FUNC"], self.sense, self.circuit.operating(self.name)
        count = self[f"{sense}:AVER:COUN"] if self[f"{sense}:AVER"] else 1
        self.busy += reading_time(self[f"{sense}:NPLC"], count)
        cycles = self[f"{sense}:NPLC"] * count
        read = {
            "VOLT": self.reading("VOLT", point.voltage, cycles),
            "CURR": self.reading("CURR", point.current, cycles),
        }
        read_back = self[f"SOUR:{source}:READ:BACK"]
        status = 8 * read_back + _LIMITED * point.limited + 64 * self[f"{sense}:RSEN"]
        row = {
            "READ": read["VOLT"] / read["CURR"] if sense == "RES" else read[sense],
            "SOUR": read[source] if read_back else self[f"SOUR:{source}"],
            "SOURSTAT": status + 128 * self["OUTP"],
            "STAT": 8 * (self["ROUT:TERM"] == "FRON"),
            "REL": self.circuit.clock.now() + self.busy,
        }
        self.buffer.append(row)
        return row

    def _formatted(self, rows: Iterable[dict[str, float]], names: tuple[str, ...]) -> str:
        elements = [_ELEMENTS.get(name.upper(), name.upper()) for name in names] or ["READ"]
        if not set(elements) <= set(_ELEMENTS.values()):
            raise Refused(-224, "Illegal parameter value")
        values = (row[element] for row in rows for element in elements)
        return ",".join(
            f"{value:.6E}" if isinstance(value, float) else str(value) for value in values
        )

    @command(":READ?", ":MEASure?")
    def read(self, buffer: str = "", *elements: str) -> str:
        return self._formatted([[self._measure() for _ in range(self["COUN"])][-1]], elements)

    @command(":MEASure:<f>[:DC]?")
    def measure(self, function: str, buffer: str = "", *elements: str) -> str:
        self.sense = function
        return self.read(buffer, *elements)

    @command(":FETCh?")
    def fetch(self, buffer: str = "", *elements: str) -> str:
        if not self.buffer:
            raise Refused(-230, "Data corrupt or stale")
        return self._formatted([self.buffer[-1]], elements)

    @command("[:SENSe]:FUNCtion[:ON]")
    def choose_function(self, name: str) -> None:
        self.sense = function_named(name)

    @command("[:SENSe]:FUNCtion[:ON]?")
    def function(self) -> str:
        return f'"{self.sense}{":DC" * (self.sense != "RES")}"'

    @command(":SOURce:VOLTage:ILIMit[:LEVel]:TRIPped?", ":SOURce:CURRent:VLIMit[:LEVel]:TRIPped?")
    def tripped(self) -> int:
        return int(self["OUTP"] and self.circuit.operating(self.name).limited)

    @command(":SOURce:SWEep:<f>:LINear")
    def linear_sweep(
        self, function: str, start: str, stop: str, points: str, *options: str
    ) -> None:
        """The options are delay, count, range type, failAbort, dual and buffer."""
        given = dict(enumerate(option.upper() for option in options))
        count, passes = int(to_number(points)), int(to_number(given.get(1, "1")))
        if not (count >= 2 and 0 < passes * count <= _MOST_SWEEP_POINTS):
            raise Refused(-222, "Parameter data out of range")
        levels = staircase(to_number(start), to_number(stop), count)
        self.sweep = (levels + levels[::-1] * (given.get(4) in ("ON", "1"))) * passes
        self.aborts_at_limit, self["SOUR:FUNC"] = given.get(3, "ON") in ("ON", "1"), function

    @command(":SOURce:SWEep:<f>:LIST")
    def list_sweep(self, function: str, first: str, *options: str) -> None:
        self.sweep = self.lists[function][int(to_number(first)) - 1 :]
        self.aborts_at_limit, self["SOUR:FUNC"] = True, function

    @command(":INITiate[:IMMediate]")
    def initiate(self) -> None:
        self["OUTP"] = 1
        for _ in self.stepping_through(self.sweep):
            if int(self._measure()["SOURSTAT"]) & _LIMITED and self.aborts_at_limit:
                break
        self["OUTP"] = 0

    @command(":TRACe:ACTual?")
    def stored(self, buffer: str = "") -> int:
        return len(self.buffer)

    @command(":TRACe:DATA?")
    def read_buffer(self, first: str, last: str, buffer: str = "", *elements: str) -> str:
        start, stop = int(to_number(first)), int(to_number(last))
        if not 1 <= start <= stop <= len(self.buffer):
            raise Refused(-222, "Parameter data out of range")
        return self._formatted(list(self.buffer)[start - 1 : stop], elements)

    @command(":TRACe:CLEar")
    def clear_buffer(self, buffer: str = "") -> None:
        self.buffer.clear()
