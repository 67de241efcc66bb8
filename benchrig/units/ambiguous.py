"""Spellings that can be read, but probably do not say what was meant. Each is refused."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from benchrig.errors import InputError

#: No bench has a million of these, so a capital prefix is a slip of the shift key.
_NEVER_LARGE = re.compile(r"([MP])(V|A|W|F|S|s|K|eV)")
#: A bare number is doubted if its neighbour's unit brings it this many times closer to that one.
_MUCH_CLOSER = 2.0
#: Beside a value in °C, a bare number up to this could be one too, and is far colder in kelvin.
_HOTTEST_CELSIUS = 200.0


class Item(NamedTuple):
    """One entry of a list: its `number`, the `unit` typed beside it, and its `value` as read."""

    number: float
    unit: str
    value: float


def check_prefix(number: float, unit: str) -> None:
    """Refuse a unit's prefix that was probably not meant."""
    if match := _NEVER_LARGE.fullmatch(unit):
        large = {"M": "mega", "P": "peta"}[match[1]]
        raise InputError(
            f"In '{number:g} {unit}', the capital {match[1]} stands for {large}. "
            f"Did you mean '{number:g} {match[1].lower()}{match[2]}'?"
        )


def check_commas(text: str) -> None:
    """Refuse a list whose commas seem to stand inside its numbers too."""
    groups = re.split(r",\s+", text)
    if len(groups) > 1 and all(group.count(",") <= 1 for group in groups):
        inside = sum(bool(re.fullmatch(r"[-+−]?\d+,\d+\D*", group)) for group in groups)
        if inside >= len(groups) / 2:
            meant = ", ".join(group.replace(",", ".") for group in groups)
            raise InputError(f"'{text}' seems to have decimal commas. Did you mean '{meant}'?")
    if match := re.search(r"(?<![\d.])(\d+),(0\d+)", text):
        raise InputError(
            f"A comma parts the items of a list, so '{match[0]}' is two numbers. "
            f"Did you mean {match[1]}.{match[2]} or {match[1]}{match[2]}?"
        )


def check_shared_unit(items: Sequence[Item], *, last_goes_for_all: bool = True) -> None:
    """Refuse bare numbers that seem to share the unit of another item, as in `1, 5, 10 mV`."""
    scaled = [item for item in items if item.unit and item.value != item.number]
    bare = [item.number for item in items if not item.unit]
    if not (scaled and bare):
        return
    shared = scaled[-1]
    if _is_offset(shared):
        doubted = min(bare) <= _HOTTEST_CELSIUS
    elif last_goes_for_all and len(bare) == len(items) - 1 and items[-1].unit:
        doubted = any(bare)
    else:
        doubted = any(_suits_better(number, shared, items) for number in bare if number)
    if doubted:
        meant = ", ".join(f"{item.number:g} {item.unit or shared.unit}" for item in items)
        raise InputError(
            f"A unit goes only for the number that it stands beside. Did you mean '{meant}'? "
            "Give every number its unit."
        )


def _is_offset(item: Item) -> bool:
    return bool(re.search("(?i)deg|°|℃|℉|celsius|fahrenheit", item.unit))


def _suits_better(number: float, shared: Item, items: Sequence[Item]) -> bool:
    known = [abs(item.value) for item in items if item.unit and item.value]

    def distance(value: float) -> float:
        return min(abs(math.log(abs(value) / other)) for other in known)

    with_unit = number * shared.value / shared.number
    return distance(number) - distance(with_unit) > math.log(_MUCH_CLOSER)
