"""What the SPICE cards share: their syntax, tables, and their comparison with the measured rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from benchrig.analysis.cleaning import rows as reasons
from benchrig.analysis.result import Result
from benchrig.models.constants import Array
from benchrig.units import format_quantity

NO_CARD = "* No card: the fit did not determine its parameters."
NOT_COMPARED = "* It was not compared with the measured rows. For that, fit the file again."
#: A card holds where it is this close to the readings. Parts of one type differ by more.
_HOLDS_WITHIN = 0.05
#: Scatter is taken out by a running median over this share of the rows, if there are this many.
_SMOOTHED_SHARE, _LEAST_TO_SMOOTH = 0.03, 20
#: Scatter is judged over this many more rows, and reaches this many times its median size.
_SCATTER_ROWS, _SCATTER_REACH = 9, 6.0
#: The miss where a card has no value at all.
_NO_VALUE = 1e30
#: A card that meets fewer rows in turn than this only crosses the curve.
_LEAST_RUN = 3
#: Rows that say nothing of the device, or that the user does not want described.
_NOT_COMPARED = *reasons.FAULTS, reasons.NOISE_FLOOR, reasons.BY_USER, reasons.OUT_OF_RANGE
#: A table gains points until it is this many e-folds from the readings, or has this many points.
_TABLE_WITHIN, _MOST_TABLE_POINTS = 0.003, 80
_POINTS_PER_LINE = 4


@dataclass(frozen=True)
class Agreement:
    """How far a card is from the readings: `misses` are fractions, along the rising `swept`."""

    swept: Array
    misses: Array

    @classmethod
    def of(cls, swept: Array, misses: Array) -> "Agreement":
        """Take signed misses, in any order, and leave out their scatter."""
        order = np.argsort(swept, kind="stable")
        return cls(swept[order], np.abs(_smoothed(np.nan_to_num(misses[order], nan=_NO_VALUE))))

    @property
    def is_whole(self) -> bool:
        return bool(np.all(self.misses <= _HOLDS_WITHIN))

    def comment(self, subject: str, quantity: str, against: str, unit: str) -> str:
        """Say over which range of `against` the `subject` gives the measured `quantity`."""

        def span(rows: slice) -> str:
            ends = (format_quantity(float(f"{x:.4g}"), unit) for x in self.swept[rows][[0, -1]])
            return " to ".join(ends)

        holds = np.flatnonzero(np.diff(self.misses <= _HOLDS_WITHIN, prepend=False, append=False))
        runs = (slice(start, stop) for start, stop in holds.reshape(-1, 2))
        best = max(runs, key=lambda run: run.stop - run.start, default=slice(0, 0))
        whole, worst = span(slice(None)), _percent(self.misses.max())
        if not self.is_whole and best.stop - best.start < _LEAST_RUN:
            return (
                f"* {subject} does not reproduce the measured {quantity}: over {whole} of "
                f"{against} it misses by up to {worst}."
            )
        said = (
            f"* {subject} gives the measured {quantity}, less its scatter, within "
            f"{_percent(self.misses[best].max())} from {span(best)} of {against}"
        )
        if self.is_whole:
            return f"{said}, which is all of the sweep."
        return f"{said}. Elsewhere in {whole} it does not, and misses by up to {worst}."


@dataclass(frozen=True)
class Lookup:
    """A few points, with lines between them, for a curve that no card can hold."""

    voltages: Array
    logs: Array

    @classmethod
    def through(cls, voltages: Array, logs: Array) -> "Lookup":
        """Follow the logarithms of readings, less their scatter."""
        levels, places = np.unique(voltages.astype(np.float32), return_inverse=True)
        means = _smoothed(np.bincount(places, logs) / np.bincount(places))
        kept = np.unique([0, len(levels) - 1])
        while len(kept) < _MOST_TABLE_POINTS:
            misses = np.abs(np.interp(levels, levels[kept], means[kept]) - means)
            if misses.max() < _TABLE_WITHIN:
                break
            kept = np.union1d(kept, [misses.argmax()])
        return cls(levels[kept].astype(float), means[kept])

    def at(self, voltages: Array) -> Array:
        return np.interp(voltages, self.voltages, self.logs)

    def lines(self, before: str, voltage: str, after: str) -> list[str]:
        """Return an element with a `pwl` of the `voltage` in it, which is level beyond the ends."""
        voltages = np.r_[self.voltages[0] - 1, self.voltages, self.voltages[-1] + 1]
        points = zip(voltages, np.pad(self.logs, 1, "edge"), strict=True)
        pairs = [f",{x:.9g},{y:.7g}" for x, y in points]
        starts = range(0, len(pairs), _POINTS_PER_LINE)
        rows = ["+ " + "".join(pairs[at : at + _POINTS_PER_LINE]) for at in starts]
        return [f"{before}pwl({voltage}", *rows, f"+ ){after}"]


def _percent(fraction: float) -> str:
    """Round upwards to a tenth of a per cent, so that the statement stays true."""
    return f"{np.ceil(1000 * fraction) / 10:.4g} %"


def _smoothed(values: Array) -> Array:
    """Move values toward their running median, as far as scatter explains. A corner stays."""
    if len(values) < _LEAST_TO_SMOOTH:
        return values
    from scipy.ndimage import median_filter  # slow to load, and no fit needs it

    half = max(1, int(_SMOOTHED_SHARE * len(values) / 2))
    medians = median_filter(values, 2 * half + 1, mode="nearest")
    reach = _SCATTER_REACH * median_filter(np.abs(values - medians), 2 * half + _SCATTER_ROWS)
    moved: Array = np.clip(medians, values - reach, values + reach)
    return moved


def measured(result: Result) -> dict[str, Array]:
    """Return the columns of the sound rows, fitted or not. A stored result has none."""
    if (rows := result.selection) is None:
        return {}
    sound = np.all([np.isfinite(values) for values in rows.all.values()], axis=0) | rows.used
    for reason in rows.left_out.keys() & _NOT_COMPARED:
        sound &= ~rows.left_out[reason]
    return {name: values[sound] for name, values in rows.all.items()} if sound.any() else {}


def values_of(result: Result) -> dict[str, float]:
    """Return the parameters that have a value, whether the model's or a standard figure."""
    return {name: p.value for name, p in result.parameters.items() if p.value is not None}


def model_line(name: str, kind: str, entries: Mapping[str, float]) -> str:
    return f".model {name} {kind}({' '.join(f'{key}={v:.7g}' for key, v in entries.items())})"


def at_temperature(result: Result) -> tuple[dict[str, float], list[str]]:
    """Return a card's TNOM if the result has a temperature, and the comment on it."""
    if not (kelvin := result.conditions.get("temperature")):
        return {}, ["* It holds at SPICE's usual .temp 27: the fit used no temperature."]
    celsius = kelvin - 273.15
    return {"TNOM": celsius}, [f"* It holds at {kelvin:.6g} K: simulate with .temp {celsius:.6g}"]
