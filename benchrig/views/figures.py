"""Draws a plot with Matplotlib, for the report and for a paper."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchrig.analysis.worksheet.plots import Plot
from benchrig.views.style import Scale, colour_of, labelled, scales_of, thinned

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "svg.hashsalt": "benchrig",
}
_LINES: dict[str, dict[str, Any]] = {
    "points": {"marker": "o", "markersize": 3.2, "linestyle": ""},
    "excluded": {
        "marker": "o",
        "markersize": 3.2,
        "linestyle": "",
        "markerfacecolor": "none",
        "markeredgewidth": 0.6,
    },
    "flagged": {"marker": "x", "markersize": 4.5, "linestyle": ""},
    "fit": {"linewidth": 1.2, "zorder": 3},
    "guide": {"linewidth": 1.1, "linestyle": "--"},
}
_MOST_POINTS = 4000


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _draw_series(axes: Axes, plot: Plot, x: Scale, y: Scale) -> None:
    for series, label in labelled(plot):
        some, colour = thinned(series, _MOST_POINTS), colour_of(series, plot)
        xs, ys = x(series.x[some]), y(series.y[some])
        axes.plot(xs, ys, color=colour, label=label and _literal(label), **_LINES[series.style])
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


def draw(plot: Plot) -> Figure:
    figure = Figure(figsize=(4.8, 3.9), layout="constrained")
    ratios = [3.2, 1] if plot.residuals else [1]
    panels = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
    main, (x, y) = panels[0], scales_of(plot)
    main.set(
        xscale="log" if plot.x.log and x.limits else "linear",
        yscale="log" if plot.y.log and y.limits else "linear",
    )
    _draw_series(main, plot, x, y)
    if plot.equal_axes:
        main.set_aspect("equal", adjustable="datalim")
    else:
        main.set(xlim=x.limits, ylim=y.limits)
    main.set_ylabel(_literal(y.label))
    panels[-1].set_xlabel(_literal(x.label))
    if (entries := len(main.get_legend_handles_labels()[0])) > 1:
        figure.legend(
            loc="outside upper center",
            ncols=min(entries, 5 if entries > 5 else 3),
            frameon=False,
            fontsize=8,
            columnspacing=1,
            handletextpad=0.4,
        )
    if scatter := plot.residuals:
        some = thinned(scatter, _MOST_POINTS)
        panels[1].axhline(0, color="#555555", linewidth=0.6)
        panels[1].plot(
            x(scatter.x[some]),
            scatter.y[some],
            color="#0072b2",
            **_LINES["points"] | {"markersize": 2.4},
        )
        reach = max(3.3, 1.1 * float(np.abs(scatter.y).max()))
        panels[1].set(ylabel="Residual (σ)", ylim=(-reach, reach))
        figure.align_ylabels()
    return figure


def save_as(plot: Plot, path: Path) -> None:
    """Write the plot in the format that the suffix names."""
    with rc_context(_SETTINGS):
        draw(plot).savefig(path, dpi=200)


def save(plot: Plot, stem: Path) -> bytes:
    """Write the plot as SVG and as PNG, and return the SVG."""
    with rc_context(_SETTINGS):
        figure = draw(plot)
        figure.savefig(stem.with_suffix(".png"), dpi=200)
        figure.set_layout_engine("none")  # the first save has settled the layout
        figure.savefig(stem.with_suffix(".svg"), metadata={"Date": None})
    return stem.with_suffix(".svg").read_bytes()
