"""How any source meter turns an operating point into a reading: ranges, noise and overflow."""

import math
import random
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache

from benchrig.accuracy import MeterAccuracy
from benchrig.sim_instruments.operating_point import OPEN, Drive
from benchrig.sim_instruments.protocols.instrument import Refused

#: The (V, A) that can be reached together.
Corners = tuple[tuple[float, float], ...]
OVERFLOW, NOT_MEASURED = 9.9e37, 9.91e37
#: RMS noise at 1 NPLC, as fractions of the range and of the reading.
_RANGE_NOISE = {"VOLT": 1e-6, "CURR": 5e-6}
_READING_NOISE = {"VOLT": 0.0, "CURR": 3e-4}


def sizes_of(sheet: MeterAccuracy) -> dict[str, tuple[float, ...]]:
    """Return the ranges that a data sheet lists, by function."""
    listed = {"VOLT": sheet.voltage, "CURR": sheet.current}
    return {function: tuple(each.size for each in listed[function]) for function in listed}


def check_corners(
    source: str, level: float, limit: float, corners: Corners, error: tuple[int, str]
) -> float:
    """Refuse a level that is too much for its limit. Returns the most voltage of the two."""
    volts, amps = (abs(level), limit) if source == "VOLT" else (limit, abs(level))
    if volts > max(corners)[0] or amps > max(a for _, a in corners):
        raise Refused(-222, "Parameter data out of range")
    if not any(volts <= v and amps <= a for v, a in corners):
        raise Refused(*error)
    return volts


@lru_cache(maxsize=256)
def reach_of(size: float) -> float:
    """Return the most that a range sources: 105 % of its size, but 1100 V on 1000 V."""
    return (1.1 if size == 1000 else 1.05) * size * (1 + 1e-9)


def range_for(value: float, ranges: Sequence[float]) -> float:
    """Return the lowest range that holds a value."""
    return ranges[bisect_left(ranges, abs(value), hi=len(ranges) - 1, key=reach_of)]


def noisy(value: float, function: str, size: float, cycles: float, source: random.Random) -> float:
    """Return a reading on a range of `size`, integrated over `cycles` of the mains."""
    if abs(value) > reach_of(size) + 0.01 * size:
        return OVERFLOW
    spread = math.hypot(_RANGE_NOISE[function] * size, _READING_NOISE[function] * value)
    return source.gauss(value, spread / math.sqrt(cycles))


def reading_time(nplc: float, count: int, overhead: float = 0.002) -> float:
    """Return how long a reading takes.

    In s, on 50 Hz mains. The usual `overhead` is for a model whose data sheet gives no rate.
    """
    return count * nplc / 50 + overhead


def off_drive(mode: str, current_limit: float, voltage_limit: float) -> Drive:
    """Return the terminals of an output that is off, which is not the same as open."""
    if mode == "HIMP":
        return OPEN
    return Drive(mode != "GUAR", 0.0, voltage_limit if mode == "GUAR" else current_limit, on=False)
