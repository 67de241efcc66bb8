"""The errors that one simulated instrument keeps from reading to reading."""

import math
import random
from dataclasses import dataclass, field

from benchrig.accuracy import bridges
from benchrig.accuracy.meters import Ranges, range_holding


@dataclass(frozen=True)
class Calibration:
    """Draws an instrument's gain and offset errors within its data sheet.

    Each error lies anywhere within its limit, by `seed`. Without one, there are no errors.
    """

    seed: str | None
    _shares: dict[str, float] = field(default_factory=dict)

    def share(self, error: str) -> float:
        """Return how much of its limit an error takes, from −1 to 1."""
        if error not in self._shares:
            self._shares[error] = random.Random(f"{self.seed}/{error}").uniform(-1, 1)
        return self._shares[error] if self.seed else 0.0

    def metered(self, value: float, function: str, size: float, ranges: Ranges) -> float:
        """Return what the range of this `size` makes of a true value."""
        if self.seed is None:
            return value
        size, percent, offset = range_holding(size, ranges)
        gain = self.share(f"{function} {size} gain") * percent / 100
        return value * (1 + gain) + self.share(f"{function} {size} offset") * offset

    def bridged(self, true: complex, frequency: float, limits: bridges.BridgeAccuracy) -> complex:
        """Return what a bridge and its fixture make of a true impedance."""
        if self.seed is None:
            return true
        gain, short, across = (
            float(limit) * complex(self.share(f"{name} real"), self.share(f"{name} imaginary"))
            for name, limit in zip(limits._fields, limits.at(frequency), strict=True)
        )
        omega = 2 * math.pi * frequency
        short += complex(
            self.share("leads' resistance") * bridges.FIXTURE_RESISTANCE,
            self.share("leads' inductance") * bridges.FIXTURE_INDUCTANCE * omega,
        )
        across += 1j * self.share("stray") * bridges.FIXTURE_CAPACITANCE * omega
        return 1 / (1 / (true * (1 + gain) + short) + across)
