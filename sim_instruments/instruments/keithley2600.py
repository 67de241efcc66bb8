"""A simulated Keithley 2612B."""

import struct
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from benchrig.accuracy.keithley import MODEL_2611
from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.instruments.source_meter import (
    NOT_MEASURED,
    OVERFLOW,
    noisy,
    off_drive,
    range_for,
    reading_time,
    sizes_of,
)
from benchrig.sim_instruments.instruments.tsp_trigger import CHANNELS, EVENTS, TriggerModel
from benchrig.sim_instruments.operating_point import Drive
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.tsp_instrument import TspInstrument

_RANGES = {"v": sizes_of(MODEL_2611)["VOLT"], "i": sizes_of(MODEL_2611)["CURR"]}
#: What a single reading takes beside its integration, in s: 1,200 a second at 0.01 NPLC.
_SINGLE_OVERHEAD = 6.3e-4
_INTERLOCKED_ABOVE, _MOST_VOLTAGE = 20.2, 202.0
_CONSTANTS = {
    **dict.fromkeys(("OUTPUT_DCAMPS", "OUTPUT_OFF", "OUTPUT_NORMAL", "SENSE_LOCAL"), 0),
    **dict.fromkeys(("AUTORANGE_OFF", "FILTER_OFF", "FILTER_MOVING_AVG"), 0),
    **dict.fromkeys(("OUTPUT_DCVOLTS", "OUTPUT_ON", "OUTPUT_ZERO", "SENSE_REMOTE"), 1),
    **dict.fromkeys(("AUTORANGE_ON", "FILTER_ON", "FILTER_REPEAT_AVG"), 1),
    **dict.fromkeys(("DISABLE", "SOURCE_IDLE", "AUTOZERO_OFF"), 0),
    **dict.fromkeys(("ENABLE", "SOURCE_HOLD", "AUTOZERO_ONCE"), 1),
    **dict.fromkeys(("OUTPUT_HIGH_Z", "AUTOZERO_AUTO"), 2),
}


class Keithley2600(TspInstrument):
    BENCH_NAME = "smu"
    DEFINITION = "keithley2600.yaml", "keithley2612b"
    BENCH_KEYS = {}, {"channel": "b"}
    CONSTANTS: ClassVar[Mapping[str, object]] = {
        "localnode.model": "2612B",
        "localnode.linefreq": 50,
        **{"format.ASCII": 1, "format.REAL32": 2, "format.SREAL": 2},
        **{"format.REAL64": 3, "format.REAL": 3},
    }

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        for channel in CHANNELS:
            circuit.sources[f"{name}.{channel[-1]}"] = partial(self._drive, channel)

    def reset(self) -> None:
        super().reset()
        self.trigger = TriggerModel(self, self._read, self._aperture)

    def outputs_on(self) -> list[str]:
        return [f"{self.name}.{smu[-1]}" for smu in CHANNELS if self[f"{smu}.source.output"]]

    def _drive(self, smu: str) -> Drive:
        source = f"{smu}.source"
        if not self[f"{source}.output"]:
            return off_drive(("NORM", "ZERO", "HIMP")[self[f"{source}.offmode"]], 1e-3, 40)
        level, limit = ("levelv", "limiti") if self[f"{source}.func"] else ("leveli", "limitv")
        levels = self.trigger.levels.get(smu, self[f"{source}.{level}"]), self[f"{source}.{limit}"]
        return Drive(level == "levelv", *levels, self[f"{smu}.sense"], ceiling=_MOST_VOLTAGE)

    def obey_interlock(self) -> None:
        for smu in CHANNELS:
            drive = self._drive(smu)
            if abs(drive.level if drive.by_voltage else drive.limit) > _INTERLOCKED_ABOVE:
                self[f"{smu}.source.output"] = 0

    def format_buffer(self, values: list[Any]) -> str:
        if (form := self["format.data"]) == 1:
            return super().format_buffer(values)
        return "#0" + struct.pack(f"<{len(values)}{'fd'[form - 2]}", *values).decode("latin-1")

    def look_up(self, name: str) -> object:
        head, _, rest = name.partition(".")
        if name in EVENTS:
            return EVENTS[name]
        if name == "status.measurement.condition":
            return self.interlock_closed << 11
        if name == "status.operation.sweeping.condition":
            return sum(self.trigger.is_busy(smu) << n for n, smu in enumerate(CHANNELS, 1))
        if head in CHANNELS and name not in self.definition.settings:
            if rest.startswith("nvbuffer"):
                return self.trigger.buffer(head, rest)
            return self._limited(head) if rest == "source.compliance" else _CONSTANTS.get(rest)
        for smu in CHANNELS:
            if name == f"status.measurement.instrument.{smu}.condition":
                return self._limited(smu) << self[f"{smu}.source.func"]
        return super().look_up(name)

    def _limited(self, smu: str) -> bool:
        return self.circuit.operating(f"{self.name}.{smu[-1]}").limited

    def assign(self, name: str, value: Any) -> None:
        node, _, attribute = name.rpartition(".")
        if (smu := name.partition(".")[0]) in CHANNELS:
            self._check_is_idle(smu)
        is_high = (
            attribute == "levelv" and isinstance(value, float) and abs(value) > _INTERLOCKED_ABOVE
        )
        if is_high and not self.interlock_closed:
            raise Refused(802, "OUTPUT blocked by interlock")
        super().assign(name, value)
        if attribute in ("levelv", "leveli", "output"):
            self.trigger.levels.pop(smu, None)
        if node and attribute.startswith("range"):
            self[name] = range_for(value, _RANGES[attribute[-1]])
            self[f"{node}.auto{attribute}"] = 0

    def _check_is_idle(self, smu: str) -> None:
        if self.trigger.is_busy(smu):
            raise Refused(5042, "Cannot perform requested action while a sweep is in progress")

    def call(self, function: str, arguments: list[Any]) -> list[Any]:
        head, _, rest = function.partition(".")
        if function == "reset":
            for smu in CHANNELS:
                self.call(f"{smu}.reset", [])
            self.restore("format")
            self.restore("trigger")
        elif function == "waitcomplete":
            for run in self.trigger.runs.values():
                run.wait()
        elif head not in CHANNELS:
            return super().call(function, arguments)
        elif rest in ("abort", "reset"):
            self.trigger.abort(head)
            if rest == "reset":
                self.trigger.levels.pop(head, None)
                self.restore(head)
        elif rest in ("measure.i", "measure.v", "measure.iv", "measure.r"):
            self.busy += self._aperture(head) + _SINGLE_OVERHEAD
            read = self._read(head)
            return [read[letter] for letter in rest.removeprefix("measure.")]
        else:
            self._check_is_idle(head)
            self.trigger.call(head, rest, arguments)
        return []

    def _count(self, smu: str) -> int:
        return int(
            self[f"{smu}.measure.filter.count"] if self[f"{smu}.measure.filter.enable"] else 1
        )

    def _aperture(self, smu: str) -> float:
        return reading_time(self[f"{smu}.measure.nplc"], self._count(smu), 0.0)

    def _read(self, smu: str) -> dict[str, float]:
        point = self.circuit.operating(f"{self.name}.{smu[-1]}")
        nplc, count = self[f"{smu}.measure.nplc"], self._count(smu)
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
        return read | {"r": read["v"] / read["i"], "statuses": 0x40 * point.limited}
