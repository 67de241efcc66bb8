"""What the simulated 2400 and 2450 share."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar, TypeVar

import numpy as np

from benchrig.accuracy import MeterAccuracy
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.instruments.source_meter import (
    Corners,
    check_corners,
    noisy,
    range_for,
    reach_of,
    sizes_of,
)
from benchrig.sim_instruments.operating_point import Drive
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.scpi import QueueingInstrument, command, to_number

K = TypeVar("K", bound="KeithleyScpi")

OTHER = {"VOLT": "CURR", "CURR": "VOLT"}
_MOST_PER_LIST_COMMAND, _MOST_IN_LIST = 100, 2500


def function_named(text: str) -> str:
    for short in ("VOLT", "CURR", "RES"):
        if text.upper().startswith(short):
            return short
    raise Refused(-224, "Illegal parameter value")


def staircase(start: float, stop: float, points: int, *, log: bool = False) -> list[float]:
    if log and start * stop <= 0:
        raise Refused(-221, "Settings conflict")
    return [float(level) for level in (np.geomspace if log else np.linspace)(start, stop, points)]


class KeithleyScpi(QueueingInstrument):
    BENCH_NAME = "smu"
    DATA_SHEET: ClassVar[MeterAccuracy]
    CORNERS: ClassVar[Corners] = (21, 1.05), (210, 0.105)
    #: The error for a level beyond them.
    TOO_MUCH_POWER: ClassVar[tuple[int, str]]
    #: The levels of its overvoltage protection, in V.
    PROTECTION: ClassVar[tuple[int, ...]]

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        self.ranges = sizes_of(self.DATA_SHEET)
        super().__init__(name, circuit, seed)
        circuit.sources[name] = self.drive

    def reset(self) -> None:
        super().reset()
        self.protection = math.inf
        self.lists: dict[str, list[float]] = {"VOLT": [0.0], "CURR": [0.0]}
        for node in ("VOLT:RANG", "SOUR:VOLT:RANG"):
            self[node] = range_for(self[node], self.ranges["VOLT"])

    def compliance(self, source: str) -> float:
        raise NotImplementedError

    def check_level(self, source: str, level: float) -> None:
        node = f"SOUR:{source}:RANG"
        if not self[f"{node}:AUTO"] and abs(level) > reach_of(self[node]):
            raise Refused(-222, "Parameter data out of range")
        check_corners(source, level, self.compliance(source), self.CORNERS, self.TOO_MUCH_POWER)

    def drive(self) -> Drive:
        raise NotImplementedError

    @property
    def ceiling(self) -> float:
        return min(self.protection, max(self.CORNERS)[0])

    def outputs_on(self) -> list[str]:
        return [self.name] * self["OUTP"]

    def change(self, key: str, value: Any) -> None:
        function = key.removeprefix("SOUR:")[:4]
        if key.endswith("RANG") and function in self.ranges:
            self[key] = value
            value = range_for(value, self.ranges[function])
        elif key == f"SOUR:{function}" and function in self.ranges:
            self.check_level(function, value)
        elif (key in ("SOUR:FUNC", "ROUT:TERM") or key.endswith("RSEN")) and value != self[key]:
            self["OUTP"] = 0
        super().change(key, value)

    def reading(self, function: str, value: float, cycles: float) -> float:
        """Return a reading of a true value, with its noise and calibration error.

        The sourced quantity is read on the source range.
        """
        node = f"SOUR:{function}" if function == self["SOUR:FUNC"] else function
        size = (
            range_for(value, self.ranges[function])
            if self[f"{node}:RANG:AUTO"]
            else self[f"{node}:RANG"]
        )
        quantity = "voltage" if function == "VOLT" else "current"
        limits = self.DATA_SHEET.ranges(quantity, self[f"{OTHER[self['SOUR:FUNC']]}:NPLC"])
        value = self.calibration.metered(value, function, size, limits)
        return noisy(value, function, size, cycles, self.random)

    def stepping_through(self, levels: list[float]) -> Iterator[None]:
        """Put the source at each level in turn, and back afterwards."""
        key = f"SOUR:{self['SOUR:FUNC']}"
        before = self[key]
        try:
            for level in levels:
                self.check_level(self["SOUR:FUNC"], level)
                self[key] = level
                yield
        finally:
            self[key] = before

    @command(":SOURce:LIST:<f>")
    def set_list(self, function: str, *levels: str) -> None:
        self.lists[function] = []
        self.append_to_list(function, *levels)

    @command(":SOURce:LIST:<f>:APPend")
    def append_to_list(self, function: str, *levels: str) -> None:
        if len(levels) > min(_MOST_PER_LIST_COMMAND, _MOST_IN_LIST - len(self.lists[function])):
            raise Refused(-223, "Too much data")
        self.lists[function] += map(to_number, levels)

    @command(":STATus:PRESet", ":SYSTem:BEEPer[:IMMediate]", ":SYSTem:LOCal")
    def take(self, *_: str) -> None:
        """Accept commands, and do nothing. These change nothing that is simulated."""

    def protection_named(self, name: str) -> float:
        raise NotImplementedError

    @command(":SOURce:VOLTage:PROTection[:LEVel]")
    def protect(self, name: str) -> None:
        self.protection = math.inf if name.upper() == "NONE" else self.protection_named(name)

    @command(":OUTPut:INTerlock:TRIPped?")
    def interlock(self) -> int:
        """Answer whether the interlock has tripped.

        Against its name, 1 means that the interlock is closed.
        """
        return int(self.interlock_closed)


def sibling(
    of: type[K], model: int, sheet: MeterAccuracy, corners: Corners, **more: Any
) -> type[K]:
    """Return the simulator of a model that differs from another in its figures alone."""
    members = {"DATA_SHEET": sheet, "CORNERS": corners, "__module__": of.__module__, **more}
    definition = of.DEFINITION[0], f"keithley{model}"
    return type(f"Keithley{model}", (of,), members | {"DEFINITION": definition})
