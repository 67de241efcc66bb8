"""The role of a supply, which sets a level that it does not measure."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from benchrig.accuracy.meters import Ranges
from benchrig.instruments.roles.base import CONNECTED_TO, Quantity, Role, RoleSpec
from benchrig.settings import Setting


class LimitSpan(NamedTuple):
    """A supply can limit at anything from `least` to `most`, in A or V. They are equal if fixed.

    That holds while the largest level of a sweep is beyond `above`, and at most `up_to`.
    """

    least: float
    most: float
    up_to: float = math.inf
    above: float = -math.inf


@dataclass(frozen=True)
class SupplyAbilities:
    """What a supply can give.

    Args:
        quantity: What it sets.
        span: Its least and most level, with their signs.
        ranges: Its ranges, with the accuracy of a level on each. They are empty if unknown.
        limits: The limits that it can enforce on the other quantity. None are known if empty.
        interlocked_above: The voltage above which its interlock must be closed, if it has one.
        settling_time: How long a new level takes, in s. No reading is taken sooner.
        autoranges: Whether each level gets its own range. Otherwise the largest decides for all.
    """

    quantity: Quantity
    span: tuple[float, float]
    ranges: Ranges = ()
    limits: tuple[LimitSpan, ...] = ()
    interlocked_above: float | None = None
    settling_time: float = 0.0
    autoranges: bool = False

    def limit_for(self, compliance: float, reach: float) -> float:
        """Return its highest limit within `compliance`, else its lowest, else infinity."""
        usable = [each for each in self.limits if each.above < reach <= each.up_to]
        within = [min(each.most, compliance) for each in usable if each.least <= compliance]
        return max(within, default=min((each.least for each in usable), default=math.inf))


@dataclass(frozen=True)
class SupplySetup:
    """`reach` is the size of the largest level to come. `limit` is one that `limit_for` gave."""

    limit: float
    reach: float


class Supply(Role):
    """A voltage or current source. With a `Meter`, it stands for a source meter."""

    ROLE_SPEC = RoleSpec(
        "supply",
        guard="benchrig.bench.guards.supply:GuardedSupply",
        keys={
            **CONNECTED_TO,
            "meter": Setting("The meter that reads with it, if there are several", kind="text"),
        },
    )
    SUPPLY: ClassVar[SupplyAbilities]

    @classmethod
    def supply_abilities(cls, options: Mapping[str, Any]) -> SupplyAbilities:
        """Return `SUPPLY`, unless the abilities depend on its keys, such as a `channel`."""
        return cls.SUPPLY

    def rounded(self, level: float) -> float:
        """Return the level that it takes for this one, as it is set up. Rows hold that."""
        return level

    def is_limiting(self) -> bool | None:
        """Return whether it is at its limit now, or None if it cannot say."""
        return None

    def interlock_is_open(self) -> bool:
        return False

    @abstractmethod
    def configure_supply(self, setup: SupplySetup) -> dict[str, Any]:
        """Leave the output off at level 0. Return the settings as read back, with `compliance`.

        If the instrument is a meter too, `configure_meter` follows whenever that is used.
        """

    @abstractmethod
    def set_level(self, level: float) -> None: ...

    @abstractmethod
    def switch_on(self) -> None: ...

    @abstractmethod
    def wait_until_done(self) -> None:
        """Return once the instrument has carried out every command."""

    @abstractmethod
    def verify_state(self) -> bool:
        """Raise `StateChanged` unless its output, level and limit are as set, and return True.

        Each row relies on this, since no reading shows the level.
        """
