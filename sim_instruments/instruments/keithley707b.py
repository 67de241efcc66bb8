"""A simulated Keithley 707B, and the 708B with its single slot. Each slot has an 8 × 12 card."""

import re
from typing import Any, ClassVar

from benchrig.sim_instruments.circuit import Circuit
from benchrig.sim_instruments.protocols.instrument import Refused
from benchrig.sim_instruments.protocols.tsp_instrument import TspInstrument, runtime_error

#: How long the relays of one command take to move and settle, in s.
_RELAY_TIME = 0.015


class Keithley707B(TspInstrument):
    """Simulates a Keithley 707B switch matrix.

    `stuck` relays do not move. `hot_switched` lists those that moved with a source on.
    """

    BENCH_NAME = "switch"
    DEFINITION = "keithley707b.yaml", "keithley707b"
    SLOTS: ClassVar[int] = 6

    def __init__(self, name: str, circuit: Circuit, seed: int) -> None:
        self.closed: set[str] = set()
        self.stuck: set[str] = set()
        self.hot_switched: list[str] = []
        self._all = [
            f"{slot}{row}{column:02d}"
            for slot in range(1, self.SLOTS + 1)
            for row in "ABCDEFGH"
            for column in range(1, 13)
        ]
        super().__init__(name, circuit, seed)

    def reset(self) -> None:
        super().reset()
        self._move_to(set())

    def outputs_on(self) -> list[str]:
        return [self.name] * bool(self.closed)

    def call(self, function: str, arguments: list[Any]) -> list[Any]:
        if function == "reset":
            self.restore("format")
            self._move_to(set())
        elif function == "channel.getclose":
            return [";".join(sorted(self.closed & self._listed(arguments))) or None]
        elif function in ("channel.open", "channel.reset"):
            self._move_to(self.closed - self._listed(arguments))
        elif function == "channel.close":
            self._move_to(self.closed | self._listed(arguments, whole_slots=False))
        elif function == "channel.exclusiveclose":
            self._move_to(self._listed(arguments, whole_slots=False))
        else:
            return super().call(function, arguments)
        return []

    def _listed(self, arguments: list[Any], *, whole_slots: bool = True) -> set[str]:
        """Return the relays in a channel list.

        One wrong name makes the whole command fail, with no relay moved.
        """
        if len(arguments) != 1 or not isinstance(arguments[0], str):
            raise runtime_error()
        relays: set[str] = set()
        for item in map(str.strip, re.split("[,;]", arguments[0])):
            if whole_slots and (slots := re.fullmatch(r"allslots|slot(\d)", item)):
                relays |= {relay for relay in self._all if slots[1] in (None, relay[0])}
            elif item in self._all:
                relays.add(item)
            else:
                raise Refused(1115, "Parameter error: invalid specified channel")
        return relays

    def _move_to(self, wanted: set[str]) -> None:
        if not (moved := (wanted ^ self.closed) - self.stuck):
            return
        if self.circuit.is_live():
            self.hot_switched += sorted(moved)
        self.circuit.note_handling()
        self.closed ^= moved
        self.busy += _RELAY_TIME
        if self.circuit.holder:
            self.circuit.holder.closed = self.closed
            self.circuit.follow_holder()


class Keithley708B(Keithley707B):
    DEFINITION = "keithley707b.yaml", "keithley708b"
    SLOTS = 1
