"""The guarded switch: which devices are connected, and whether they still are."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

from benchrig.bench.config import BenchSpec, InstrumentSpec
from benchrig.bench.devices import Device
from benchrig.bench.guards.base import Guarded, Rules
from benchrig.errors import InputError, unknown_name
from benchrig.instruments.roles import SwitchMatrix


class GuardedSwitch(Guarded[SwitchMatrix]):
    """Guards a switching matrix, and knows which devices it connects.

    Only its bench moves it, once the outputs are confirmed off.
    """

    def __init__(
        self, name: str, model: type[SwitchMatrix], rules: Rules, devices: Mapping[str, Device]
    ) -> None:
        super().__init__(name, model, rules)
        self.devices = devices
        self.connected: tuple[str, ...] = ()

    @classmethod
    def from_bench_file(cls, entry: InstrumentSpec, spec: BenchSpec, rules: Rules) -> Self:
        model: Any = entry.driver
        return cls(entry.name, model, rules, spec.devices)

    def check(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self.devices:
                raise unknown_name("device", name, self.devices)
        routes = [self.devices[name].relays for name in names]
        if len(routes) > 1 and not self._driver.puts_in_parallel(routes):
            raise InputError(
                f"The relays of {', '.join(names)} would short each other if closed together, so "
                'these devices cannot share a bias. Hold it inside a loop = "device".'
            )

    def move_to(self, names: tuple[str, ...]) -> None:
        relays = dict.fromkeys(relay for name in names for relay in self.devices[name].relays)
        self.release()
        self._set_up(partial(self._driver.connect_only, list(relays)))
        self.connected = names

    def release(self) -> None:
        super().release()
        self.connected = ()
