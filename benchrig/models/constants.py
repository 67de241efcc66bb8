"""Physical constants (SI 2019 and CODATA 2022), with lengths in cm."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
# A float or an array of them. NumPy's stubs cannot say that a result has its argument's shape.
Real: TypeAlias = Any

CHARGE = 1.602176634e-19  # C
BOLTZMANN = 1.380649e-23 / CHARGE  # eV/K
PLANCK = 6.62607015e-34  # J·s
ELECTRON_MASS = 9.1093837139e-31  # kg
VACUUM_PERMITTIVITY = 8.8541878188e-14  # F/cm
MIL = 2.54e-3  # cm

_LARGEST_EXPONENT = 600.0


def thermal_voltage(temperature: Real) -> Real:
    """Return kT/q in V."""
    return BOLTZMANN * temperature


def capped_exp(exponent: Real) -> Real:
    """Return e^x, levelling off at 1e260 so that cryogenic exponents cannot overflow."""
    return np.exp(np.minimum(exponent, _LARGEST_EXPONENT))


def capped_expm1(exponent: Real) -> Real:
    """Return e^x − 1, levelling off like `capped_exp`."""
    return np.expm1(np.minimum(exponent, _LARGEST_EXPONENT))
