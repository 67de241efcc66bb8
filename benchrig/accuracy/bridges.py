"""A bridge's accuracy, and what an open and short correction leaves of the fixture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchrig.accuracy.meters import table

Array = NDArray[np.float64]

#: Limits on what a correction misses, since the probes move: F across, and Ω and H in series.
FIXTURE_CAPACITANCE, FIXTURE_RESISTANCE, FIXTURE_INDUCTANCE = 1e-14, 5e-3, 2e-9
#: The E4980A's and the 4284A's own bias, with option 001.
OWN_BIAS = table((40, 0.1, 2e-3))
#: Added to the relative accuracy for the calibration itself, in percent.
_CALIBRATION = 0.03


class BridgeAccuracy(NamedTuple):
    """Limits in the middle of the band, for one signal and aperture.

    Magnitude and phase are within `percent`. Beside that, an impedance up to `short` Ω may lie in
    series with the specimen, and an admittance up to `open` S across it.
    """

    percent: float
    short: float
    open: float

    def at(self, frequency: ArrayLike) -> tuple[Array, Array, Array]:
        """Return the three at each frequency, the first as a fraction. They vary as an E4980A's."""
        hertz = np.asarray(frequency, dtype=float)
        gain = self.percent / 100 * np.where(hertz < 100, 2.5, np.where(hertz > 1e6, 2.0, 1.0))
        above = np.where(hertz > 1e6, 20.0, 10.0)
        across = self.open * np.where(hertz > 1e5, above, 1 + np.sqrt(100 / hertz))
        return gain, self.short * (1 + np.sqrt(1000 / hertz)), across


def e4980a(signal: float, aperture: str) -> BridgeAccuracy:
    """Return the limits of data sheet 5989-4435EN, for an RMS `signal` in V."""
    is_short = aperture == "short"
    basic, weakest = (0.2, 0.05) if is_short else (0.1, 0.03)
    percent = basic / 2 if 0.3 <= signal <= 1 else basic * max(weakest / signal, 1)
    return BridgeAccuracy(
        percent + _CALIBRATION,
        (2.5e-3 if is_short else 6e-4) * (1 + 0.4 / signal),
        (2e-9 if is_short else 5e-10) * (1 + 0.1 / signal),
    )


def hp4284a(signal: float, aperture: str) -> BridgeAccuracy:
    """Return an HP 4284A's accuracy for a signal and an aperture.

    Its sheet gives charts, and no formula for small signals. Twice an E4980A's is cautious.
    """
    return BridgeAccuracy(*(2 * limit for limit in e4980a(signal, aperture)))
