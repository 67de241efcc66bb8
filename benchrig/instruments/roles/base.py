"""What every instrument offers, whatever its role."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from benchrig.instruments.link import Address, Link
from benchrig.instruments.replies import number
from benchrig.settings import Setting

Quantity = Literal["voltage", "current"]
UNITS = {"voltage": "V", "current": "A"}
#: Choices made on an instrument's panel, by name.
Panel = dict[str, float | str]


@dataclass(frozen=True)
class SafeState:
    """`commands` switch the instrument off. Each of `queries` then gives 0.

    Where the replies are not plain numbers, `off_replies` has the pattern of each.
    """

    commands: tuple[str, ...] = ()
    queries: tuple[str, ...] = ()
    off_replies: tuple[str, ...] = ()

    def is_confirmed_by(self, link: Link) -> bool:
        """Ask whether the instrument is off. A request to stop does not break that off."""
        if not self.off_replies:
            return not any(link.query(query, number, firm=True) for query in self.queries)
        return all(
            re.fullmatch(off, link.query(query, str, firm=True))
            for query, off in zip(self.queries, self.off_replies, strict=True)
        )


class Role(ABC):
    """What every instrument offers. `OPTIONS` are its own keys in the bench file.

    A driver may leave out the methods that are not abstract.
    """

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
