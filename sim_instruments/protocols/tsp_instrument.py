"""A simulated instrument that runs TSP: its variables, its error queue and its prompts."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.protocols import tsp
from benchrig.sim_instruments.protocols.instrument import Refused, SimInstrument

_COMMON = {"*OPC?": "1", "*STB?": "0", "*WAI": None, "*TRG": None}


def runtime_error() -> Refused:
    return Refused(-286, "TSP Runtime error")


class TspInstrument(SimInstrument):
    """Simulates an instrument that runs TSP statements.

    A model extends `look_up`, `assign` and `call` with its own names.
    """

    CONSTANTS: ClassVar[Mapping[str, object]] = {}

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        super().__init__(name, circuit, seed)
        self.variables: dict[str, object] = {"true": True, "false": False}

    def respond(self, message: str) -> str | None:
        """Run one message, and return what it prints.

        Test Script Builder leaves it showing its errors, and prompting after each message.
        """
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
                    self.assign(target, value)
        except Refused as refusal:
            self.record(*refusal.args)
        return "\n".join(self._printed) if self._printed else None

    def _evaluate(self, expressions: tuple[tsp.Expression, ...]) -> list[Any]:
        values: list[Any] = []
        for place, expression in enumerate(expressions, 1):
            if isinstance(expression, tsp.Call):
                results = self.call(expression.function, self._evaluate(expression.arguments))
                values += results if place == len(expressions) else [*results, None][:1]
            else:
                values.append(
                    self.look_up(expression.text)
                    if isinstance(expression, tsp.Name)
                    else expression
                )
        return values

    def look_up(self, name: str) -> object:
        if name in self.definition.settings:
            value: object = self[name]
            return value
        if name == "errorqueue.count":
            return len(self.errors)
        return self.CONSTANTS.get(name, self.variables.get(name))

    def assign(self, name: str, value: Any) -> None:
        if entry := re.fullmatch(r"(\w+)\[(\d+)\]", name):
            table, place = self.variables.get(entry[1]), int(entry[2])
            if not (isinstance(table, list) and 0 < place <= len(table) + 1):
                raise runtime_error()
            table[place - 1 : place] = [value]
            return
        if "." not in name:
            self.variables[name] = value
            return
        if name not in self.definition.settings or not isinstance(value, int | float):
            raise runtime_error()
        try:
            self[name] = value
        except Refused:
            small = value < float(self.definition.settings[name].specs.get("min", 0))
            raise Refused(
                *((1102, "Parameter too small") if small else (1101, "Parameter too big"))
            ) from None

    def call(self, function: str, arguments: list[Any]) -> list[Any]:
        if function == "print":
            self._printed.append("\t".join(map(self._text, arguments)))
        elif function == tsp.TABLE:
            return [arguments]
        elif function == "printbuffer":
            self._print_buffers(*arguments)
        elif function == "errorqueue.clear":
            self.errors.clear()
        elif function == "errorqueue.next":
            return [*self.errors.popleft(), 20, 1] if self.errors else [0, "Queue Is Empty", 0, 0]
        elif function not in ("waitcomplete", "display.clear"):
            raise runtime_error()
        return []

    def _print_buffers(self, first: Any = 0, last: Any = 0, *buffers: Any) -> None:
        if not buffers or not all(
            isinstance(b, list) and 1 <= first <= last <= len(b) for b in buffers
        ):
            raise runtime_error()
        places = range(int(first) - 1, int(last))
        self._printed.append(self.format_buffer([each[n] for n in places for each in buffers]))

    def format_buffer(self, values: list[Any]) -> str:
        return ", ".join(map(self._text, values))

    def _text(self, value: object) -> str:
        if isinstance(value, bool) or value is None:
            return {True: "true", False: "false", None: "nil"}[value]
        return value if isinstance(value, str) else f"{value:.{self['format.asciiprecision'] - 1}e}"
