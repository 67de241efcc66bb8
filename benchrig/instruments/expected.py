"""What an instrument should be holding, and how it differs when it is asked."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from benchrig.instruments.link import Link, LinkError
from benchrig.units import format_quantity

Value = float | str
#: Replies have six digits at least.
_ROUNDING = 2e-5
ON_OFF: Mapping[Value, str] = {0: "off", 1: "on"}


class StateChanged(LinkError):
    """An instrument no longer holds what it was set to.

    `changes` say how the instrument differs from what it was set to.
    """

    def __init__(self, link: Link, changes: Sequence[str]) -> None:
        super().__init__(
            link,
            f"On '{link.name}', {'; '.join(changes)}. Its panel was used, a protection "
            "tripped, or it lost power.",
        )
        self.changes = tuple(changes)


@dataclass(frozen=True)
class Probe:
    """How to ask for one setting, and how to put its value into `words` or a `unit`."""

    query: str
    unit: str = ""
    words: Mapping[Value, str] = field(default_factory=dict)

    def shown(self, value: Value) -> str:
        if value in self.words:
            return self.words[value]
        return value if isinstance(value, str) else format_quantity(value, self.unit)


def value_of(reply: str) -> Value:
    """Parse a setting that is a number or a word."""
    if not re.fullmatch(r'[-+.,:"\w]+', reply := reply.strip()):
        raise ValueError(f"{reply!r} is garbled")
    try:
        return float(reply)
    except ValueError:
        return reply.replace('"', "")


class Expected:
    """The settings that rows depend on, by name. `ask` puts several queries in one message.

    A write that no driver accounted for, such as a lab's own, may have changed any of them on
    purpose. They are then learnt afresh.
    """

    def __init__(
        self, link: Link, probes: Mapping[str, Probe], ask: Callable[[list[str]], list[Value]]
    ) -> None:
        self._link, self.probes, self._ask = link, probes, ask
        self._values: dict[str, tuple[Value, float]] = {}
        self._unaccounted = -1
        self.verify()

    def expect(self, name: str, value: Value, tolerance: float = 0.0) -> None:
        self._values[name] = value, tolerance

    def ignore(self, name: str) -> None:
        self._values.pop(name, None)

    def holds(self, found: Mapping[str, Value]) -> bool:
        if self._unaccounted != self._link.unaccounted:
            self.verify()
        return not self._changes(found)

    def verify(self) -> None:
        """Ask for every setting. A difference counts if it is there twice: a reply can be hurt."""
        for _ in range(2):
            replies = self._ask([probe.query for probe in self.probes.values()])
            found = dict(zip(self.probes, replies, strict=True))
            if self._unaccounted != self._link.unaccounted:
                self._values = {name: (value, 0.0) for name, value in found.items()}
                self._unaccounted = self._link.unaccounted
            if not (changes := self._changes(found)):
                return
        raise StateChanged(self._link, changes)

    def _changes(self, found: Mapping[str, Value]) -> list[str]:
        changes = []
        for name, value in found.items():
            wanted, tolerance = self._values.get(name, (value, 0.0))
            if value != wanted and not _is_close(value, wanted, tolerance):
                shown = self.probes[name].shown
                changes.append(f"the {name} is {shown(value)}, not {shown(wanted)}")
        return changes


def _is_close(one: Value, other: Value, tolerance: float) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return False
    return math.isclose(one, other, rel_tol=_ROUNDING, abs_tol=tolerance)
