"""Takes the series resistance out of a C–V sweep, with the help of its loss.

Re Z is Rs, which is the same at every bias, plus the barrier's share, which grows as C falls. The
barrier's conductance is taken as a constant, for an ohmic leak, plus a multiple of C, for a current
that grows with the layer's width or a lossy dielectric.
"""

from dataclasses import dataclass

import numpy as np

from benchrig.analysis.devices.bridge.formats import impedance_of, pair_in
from benchrig.analysis.evaluation import Conditions, Readings
from benchrig.analysis.fitting.regression import linear_fit
from benchrig.errors import InputError
from benchrig.models import bardeen
from benchrig.models.constants import Array, Real
from benchrig.settings import Setting

COLUMNS = ("voltage", "capacitance"), ("voltage", "series_capacitance")
OPTIONAL_COLUMNS = (
    "conductance",
    "frequency",
    "dissipation",
    "parallel_resistance",
    "series_resistance",
)
SETTINGS = {
    "frequency": Setting("The LCR meter's frequency, if the file has none", "Hz", positive=True),
    "series_resistance": Setting("Take this out of the readings first", "Ω", low=0),
}
#: Below this reverse bias in V, a junction's conductance still has its exponential tail.
_SATURATED = 0.35
_LEAST_POINTS, _ROUNDS = 6, 2
#: Stands in where the file has D and no frequency. The capacitance does not depend on it.
_ANY_FREQUENCY = 1e6


@dataclass(frozen=True)
class BridgeReadings:
    """A sweep's capacitance as saved, and its impedance and frequency where they are known."""

    capacitance: Array
    is_parallel: bool
    frequency: Real | None
    impedance: Real | None

    @classmethod
    def of(cls, data: Readings, conditions: Conditions) -> "BridgeReadings":
        frequency = conditions.get("frequency", data.get("frequency"))
        pair, impedance = pair_in(data), None
        if pair and frequency is not None:
            impedance = impedance_of(data, pair, frequency)
        elif conditions.get("series_resistance"):
            raise InputError(
                "Correcting for series_resistance needs a conductance or loss column, and a "
                "frequency column or --set frequency=1MHz."
            )
        elif pair and pair[1] == "dissipation":
            impedance = impedance_of(data, pair, _ANY_FREQUENCY)
        is_parallel = "capacitance" in data
        saved = data["capacitance" if is_parallel else "series_capacitance"]
        return cls(saved, is_parallel, frequency, impedance)

    @property
    def hertz(self) -> Array:
        known = _ANY_FREQUENCY if self.frequency is None else self.frequency
        return known + np.zeros_like(self.capacitance)

    @property
    def outline(self) -> Array:
        """Cs if the loss looks like a series resistance's, and Cp if it looks like a leak's."""
        if self.impedance is None or not (finite := np.isfinite(1 / self.impedance)).any():
            return self.capacitance
        as_series, as_leak = (
            np.std(part) / np.mean(part)
            for part in np.abs([self.impedance[finite].real, (1 / self.impedance[finite]).real])
        )
        if as_series < as_leak:
            in_series: Array = -1 / (2 * np.pi * self.hertz * self.impedance.imag)
            return in_series
        return self.behind(0.0)

    def behind(self, resistance: float) -> Array:
        """Return the capacitance behind a series resistance, or as saved if there is no loss."""
        if self.impedance is None:
            return self.capacitance
        barrier: Array = bardeen.barrier_elements(self.hertz, self.impedance, resistance)[1]
        return np.where(np.isfinite(barrier), barrier, self.capacitance)


@dataclass(frozen=True)
class Loss:
    """Rs with its error, and the barrier's conductance: `ohmic` + `per_farad`·C."""

    resistance: float = 0.0
    error: float = 0.0
    ohmic: float = 0.0
    per_farad: float = 0.0


def split_loss(bias: Array, hertz: Array, impedance: Real, resistance: float | None) -> Loss:
    """Tell series resistance from leakage. `resistance` is Rs, if that is known."""
    usable = np.isfinite(impedance) & (impedance.imag < 0) & (hertz > 0)
    if np.count_nonzero(usable & (bias > _SATURATED)) >= _LEAST_POINTS:
        usable &= bias > _SATURATED
    if np.count_nonzero(usable) < _LEAST_POINTS:
        return Loss(resistance or 0.0)
    hertz, impedance = hertz[usable], impedance[usable]
    weights = 1 / np.abs(impedance)

    def barrier_shares(series: float) -> list[Array]:
        share = np.abs(impedance - series) ** 2 * weights
        return [share, share * bardeen.barrier_elements(hertz, impedance, series)[1]]

    series, error = resistance or 0.0, 0.0
    if resistance is None:
        most = max(float(np.sort(impedance.real)[len(impedance) // 4]), 0.0)
        for _ in range(_ROUNDS):
            columns = [weights, *barrier_shares(series)]
            (found, *_), (error, *_), _ = linear_fit(columns, impedance.real * weights)
            series = float(np.clip(found, 0.0, most))
        error = min(float(np.hypot(error, found - series)), most)
    ohmic, per_farad = linear_fit(barrier_shares(series), (impedance.real - series) * weights)[0]
    return Loss(series, error, float(ohmic), float(per_farad))
