"""A bridge's arithmetic: the formats of an impedance, and the 4284A's frequencies."""

import cmath
import math
from functools import cache


def in_format(function: str, impedance: complex, frequency: float) -> tuple[float, float]:
    """Return the two values of a function such as CPD, RX or ZTD."""
    omega, z, y = 2 * math.pi * frequency, impedance, 1 / impedance
    loss = z.real / abs(z.imag)
    first = {
        **{"CP": y.imag / omega, "CS": -1 / (omega * z.imag), "R": z.real, "Z": abs(z)},
        **{"LP": -1 / (omega * y.imag), "LS": z.imag / omega, "G": y.real, "Y": abs(y)},
    }
    split = 2 if function[0] in "CL" else 1
    angle = cmath.phase(y if function[0] == "Y" else z)
    second = {
        **{"D": loss, "Q": 1 / loss, "G": y.real, "RP": 1 / y.real, "RS": z.real},
        **{"X": z.imag, "B": y.imag, "TD": math.degrees(angle), "TR": angle},
    }
    return first[function[:split]], second[function[split:]]


@cache
def frequencies_of_4284a() -> list[float]:
    """Return its 8610 frequencies, each m/n kHz."""
    edges = (19.999, 5e3, 1e4, 2e4, 2.5e5, 5e5, 1e6)
    divisors = ((13, 3750), (13, 29), (13, 29), (2, 29), (2, 4), (2, 4))
    grid = {
        round(frequency, 6)
        for band, (first, last) in enumerate(divisors)
        for m in (60e3, 62.5e3, 75e3)
        for n in range(first, last + 1)
        if edges[band] < (frequency := m * 2**band / n) <= edges[band + 1]
    }
    return sorted(grid)
