"""A run's devices side by side: like results in one table, and like curves in one plot."""

import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from benchrig.analysis.worksheet.plots import Axis, Plot, Series, as_measured
from benchrig.analysis.worksheet.result import Result
from benchrig.models.constants import Array
from benchrig.readers import read_tables
from benchrig.readers.table import Table
from benchrig.runs.fits import BAD_DEVICE
from benchrig.runs.record import Record, has_rows, inside
from benchrig.units import format_quantity

T = TypeVar("T")

#: Of more repeats of one sweep than this, only the first and the last are compared.
_MOST_REPEATS = 3


@dataclass(frozen=True)
class Comparison:
    """`results` are by device. One that is shorted or open counts towards no mean."""

    title: str
    results: Mapping[str, Result]

    def is_sound(self, device: str) -> bool:
        return not any(remark.code == BAD_DEVICE for remark in self.results[device].remarks)

    @property
    def parameters(self) -> list[str]:
        """Those that were fitted for some sound device."""
        names = {name: None for result in self.results.values() for name in result.parameters}
        return [name for name in names if self._values(name)]

    @property
    def has_verdicts(self) -> bool:
        return any(result.verdict for result in self.results.values())

    def verdict(self, device: str) -> str:
        return (self.is_sound(device) and self.results[device].verdict) or "–"

    def cell(self, device: str, parameter: str) -> str:
        estimate = self.results[device].parameters.get(parameter)
        is_shown = self.is_sound(device) and estimate and estimate.value is not None
        return str(estimate) if is_shown else "–"

    def summary(self, parameter: str) -> str:
        """Return the mean, with the standard deviation from device to device."""
        if len(values := self._values(parameter)) < 2:
            return "–"
        unit = next(
            r.parameters[parameter].unit for r in self.results.values() if parameter in r.parameters
        )
        return format_quantity(statistics.fmean(values), unit, statistics.stdev(values) or None)

    def _values(self, parameter: str) -> list[float]:
        sound = (result for device, result in self.results.items() if self.is_sound(device))
        estimates = (result.parameters.get(parameter) for result in sound)
        return [e.value for e in estimates if e and e.value is not None and not e.held]


def conditions(record: Record) -> dict[str, str]:
    """Return for each device what was found wrong with it, if anything."""
    faults: dict[str, dict[str, None]] = {}
    for sweep in record.sweeps.values():
        if "device" in sweep:
            faults.setdefault(sweep["device"], {}).update(dict.fromkeys(sweep.get("faults", ())))
    return {device: ", ".join(found) for device, found in faults.items()}


def _described(sweep: Mapping[str, Any]) -> str:
    loops = {k: v for k, v in sweep["context"].items() if k not in ("device", "direction")}
    parts = [f"{v:g} K" if k == "temperature" else f"{k} {v}" for k, v in loops.items()]
    return ", ".join([sweep["name"], *parts])


def _side_by_side(
    items: Sequence[tuple[str, str, str, T]],
) -> Iterator[tuple[str, dict[str, T]]]:
    """Take (kind, title, device, item), and yield the like items of two or more devices."""
    seen: Counter[tuple[str, str]] = Counter()
    kinds: dict[str, dict[tuple[str, int], dict[str, T]]] = {}
    for kind, title, device, item in items:
        seen[title, device] += 1
        kinds.setdefault(kind, {}).setdefault((title, seen[title, device]), {})[device] = item
    for repeats in kinds.values():
        like = [
            (title + f" ({count})" * (count > 1), own)
            for (title, count), own in repeats.items()
            if len(own) > 1
        ]
        yield from like if len(like) <= _MOST_REPEATS else (like[0], like[-1])


def comparisons(record: Record) -> list[Comparison]:
    """Those that draw on several curves come first."""
    by_file = {sweep["file"]: sweep for sweep in record.sweeps.values()}
    items = []
    for step, fit in sorted(record.fits.items()):
        sweeps = [by_file[name] for name in fit["files"] if name in by_file]
        if not ("device" in fit and sweeps):
            continue
        results = [Result.from_json(each) for each in record.results.get(step, ())]
        for result in results if fit["analysis"] == "trend" else results[-1:]:
            what = f"trend of {result.label}" if fit["analysis"] == "trend" else fit["analysis"]
            kind = f"{what}: {sweeps[0]['name']}"
            title = f"{what}: {_described(sweeps[0])}" if step in record.sweeps else kind
            items.append((kind, title, fit["device"], result))
    found = [Comparison(*each) for each in _side_by_side(items)]
    return sorted(found, key=lambda c: not any(r.is_summary for r in c.results.values()))


def overlays(folder: Path, record: Record) -> Iterator[Plot]:
    """Yield the devices' curves as measured. Of a `jt`, those at its first temperature."""
    items = [
        (sweep["name"], _described(sweep), sweep["device"], sweep)
        for _, sweep in sorted(record.sweeps.items())
        if "device" in sweep and has_rows(inside(folder, sweep["file"]))
    ]
    for title, sweeps in _side_by_side(items):
        tables = {name: read_tables(inside(folder, s["file"]))[0] for name, s in sweeps.items()}
        if (targets := _targets(next(iter(tables.values())))) is not None:
            tables = {name: _at(table, targets[0]) for name, table in tables.items()}
            title += f", {targets[0]:g} K"
        plots = {
            name: plot
            for name, sweep in sweeps.items()
            if (plot := as_measured(tables[name], *sweep["axes"]))
        }
        if plots:
            yield _overlay(f"Devices compared, {title}", plots)


def _targets(table: Table) -> Array | None:
    return next((c.values for c in table.columns if c.name == "Target temperature"), None)


def _at(table: Table, kelvin: float) -> Table:
    rows = _targets(table) == kelvin
    return replace(table, columns=tuple(replace(c, values=c.values[rows]) for c in table.columns))


def _overlay(title: str, plots: Mapping[str, Plot]) -> Plot:
    first = next(iter(plots.values()))
    is_current = first.y.unit == "A"
    series = tuple(
        Series(
            device if each.style == "points" else each.label,
            each.x,
            np.abs(each.y) if is_current else each.y,
            each.style,
            colour,
        )
        for colour, (device, plot) in enumerate(plots.items())
        for each in plot.series
    )
    y = Axis(f"|{first.y.name}|", "A", log=True) if is_current else first.y
    return Plot(title, first.x, y, series)
