"""The values that a recipe's loop goes through."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from benchrig import doubtful
from benchrig.errors import InputError
from benchrig.settings import split_list
from benchrig.units import check_shared_unit, parse_quantity, plain_magnitude

_THERE_AND_BACK = ("up-down", "down-up")
DIRECTIONS = ("as-listed", "up", "down", *_THERE_AND_BACK)


def loop_values(keys: Mapping[str, Any]) -> list[Any]:
    """Return the values of one cycle."""
    if keys["loop"] == "cycle":
        return [None]
    if keys["loop"] == "device" and not keys.keys() & {"values", "start", "stop", "direction"}:
        return [None]  # the bench knows them
    unit = "K" if keys["loop"] == "temperature" else ""
    if "values" in keys:
        given = keys["values"]
        if isinstance(given, str):
            doubtful.check_commas(given)
        values = given if isinstance(given, list) else split_list(str(given))
        if magnitudes := _magnitudes(values):
            check_shared_unit(values, magnitudes)
    elif {"start", "stop", "points"} <= keys.keys():
        ends = keys["start"], keys["stop"]
        start, stop = (parse_quantity(end, unit) if unit else plain_magnitude(end) for end in ends)
        check_shared_unit(ends, (start, stop), last_goes_for_all=False)
        values = [float(f"{value:.12g}") for value in np.linspace(start, stop, keys["points"])]
    else:
        values = []
    if not values:
        raise InputError("A loop needs values, or start, stop and points.")
    direction = keys.get("direction", DIRECTIONS[0])
    if unit:
        values = [parse_quantity(value, unit) for value in values]
    if direction != DIRECTIONS[0]:
        values = sorted(values, key=plain_magnitude, reverse=direction.startswith("down"))
    return values + values[-2::-1] * (direction in _THERE_AND_BACK)


def _magnitudes(values: list[Any]) -> list[float]:
    """Return nothing for a loop over words or names."""
    with suppress(InputError):
        return [plain_magnitude(value) for value in values]
    return []


def _shared(keys: Mapping[str, Any], values: list[Any]) -> int:
    """A cycle there and back starts where the last one ended, so the two share a pass."""
    return int(len(values) > 1 and keys.get("direction") in _THERE_AND_BACK)


def passes(keys: Mapping[str, Any], values: list[Any]) -> Iterator[tuple[int, Any]]:
    """Yield the cycle and the value of each pass."""
    for cycle in range(1, keys.get("cycles", 1) + 1):
        for value in values[_shared(keys, values) * (cycle > 1) :]:
            yield cycle, value


def count_passes(keys: Mapping[str, Any]) -> int:
    values, cycles = loop_values(keys), int(keys.get("cycles", 1))
    return cycles * len(values) - (cycles - 1) * _shared(keys, values)
