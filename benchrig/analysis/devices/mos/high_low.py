"""Interface traps by high and low frequency, after Castagné and Vapaille.

The traps follow the slow sweep and not the signal. So Cit is what the semiconductor's capacitance
has more in the one than in the other.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from benchrig.analysis.cleaning.roughness import without_spikes
from benchrig.analysis.cleaning.rows import Indices
from benchrig.analysis.devices.mos.admittance import frequencies_of
from benchrig.analysis.devices.mos.conductance import median_density
from benchrig.analysis.devices.mos.standard import oxide_in_accumulation
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import Array

QUASISTATIC = "quasistatic_capacitance"
#: The density is read from flat band up to this band bending in V. Deeper traps of a wide gap do
#: not follow even a slow sweep, and in silicon the inversion layer begins to.
_MOST_BENDING = 0.5
#: The two meters are matched over so many points of accumulation.
_MATCHED_POINTS = 5
_LEAST_POINTS = 2


@dataclass(frozen=True)
class HighLow:
    """The curve numbered `part`, its points from accumulation onwards, and those in depletion."""

    part: int
    order: Indices
    depleted: slice
    is_extrapolated: bool = True

    def curves(self, inputs: Inputs) -> tuple[Array, Array, Array]:
        """Return the bias, and the high-frequency and the quasi-static capacitance as measured."""
        part = inputs.parts[self.part]
        stray = part.conditions.get("stray_capacitance", 0.0)
        high, low = part.rows["capacitance"], part.rows.take(part.readings[QUASISTATIC])
        return part.rows["voltage"][self.order], high[self.order] - stray, low[self.order] - stray

    def mismatch(self, inputs: Inputs) -> float:
        """Return the factor that makes the two agree in accumulation, where traps add nothing."""
        _, high, low = self.curves(inputs)
        return float(np.median(low[:_MATCHED_POINTS] / high[:_MATCHED_POINTS]))

    def oxide(self, inputs: Inputs) -> float:
        if "oxide_capacitance" in inputs.conditions:
            return float(inputs.conditions["oxide_capacitance"])
        bias, high, _ = self.curves(inputs)
        along, matched = np.abs(bias - bias[0]), high * self.mismatch(inputs)
        return oxide_in_accumulation(along, matched, 0, extrapolate=self.is_extrapolated)[0]

    def trap_capacitances(self, inputs: Inputs) -> Array:
        _, high, low = (each[self.depleted] for each in self.curves(inputs))
        oxide, high = self.oxide(inputs), high * self.mismatch(inputs)
        return 1 / (1 / low - 1 / oxide) - 1 / (1 / high - 1 / oxide)


def high_low_of(findings: Findings) -> HighLow | None:
    """Return the points to use, from the curve of the highest frequency that has both readings."""
    parts = findings.parts
    if not (both := [at for at, part in enumerate(parts) if QUASISTATIC in part.curve.data]):
        return None
    at = max(both, key=lambda n: np.nan_to_num(frequencies_of(parts[n].curve)).max())
    flat_band = parts[at].parameters.get("flat_band_voltage")
    if flat_band is None or flat_band.value is None:
        raise Undetermined("the high-frequency curve gives no flat-band voltage to start from")
    rows, inputs = parts[at].rows, findings.inputs()
    order = np.flatnonzero(rows.take(parts[at].curve.data[QUASISTATIC]) > 0)
    if len(order) < 2 * _MATCHED_POINTS:
        raise Undetermined("the quasi-static capacitance has too few readings")
    sign = 1 if rows["capacitance"][0] > rows["capacitance"][-1] else -1
    found = HighLow(at, order[::sign], slice(None))
    try:
        oxide = found.oxide(inputs)
    except Undetermined:
        oxide = (found := replace(found, is_extrapolated=False)).oxide(inputs)
    bias, _, low = found.curves(inputs)
    # Berglund's integral gives the band bending.
    bending = cumulative_trapezoid(1 - low / oxide, sign * bias, initial=0)
    bending -= np.interp(sign * flat_band.value, sign * bias, bending)
    first = int(np.searchsorted(sign * bias, sign * flat_band.value))
    least = int(np.argmin(without_spikes(low)))
    stop = min(first + int(np.count_nonzero(bending[first:] < _MOST_BENDING)), least + 1)
    if stop - first < _LEAST_POINTS:
        raise Undetermined("too few points lie between flat band and inversion")
    return replace(found, depleted=slice(first, stop))


def trap_density(findings: Findings, found: HighLow, name: str) -> StandardMethod[HighLow] | None:
    if "area" not in findings.conditions:
        return None

    def read(inputs: Inputs, way: HighLow) -> Figures:
        return {name: median_density(way.trap_capacitances(inputs), inputs.conditions["area"])}

    first, stop = found.depleted.start, found.depleted.stop
    middle = (first + stop) // 2
    ways = [
        found,
        replace(found, depleted=slice(first, middle)),
        replace(found, depleted=slice(middle, stop)),
        replace(found, is_extrapolated=False),
    ]
    ends = found.curves(findings.inputs())[0][[first, stop - 1]]
    return StandardMethod("high and low frequency", read, ways, (ends[0], ends[1]), definitive=True)
