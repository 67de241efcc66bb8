"""One description of a plot, for the window, the report, `benchrig plot` and Python.

sources = [open_source("runs/w12")]
choices(sources)                      # what can go on an axis, and what can give the colours
plot = resolve(PlotDescription(y=("Current",), by="temperature", log="y"), sources)
save(plot, Path("family.pdf"))        # or .png, .svg; .csv or .xlsx for its numbers
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.cleaning.passes import directions
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.analysis.result import Result
from benchrig.errors import InputError, unknown_name
from benchrig.models.constants import Array
from benchrig.readers.table import Column
from benchrig.views import fit_plots, sheets
from benchrig.views.families import legible_labels, look_of
from benchrig.views.report import terms
from benchrig.views.sources import DataSource, Label, LabelledCurve, telling_labels
from benchrig.views.style import with_scales

PICTURE_SUFFIXES, NUMBER_SUFFIXES = (".png", ".svg", ".pdf"), (".csv", ".xlsx")
DIRECTION, INVERSE_SQUARE = "direction", "1/C²"
#: A column with more values than this is swept, not stepped, and gives no colours.
_MOST_LEVELS = 60

_Pair = tuple[Result, LabelledCurve]


@dataclass(frozen=True)
class PlotDescription:
    """Columns, fitted parameters or an analysis's plot, by name. What is left empty is chosen.

    `by` names what gives the colours. `log` is "", "x", "y" or "xy", and a logarithmic axis shows
    magnitudes. Each unit among `y` gets a panel.
    """

    x: str = ""
    y: tuple[str, ...] = ()
    by: str = ""
    log: str = ""


@dataclass(frozen=True)
class Choices:
    """What sources offer, by the names that a `PlotDescription` takes.

    `columns` go against each other. `parameters` go against each other, or against `conditions`.
    The analyses' `plots` bring their own axes.
    """

    columns: Mapping[str, Axis]
    parameters: Mapping[str, Axis]
    conditions: Mapping[str, Axis]
    by: tuple[str, ...]
    usual: PlotDescription
    plots: Mapping[str, Plot]


@dataclass(frozen=True)
class _Trace:
    """One pass of one curve, or the point of one result."""

    labels: Mapping[str, Label]
    x: Array
    y: Array
    errors: Array | None = None
    flagged: NDArray[np.bool_] | None = None
    is_return: bool = False
    #: Of a point, the labels that its x does not stand for. They may give the colours.
    further: Mapping[str, Label] | None = None


def choices(sources: Sequence[DataSource], *, with_fits: bool = True) -> Choices:
    """List what the sources offer. `with_fits` fits a file that has no results yet."""
    curves = [curve for source in sources for curve in source.curves]
    columns = {n: Axis(n, c.unit) for curve in curves for n, c in _columns(curve).items()}
    parameters: dict[str, Axis] = {}
    for source in sources if with_fits else ():
        with suppress(InputError):  # no analysis suits it, and its columns can still be drawn
            parameters |= {
                name: Axis(terms.term(result, name).title, each.unit)
                for result in source.results
                for name, each in result.parameters.items()
                if each.value is not None and result.analysis != terms.TREND
            }
    labels = {n: Axis(v.title, v.unit) for curve in curves for n, v in curve.labels.items()}
    x, y = curves[0].axes if curves else ("", "")
    log = "x" * (x in columns and columns[x].unit == "Hz")
    usual = PlotDescription(x, (y,) if y else (), log=log)
    by = tuple(dict.fromkeys([*labels, DIRECTION]))
    return Choices(
        columns, parameters, labels, by, usual, fit_plots.examples(sources) if with_fits else {}
    )


def resolve(
    description: PlotDescription, sources: Sequence[DataSource], known: Choices | None = None
) -> Plot:
    """Return the plot as plain data, or raise an `InputError` that says what there is to plot.

    `known` are the sources' `choices`, if the caller has them. Finding those takes a fit.
    """
    if description.log not in ("", "x", "y", "xy", "yx"):
        raise InputError(f"The logarithmic axes are x, y or xy, not '{description.log}'.")
    offered = known or choices(sources, with_fits=False)
    if not offered.columns:
        raise InputError("There are no readings to plot.")
    sources = _told_apart(sources)
    ys = description.y or offered.usual.y
    are_columns = all(_find(y, offered.columns) for y in ys)
    if not are_columns or (description.x and not _find(description.x, offered.columns)):
        offered = known or choices(sources)
        if kind := _plot_named(replace(description, y=ys), offered):
            return _of_fits(kind, description, sources, offered)
    if are_columns:
        log = description.log or ("" if description.x else offered.usual.log)
        return _of_columns(replace(description, y=ys, log=log), sources, offered)
    return _of_parameters(description, sources, offered)


def save(plot: Plot, path: Path) -> None:
    """Write a plot's picture or its numbers, as the suffix says. An existing file is replaced."""
    check_suffix(path)
    try:
        if path.suffix.lower() in NUMBER_SUFFIXES:
            sheets.write_one(sheets.of_plots("Plot", [("", plot)]), path)
        else:
            from benchrig.views import figures

            figures.save_as(plot, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check its folder.") from None


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES + NUMBER_SUFFIXES:
        raise InputError(
            f"Cannot tell what to write to {path}. End its name in .png, .svg or .pdf for the "
            "picture, or in .csv or .xlsx for its numbers."
        )


def _told_apart(sources: Sequence[DataSource]) -> Sequence[DataSource]:
    """Add a run's folder, or else a number, to a name that two sources share."""
    names = [source.name for source in sources]

    def renamed(number: int, source: DataSource) -> DataSource:
        where = source.run.folder.resolve().name if source.run else source.name
        sample = Label("Sample", f"{source.name} ({number if where == source.name else where})")
        curves = (replace(c, labels={**c.labels, "sample": sample}) for c in source.curves)
        return replace(source, curves=tuple(curves), find_results=lambda: source.results)

    return [renamed(n, s) if names.count(s.name) > 1 else s for n, s in enumerate(sources, 1)]


def _key(name: str) -> str:
    return re.sub(r"[\s_^-]+", "", name.casefold().replace("²", "2"))


def _find(name: str, among: Mapping[str, Axis]) -> str | None:
    """Match a name or a title, with or without its unit, in any case and spacing."""
    if name in among:
        return name
    spellings = [(n, n) for n in among] + [
        (s, n) for n, a in among.items() for s in (a.name, a.label)
    ]
    return next((found for spelt, found in spellings if _key(spelt) == _key(name)), None)


def _columns(curve: LabelledCurve) -> Mapping[str, Column]:
    if (farads := curve.columns.get("Capacitance")) is None or farads.unit != "F":
        return curve.columns
    inverse = np.where(farads.values > 0, farads.values, np.nan) ** -2.0
    return {**curve.columns, INVERSE_SQUARE: Column(INVERSE_SQUARE, "F⁻²", inverse)}


def _of_columns(wanted: PlotDescription, sources: Sequence[DataSource], offered: Choices) -> Plot:
    ys = [_find(y, offered.columns) or y for y in wanted.y]
    curves = [c for s in sources for c in s.curves if not _columns(c).keys().isdisjoint(ys)]
    if not (x := _find(wanted.x or curves[0].axes[0], offered.columns)):
        raise unknown_name("column", wanted.x, offered.columns)
    by = wanted.by and _colouring(wanted.by, offered, [c.labels for c in curves], offered.columns)
    if by in offered.columns:
        curves = [part for curve in curves for part in _at_each_level(curve, by)]
    traces = {y: [trace for curve in curves for trace in _passes(curve, x, y, by)] for y in ys}
    return _plot(offered.columns[x], {offered.columns[y]: traces[y] for y in ys}, by, wanted.log)


def _colouring(
    name: str, offered: Choices, labels: Sequence[Mapping[str, Label]], more: Mapping[str, Axis]
) -> str:
    """Without a stepped source, `step` is the loop that tells the curves apart, or the file."""
    if found := _find(name, {DIRECTION: Axis(DIRECTION), **offered.conditions}) or _find(
        name, more
    ):
        return found
    if _key(name) == "step":
        return next((n for n in telling_labels(labels) if n not in ("sample", "device")), "file")
    raise unknown_name("name to colour by", name, {*offered.by, "step", *more})


def _at_each_level(curve: LabelledCurve, name: str) -> Iterator[LabelledCurve]:
    if (column := _columns(curve).get(name)) is None:
        return
    rounded = np.array([float(f"{value:.3g}") for value in column.values])
    if len(levels := np.unique(rounded[np.isfinite(rounded)])) > _MOST_LEVELS:
        raise InputError(f"{name} takes {len(levels)} values. Colour by a column that is stepped.")
    for level in levels:
        own = {n: replace(c, values=c.values[rounded == level]) for n, c in curve.columns.items()}
        label = Label(name, float(level), column.unit)
        yield replace(curve, columns=own, labels={**curve.labels, name: label})


def _passes(curve: LabelledCurve, x: str, y: str, by: str) -> Iterator[_Trace]:
    """A curve that turns back is cut there. Otherwise its `direction` is its temperature's."""
    columns = _columns(curve)
    if not {x, y} <= columns.keys():
        return
    swept = columns[curve.axes[0]].values
    flags = columns["Flag"].values if "Flag" in columns and y != "Flag" else np.zeros(len(swept))
    ways = directions(swept)
    known = np.flatnonzero(ways)
    turns = known[1:][np.diff(ways[known]) != 0].tolist()
    for number, (start, stop) in enumerate(pairwise([0, *turns, len(swept)])):
        rows, labels = slice(start, stop), dict(curve.labels)
        if turns or (by == DIRECTION and DIRECTION not in labels):
            rises = (ways[rows].sum() or swept[-1] - swept[0]) > 0
            labels["pass"] = Label("Direction", "sweep up" if rises else "sweep down")
        xs, ys = columns[x].values[rows], columns[y].values[rows]
        yield _Trace(labels, xs, ys, flagged=flags[rows] > 0, is_return=number % 2 == 1)


def _plot_named(wanted: PlotDescription, offered: Choices) -> str | None:
    """Return the analysis's plot that is asked for by its title, or by the names of its axes."""
    y, *more = wanted.y
    if more:
        return None
    if y in offered.plots and not wanted.x:
        return y
    across = {**offered.conditions, **offered.parameters}
    if _find(y, offered.parameters) and (not wanted.x or _find(wanted.x, across)):
        return None
    having = {
        kind: plot.y
        for kind, plot in offered.plots.items()
        if not wanted.x or _find(wanted.x, {"": plot.x}) is not None
    }
    return _find(y, having)


def _of_fits(
    kind: str, wanted: PlotDescription, sources: Sequence[DataSource], offered: Choices
) -> Plot:
    labels = [curve.labels for source in sources for curve in source.curves]
    by = wanted.by and _colouring(wanted.by, offered, labels, {})
    plot = fit_plots.family(kind, sources, by)
    return with_scales([plot], {way: way in wanted.log for way in "xy" if wanted.log})[0]


def _of_parameters(
    wanted: PlotDescription, sources: Sequence[DataSource], offered: Choices
) -> Plot:
    ys = []
    for name in wanted.y:
        if found := _find(name, offered.parameters):
            ys.append(found)
        elif _find(name, offered.columns):
            raise InputError(
                f"{name} has a value for each point, and a fitted parameter one for each curve. "
                "Plot them apart."
            )
        elif _find(name, {kind: plot.y for kind, plot in offered.plots.items()}):
            raise InputError(f"{name} is a plot with axes of its own. Give it alone, with no x.")
        else:
            known = [*offered.columns, *offered.parameters, *offered.plots]
            error = unknown_name("column or parameter", name, known)
            raise InputError(" ".join([str(error), *_why_not_fitted(sources, name)]))
    pairs = [(r, c) for s in sources for r, c in s.fitted_curves if c and r.analysis != terms.TREND]
    labels = [curve.labels for _, curve in _having(pairs, ys[0])]
    across = {**offered.conditions, **offered.parameters}
    telling = telling_labels(labels)
    numeric = [
        n for n in telling if any(isinstance(own[n].value, float) for own in labels if n in own)
    ]
    if not (x := _find(wanted.x or next(iter([*numeric, *telling]), "sample"), across)):
        raise unknown_name("condition or parameter", wanted.x, across)
    by = wanted.by and _colouring(wanted.by, offered, labels, {})
    words: list[str] = []
    traces = {offered.parameters[y]: list(_points(pairs, x, y, words)) for y in ys}
    log = wanted.log or "x" * (across[x].unit == "Hz")
    return _plot(replace(across[x], words=tuple(words)), traces, by, log)


def _why_not_fitted(sources: Sequence[DataSource], name: str) -> Iterator[str]:
    try:
        found = [r.parameters[name] for s in sources for r in s.results if name in r.parameters]
    except InputError as error:
        yield f"Nothing was fitted: {error}"
    else:
        yield from (f"It was not determined: {each.reason}." for each in found[:1] if each.reason)


def _having(pairs: Sequence[_Pair], name: str) -> list[_Pair]:
    """Return the curves that give a parameter or, failing those, the results that span curves."""
    having = [
        (r, c) for r, c in pairs if name in r.parameters and r.parameters[name].value is not None
    ]
    return [pair for pair in having if not pair[0].is_summary] or having


def _points(pairs: Sequence[_Pair], x: str, y: str, words: list[str]) -> Iterator[_Trace]:
    """Yield a point for each result that gives `y`.

    Where `x` is text, it is added to `words`, and its place there counts from 1.
    """
    for result, curve in _having(pairs, y):
        at: float | str | None = curve.labels[x].value if x in curve.labels else None
        if x in result.parameters:
            at = result.parameters[x].value
        elif x == "temperature" and not result.is_summary:
            at = result.conditions.get(x, at)
        if isinstance(at, str):
            words += [at] * (at not in words)
            at = words.index(at) + 1
        if at is not None:
            # One parameter against another follows a loop, which must not colour each point.
            spent = {x, "file", "curve"} if x in curve.labels else curve.labels.keys() - {"sample"}
            further = {n: v for n, v in curve.labels.items() if n not in spent}
            estimate = result.parameters[y]
            xs, ys, errors = np.array([[at], [estimate.value], [estimate.uncertainty or 0.0]])
            yield _Trace(curve.labels, xs, ys, errors, further=further)


def _plot(x: Axis, traces: Mapping[Axis, Sequence[_Trace]], by: str, log: str) -> Plot:
    by_unit: dict[str, dict[Axis, Sequence[_Trace]]] = {}
    for y, own in traces.items():
        if not own:
            raise InputError(f"No curve has both {x.name} and {y.name}.")
        by_unit.setdefault(y.unit or y.name, {})[y] = own
    first, *below = (_panel(x, like, by, log) for like in by_unit.values())
    names = [terms.in_a_sentence(y.name) if n else y.name for n, y in enumerate(traces)]
    title = f"{' and '.join(names)} against {terms.in_a_sentence(x.name)}"
    return replace(first, title=title, below=tuple(below))


def _panel(x: Axis, like: Mapping[Axis, Sequence[_Trace]], by: str, log: str) -> Plot:
    traces = [
        replace(trace, labels={**trace.labels, "quantity": Label("", y.name)})
        for y, own in like.items()
        for trace in own
    ]
    y = next(iter(like))
    if len(like) > 1:
        last_words = {each.name.split()[-1].lower() for each in like}
        shared = terms.plain(*last_words) if len(last_words) == 1 else None
        y = replace(y, name=shared or ", ".join(each.name for each in like))
    names = _colour_names(traces, by) + ["quantity"] * (len(like) > 1)
    series = list(_series(traces, names))
    x, xs = _scaled(x, [each.x for each in series], "x" in log and not x.words)
    y, ys = _scaled(y, [each.y for each in series], "y" in log)
    series = [replace(s, x=a, y=b) for s, a, b in zip(series, xs, ys, strict=True)]
    titles = {t.labels[n].title for t in traces for n in names if n == "step" and n in t.labels}
    return Plot("", x, y, tuple(series), legend_title=", ".join(sorted(titles)))


def _scaled(axis: Axis, values: list[Array], is_log: bool) -> tuple[Axis, list[Array]]:
    if is_log and any(np.any(each < 0) for each in values):
        return replace(axis, name=f"|{axis.name}|", log=True), [np.abs(each) for each in values]
    return replace(axis, log=is_log), values


def _colour_names(traces: Sequence[_Trace], by: str) -> list[str]:
    """Return the labels that give the colours: `by`, or else those that tell the traces apart."""
    has_passes = any("pass" in trace.labels for trace in traces)
    if by:
        return ["pass" if by == DIRECTION and has_passes else by]
    if traces[0].errors is not None:
        own = [trace.further or {} for trace in traces]
        if not {"warming", "cooling"} <= {str(each.get(DIRECTION)) for each in own}:
            own = [{name: v for name, v in each.items() if name != DIRECTION} for each in own]
        names = [n for n in telling_labels(own) if len({e[n] for e in own if n in e}) > 1]
        return [n for n in names if len({each.get(n) for each in own}) < len(traces)]
    labels = [{n: v for n, v in t.labels.items() if n not in ("pass", "quantity")} for t in traces]
    return legible_labels(labels) or ["pass"] * has_passes


def _series(traces: Sequence[_Trace], names: Sequence[str]) -> Iterator[Series]:
    groups: dict[tuple[Label, ...], list[_Trace]] = {}
    for trace in traces:
        groups.setdefault(tuple(trace.labels[n] for n in names if n in trace.labels), []).append(
            trace
        )
    keys = list(groups)
    if all(len(key) == 1 and isinstance(key[0].value, float) for key in keys):
        keys.sort(key=lambda key: key[0].value)
    for number, key in enumerate(keys):
        own = groups[key]
        look = look_of(", ".join(map(str, key)) or "measured", number, len(keys))
        if own[0].errors is not None:
            x, y, errors = np.hstack([np.array([t.x, t.y, t.errors]) for t in own])
            yield replace(look, x=x, y=y, errors=errors)
            continue
        for trace in own:
            bad = trace.flagged if trace.flagged is not None else np.zeros(len(trace.x), bool)
            yield replace(
                look, x=trace.x[~bad], y=trace.y[~bad], joined=True, is_return=trace.is_return
            )
            if bad.any():
                yield Series("flagged", trace.x[bad], trace.y[bad], "flagged")
