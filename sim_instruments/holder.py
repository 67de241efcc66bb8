"""Several specimens in one holder, behind a switch."""

import copy
import random
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

from benchrig.errors import InputError
from benchrig.sim_instruments.specimens.base import Specimen, parameters_of

#: From one device to the next, a true value scatters by this share.
_SCATTER = 0.01
#: What devices from one mask, in one holder, have in common.
_ALIKE = (
    *("temperature", "thermal_time", "humidity", "fraction"),
    *("area", "length", "width", "radius"),
)
#: A card has twelve columns, and a device takes two.
_PER_CARD = 6
_SHORT_RESISTANCE = 0.2


@dataclass
class _Short(Specimen):
    """A device that has failed short, between all its terminals."""

    def junction_current(self, voltage: float, kelvin: float) -> float:
        return voltage / _SHORT_RESISTANCE

    def current_into(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        return sum(voltages[terminal] - other for other in voltages.values()) / _SHORT_RESISTANCE

    def admittance_at(self, *_: object, **__: object) -> complex:
        return 1 / _SHORT_RESISTANCE


class _Parallel(Specimen):
    """Several devices whose relays are closed at once."""

    def __init__(self, parts: Sequence[Specimen]) -> None:
        super().__init__()
        self._parts = parts

    def junction_current(self, voltage: float, kelvin: float) -> float:
        return sum(part.current(voltage, kelvin, part.contact_resistance) for part in self._parts)

    def capacitance(self, voltage: float, kelvin: float) -> float:
        return sum(part.capacitance(voltage, kelvin) for part in self._parts)

    def current_into(self, terminal: str, voltages: Mapping[str, float], kelvin: float) -> float:
        return sum(part.current_into(terminal, voltages, kelvin) for part in self._parts)

    def admittance_at(self, *conditions: Any, **named: Any) -> complex:
        return sum(part.admittance_at(*conditions, **named) for part in self._parts)


def _sibling(specimen: Specimen, source: random.Random) -> Specimen:
    """Return a copy of a specimen whose true values scatter slightly.

    What the bench file states of the specimen stays true of each.
    """
    stated = {name for settings in specimen.settings().values() for name in settings}
    sibling = copy.deepcopy(specimen)
    for name in parameters_of(type(specimen)):
        value = getattr(specimen, name)
        if isinstance(value, float) and name not in stated and not name.endswith(_ALIKE):
            setattr(sibling, name, value * source.gauss(1, _SCATTER))
    if derive := getattr(sibling, "__post_init__", None):
        derive()
    return sibling


class Holder:
    """Holds several devices, and tells which of them the closed relays connect.

    Device A is the specimen itself, and B, C and so on differ slightly from it.

    `broken` says of a device whether it is `shorted` or `open`.
    """

    def __init__(self, specimen: Specimen, count: int, seed: int) -> None:
        if not 1 <= count <= len(ascii_uppercase):
            raise InputError(f"A simulation has 1 to {len(ascii_uppercase)} devices, not {count}.")
        self.specimens = {
            name: specimen if name == "A" else _sibling(specimen, random.Random(f"{seed}/{name}"))
            for name in ascii_uppercase[:count]
        }
        self.relays: dict[str, list[str]] = {}
        for place, name in enumerate(self.specimens):
            card, pair = divmod(place, _PER_CARD)
            self.relays[name] = [f"{card + 1}A{2 * pair + 1:02d}", f"{card + 1}B{2 * pair + 2:02d}"]
        self.closed: Collection[str] = ()
        self.broken: dict[str, str] = {}

    def connected(self) -> list[str]:
        return [
            name
            for name, relays in self.relays.items()
            if all(relay in self.closed for relay in relays) and self.broken.get(name) != "open"
        ]

    def load(self) -> Specimen | None:
        """Return what the instruments see through the closed relays."""
        parts = [_Short() if n in self.broken else self.specimens[n] for n in self.connected()]
        return _Parallel(parts) if len(parts) > 1 else next(iter(parts), None)
