"""One channel of a simulated Keysight B2902A. Its headers come without the channel's number."""

from typing import Any

from benchrig.accuracy.keysight import MODEL_B2901
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.instruments.keithley_scpi import OTHER, function_named
from benchrig.sim_instruments.instruments.source_meter import (
    NOT_MEASURED,
    OVERFLOW,
    check_corners,
    noisy,
    off_drive,
    range_for,
    reach_of,
    sizes_of,
)
from benchrig.sim_instruments.operating_point import Drive
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import ScpiInstrument, command, to_number

_RANGES = sizes_of(MODEL_B2901)
_CORNERS = (6, 3.03), (21, 1.515), (210, 0.105)
_MOST_IN_LIST, _INTERLOCKED_ABOVE = 2500, 42.0


class Channel(ScpiInstrument):
    DEFINITION = "b2900.yaml", "channel"

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        circuit.sources[name] = self.drive

    def reset(self) -> None:
        super().reset()
        self.measured = {"VOLT", "CURR"}
        self.lists: dict[str, list[float]] = {"VOLT": [0.0], "CURR": [0.0]}
        #: The level that a trigger has put in the place of the immediate one.
        self.triggered: float | None = None

    @property
    def source(self) -> str:
        return str(self["SOUR:FUNC:MODE"])

    @property
    def limit(self) -> float:
        return float(self[f"SENS:{OTHER[self.source]}:PROT"])

    def change(self, key: str, value: Any) -> None:
        if key == f"SOUR:{self.source}":
            self.check_level(value)
            self.triggered = None
        elif key == "OUTP":
            self.triggered = None
        elif key.endswith(("VOLT:RANG", "CURR:RANG")):
            self[key] = value
            value = range_for(value, _RANGES[key[5:9]])
        elif key.endswith("NPLC"):
            self["SENS:VOLT:NPLC"] = self["SENS:CURR:NPLC"] = value
        super().change(key, value)

    def check_level(self, level: float) -> None:
        node = f"SOUR:{self.source}:RANG"
        if not self[f"{node}:AUTO"] and abs(level) > reach_of(self[node]):
            raise Refused(-222, "Data out of range")
        volts = check_corners(self.source, level, self.limit, _CORNERS, (-221, "Settings conflict"))
        if volts > _INTERLOCKED_ABOVE and not self.interlock_closed:
            raise Refused(-222, "Data out of range; Interlock open")

    def drive(self) -> Drive:
        if not self["OUTP"]:
            mode = self["OUTP:OFF:MODE"]
            return off_drive("HIMP" if mode == "HIZ" else mode, 1e-4, 2)
        level = self[f"SOUR:{self.source}"] if self.triggered is None else self.triggered
        return Drive(
            self.source == "VOLT", level, self.limit, self["SENS:REM"], ceiling=max(_CORNERS)[0]
        )

    def obey_interlock(self) -> None:
        drive = self.drive()
        if abs(drive.level if drive.by_voltage else drive.limit) > _INTERLOCKED_ABOVE:
            self["OUTP"] = 0

    def level_at(self, index: int) -> float:
        """Return the level that a trigger applies.

        Without a list, a trigger applies the triggered level, which is 0 unless it was set.
        """
        if self[f"SOUR:{self.source}:MODE"] == "LIST":
            return self.lists[self.source][index % len(self.lists[self.source])]
        return float(self[f"SOUR:{self.source}:TRIG"])

    def reading(self, time: float) -> dict[str, float]:
        point, nplc = self.circuit.operating(self.name), self["SENS:CURR:NPLC"]
        row = {"RES": NOT_MEASURED, "TIME": time, "SOUR": self.drive().level}
        for function, quantity in (("VOLT", "voltage"), ("CURR", "current")):
            node = f"{'SOUR' if function == self.source else 'SENS'}:{function}:RANG"
            value = getattr(point, quantity)
            automatic = range_for(max(abs(value), self[f"{node}:AUTO:LLIM"]), _RANGES[function])
            size = automatic if self[f"{node}:AUTO"] else self[node]
            limits = MODEL_B2901.ranges(quantity, nplc)
            value = self.calibration.metered(value, function, size, limits)
            value = noisy(value, function, size, nplc, self.random)
            row[function] = value if function in self.measured else NOT_MEASURED
        if "RES" in self.measured:
            row["RES"] = row["VOLT"] / row["CURR"]
        if point.limited and self["OUTP:PROT"]:
            self["OUTP"] = 0
        status = (self.source == "CURR") + 2 * point.limited + 8192 * (OVERFLOW in row.values())
        return row | {"STAT": status}

    @command(":SENSe:FUNCtion[:ON]")
    def enable_functions(self, *names: str) -> None:
        self.measured |= set(map(function_named, names))

    @command(":SENSe:FUNCtion:OFF")
    def disable_functions(self, *names: str) -> None:
        self.measured -= set(map(function_named, names))

    @command(":SENSe:FUNCtion[:ON]?")
    def functions(self) -> str:
        return ",".join(f'"{f}"' for f in ("VOLT", "CURR", "RES") if f in self.measured) or '""'

    @command(":SENSe:<f>[:DC]:PROTection:TRIPped?")
    def tripped(self, function: str) -> int:
        limited = self["OUTP"] and self.circuit.operating(self.name).limited
        return int(limited and function != self.source)

    @command(":TRIGger[:ALL]:DELay")
    def set_delays(self, seconds: str) -> None:
        self["TRIG:ACQ:DEL"] = self["TRIG:TRAN:DEL"] = to_number(seconds)

    @command(":SOURce:LIST:<f>")
    def set_list(self, function: str, first: str, *others: str) -> None:
        self.lists[function] = []
        self.append_to_list(function, first, *others)

    @command(":SOURce:LIST:<f>:APPend")
    def append_to_list(self, function: str, *levels: str) -> None:
        if len(self.lists[function]) + len(levels) > _MOST_IN_LIST:
            raise Refused(-223, "Too much data")
        self.lists[function] += map(to_number, levels)
