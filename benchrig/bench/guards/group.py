"""The guards of one bench, each made as its instrument's role declares."""

from importlib import import_module
from typing import Any, TypeVar

from benchrig.bench.config import BenchSpec
from benchrig.bench.guards.base import Guarded, Rules
from benchrig.bench.guards.output import GuardedOutput
from benchrig.bench.guards.switch import GuardedSwitch
from benchrig.bench.guards.thermostat import GuardedThermostat
from benchrig.instruments.roles import RoleSpec, ShutdownPlace

G = TypeVar("G", bound=Guarded[Any])


def guard_class(role: RoleSpec) -> type[Guarded[Any]]:
    """Return the class that guards a role, loading it if the role gives an import path."""
    if isinstance(role.guard, str):
        module, name = role.guard.split(":")
        return getattr(import_module(module), name)  # type: ignore[no-any-return]
    return role.guard


class Guards:
    """Holds a bench's guards by name, in the bench file's order. It is empty until `make`."""

    def __init__(self) -> None:
        self.by_name: dict[str, Guarded[Any]] = {}
        #: Those with a level, which is stepped down before they are switched off.
        self.outputs: list[GuardedOutput[Any]] = []
        self.thermostat: GuardedThermostat | None = None
        self.switch: GuardedSwitch | None = None
        #: All the rest. They are only verified while in use, and switched off.
        self.others: list[Guarded[Any]] = []

    def make(self, spec: BenchSpec, rules: Rules) -> None:
        """Make a guard for each instrument of a bench file."""
        for entry in spec.instruments:
            guard = guard_class(entry.driver.ROLE_SPEC).from_bench_file(entry, spec, rules)
            self.by_name[entry.name] = guard
        self.outputs += self._of_class(GuardedOutput)
        self.thermostat = next(iter(self._of_class(GuardedThermostat)), None)
        self.switch = next(iter(self._of_class(GuardedSwitch)), None)
        known = [*self.outputs, self.thermostat, self.switch]
        self.others = [guard for guard in self.by_name.values() if guard not in known]

    def _of_class(self, kind: type[G]) -> list[G]:
        return [guard for guard in self.by_name.values() if isinstance(guard, kind)]

    def shut_down(self, place: ShutdownPlace) -> list[Guarded[Any]]:
        """Return the guards whose roles have this place in the shutdown."""
        return [guard for guard in self.by_name.values() if guard.role.shutdown == place]
