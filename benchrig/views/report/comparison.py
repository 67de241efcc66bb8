"""A run's devices side by side: like results in one table, and like curves in one plot."""

import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from benchrig.analysis.plots import Plot
from benchrig.analysis.result import Estimate, Result
from benchrig.runs.fits import BAD_DEVICE
from benchrig.runs.storage.run import Record, Run, has_rows, inside
from benchrig.views.grouping import Group
from benchrig.views.report import typeset
from benchrig.views.report.blocks import Block, Cell, blocks_of
from benchrig.views.report.gallery import as_first_drawn
from benchrig.views.sources import TARGET, curves_of_sweep

T = TypeVar("T")

#: Of more repeats of one sweep than this, only the first and the last are compared.
_MOST_REPEATS = 3


def _is_sound(result: Result) -> bool:
    return not any(remark.code == BAD_DEVICE for remark in result.remarks)


@dataclass(frozen=True)
class Comparison(Block):
    """A row for each device. One that is shorted or open counts towards no mean."""

    heading: str = ""

    @property
    def noun(self) -> str:
        return "device"

    @property
    def title(self) -> str:
        return self.heading

    @property
    def is_trend(self) -> bool:
        return False

    def name_of(self, result: Result) -> str:
        return result.device or ""

    def cell(self, result: Result, name: str) -> Cell:
        return super().cell(result, name) if _is_sound(result) else Cell("–")

    @property
    def footer(self) -> dict[str, dict[str, Cell]]:
        return {"mean ± spread": {name: self._mean_and_spread(name) for name in self.columns}}

    def _mean_and_spread(self, name: str) -> Cell:
        found = [r.parameters[name] for r in self.results if _is_sound(r) and name in r.parameters]
        fitted = (each for each in found if not (each.held or each.is_lower_bound))
        values = [each.value for each in fitted if each.value is not None]
        if len(values) < 2:
            return Cell("–")
        spread = statistics.stdev(values) or None
        mean = Estimate(statistics.fmean(values), spread, found[0].unit)
        return Cell(typeset.estimate(mean), estimate=mean)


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


def _comparisons(record: Record, among: Sequence[Result]) -> list[Comparison]:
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
            items.append((kind, title, fit["device"], replace(result, device=fit["device"])))
    found = [
        Comparison(Group([*own.values()]), among, title) for title, own in _side_by_side(items)
    ]
    return sorted(found, key=lambda each: not any(r.is_summary for r in each.results))


def blocks_by_device(
    record: Record, results: Sequence[Result], names: Mapping[str, str]
) -> list[Block]:
    """Return the comparisons, and then the blocks of the results that are in none."""

    def identity(result: Result) -> tuple[str | None, ...]:
        return result.analysis, result.source, result.label, result.device

    compared = _comparisons(record, results)
    shown = {identity(result) for each in compared for result in each.results}
    return [*compared, *blocks_of([each for each in results if identity(each) not in shown], names)]


def overlays(run: Run) -> Iterator[Plot]:
    """Yield the devices' curves as measured. Of a `jt`, those at its first temperature."""
    items = [
        (sweep["name"], _described(sweep), sweep["device"], sweep)
        for sweep in run.record["sweeps"]
        if "device" in sweep and has_rows(inside(run.folder, sweep["file"]))
    ]
    for title, sweeps in _side_by_side(items):
        curves = [curve for sweep in sweeps.values() for curve in curves_of_sweep(run, sweep)]
        if curves and TARGET in curves[0].columns:
            first = curves[0].labels["temperature"]
            curves = [curve for curve in curves if curve.labels["temperature"] == first]
            title += f", {first}"
        if curves:
            yield as_first_drawn(f"Devices compared, {title}", curves, by="device")
