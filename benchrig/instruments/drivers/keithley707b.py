"""Keithley 707B and 708B switching matrices."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from benchrig.errors import InputError
from benchrig.instruments.driver import Driver, next_tsp_error
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import Address, LinkError
from benchrig.instruments.replies import matching, number
from benchrig.instruments.roles import SafeState, SwitchMatrix

#: Slot, row and column. Some cards number their rows, and columns past 99 begin with a letter.
_RELAY = r"[1-6][A-Z1-9][A-Z\d]\d"
_OPEN_ALL = 'channel.open("allslots")'
_CLOSED = 'print(channel.getclose("allslots"))'
_NONE_CLOSED = "nil|"


def _relays_in(reply: str) -> frozenset[str]:
    if re.fullmatch(_NONE_CLOSED, reply):
        return frozenset()
    return frozenset(matching(_RELAY)(name.strip()) for name in re.split("[;,]", reply))


class Keithley707B(Driver, SwitchMatrix):
    """A Keithley 707B or 708B switching matrix."""

    IDENTITY = r"(?i)Keithley.*70[78]B"
    # Test Script Builder leaves both on, and they would pass for replies.
    ADDRESS = Address(greeting="localnode.prompts=0 localnode.showerrors=0")
    _wanted: frozenset[str] | None = None

    @classmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        return SafeState((_OPEN_ALL,), (_CLOSED,), (_NONE_CLOSED,))

    @classmethod
    def relay_named(cls, text: str) -> str:
        if not re.fullmatch(_RELAY, name := text.strip().upper(), re.ASCII):
            raise InputError(f'{text!r} is not a relay. Give slot, row and column, as in "1A01".')
        return name

    @classmethod
    def puts_in_parallel(cls, routes: Sequence[Sequence[str]]) -> bool:
        """Not if two of them put one column on different rows, which would short those."""
        rows_of: dict[str, set[str]] = {}
        for route in routes:
            for column in {relay[0] + relay[2:] for relay in route}:
                rows = {relay[1] for relay in route if relay[0] + relay[2:] == column}
                if rows_of.setdefault(column, rows) != rows:
                    return False
        return True

    def pop_error(self) -> str | None:
        return next_tsp_error(self.link)

    def connect_only(self, relays: Sequence[str]) -> None:
        names, self._wanted = [self.relay_named(relay) for relay in relays], None
        self._move(_OPEN_ALL, frozenset())
        if names:
            self._move(f'channel.close("{",".join(names)}")', frozenset(names))
        self._wanted = frozenset(names)

    def _move(self, command: str, wanted: frozenset[str]) -> None:
        """A power cycle between the command and the reading back is worth a second try."""
        for _ in range(2):
            self.send(command)
            self.link.query("*OPC?", number)
            if not (changes := self._differences(wanted)):
                return
        raise LinkError(
            self.link,
            f"On '{self.link.name}', {'; '.join(changes)}, after {command}. Check its cards.",
        )

    def _differences(self, wanted: frozenset[str]) -> list[str]:
        closed = self.link.query(_CLOSED, _relays_in)
        return [
            f"relay {name} is {'closed, not open' if name in closed else 'open, not closed'}"
            for name in sorted(closed ^ wanted)
        ]

    def verify_state(self) -> bool:
        """Raise if the relays are not as they were set.

        A difference counts if it is there twice: a reply can be hurt.
        """
        if (wanted := self._wanted) is None:
            return False
        if self._differences(wanted) and (changes := self._differences(wanted)):
            raise StateChanged(self.link, changes)
        return True

    def is_on(self) -> bool:
        return bool(self.link.query(_CLOSED, _relays_in))

    def state(self) -> dict[str, str]:
        return {"closed relays": " ".join(sorted(self.link.query(_CLOSED, _relays_in))) or "none"}
