"""Chooses a report's figures: what a physicist would draw first, and like curves together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from benchrig.analysis.cleaning.passes import directions
from benchrig.analysis.plots import AS_MEASURED, Plot
from benchrig.analysis.result import Result
from benchrig.readers.table import Column
from benchrig.views.families import kind_of, overlaid
from benchrig.views.origins import Origins, by_step
from benchrig.views.plotting import PlotDescription, resolve
from benchrig.views.report import terms
from benchrig.views.report.blocks import Block, blocks_of
from benchrig.views.sources import (
    TARGET,
    DataSource,
    Label,
    LabelledCurve,
    curves_of_sweep,
)

T = TypeVar("T")
#: What a figure is of, for its caption, and its plot.
Captioned = tuple[str, Plot]

#: Of more sweeps or fits than these, an even selection is drawn.
_MOST_SWEEPS, _MOST_FITS = 24, 10
#: A sweep has both polarities if the shorter side is this share of the longer.
_OTHER_POLARITY = 0.05
#: Values that span less than this factor read better on a linear axis.
_WORTH_A_LOGARITHM = 30


def evenly_picked(items: Sequence[T], most: int) -> list[T]:
    return [items[round(at)] for at in np.linspace(0, len(items) - 1, min(len(items), most))]


def figures_of(
    origins: Origins, plotted: Sequence[Result], names: Mapping[str, str], lead: Block | None
) -> list[Captioned]:
    """Return the figures in order: the main fit, the readings, and the other fits."""
    readings = list(_of_readings(origins, plotted))
    shown = {source for source in origins if readings}
    fits = [
        replace(
            r, plots=tuple(p for p in r.plots if p.title != AS_MEASURED or r.source not in shown)
        )
        for r in plotted
    ]
    of_fits = list(_of_fits(fits, names, lead))
    readings += _of_other_files([result for result in plotted if result.source not in origins])
    has_fit = lead is not None and not lead.example.is_empty
    return [*of_fits[:has_fit], *readings, *of_fits[has_fit:]]


def _of_readings(origins: Origins, plotted: Sequence[Result]) -> Iterator[Captioned]:
    """Yield the readings of each step, unless the plots of its fits show them all."""
    for (name, *_), like in by_step(origins).items():
        if len({sweep.get("device") for _, sweep in like.values()}) > 1:
            continue  # the devices are compared
        some = evenly_picked(list(like.values()), _MOST_SWEEPS)
        curves = [curve for pair in some for curve in curves_of_sweep(*pair)]
        fits = [r for r in plotted if r.source in like and r.plots and not r.is_empty]
        is_spanned = any(r.spans_curves and r.plots and not r.is_empty for r in plotted)
        if not curves:
            continue
        are_drawn = len(fits) >= len(curves) or (is_spanned and TARGET in curves[0].columns)
        are_drawn |= len(like) == 1 and any(map(_is_of_a_family, fits))
        if not are_drawn or any(map(_shows_more_than_a_fit, curves)):
            count = f"{len(some)} of {len(like)} sweeps" if len(some) < len(like) else ""
            yield ", ".join(filter(None, [name, count])), as_first_drawn(AS_MEASURED, curves)


def _is_of_a_family(result: Result) -> bool:
    return bool((analysis := terms.analysis_of(result)) and analysis.family_columns)


def _of_other_files(results: Sequence[Result]) -> list[Captioned]:
    """Return both polarities of the I–V curves in files that are not from a run."""
    curves = [
        LabelledCurve(
            {
                n: Column(n, unit, rows.all[n.lower()])
                for n, unit in (("Voltage", "V"), ("Current", "A"))
            },
            {
                "file": Label("File", result.source),
                "curve": Label("Curve", result.label or result.source),
            },
            ("Voltage", "Current"),
        )
        for result in results
        if result.analysis == "diode" and not result.is_empty and (rows := result.selection)
    ]
    both = evenly_picked(list(filter(_has_both_polarities, curves)), _MOST_FITS)
    return [("Forward bias is positive", as_first_drawn("Both polarities", both))] if both else []


def _has_both_polarities(curve: LabelledCurve) -> bool:
    x, y = (curve.columns[name] for name in curve.axes)
    if (x.unit, y.unit) != ("V", "A") or x.name != "Voltage":
        return False
    sides = [np.max(s * x.values, where=np.isfinite(x.values), initial=0.0) for s in (1, -1)]
    return bool(min(sides) > _OTHER_POLARITY * max(sides))


def _shows_more_than_a_fit(curve: LabelledCurve) -> bool:
    x, y = (curve.columns[name] for name in curve.axes)
    has_loss = (x.unit, y.unit) == ("V", "F") and "Conductance" in curve.columns
    if x.name.startswith("Gate"):  # a transfer curve is drawn with both of its passes
        return False
    return has_loss or _has_both_polarities(curve) or bool(np.ptp(directions(x.values)) > 1)


def _spans_decades(values: Sequence[Any]) -> bool:
    sizes = np.abs(np.concatenate(values))
    sizes = sizes[np.isfinite(sizes)]
    return bool(len(sizes) and sizes.max() > _WORTH_A_LOGARITHM * np.quantile(sizes, 0.25))


def as_first_drawn(title: str, curves: Sequence[LabelledCurve], by: str = "") -> Plot:
    """Return curves on the axes that the field uses for their kind."""
    x, y = (curves[0].columns[name] for name in curves[0].axes)
    source = DataSource("", tuple(curves), tuple)
    xs = [c.columns[x.name].values for c in curves if x.name in c.columns]
    log_x = x.unit in ("Hz", "A") and _spans_decades(xs)
    log_x |= x.name == "Elapsed time" and bool(np.median(x.values) < x.values.max() / 4)

    def panel(name: str) -> Plot:
        values = [c.columns[name].values for c in curves if name in c.columns]
        is_output = x.name.startswith(("Drain", "Collector")) and y.unit == "A"
        log_y = y.unit != "V" and not is_output and _spans_decades(values)
        return resolve(PlotDescription(x.name, (name,), by, "x" * log_x + "y" * log_y), [source])

    has_loss = y.unit == "F" and "Conductance" in curves[0].columns
    return replace(panel(y.name), title=title, below=(panel("Conductance"),) if has_loss else ())


def _of_fits(
    results: Sequence[Result], names: Mapping[str, str], lead: Block | None
) -> Iterator[Captioned]:
    """The lead's come first. Curves that a result spans are not drawn one by one."""
    spanned = {r.analysis for r in results if r.spans_curves and r.plots}
    leading = lead and lead.example.title
    for block in sorted(blocks_of(results, names), key=lambda b: b.example.title != leading):
        if block.is_trend or not block.is_table:
            ordered = sorted(block.results, key=lambda result: result is not block.example)
            yield from ((block.title, plot) for result in ordered for plot in result.plots)
        elif block.example.spans_curves:
            yield from _of_summaries(block)
        elif block.example.analysis not in spanned:
            yield from _of_a_table(block)


def _by_kind(block: Block, results: Sequence[Result]) -> list[list[Captioned]]:
    """Return the results' plots with their names, those of one title and axes together."""
    kinds: dict[tuple[str, str, str], list[Captioned]] = {}
    for result in results:
        for plot in result.plots:
            kind = kind_of(plot), plot.x.label, plot.y.label
            kinds.setdefault(kind, []).append((block.name_of(result), plot))
    return list(kinds.values())


def _of_summaries(block: Block) -> Iterator[Captioned]:
    """Yield the samples or devices in one plot of each kind, unless each has a family in it."""
    for like in _by_kind(block, block.results):
        sets = (sum(each.style == "points" for each in plot.series) for _, plot in like)
        if len(like) > 1 and max(sets) == 1:
            yield f"{block.example.analysis}: {len(like)} {block.noun}s", overlaid(like)
        else:
            yield from like


def _of_a_table(block: Block) -> Iterator[Captioned]:
    """Yield each kind of plot with all curves, and then the residuals of a pair or of one."""
    drawn = [result for result in block.results if result.plots]
    some = evenly_picked(drawn, _MOST_FITS)
    for like in _by_kind(block, some):
        if len(like) == 1:
            yield like[0]
        else:
            count = f"{len(like)} of {len(drawn)}" if len(like) < len(drawn) else len(like)
            yield f"{block.example.analysis}: {count} {block.noun}s", overlaid(like)
    for result in (some if len(some) == 2 else [block.example]) if len(some) > 1 else ():
        yield from [(block.name_of(result), plot) for plot in result.plots if plot.residuals][:1]
