"""Who rewires the specimen and moves it to another bath: the operator, or a simulator's port."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from benchrig.bench.spec import BenchSpec
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError, InstrumentError
from benchrig.instruments.link import Address, Link
from benchrig.units import parse_quantity


class Hands(Protocol):
    def connect(self, wiring: Wiring, *, is_first: bool) -> None:
        """Connect the specimen so, with the outputs off."""

    def bring_to(self, kelvin: float) -> float:
        """Bring the specimen near a temperature, and return where it is."""


@dataclass(frozen=True)
class Person:
    ask: Callable[[str], str]
    say: Callable[[str], None]

    def connect(self, wiring: Wiring, *, is_first: bool) -> None:
        """The first wiring is taken to be in place, unless it leaves the specimen out."""
        if not is_first or wiring.kind == "open":
            self.ask(f"The outputs are off. Connect as follows. {wiring}")

    def bring_to(self, kelvin: float) -> float:
        request = f"Bring the specimen to {kelvin:g} K. If it settles elsewhere, type where."
        while True:
            try:
                if (reached := parse_quantity(self.ask(request) or kelvin, "K")) > 0:
                    return reached
            except InputError as error:
                self.say(str(error))


@dataclass(frozen=True)
class SimulatorPort:
    """The bench file's `simulator`, which may be in another process."""

    spec: BenchSpec
    link: Callable[[], Link]

    def connect(self, wiring: Wiring, *, is_first: bool) -> None:
        self._request(f"WIRE? {wiring.kind},{','.join(map(self._place_of, wiring.instruments))}")

    def bring_to(self, kelvin: float) -> float:
        self._request(f"BATH? {kelvin!r}")
        return kelvin

    def _place_of(self, name: str) -> str:
        """Return what the simulator knows an instrument by, whatever the file calls it."""
        each = next(each for each in self.spec.instruments if each.name == name)
        assert each.address is not None
        return f"{each.address.resource}/{each.options.get('channel', 'a')}"

    def _request(self, request: str) -> None:
        if (reply := self.link().query(request, str)) != "OK":
            raise InstrumentError(f"The simulated bench refused: {reply}")


def hands_for(spec: BenchSpec, person: Person, link_to: Callable[[Address], Link]) -> Hands:
    address = spec.simulator
    return SimulatorPort(spec, lambda: link_to(address)) if address else person
