"""Chooses a report's figures: what a physicist would draw first, and like curves together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np

from benchrig.analysis.cleaning.passes import directions
from benchrig.analysis.plots import AS_MEASURED, Plot, Series
from benchrig.analysis.result import Result
from benchrig.readers.table import Column
from benchrig.runs.storage.run import Run
from benchrig.views.plotting import PlotDescription, look_of, resolve
from benchrig.views.report import terms, typeset
from benchrig.views.report.blocks import Block, blocks_of
from benchrig.views.sources import (
    TARGET,
    DataSource,
    Label,
    LabelledCurve,
    curves_of_sweep,
    loop_labels,
    sample_of,
    telling_labels,
)

T = TypeVar("T")
#: The run and the sweep behind each file, by the name that results have as their `source`.
Origins = Mapping[str, tuple[Run, Mapping[str, Any]]]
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


def names_of(origins: Origins) -> dict[str, str]:
    """Return for each file the sample and the loops' values that tell it from its like."""
    names: dict[str, str] = {}
    for like in _by_step(origins).values():
        labels = {
            source: {"sample": Label("Sample", sample_of(run)), **loop_labels(sweep)}
            for source, (run, sweep) in like.items()
        }
        telling = telling_labels(list(labels.values()))
        names |= {
            source: ", ".join(str(own[name]) for name in telling if name in own)
            for source, own in labels.items()
        }
    texts = list(names.values())
    repeated = {text for text in set(texts) if texts.count(text) > 1}
    return {s: f"{t}, {s}" if t in repeated else t for s, t in names.items() if t}


def _by_step(origins: Origins) -> dict[tuple[str, ...], Origins]:
    """Group the sweeps that have one name and the same axes."""
    steps: dict[tuple[str, ...], Any] = {}
    for source, (run, sweep) in origins.items():
        name = sweep.get("name") or sweep["procedure"]
        steps.setdefault((name, *sweep["axes"]), {})[source] = run, sweep
    return steps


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
    for (name, *_), like in _by_step(origins).items():
        if len({sweep.get("device") for _, sweep in like.values()}) > 1:
            continue  # the devices are compared
        some = evenly_picked(list(like.values()), _MOST_SWEEPS)
        curves = [curve for pair in some for curve in curves_of_sweep(*pair)]
        fits = [r for r in plotted if r.source in like and r.plots and not r.is_empty]
        is_spanned = any(r.spans_curves and r.plots and not r.is_empty for r in plotted)
        if not curves:
            continue
        are_drawn = len(fits) >= len(curves) or (is_spanned and TARGET in curves[0].columns)
        if not are_drawn or any(map(_shows_more_than_a_fit, curves)):
            count = f"{len(some)} of {len(like)} sweeps" if len(some) < len(like) else ""
            yield ", ".join(filter(None, [name, count])), as_first_drawn(AS_MEASURED, curves)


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
            # Each sample's own family, one kind of plot after another.
            rows = [[(block.name_of(r), plot) for plot in r.plots] for r in block.results]
            yield from (each for like in zip_longest(*rows) for each in like if each)
        elif block.example.analysis not in spanned:
            yield from _of_a_table(block)


def _of_a_table(block: Block) -> Iterator[Captioned]:
    """Yield each kind of plot with all curves, and then the residuals of a pair or of one."""
    drawn = [result for result in block.results if result.plots]
    some = evenly_picked(drawn, _MOST_FITS)
    kinds: dict[tuple[str, str, str], list[tuple[str, Plot]]] = {}
    for result in some:
        for plot in result.plots:
            kind = plot.title.partition(" at ")[0], plot.x.label, plot.y.label
            kinds.setdefault(kind, []).append((block.name_of(result), plot))
    for (title, *_), like in kinds.items():
        if len(like) == 1:
            yield like[0]
        else:
            count = f"{len(like)} of {len(drawn)}" if len(like) < len(drawn) else len(like)
            yield f"{block.example.analysis}: {count} {block.noun}s", _overlaid(title, like)
    for result in (some if len(some) == 2 else [block.example]) if len(some) > 1 else ():
        yield from [(block.name_of(result), plot) for plot in result.plots if plot.residuals][:1]


def _overlaid(title: str, like: Sequence[tuple[str, Plot]]) -> Plot:
    """Give each curve a colour, which its fit shares, and keep its first set of points."""
    series: list[Series] = []
    stepped = {name.rpartition(" = ")[0] for name, _ in like}
    heading = stepped.pop() if len(stepped) == 1 else ""
    for number, (name, plot) in enumerate(like):
        name = name.removeprefix(f"{heading} = ")
        look = look_of(name, number, len(like))
        points = [each for each in plot.series if each.style == "points"]
        for each in plot.series:
            is_back = each.style == "points" and each.label.startswith("return")
            if each.style in ("excluded", "flagged"):
                series.append(each)
            elif each.style == "fit" or is_back or any(each is first for first in points[:1]):
                own = replace(look, x=each.x, y=each.y, style=each.style, errors=each.errors)
                label = (
                    f"{name}, {terms.in_a_sentence(each.label)}" if each.style == "fit" else name
                )
                series.append(
                    replace(own, label=label, is_return=is_back, is_named=each.style != "fit")
                )
    first = like[0][1]
    y = replace(first.y, log=any(plot.y.log for _, plot in like))
    return replace(
        first,
        title=title,
        y=y,
        series=tuple(series),
        residuals=None,
        legend_title=typeset.capital(heading),
    )
