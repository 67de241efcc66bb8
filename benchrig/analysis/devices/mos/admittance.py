"""Gathers C–V sweeps at several frequencies, or C–f sweeps at several biases, into one table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.cleaning.rows import NO_READING, Rows
from benchrig.analysis.cleaning.steps import clean
from benchrig.analysis.devices.bridge.formats import pair_in
from benchrig.analysis.devices.bridge.loss import BridgeReadings
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.inputs.curve import Curve
from benchrig.flags import GOOD
from benchrig.models.constants import Array

Complex = NDArray[np.complex128]

#: A peak needs a frequency on either side of it.
LEAST_FREQUENCIES = 3
#: Frequencies within this share of each other are one, and so are biases within this many volts.
_SAME_FREQUENCY, _SAME_BIAS = 0.01, 2e-3
#: A curve sweeps the frequency if that changes by this factor.
_SWEPT = 2.0
#: One device gives the same largest capacitance again, within this share.
_SAME_DEVICE = 0.1
#: A finer sweep is read at about this many biases.
_MOST_BIASES = 400


def frequencies_of(curve: Curve) -> Array:
    """Return the frequency of each row, which is NaN if it is not known."""
    stated = curve.conditions.get("frequency")
    known = curve.data.get("frequency", stated if isinstance(stated, float) else np.nan)
    return np.where(np.asarray(known) > 0, known, np.nan) + np.zeros(len(curve))


def sweeps_frequency(curve: Curve) -> bool:
    hertz = frequencies_of(curve)
    return bool(len(hertz) and np.fmax.reduce(hertz) > _SWEPT * np.fmin.reduce(hertz))


def _levels(values: Array, gap: float) -> Array:
    """Return the mean of each group of values that lie within `gap` of each other."""
    ordered = np.sort(values[np.isfinite(values)])
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > gap) + 1)
    return np.array([group.mean() for group in groups if len(group)])


def distinct_frequencies(curves: Sequence[Curve]) -> Array:
    """Return the frequencies at which some curve has a loss beside its capacitance."""
    hertz = [np.unique(frequencies_of(curve)) for curve in curves if pair_in(curve.data)]
    return np.exp(_levels(np.log(np.concatenate([[], *hertz])), _SAME_FREQUENCY))


@dataclass(frozen=True)
class _Sweep:
    """Rows of the curve numbered `part`, that run along one row or one column of the table."""

    part: int
    rows: Rows
    cells: tuple[int | slice, int | slice]
    along: Array


@dataclass(frozen=True)
class Grid:
    """Where the curves' rows lie in a table with a row for each bias, and a column for each ω."""

    bias: Array
    hertz: Array
    sweeps: Sequence[_Sweep]

    @classmethod
    def of(cls, parts: Sequence[Findings]) -> "Grid | None":
        """Return None unless the curves have a loss at enough frequencies."""
        hertz = distinct_frequencies([part.curve for part in parts])
        usable = {
            at: good
            for at, part in enumerate(parts)
            if pair_in(part.curve.data) and (good := _good_rows(part)).any()
        }
        if len(hertz) < LEAST_FREQUENCIES or not usable:
            return None
        volts = {at: parts[at].curve.data["voltage"][good] for at, good in usable.items()}
        against_bias = [volts[at] for at in usable if not sweeps_frequency(parts[at].curve)]
        bias = _levels(max(against_bias, key=len, default=np.hstack([*volts.values()])), _SAME_BIAS)
        bias = bias[:: 1 + len(bias) // _MOST_BIASES]
        sweeps = (
            sweep
            for at, good in usable.items()
            for sweep in _sweeps_in(at, parts[at].curve, good, bias, hertz)
        )
        grid = cls(bias, hertz, list(sweeps))
        grid._require_one_device()
        return grid

    def _require_one_device(self) -> None:
        tops: dict[str, float] = {}
        for sweep in self.sweeps:
            top = float(sweep.rows["capacitance"].max())
            if abs(top / tops.setdefault(str(sweep.cells), top) - 1) > _SAME_DEVICE:
                raise Undetermined("like sweeps disagree, as those of several devices do")

    @property
    def omega(self) -> Array:
        return 2 * np.pi * self.hertz

    def impedance(self, inputs: Inputs) -> Complex:
        """Return the table of impedances as measured, with NaN where no sweep reaches."""
        shape = len(self.bias), len(self.hertz)
        sums, counts = np.zeros(shape, dtype=complex), np.zeros(shape)
        for sweep in self.sweeps:
            part = inputs.parts[sweep.part]
            readings = BridgeReadings.of(part.readings, part.conditions)
            assert readings.impedance is not None
            # Y/ω changes slowly along both axes, so it is what is interpolated.
            values = sweep.rows.take(1 / (2 * np.pi * readings.hertz * readings.impedance))
            swept = sweep.rows.swept
            margin = 1e-3 * np.ptp(swept)
            inside = (sweep.along >= swept[0] - margin) & (sweep.along <= swept[-1] + margin)
            sums[sweep.cells] += inside * np.interp(sweep.along, swept, values)
            counts[sweep.cells] += inside
        return np.where(counts > 0, counts / (self.omega * sums), np.nan)


def _good_rows(part: Findings) -> NDArray[np.bool_]:
    curve, (low, high) = part.curve, part.limits or (-np.inf, np.inf)
    impedance = BridgeReadings.of(curve.data, part.conditions).impedance
    if impedance is None:
        return np.zeros(len(curve), dtype=bool)
    known = np.isfinite(impedance * frequencies_of(curve)) & np.isfinite(1 / impedance)
    inside = (curve.data["voltage"] >= low) & (curve.data["voltage"] <= high)
    good: NDArray[np.bool_] = known & inside & (curve.flags == GOOD)
    return good


def _sweeps_in(
    at: int, curve: Curve, good: NDArray[np.bool_], bias: Array, hertz: Array
) -> Iterator[_Sweep]:
    volts, logs = curve.data["voltage"], np.log(frequencies_of(curve))
    farads = curve.data.get("capacitance", curve.data.get("series_capacitance", volts))

    def rows_along(swept: Array, wanted: NDArray[np.bool_]) -> Rows:
        rows = Rows({"swept": swept, "capacitance": farads})
        rows.drop(~wanted[rows.order], NO_READING)
        clean(rows, "capacitance")
        return rows

    if not sweeps_frequency(curve):
        column = int(np.argmin(np.abs(np.log(hertz) - logs[good].mean())))
        yield _Sweep(at, rows_along(volts, good), (slice(None), column), bias)
        return
    for row, level in enumerate(bias):
        if (wanted := good & (np.abs(volts - level) <= _SAME_BIAS)).any():
            yield _Sweep(at, rows_along(logs, wanted), (row, slice(None)), np.log(hertz))
