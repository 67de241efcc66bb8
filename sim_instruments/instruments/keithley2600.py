"""A simulated Keithley 2612B."""

from functools import partial
from typing import Any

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
from benchrig.sim_instruments.protocols import tsp
from benchrig.sim_instruments.protocols.instrument import Refused, SimInstrument

_CHANNELS = ("smua", "smub")
_RANGES = {"v": decades(0.2, 200), "i": (*decades(1e-7, 1), 1.5)}
_CONSTANTS = {
    **dict.fromkeys(("OUTPUT_DCAMPS", "OUTPUT_OFF", "OUTPUT_NORMAL", "SENSE_LOCAL"), 0),
    **dict.fromkeys(("AUTORANGE_OFF", "FILTER_OFF", "FILTER_MOVING_AVG"), 0),
    **dict.fromkeys(("OUTPUT_DCVOLTS", "OUTPUT_ON", "OUTPUT_ZERO", "SENSE_REMOTE"), 1),
    **dict.fromkeys(("AUTORANGE_ON", "FILTER_ON", "FILTER_REPEAT_AVG"), 1),
    "OUTPUT_HIGH_Z": 2,
}
_FIXED: dict[str, object] = {
    "localnode.model": "2612B",
    "localnode.linefreq": 50,
    "true": True,
    "false": False,
}
_COMMON = {"*OPC?": "1", "*STB?": "0", "*WAI": None, "*TRG": None}


class Keithley2600(SimInstrument):
    DEFINITION = "keithley2600.yaml", "keithley2612b"

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        self.variables: dict[str, object] = {}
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

    def respond(self, message: str) -> str | None:
        """Test Script Builder leaves it showing its errors, and prompting after each message."""
        lines = [] if (reply := self._carry_out(message)) is None else [reply]
        while self["localnode.showerrors"] and self.errors:
            lines.append("{}, {}".format(*self.errors.popleft()))
        if self["localnode.prompts"]:
            lines.append("TSP?" if self.errors else "TSP>")
        return "\n".join(lines) if lines else None

    def _carry_out(self, message: str) -> str | None:
        self._printed: list[str] = []
        common = message.strip().upper()
        try:
            if common in self.definition.dialogues or common in _COMMON:
                return {**_COMMON, **self.definition.dialogues}[common]
            source = {"*RST": "reset()", "*CLS": "errorqueue.clear()"}.get(common, message)
            for targets, expressions in tsp.parse(source):
                values = self._evaluate(expressions) + [None] * len(targets)
                for target, value in zip(targets, values, strict=False):
                    self._assign(target, value)
        except Refused as refusal:
            self.record(*refusal.args)
        return "\n".join(self._printed) if self._printed else None

    def _evaluate(self, expressions: tuple[tsp.Expression, ...]) -> list[Any]:
        values: list[Any] = []
        for place, expression in enumerate(expressions, 1):
            if isinstance(expression, tsp.Call):
                results = self._call(expression.function, self._evaluate(expression.arguments))
                values += results if place == len(expressions) else [*results, None][:1]
            else:
                values.append(
                    self._look_up(expression.text)
                    if isinstance(expression, tsp.Name)
                    else expression
                )
        return values

    def _look_up(self, name: str) -> object:
        head, _, rest = name.partition(".")
        if name in self.definition.settings:
            value: object = self[name]
            return value
        if head in _CHANNELS:
            return self._limited(head) if rest == "source.compliance" else _CONSTANTS.get(rest)
        for smu in _CHANNELS:
            if name == f"status.measurement.instrument.{smu}.condition":
                return self._limited(smu) << self[f"{smu}.source.func"]
        if name == "errorqueue.count":
            return len(self.errors)
        return _FIXED.get(name, self.variables.get(name))

    def _limited(self, smu: str) -> bool:
        return self.circuit.operating(f"{self.name}.{smu[-1]}").limited

    def _assign(self, name: str, value: Any) -> None:
        if "." not in name:
            self.variables[name] = value
            return
        if name not in self.definition.settings or not isinstance(value, int | float):
            raise Refused(-286, "TSP Runtime error")
        node, _, attribute = name.rpartition(".")
        try:
            self[name] = value
        except Refused:
            small = value < float(self.definition.settings[name].specs.get("min", 0))
            raise Refused(
                *((1102, "Parameter too small") if small else (1101, "Parameter too big"))
            ) from None
        if attribute.startswith("range"):
            self[name] = range_for(value, _RANGES[attribute[-1]])
            self[f"{node}.auto{attribute}"] = 0

    def _call(self, function: str, arguments: list[Any]) -> list[Any]:
        head, _, rest = function.partition(".")
        if function == "print":
            self._printed.append("\t".join(map(self._text, arguments)))
        elif function == "reset":
            self.restore("smu")
            self.restore("format")
        elif head in _CHANNELS and rest == "reset":
            self.restore(head)
        elif function == "errorqueue.clear":
            self.errors.clear()
        elif function == "errorqueue.next":
            return [*self.errors.popleft(), 20, 1] if self.errors else [0, "Queue Is Empty", 0, 0]
        elif head in _CHANNELS and rest in ("measure.i", "measure.v", "measure.iv", "measure.r"):
            read = self._measure(head)
            return [read[letter] for letter in rest.removeprefix("measure.")]
        elif function not in ("waitcomplete", "smua.abort", "smub.abort", "display.clear"):
            raise Refused(-286, "TSP Runtime error")
        return []

    def _text(self, value: object) -> str:
        if isinstance(value, bool) or value is None:
            return {True: "true", False: "false", None: "nil"}[value]
        return value if isinstance(value, str) else f"{value:.{self['format.asciiprecision'] - 1}e}"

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
            result = noisy(value, function, size, nplc * count, self.random)
            read[letter] = NOT_MEASURED if result == OVERFLOW else result
        return read | {"r": read["v"] / read["i"]}
