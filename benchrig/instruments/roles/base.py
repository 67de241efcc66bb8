"""What every instrument offers, whatever its role."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, get_args

from benchrig.errors import InstrumentError, unknown_name
from benchrig.instruments.link import Address, Link
from benchrig.instruments.replies import number
from benchrig.settings import Setting

Quantity = Literal["voltage", "current"]
UNITS = {"voltage": "V", "current": "A"}
#: Choices made on an instrument's panel, by name.
Panel = dict[str, float | str]
#: A discharge is awaited while the voltage falls by this much, in V, within this time, in s.
_LEAST_FALL, _TIME_TO_FALL = 0.1, 1.0
#: The longest wait for it, and the time between its readings, in s.
_LONGEST_DISCHARGE, _POLL = 10.0, 0.1


@dataclass(frozen=True)
class SafeState:
    """How to switch an instrument off, and to confirm that, in plain commands.

    `commands` switch the instrument off. Each of `queries` then gives 0.

    Where the replies are not plain numbers, `off_replies` has the pattern of each. An instrument
    that cannot say whether it is off is set to zero by `commands`, is read by `queries`, and is
    then switched off by `last_commands`. Where `commands` switch off every channel of a unit,
    `channel_commands` take their place while another channel is to stay on.

    While a reply matches `discharging_reply`, whose group is the voltage,
    `last_commands` wait for that to fall.
    """

    commands: tuple[str, ...] = ()
    queries: tuple[str, ...] = ()
    off_replies: tuple[str, ...] = ()
    last_commands: tuple[str, ...] = ()
    channel_commands: tuple[str, ...] = ()
    discharging_reply: str = ""

    def is_confirmed_by(self, link: Link) -> bool:
        """Ask whether the instrument is off. A request to stop does not break that off."""
        if not self.last_commands:
            return self._replies_show_off(link)
        link.write_urgently(self.commands)  # a channel that missed them may give no reading
        try:
            is_at_zero = self._replies_show_off(link)
        finally:
            link.write_urgently(self.last_commands)
        link.query(link.address.identity_query, str, firm=True)  # the reply shows that they arrived
        return is_at_zero

    def _replies_show_off(self, link: Link) -> bool:
        if not self.off_replies:
            return not any(link.query(query, number, firm=True) for query in self.queries)
        return all(
            re.fullmatch(off, self._settled_reply(link, query, off))
            for query, off in zip(self.queries, self.off_replies, strict=True)
        )

    def _settled_reply(self, link: Link, query: str, off: str) -> str:
        """Return the reply once a discharge has ended. Raise if it leaves too high a voltage."""
        began = fell_at = link.clock.now()
        lowest = math.inf
        while True:
            reply = link.query(query, str, firm=True)
            if not (
                match := self.discharging_reply and re.fullmatch(self.discharging_reply, reply)
            ):
                return reply
            volts, now = float(match[1]), link.clock.now()
            if volts < lowest - _LEAST_FALL:
                lowest, fell_at = volts, now
            if now - fell_at > _TIME_TO_FALL or now - began > _LONGEST_DISCHARGE:
                if re.fullmatch(off, reply):
                    return reply
                raise InstrumentError(f"The specimen is still at {volts:.3g} V. Do not touch it.")
            link.clock.sleep(_POLL)


#: When an instrument goes to its safe state:
#:   "with-outputs"   whenever the outputs go off, as before rewiring. Relays wait for it.
#:   "at-close"       only when the bench closes, as a heater does.
#:   "after-outputs"  when the bench closes, and every output is confirmed off, as relays do.
ShutdownPlace = Literal["with-outputs", "at-close", "after-outputs"]

#: The bench-file key of every role that is wired to the specimen.
CONNECTED_TO = {"connected_to": Setting("The terminal that its HI goes to, as gate", kind="text")}


@dataclass(frozen=True)
class RoleSpec:
    """Declares all that a bench needs to know of a role. It is the role's `ROLE_SPEC`.

    Args:
        title: What messages call the role, such as "source meter".
        usual_name: What `benchrig identify` calls such an instrument; the title if not given.
        guard: The subclass of `Guarded` that a procedure gets, or its "module:name".
        keys: The keys that every model of the role takes in the bench file.
        shutdown: When it is switched off: "with-outputs", "at-close" or "after-outputs".
        most: How many a bench may have, or None for any number.
    """

    title: str
    usual_name: str = ""
    guard: type[Any] | str = "benchrig.bench.guards.base:Guarded"
    keys: Mapping[str, Setting] = field(default_factory=dict)
    shutdown: ShutdownPlace = "with-outputs"
    most: int | None = None

    def __post_init__(self) -> None:
        """Refuse a misspelt place, since such an instrument would never be switched off."""
        if self.shutdown not in get_args(ShutdownPlace):
            raise unknown_name("place in the shutdown", self.shutdown, get_args(ShutdownPlace))


class Role(ABC):
    """The base of every role, and so of every driver.

    A role sets `ROLE_SPEC`. A driver sets `OPTIONS`, its own keys in the bench file, and `ADDRESS`,
    the defaults of its connection. It may leave out the methods that are not abstract.
    """

    ROLE_SPEC: ClassVar[RoleSpec] = RoleSpec("instrument", keys=CONNECTED_TO)
    ADDRESS: ClassVar[Address | None] = Address()
    OPTIONS: ClassVar[Mapping[str, Setting]] = {}
    identity = ""

    @classmethod
    @abstractmethod
    def safe_state(cls, options: Mapping[str, Any]) -> SafeState:
        """Return plain commands, so that another process can send them if this one is killed."""

    @abstractmethod
    def state(self) -> dict[str, str]:
        """Describe the present state without changing it."""

    def verify_state(self) -> bool:
        """Raise if it no longer holds what it was set to. Return whether that could be asked."""
        return False

    def found_on(self) -> tuple[Quantity, float] | None:
        """Return the level of an output that is on, and get ready to step it down."""
        return None

    def panel_choices(self) -> Panel:
        """Return the choices on its panel that a run keeps, and a power cycle loses."""
        return {}

    def restore_panel(self, kept: Panel) -> list[str]:
        """Make again the choices that have fallen back to their defaults, and name them."""
        return []


def reading(value: float) -> float:
    """Turn the sentinels for overflow and for no reading into NaN."""
    return value if abs(value) < 9e37 else math.nan
