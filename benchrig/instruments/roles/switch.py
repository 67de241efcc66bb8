"""The role of a switch, which connects one of several specimens to the instruments."""

from abc import abstractmethod
from collections.abc import Sequence

from benchrig.instruments.roles.base import Role, RoleSpec


class SwitchMatrix(Role):
    """A switching matrix. Its relays have the names that its manual gives them."""

    ROLE_SPEC = RoleSpec(
        "switch",
        guard="benchrig.bench.guards.switch:GuardedSwitch",
        shutdown="after-outputs",
        most=1,
    )

    @classmethod
    @abstractmethod
    def relay_named(cls, text: str) -> str:
        """Return a relay's name as the instrument spells it, or raise an `InputError`."""

    @abstractmethod
    def connect_only(self, relays: Sequence[str]) -> None:
        """Open every relay, then close these. Raise unless both steps read back so."""

    @classmethod
    def puts_in_parallel(cls, routes: Sequence[Sequence[str]]) -> bool:
        """Whether closing all these devices' relays at once connects each as it is alone."""
        return False
