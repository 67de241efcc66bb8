"""The guards of one bench, each made as its instrument's role declares."""

from collections.abc import Collection
from importlib import import_module
from typing import Any, TypeVar

from benchrig.bench.config import BenchSpec
from benchrig.bench.guards.base import Guarded, Rules
from benchrig.bench.guards.meter import GuardedMeter
from benchrig.bench.guards.output import GuardedOutput
from benchrig.bench.guards.supply import GuardedSupply
from benchrig.bench.guards.switch import GuardedSwitch
from benchrig.bench.guards.thermostat import GuardedThermostat
from benchrig.bench.pairing import meters_of_supplies, thermometer_among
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
        #: Every meter by name, also one that is part of a supply.
        self.meters: dict[str, GuardedMeter] = {}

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
        self._assign_meters(spec)

    def _assign_meters(self, spec: BenchSpec) -> None:
        """Give each supply its meter, and the thermostat the specimen's thermometer."""
        supplies = {each.name: each for each in self._of_class(GuardedSupply)}
        self.meters |= {each.name: each for each in self._of_class(GuardedMeter)}
        self.meters |= {name: own for name, each in supplies.items() if (own := each.own_meter)}
        for supply, meter in meters_of_supplies(spec.instruments).items():
            if meter in self.meters:  # it is not, where one instrument is checked alone
                supplies[supply].pair_with(self.meters[meter])
        if self.thermostat and (name := thermometer_among(spec.instruments)):
            self.thermostat.thermometer = self.meters[name]

    def with_their_meters(self, names: Collection[str]) -> list[str]:
        """Return these names, and those of the meters that read with any of them."""
        supplies = (each for each in self._of_class(GuardedSupply) if each.name in names)
        return [*names, *(each.meter.name for each in supplies if each.meter)]

    def _of_class(self, kind: type[G]) -> list[G]:
        return [guard for guard in self.by_name.values() if isinstance(guard, kind)]

    def shut_down(self, place: ShutdownPlace) -> list[Guarded[Any]]:
        """Return the guards whose roles have this place in the shutdown."""
        return [guard for guard in self.by_name.values() if guard.role.shutdown == place]
