"""Tells whether what is in a bridge's fixture can be its open or its short standard."""

import math
from typing import Literal

from benchrig.instruments.roles import BridgeReading
from benchrig.units import format_quantity

Standard = Literal["open", "short"]

#: The most that an empty fixture shows, in F and S, with the cables of a cryostat and a bias tee.
_OPEN_CAPACITANCE, _OPEN_CONDUCTANCE = 2e-9, 1e-4
#: A short has at most the resistance of a cryostat's wires, in Ω. Blocking capacitors may be in
#: series with it, and are at least this large, in F.
_SHORT_RESISTANCE, _BLOCKING_CAPACITANCE = 1e3, 4e-8
#: An open has at least this many times the impedance of the short.
_LEAST_CONTRAST = 10.0
#: Nothing reads less than the empty fixture. A shortfall counts from this capacitance in F, and
#: this susceptance in S, which lie well above a bridge's noise and a fixture's repeatability.
_LEAST_SHORTFALL, _LEAST_SUSCEPTANCE = 1e-12, 1e-7


def admittance_of(reading: BridgeReading, frequency: float) -> complex:
    """Return a bridge's reading as a complex admittance in S, at a `frequency` in Hz."""
    return complex(reading.conductance, 2 * math.pi * frequency * reading.capacitance)


def objection(
    standard: Standard, admittance: complex, frequency: float, of_open: complex | None
) -> str | None:
    """Say why an uncorrected admittance cannot be the standard's, or return None if it can."""
    omega = 2 * math.pi * frequency
    if standard == "open":
        conducts = abs(admittance.real) > max(_OPEN_CONDUCTANCE, admittance.imag)
        if conducts or abs(admittance.imag) > omega * _OPEN_CAPACITANCE:
            return f"the fixture is not empty: it reads {_ohms(admittance)}"
        return None
    impedance = 1 / admittance if admittance else complex(math.inf)
    most_reactance = max(abs(impedance.real), 1 / (omega * _BLOCKING_CAPACITANCE))
    if abs(impedance.real) > _SHORT_RESISTANCE or -impedance.imag > most_reactance:
        return f"the fixture is not shorted: it reads {_ohms(admittance)}"
    if of_open and abs(admittance) < _LEAST_CONTRAST * abs(of_open):
        return f"the fixture reads {_ohms(admittance)} shorted, and {_ohms(of_open)} open"
    return None


def _ohms(admittance: complex) -> str:
    return format_quantity(float(f"{1 / abs(admittance):.2g}"), "Ω") if admittance else "open"


def is_below_open(reading: BridgeReading, frequency: float, open_capacitance: float) -> bool:
    """Whether a corrected reading has lost capacitance that only the open's can account for."""
    susceptance = -admittance_of(reading, frequency).imag
    least = max(_LEAST_SHORTFALL, 0.1 * open_capacitance)
    is_clear = susceptance > max(_LEAST_SUSCEPTANCE, abs(reading.conductance))
    return is_clear and least < -reading.capacitance < 1.1 * open_capacitance
