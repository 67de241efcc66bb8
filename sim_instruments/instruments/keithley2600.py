"""A simulated Keithley 2612B."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from benchrig.accuracy.keithley import MODEL_2611
from benchrig.sim_instruments.circuit import Circuit, Drive
from benchrig.sim_instruments.instruments.source_meter import (
    NOT_MEASURED,
    OVERFLOW,
    decades,
    noisy,
    off_drive,
    range_for,
    reading_time,
)
from benchrig.sim_instruments.protocols.tsp_instrument import TspInstrument

_CHANNELS = ("smua", "smub")
_RANGES = {"v": decades(0.2, 200), "i": (*decades(1e-7, 1), 1.5)}
_CONSTANTS = {
    **dict.fromkeys(("OUTPUT_DCAMPS", "OUTPUT_OFF", "OUTPUT_NORMAL", "SENSE_LOCAL"), 0),
    **dict.fromkeys(("AUTORANGE_OFF", "FILTER_OFF", "FILTER_MOVING_AVG"), 0),
    **dict.fromkeys(("OUTPUT_DCVOLTS", "OUTPUT_ON", "OUTPUT_ZERO", "SENSE_REMOTE"), 1),
    **dict.fromkeys(("AUTORANGE_ON", "FILTER_ON", "FILTER_REPEAT_AVG"), 1),
    "OUTPUT_HIGH_Z": 2,
}


class Keithley2600(TspInstrument):
    DEFINITION = "keithley2600.yaml", "keithley2612b"
    BENCH_KEYS = {}, {"channel": "b"}
    CONSTANTS: ClassVar[Mapping[str, object]] = {
        "localnode.model": "2612B",
        "localnode.linefreq": 50,
    }

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        for channel in _CHANNELS:
            circuit.sources[f"{name}.{channel[-1]}"] = partial(self._drive, channel)

    def outputs_on(self) -> list[str]:
        return [f"{self.name}.{smu[-1]}" for smu in _CHANNELS if self[f"{smu}.source.output"]]

    def _drive(self, smu: str) -> Drive:
        source = f"{smu}.source"
        if not self[f"{source}.output"]:
            return off_drive(("NORM", "ZERO", "HIMP")[self[f"{source}.offmode"]], 1e-3, 40)
        level, limit = ("levelv", "limiti") if self[f"{source}.func"] else ("leveli", "limitv")
        levels = self[f"{source}.{level}"], self[f"{source}.{limit}"]
        return Drive(level == "levelv", *levels, self[f"{smu}.sense"])

    def look_up(self, name: str) -> object:
        head, _, rest = name.partition(".")
        if head in _CHANNELS and name not in self.definition.settings:
            return self._limited(head) if rest == "source.compliance" else _CONSTANTS.get(rest)
        for smu in _CHANNELS:
            if name == f"status.measurement.instrument.{smu}.condition":
                return self._limited(smu) << self[f"{smu}.source.func"]
        return super().look_up(name)

    def _limited(self, smu: str) -> bool:
        return self.circuit.operating(f"{self.name}.{smu[-1]}").limited

    def assign(self, name: str, value: Any) -> None:
        super().assign(name, value)
        node, _, attribute = name.rpartition(".")
        if node and attribute.startswith("range"):
            self[name] = range_for(value, _RANGES[attribute[-1]])
            self[f"{node}.auto{attribute}"] = 0

    def call(self, function: str, arguments: list[Any]) -> list[Any]:
        head, _, rest = function.partition(".")
        if function == "reset":
            self.restore("smu")
            self.restore("format")
        elif head in _CHANNELS and rest == "reset":
            self.restore(head)
        elif head in _CHANNELS and rest in ("measure.i", "measure.v", "measure.iv", "measure.r"):
            read = self._measure(head)
            return [read[letter] for letter in rest.removeprefix("measure.")]
        elif function not in ("smua.abort", "smub.abort"):
            return super().call(function, arguments)
        return []

    def _measure(self, smu: str) -> dict[str, float]:
        point = self.circuit.operating(f"{self.name}.{smu[-1]}")
        count = self[f"{smu}.measure.filter.count"] if self[f"{smu}.measure.filter.enable"] else 1
        nplc = self[f"{smu}.measure.nplc"]
        self.busy += reading_time(nplc, count)
        read = {}
        for letter, function, value in (("v", "VOLT", point.voltage), ("i", "CURR", point.current)):
            node = (
                f"{smu}.{'source' if (letter == 'v') == self[f'{smu}.source.func'] else 'measure'}"
            )
            automatic = self[f"{node}.autorange{letter}"]
            size = range_for(value, _RANGES[letter]) if automatic else self[f"{node}.range{letter}"]
            limits = MODEL_2611.ranges("voltage" if letter == "v" else "current", nplc)
            value = self.calibration.metered(value, f"{smu} {function}", size, limits)
            result = noisy(value, function, size, nplc * count, self.random)
            read[letter] = NOT_MEASURED if result == OVERFLOW else result
        return read | {"r": read["v"] / read["i"]}
