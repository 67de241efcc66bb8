"""How any source meter turns an operating point into a reading: ranges, noise and overflow."""

import math
import random
from collections.abc import Sequence

from benchrig.sim_instruments.circuit import OPEN, Drive

OVERFLOW, NOT_MEASURED = 9.9e37, 9.91e37
#: RMS noise at 1 NPLC, as fractions of the range and of the reading.
_RANGE_NOISE = {"VOLT": 1e-6, "CURR": 5e-6}
_READING_NOISE = {"VOLT": 0.0, "CURR": 3e-4}


def decades(lowest: float, highest: float) -> tuple[float, ...]:
    count = round(math.log10(highest / lowest))
    return tuple(float(f"{lowest * 10**step:.3g}") for step in range(count + 1))


def range_for(value: float, ranges: Sequence[float]) -> float:
    """Return the lowest range that holds a value. Each reaches 105 %."""
    return next((size for size in ranges if abs(value) <= 1.05 * size * (1 + 1e-9)), ranges[-1])


def noisy(value: float, function: str, size: float, cycles: float, source: random.Random) -> float:
    """Return a reading on a range of `size`, integrated over `cycles` of the mains."""
    if abs(value) > 1.06 * size:
        return OVERFLOW
    spread = math.hypot(_RANGE_NOISE[function] * size, _READING_NOISE[function] * value)
    return source.gauss(value, spread / math.sqrt(cycles))


def reading_time(nplc: float, count: int) -> float:
    return count * (nplc / 50 + 0.002)


def off_drive(mode: str, current_limit: float, voltage_limit: float) -> Drive:
    """Return the terminals of an output that is off, which is not the same as open."""
    if mode == "HIMP":
        return OPEN
    return Drive(mode != "GUAR", 0.0, voltage_limit if mode == "GUAR" else current_limit, on=False)
