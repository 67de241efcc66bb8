"""Who rewires the specimen and moves it to another bath: the operator, or a simulator's port."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from benchrig.bench.config import BenchSpec
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError, InstrumentError
from benchrig.instruments.link import Address, Link
from benchrig.units import parse_quantity


class SpecimenHandler(Protocol):
    """Rewires the specimen, and moves it to another bath."""

    def connect(self, wiring: Wiring, *, is_first: bool) -> None:
        """Connect the specimen so, with the outputs off."""

    def bring_to(self, kelvin: float) -> float:
        """Bring the specimen near a temperature, and return where it is."""


def wiring_request(wiring: Wiring, *, is_first: bool) -> str | None:
    """Return the prompt for a wiring. The first has none, unless it leaves the specimen out."""
    if is_first and wiring.kind != "open":
        return None
    return f"The outputs are off. Connect as follows. {wiring}"


def bath_request(kelvin: float) -> str:
    """Return the words that ask the operator for a bath at a temperature in K."""
    return f"Bring the specimen to {kelvin:g} K. If it settles elsewhere, type where."


@dataclass(frozen=True)
class Person:
    """Handles the specimen by asking the operator."""

    ask: Callable[[str], str]
    say: Callable[[str], None]

    def connect(self, wiring: Wiring, *, is_first: bool) -> None:
        if request := wiring_request(wiring, is_first=is_first):
            self.ask(request)

    def bring_to(self, kelvin: float) -> float:
        request = bath_request(kelvin)
        while True:
            try:
                if (reached := parse_quantity(self.ask(request) or kelvin, "K")) > 0:
                    return reached
            except InputError as error:
                self.say(str(error))


@dataclass(frozen=True)
class SimulatorPort:
    """Handles a simulated specimen by sending requests to its simulator.

    The bench file's `simulator`, which may be in another process.
    """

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


def handler_for(
    spec: BenchSpec, person: Person, link_to: Callable[[Address], Link]
) -> SpecimenHandler:
    """Return the simulator's port if the bench file names one, and otherwise the person."""
    address = spec.simulator
    return SimulatorPort(spec, lambda: link_to(address)) if address else person
