"""A simulated Keithley 2450, and the models that share its own SCPI command set."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from benchrig.accuracy import keithley as sheets
from benchrig.sim_instruments.instruments.background import Background
from benchrig.sim_instruments.instruments.keithley_scpi import (
    OTHER,
    KeithleyScpi,
    function_named,
    sibling,
    staircase,
)
from benchrig.sim_instruments.instruments.source_meter import off_drive, reading_time
from benchrig.sim_instruments.operating_point import Drive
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
#: Beside its integration, a point of a sweep takes this long, in s: 1,700 a second at best.
_SWEEP_OVERHEAD = 3.9e-4
#: With the interlock open, the output stays within this, in V.
_WITHOUT_INTERLOCK = 37.0
_LIST_NAMES = {"VoltCustomSweepList": "VOLT", "CurrCustomSweepList": "CURR"}

Row = dict[str, float]


class Keithley2450(KeithleyScpi):
    DEFINITION = "keithley2450.yaml", "keithley2450"
    NO_ERROR = '0,"No error;0;0 0"'
    DATA_SHEET = sheets.MODEL_2450
    TOO_MUCH_POWER = -221, "Settings conflict"
    #: A limit is at least this share of a fixed measure range.
    LEAST_LIMIT: ClassVar[float] = 1e-3
    #: It refuses a limit under these, by source function.
    LOWEST_LIMITS: ClassVar[Mapping[str, float]] = {}
    PROTECTION = 2, 5, 10, 20, 40, 60, 80, 100, 120, 140, 160, 180

    def reset(self) -> None:
        super().reset()
        self.sense = "CURR"
        self.singles: deque[Row] = deque(maxlen=_MOST_SWEEP_POINTS)
        self.run = Background[Row](self)
        self.sweep: list[float] = []
        self.aborts_at_limit = True
        #: A trigger model of the user's own: each block's kind and argument, by its number.
        self.blocks: dict[int, tuple[str, Any]] = {}

    @property
    def buffer(self) -> list[Row]:
        return [*self.singles, *self.run.readings]

    def compliance(self, source: str) -> float:
        return float(self[_LIMITS[source]])

    def format_error(self, code: int, text: str) -> str:
        return f'{code},"{text};1;{self.circuit.clock.now():.3f}"'

    def change(self, key: str, value: Any) -> None:
        if self.run.is_running:
            raise Refused(2713, "Not permitted while the trigger model is running")
        if any(
            key == _LIMITS[source] and value < low for source, low in self.LOWEST_LIMITS.items()
        ):
            raise Refused(-222, "Parameter data out of range")
        super().change(key, value)
        for source, limit in _LIMITS.items():  # a limit follows a fixed range, with only a warning
            node = f"{OTHER[source]}:RANG"
            if key == node:
                self[limit] = min(self[limit], 1.05 * self[node])
            if key in (node, limit) and not self[f"{node}:AUTO"]:
                self[limit] = max(self[limit], self.LEAST_LIMIT * self[node])

    def drive(self) -> Drive:
        source = self["SOUR:FUNC"]
        if not self["OUTP"]:
            return off_drive(
                self[f"OUTP:{source}:SMOD"], 0.1 * self["CURR:RANG"], 0.1 * self["VOLT:RANG"]
            )
        level, limit = self[f"SOUR:{source}"], self[_LIMITS[source]]
        ceiling = self.ceiling if self.interlock_closed else min(self.ceiling, _WITHOUT_INTERLOCK)
        return Drive(source == "VOLT", level, limit, self[f"{self.sense}:RSEN"], ceiling=ceiling)

    def protection_named(self, name: str) -> float:
        if name.upper() not in (levels := {f"PROT{each}": each for each in self.PROTECTION}):
            raise Refused(-224, "Illegal parameter value")
        return levels[name.upper()]

    @command(":SOURce:VOLTage:PROTection[:LEVel]?")
    def protection_level(self) -> str:
        return f"PROT{self.protection}" if self.protection in self.PROTECTION else "NONE"

    def _cycles(self) -> float:
        count = self[f"{self.sense}:AVER:COUN"] if self[f"{self.sense}:AVER"] else 1
        return float(self[f"{self.sense}:NPLC"] * count)

    def _measure_singly(self) -> Row:
        self.busy += reading_time(self._cycles(), 1)
        self.singles.append(self._measure(self.run.now))
        return self.singles[-1]

    def _measure_in_sweep(self) -> Row:
        delay = self[f"SOUR:{self['SOUR:FUNC']}:DEL"]
        self.run.spend(delay + reading_time(self._cycles(), 1, _SWEEP_OVERHEAD))
        self.run.store(row := self._measure(self.run.end - self.run.now))
        return row

    def _measure(self, time: float) -> Row:
        source, sense, point = self["SOUR:FUNC"], self.sense, self.circuit.operating(self.name)
        cycles = self._cycles()
        read = {
            "VOLT": self.reading("VOLT", point.voltage, cycles),
            "CURR": self.reading("CURR", point.current, cycles),
        }
        read_back = self[f"SOUR:{source}:READ:BACK"]
        status = 8 * read_back + _LIMITED * point.limited + 64 * self[f"{sense}:RSEN"]
        return {
            "READ": read["VOLT"] / read["CURR"] if sense == "RES" else read[sense],
            "SOUR": read[source] if read_back else self[f"SOUR:{source}"],
            "SOURSTAT": status + 128 * self["OUTP"],
            "STAT": 8 * (self["ROUT:TERM"] == "FRON"),
            "REL": time,
        }

    def _formatted(self, rows: Iterable[Row], names: tuple[str, ...]) -> str:
        elements = [_ELEMENTS.get(name.upper(), name.upper()) for name in names] or ["READ"]
        if not set(elements) <= set(_ELEMENTS.values()):
            raise Refused(-224, "Illegal parameter value")
        values = (row[element] for row in rows for element in elements)
        return ",".join(
            f"{value:.6E}" if isinstance(value, float) else str(value) for value in values
        )

    @command(":READ?", ":MEASure?")
    def read(self, buffer: str = "", *elements: str) -> str:
        return self._formatted(
            [[self._measure_singly() for _ in range(self["COUN"])][-1]], elements
        )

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
        """Set up a linear sweep.

        The options are delay, count, range type, failAbort, dual and buffer.
        """
        given = dict(enumerate(option.upper() for option in options))
        count, passes = int(to_number(points)), int(to_number(given.get(1, "1")))
        if not (count >= 2 and 0 < passes * count <= _MOST_SWEEP_POINTS):
            raise Refused(-222, "Parameter data out of range")
        levels = staircase(to_number(start), to_number(stop), count)
        self.sweep = (levels + levels[::-1] * (given.get(4) in ("ON", "1"))) * passes
        self.aborts_at_limit, self["SOUR:FUNC"] = given.get(3, "ON") in ("ON", "1"), function
        self.blocks = {}

    @command(":SOURce:SWEep:<f>:LIST")
    def list_sweep(self, function: str, first: str, *options: str) -> None:
        self.sweep = self.lists[function][int(to_number(first)) - 1 :]
        self.aborts_at_limit, self["SOUR:FUNC"], self.blocks = True, function, {}

    @command(":TRIGger:LOAD")
    def load_model(self, name: str) -> None:
        if name != "Empty":
            raise Refused(-224, "Illegal parameter value")
        self.sweep, self.blocks = [], {}

    @command(":TRIGger:BLOCk:CONFig:NEXT")
    def next_level_block(self, block: str, name: str) -> None:
        if name not in _LIST_NAMES:
            raise Refused(-224, "Illegal parameter value")
        self.blocks[int(to_number(block))] = "next", _LIST_NAMES[name]

    @command(":TRIGger:BLOCk:DELay:CONStant")
    def delay_block(self, block: str, seconds: str) -> None:
        self.blocks[int(to_number(block))] = "delay", to_number(seconds)

    @command(":TRIGger:BLOCk:MEASure")
    def measure_block(self, block: str, buffer: str = "") -> None:
        self.blocks[int(to_number(block))] = "measure", None

    @command(":TRIGger:BLOCk:BRANch:COUNter")
    def counter_block(self, block: str, count: str, target: str) -> None:
        if not 1 <= (passes := int(to_number(count))) <= _MOST_SWEEP_POINTS:
            raise Refused(-222, "Parameter data out of range")
        self.blocks[int(to_number(block))] = "count", (passes, int(to_number(target)))

    @command(":INITiate[:IMMediate]")
    def initiate(self) -> None:
        """Start the sweep that was set up.

        A ready-made sweep switches the output on, and off again at its end.
        """
        if self.run.is_running:
            raise Refused(-213, "Init ignored")
        self.run.begin()
        if not self.sweep:
            self._run_blocks()
            return
        self["OUTP"] = 1
        for _ in self.stepping_through(self.sweep):
            if int(self._measure_in_sweep()["SOURSTAT"]) & _LIMITED and self.aborts_at_limit:
                break
        self["OUTP"] = 0

    def _run_blocks(self) -> None:
        number, visits = 1, dict.fromkeys(self.blocks, 0)
        while number in self.blocks:
            kind, argument = self.blocks[number]
            if kind == "next":
                level = self.lists[argument][visits[number] % len(self.lists[argument])]
                self.check_level(argument, level)
                self[f"SOUR:{argument}"] = level
            elif kind == "delay":
                self.run.spend(argument)
            elif kind == "measure":
                self._measure_in_sweep()
            visits[number] += 1
            number = argument[1] if kind == "count" and visits[number] < argument[0] else number + 1

    @command(":ABORt")
    def abort(self) -> None:
        self.run.abort()

    @command("*WAI")
    def wait(self) -> None:
        self.run.wait()

    @command(":TRIGger:STATe?")
    def trigger_state(self) -> str:
        state = "RUNNING" if self.run.is_running else "IDLE"
        return f"{state};{state};{len(self.blocks)}"

    @command("[:SENSe]:AZERo:ONCE")
    def zero_once(self) -> None:
        """Take the command to zero the meter, and do nothing. No offset drifts here."""

    @command(":TRACe:ACTual?")
    def stored(self, buffer: str = "") -> int:
        return len(self.buffer)

    @command(":TRACe:DATA?")
    def read_buffer(self, first: str, last: str, buffer: str = "", *elements: str) -> str:
        start, stop = int(to_number(first)), int(to_number(last))
        if not 1 <= start <= stop <= len(self.buffer):
            raise Refused(-222, "Parameter data out of range")
        return self._formatted(self.buffer[start - 1 : stop], elements)

    @command(":TRACe:CLEar")
    def clear_buffer(self, buffer: str = "") -> None:
        self.singles.clear()
        self.run.clear()


_TO_7_AMPS = (7.35, 7.35), (10.5, 5.25), (21, 4.2), (105, 1.05)
_TO_1100_VOLTS = (21, 1.05), (210, 0.105), (1100, 0.0105)
_AS_2460 = {"PROTECTION": (2, 5, 10, 20, 40, 60, 80), "LOWEST_LIMITS": {"VOLT": 1e-6, "CURR": 0.2}}
Keithley2460 = sibling(Keithley2450, 2460, sheets.MODEL_2460, _TO_7_AMPS, **_AS_2460)
Keithley2461 = sibling(Keithley2450, 2461, sheets.MODEL_2460, _TO_7_AMPS, **_AS_2460)
Keithley2470 = sibling(
    Keithley2450,
    2470,
    sheets.MODEL_2470,
    _TO_1100_VOLTS,
    LEAST_LIMIT=0.106,
    PROTECTION=(20, 40, 100, 200, 300, 400, 500),
)
