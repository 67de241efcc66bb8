"""Interface traps by the conductance method of Nicollian and Goetzberger.

With the series resistance and the oxide taken out, what is left is the semiconductor's admittance.
At each bias in depletion, its Gp/ω peaks where the traps just follow the signal, at 0.40·Cit.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchrig.analysis.cleaning.rows import Indices
from benchrig.analysis.devices.mos.admittance import Complex, Grid
from benchrig.analysis.devices.mos.standard import oxide_in_accumulation
from benchrig.analysis.evaluation import Conditions, Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.standard import Figures, StandardMethod
from benchrig.models.constants import CHARGE, Array
from benchrig.models.mos import trap_loss

#: The resistance is read at the biases whose capacitance is within this share of the largest.
_ACCUMULATED = 0.01
#: Depletion runs between these shares of the way from the least capacitance up to Cox. Nearer to
#: Cox its error swamps the loss. At the least, the minority carriers make a peak of their own.
_DEPLETED = 0.6, 0.02
#: A peak falls by this share on both sides, and misses the traps' shape by less than this share.
_LEAST_FALL, _MOST_MISFIT = 0.05, 0.3
#: A loss tangent below this is within the phase error of a good bridge.
_LEAST_LOSS = 5e-4
#: A peak is read from so many frequencies on either side. The second number gives the spread.
_REACHES = 1, 2
#: The ωτ to try at a peak's highest point. The traps' loss peaks at 1.98.
_OMEGA_TAU = 1.98 * np.geomspace(0.1, 10, 185)
#: The median of normal values scatters this many times as much as their mean.
MEDIAN_SCATTER = 1.25


@dataclass(frozen=True)
class Peak:
    """The frequencies about the peak in one row of the grid, and the traps' time constant."""

    row: int
    columns: Indices
    time_constant: float

    def capacitance(self, loss: Array, omega: Array) -> tuple[float, float]:
        """Return Cit from the table of Gp/ω, and the RMS of what the traps' shape leaves."""
        shape = np.asarray(trap_loss(omega[self.columns] * self.time_constant))
        own = loss[self.row, self.columns]
        found = float(own @ shape / (shape @ shape))
        return found, float(np.sqrt(np.mean((own / shape - found) ** 2)))


@dataclass(frozen=True)
class Conductance:
    """The rows of the grid, from accumulation onwards, and those that are used for each figure.

    Cox `is_extrapolated` to an infinite field, or else is as measured.
    """

    grid: Grid
    order: Indices
    accumulated: Indices
    is_extrapolated: bool = False
    peaks: Sequence[Peak] = ()

    def resistance(self, impedance: Complex, conditions: Conditions) -> tuple[float, float]:
        """In accumulation, Re Z at the highest frequency is all series resistance."""
        if "series_resistance" in conditions:
            return conditions["series_resistance"], 0.0
        known = impedance[self.accumulated].real
        highest = known[:, np.flatnonzero(np.isfinite(known).any(axis=0))[-1]]
        error = np.nanstd(highest) / np.sqrt(len(highest))
        return max(float(np.nanmean(highest)), 0.0), float(error)

    def capacitance(self, impedance: Complex, conditions: Conditions) -> Array:
        """Return the capacitance at each bias and frequency, behind the series resistance."""
        behind = 1 / (impedance - self.resistance(impedance, conditions)[0])
        return behind.imag / self.grid.omega - float(conditions.get("stray_capacitance", 0.0))

    def oxide(self, impedance: Complex, conditions: Conditions) -> tuple[float, float]:
        if "oxide_capacitance" in conditions:
            return conditions["oxide_capacitance"], 0.0
        farads = middle_of_rows(self.capacitance(impedance, conditions))[self.order]
        bias = np.abs(self.grid.bias[self.order] - self.grid.bias[self.order[0]])
        if not self.is_extrapolated:
            top = farads[np.isin(self.order, self.accumulated)]
            return float(top.mean()), float(top.std())
        return oxide_in_accumulation(bias, farads, 0, extrapolate=True)

    def loss(self, impedance: Complex, conditions: Conditions) -> Array:
        """Return the semiconductor's Gp/ω."""
        omega, stray = self.grid.omega, conditions.get("stray_capacitance", 0.0)
        behind = 1 / (impedance - self.resistance(impedance, conditions)[0]) - 1j * omega * stray
        inner = 1 / behind - 1 / (1j * omega * self.oxide(impedance, conditions)[0])
        loss: Array = (1 / inner).real / omega
        return loss

    def trap_capacitances(self, inputs: Inputs) -> Array:
        """Return Cit and its error, in a row for each peak."""
        loss = self.loss(self.grid.impedance(inputs), inputs.conditions)
        return np.array([peak.capacitance(loss, self.grid.omega) for peak in self.peaks])


def middle_of_rows(table: Array) -> Array:
    """Return the median of the known values in each row, or NaN for a row with none."""
    ordered, counts = np.sort(table, axis=1), np.isfinite(table).sum(axis=1)
    middle: Array = ordered[np.arange(len(table)), counts // 2]
    return middle


def conductance_of(findings: Findings, grid: Grid) -> Conductance:
    """Find accumulation, and the peak of the loss at each bias in depletion."""
    inputs = findings.inputs()
    impedance = grid.impedance(inputs)
    farads = (1 / impedance).imag / grid.omega
    known = np.flatnonzero(np.isfinite(farads).sum(axis=1) >= len(grid.hertz) / 2)
    if not len(known):
        raise Undetermined("the sweeps have no bias in common")
    # At low frequencies inversion reaches Cox too, but not in the mean over all of them.
    mean = np.nanmean(farads[known], axis=1)
    order = known if np.argmax(mean) <= np.argmin(mean) else known[::-1]
    mean = mean if order is known else mean[::-1]
    is_high = mean[: np.argmin(mean) + 1] >= (1 - _ACCUMULATED) * mean.max()
    if not is_high.any():
        raise Undetermined("the readings are not capacitive")
    found = Conductance(grid, order, order[: len(is_high)][is_high])
    with suppress(Undetermined):
        extrapolated = replace(found, is_extrapolated=True)
        extrapolated.oxide(impedance, inputs.conditions)
        found = extrapolated
    return replace(found, peaks=_peaks(found, impedance, inputs.conditions, _REACHES[0]))


def _depleted(found: Conductance, impedance: Complex, conditions: Conditions) -> Indices:
    table = found.capacitance(impedance, conditions)[found.order]
    usual, fastest = middle_of_rows(table), np.nanmin(table, axis=1)
    oxide = found.oxide(impedance, conditions)[0]
    shares = [(each - each.min()) / (oxide - each.min()) for each in (usual, fastest)]
    first = int(np.argmax(shares[0] < _DEPLETED[0]))
    return found.order[first : max(int(np.argmax(shares[1] < _DEPLETED[1])), first) + 1]


def _peaks(
    found: Conductance, impedance: Complex, conditions: Conditions, reach: int
) -> list[Peak]:
    loss, omega = found.loss(impedance, conditions), found.grid.omega
    behind = 1 / (impedance - found.resistance(impedance, conditions)[0])
    peaks = []
    for row in _depleted(found, impedance, conditions):
        known = np.flatnonzero(np.isfinite(loss[row]))
        if (top := _highest_peak(loss[row, known])) is None:
            continue
        narrow, wide = (
            _peak_at(int(row), known[max(top - each, 0) : top + each + 1], loss, omega, known[top])
            for each in (reach, max(_REACHES))
        )
        height, miss = wide.capacitance(loss, omega)
        tangent = behind[row, known[top]].real / behind[row, known[top]].imag
        if miss < _MOST_MISFIT * height and tangent > _LEAST_LOSS:
            peaks.append(narrow)
    return peaks


def _highest_peak(loss: Array) -> int | None:
    """Return the place of the highest point from which a curve falls clearly on both sides."""
    for top in 1 + np.argsort(-loss[1:-1]):
        sides = loss[top::-1], loss[top:]
        # Each side counts only up to where it climbs above this point.
        valleys = [side[np.maximum.accumulate(side) <= loss[top]].min() for side in sides]
        if loss[top] > 0 and max(valleys) < (1 - _LEAST_FALL) * loss[top]:
            return int(top)
    return None


def _peak_at(row: int, columns: Indices, loss: Array, omega: Array, top: int) -> Peak:
    times = _OMEGA_TAU / omega[top]
    shapes = np.asarray(trap_loss(np.outer(times, omega[columns])))
    likeness = shapes @ loss[row, columns] / np.linalg.norm(shapes, axis=1)
    return Peak(row, columns, float(times[np.argmax(likeness)]))


def circuit(findings: Findings, found: Conductance) -> StandardMethod[Conductance]:
    """Return the method that gives the two elements which the conductance method takes out."""

    def read(inputs: Inputs, way: Conductance) -> Figures:
        impedance, given = way.grid.impedance(inputs), inputs.conditions
        figures = {
            "oxide_capacitance": way.oxide(impedance, given),
            "series_resistance": way.resistance(impedance, given),
        }
        return {name: each for name, each in figures.items() if name not in given and each[0]}

    ways = [found, replace(found, is_extrapolated=False, accumulated=found.accumulated[:1])]
    ends = found.grid.bias[found.accumulated[[0, -1]]]
    return StandardMethod("accumulation", read, ways, (ends[0], ends[1]), definitive=True)


def median_density(capacitances: Array, area: float) -> tuple[float, float]:
    """Return the median Dit of values of Cit, and its standard error from their scatter."""
    densities = capacitances / (CHARGE * area)
    # Their trend with bias is no noise, and enters through the choice of range.
    noise = np.median(np.abs(np.diff(densities))) if len(densities) > 1 else 0.0
    return float(np.median(densities)), float(MEDIAN_SCATTER * noise / np.sqrt(len(densities)))


def _density(inputs: Inputs, way: Conductance) -> Figures:
    capacitances, misses = way.trap_capacitances(inputs).T
    value, error = median_density(capacitances, inputs.conditions["area"])
    of_shape = value * np.median(misses / capacitances) / np.sqrt(len(misses))
    return {"interface_trap_density": (value, float(np.hypot(error, of_shape)))}


def trap_density(findings: Findings, found: Conductance) -> StandardMethod[Conductance] | None:
    if not found.peaks or "area" not in findings.conditions:
        return None
    inputs, half = findings.inputs(), (len(found.peaks) + 1) // 2
    wider = _peaks(found, found.grid.impedance(inputs), inputs.conditions, _REACHES[1])
    ways = [
        found,
        *map(partial(_with_peaks, found), (wider, found.peaks[:half], found.peaks[-half:])),
        replace(found, is_extrapolated=False),
    ]
    ends = found.grid.bias[[found.peaks[0].row, found.peaks[-1].row]]
    return StandardMethod("peak of Gp/ω", _density, ways, (ends[0], ends[1]), definitive=True)


def _with_peaks(found: Conductance, peaks: Sequence[Peak]) -> Conductance:
    return replace(found, peaks=peaks)
