"""Draws a plot with Matplotlib, for the report and for a paper."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from benchrig.analysis.plots import Plot
from benchrig.errors import InputError
from benchrig.views import ticks
from benchrig.views.report.typeset import pieces_of_prose
from benchrig.views.style import Scale, colour_of, labelled, scales_of, thinned, without_plunges

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    # Text stays text, which an editor can change and a journal accepts.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "axes.titley": 1.0,  # or each drawing measures every label, to place an empty title
    "svg.hashsalt": "benchrig",
}
#: In inches: a journal's column of 86 mm, a figure's height, and what each further panel adds.
_WIDTH, _HEIGHT, _PANEL = 3.39, 2.9, 1.3
_DOTS_PER_INCH = 300
#: Without a date, the same plot gives the same file.
_UNDATED: dict[str, Any] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
#: In points: around a figure, from a label to the frame, and what the x axis's labels take.
_MARGIN, _TICK_GAP, _BELOW = 3, 9, 30
_LINES: dict[str, dict[str, Any]] = {
    "points": {"marker": "o", "markersize": 2.6, "linestyle": ""},
    "excluded": {
        "marker": "o",
        "markersize": 2.6,
        "linestyle": "",
        "markerfacecolor": "none",
        "markeredgewidth": 0.6,
    },
    "flagged": {"marker": "x", "markersize": 4.5, "linestyle": ""},
    "fit": {"linewidth": 1.2, "zorder": 3},
    "guide": {"linewidth": 1.1, "linestyle": "--"},
}
_JOINED: dict[str, Any] = {"markersize": 1.8, "linestyle": "-", "linewidth": 0.8}
_ON_THE_WAY_BACK: dict[str, Any] = {"marker": "v", "linestyle": "--"}
_MOST_POINTS = 4000
_SAFE_IN_A_FORMULA = re.compile(r"[A-Za-z0-9/−½]+")
#: How many letters of a legend fit across a figure.
_LEGEND_LETTERS = 60


def _literal(text: str) -> str:
    """Set subscripts and powers, and keep Matplotlib from reading anything else as a formula."""
    forms = {"sub": r"$_\mathrm{%s}$", "sup": r"$^\mathrm{%s}$"}
    return "".join(
        forms[kind] % part.replace("½", "1/2")
        if kind in forms and _SAFE_IN_A_FORMULA.fullmatch(part)
        else {"sup": f"^({part})"}.get(kind, part).replace("$", r"\$")
        for kind, part in pieces_of_prose(text)
    )


def _draw_series(axes: Axes, plot: Plot, x: Scale, y: Scale) -> None:
    for series, label in labelled(plot):
        some, colour = thinned(series, _MOST_POINTS), colour_of(series, plot)
        xs, ys = x(series.x[some]), y(series.y[some])
        look = _LINES[series.style] | (_JOINED if series.joined else {})
        look |= (_ON_THE_WAY_BACK if series.joined else {"marker": "v"}) if series.is_return else {}
        # A leading space keeps Matplotlib from hiding a name that starts with an underscore.
        name = label and " " * label.startswith("_") + _literal(label)
        axes.plot(xs, ys, color=colour, label=name, **look)
        if series.band is not None:
            low, high = (y(edge[some]) for edge in series.band)
            axes.fill_between(xs, low, high, color=colour, alpha=0.2, linewidth=0)
        if series.errors is not None:
            axes.errorbar(
                xs,
                ys,
                np.abs(series.errors[some]) / y.factor,
                fmt="none",
                ecolor=colour,
                linewidth=0.8,
            )


def _draw_panel(axes: Axes, plot: Plot, x: Scale) -> None:
    plot = without_plunges(plot)
    y = scales_of(plot)[1]
    if plot.x.log and x.limits:
        axes.set_xscale("log")
    if plot.y.log and y.limits:
        axes.set_yscale("log")
    if plot.equal_axes:
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.set(xlim=x.limits, ylim=y.limits)
    if words := plot.x.words:
        slant: dict[str, Any] = (
            {"rotation": 30, "ha": "right"} if len("  ".join(words)) > _LEGEND_LETTERS / 2 else {}
        )
        axes.set_xticks(range(1, len(words) + 1), map(_literal, words), **slant)
    _draw_series(axes, plot, x, y)
    axes.set_ylabel(_literal(y.label))


def _legend(panels: Sequence[Axes], plot: Plot) -> dict[str, Any]:
    """Return the arguments of one legend for all panels, or none if there is nothing to tell."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {k: v for k, v in zip(labels, handles, strict=True) if k not in entries}
    outward = {each.label for each in plot.series if not each.is_return}
    if any(each.is_return and each.label in outward for each in plot.series):
        entries["return sweep"] = Line2D([], [], color="#555555", **_JOINED | _ON_THE_WAY_BACK)
    if len(entries) < 2:
        return {}
    return {
        "handles": list(entries.values()),
        "labels": list(entries),
        "title": _literal(plot.legend_title) or None,
        "frameon": False,
        "fontsize": 7,
        "title_fontsize": 7,
        "columnspacing": 1,
        "handletextpad": 0.4,
        "handlelength": 1.6,
        "labelspacing": 0.25,
        "borderaxespad": 0.2,
    }


def _size(plot: Plot) -> tuple[float, float]:
    return _WIDTH, _HEIGHT + _PANEL * len(plot.below)


def _draw_on(figure: Figure, plot: Plot) -> None:
    stacked = plot, *plot.below
    ratios = [3.2] * len(stacked) + [1] * bool(plot.residuals)
    panels = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
    x = scales_of(
        replace(plot, series=tuple(s for each in stacked for s in each.series))
        if plot.below
        else plot
    )[0]
    for axes, each in zip(panels, stacked, strict=False):
        _draw_panel(axes, each, x)
    panels[-1].set_xlabel(_literal(x.label))
    if legend := _legend(list(panels), plot):
        where: Any = "outside upper center" if figure.get_constrained_layout() else "upper center"
        figure.legend(loc=where, ncols=_legend_columns(legend["labels"]), **legend)
    if scatter := plot.residuals:
        some = thinned(scatter, _MOST_POINTS)
        panels[-1].axhline(0, color="#555555", linewidth=0.6)
        panels[-1].plot(
            x(scatter.x[some]),
            scatter.y[some],
            color="#0072b2",
            **_LINES["points"] | {"markersize": 2},
        )
        reach = max(3.3, 1.1 * float(np.abs(scatter.y).max()))
        panels[-1].set(ylabel="Residual (σ)", ylim=(-reach, reach))


def _legend_columns(labels: list[str]) -> int:
    """Return as many as fit. An entry's handle is as wide as seven letters."""
    bare = (re.sub(r"\\mathrm|[$_^{}]", "", label) for label in labels)
    lengths = sorted((len(label) + 7 for label in bare), reverse=True)
    return max(int(np.sum(np.cumsum(lengths) <= _LEGEND_LETTERS)), 1)


def draw(plot: Plot, new_figure: Callable[..., Figure] = Figure) -> Figure:
    """Return a figure whose layout and ticks follow whatever is changed later."""
    with rc_context(_SETTINGS):
        figure = new_figure(figsize=_size(plot), layout="constrained")
        _draw_on(figure, plot)
        figure.align_ylabels()
    return figure


def draw_into(axes: Axes, plot: Plot) -> None:
    """Draw on a user's axes, without the residuals.

    Values are in unprefixed units, so that several plots can share the axes.
    """
    if plot.below:
        raise InputError("Quantities in different units need a panel each. Give each its own ax.")
    x, y = (Scale(axis, 1.0, axis.label, None) for axis in (plot.x, plot.y))
    axes.set(xlabel=_literal(x.label), ylabel=_literal(y.label))
    if plot.x.log:
        axes.set_xscale("log")
    if plot.y.log:
        axes.set_yscale("log")
    if plot.equal_axes:
        axes.set_aspect("equal", adjustable="datalim")
    if plot.x.words:
        axes.set_xticks(range(1, len(plot.x.words) + 1), map(_literal, plot.x.words))
    _draw_series(axes, without_plunges(plot), x, y)
    if legend := _legend([axes], plot):
        axes.legend(**legend)


def _lay_out(figure: Figure, canvas: FigureCanvasAgg) -> None:
    """Set the margins once. Matplotlib's layout engine would draw the figure twice more."""
    renderer, point = canvas.get_renderer(), figure.dpi / 72  # type: ignore[no-untyped-call]
    width, height = figure.bbox.width / point, figure.bbox.height / point
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                ticks.label_logarithm(axis)
                ticks.mark_minor_ticks(axes, axis)
    legend = sum(each.get_window_extent(renderer).height / point for each in figure.legends)
    figure.subplots_adjust(
        right=1 - 3 * _MARGIN / width,
        bottom=_BELOW / height,
        top=1 - (legend + 1.5 * _MARGIN) / height,
        hspace=0.08,
    )
    figure.axes[0].apply_aspect()
    labels: list[Text] = [label for axes in figure.axes for label in axes.get_yticklabels()]
    widest = max(label.get_window_extent(renderer).width for label in labels) / point
    name_ends = _MARGIN + float(figure.axes[0].yaxis.label.get_fontsize())
    figure.subplots_adjust(left=(name_ends + widest + _TICK_GAP + _MARGIN) / width)
    for axes in figure.axes:
        box = axes.get_position(original=True)
        middle, foot = (box.x0 + box.x1) / 2, (_MARGIN + 9) / height
        axes.yaxis.set_label_coords(name_ends / width, (box.y0 + box.y1) / 2, figure.transFigure)
        axes.xaxis.set_label_coords(middle, foot, figure.transFigure)


def save_as(plot: Plot, path: Path) -> None:
    """Write the plot in the format that the suffix names."""
    with rc_context(_SETTINGS):
        draw(plot).savefig(path, dpi=_DOTS_PER_INCH, metadata=_UNDATED.get(path.suffix.lower()))


def save(plot: Plot, stem: Path, *, with_pdf: bool = False) -> bytes:
    """Write the plot as SVG and as PNG, as quickly as may be, and return the SVG.

    A PDF with its fonts embedded takes longer than both, so it is written only if asked for.
    """
    svg = BytesIO()
    with rc_context(_SETTINGS):
        figure = Figure(figsize=_size(plot), dpi=_DOTS_PER_INCH)
        figure.set_layout_engine("none")
        canvas = FigureCanvasAgg(figure)
        _draw_on(figure, plot)
        _lay_out(figure, canvas)
        canvas.print_png(stem.with_suffix(".png"), pil_kwargs={"compress_level": 2})  # type: ignore[no-untyped-call]
        FigureCanvasSVG(figure).print_svg(svg, metadata=_UNDATED[".svg"])  # type: ignore[no-untyped-call]
        if with_pdf:
            figure.savefig(stem.with_suffix(".pdf"), metadata=_UNDATED[".pdf"])
    stem.with_suffix(".svg").write_bytes(svg.getvalue())
    return svg.getvalue()
