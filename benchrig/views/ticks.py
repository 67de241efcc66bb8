"""The ticks of a logarithmic axis, in plain text.

Matplotlib's own need its formula parser and five artists for each minor tick, which together take
longer than the rest of a figure.
"""

import math

import numpy as np
from matplotlib import markers, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from benchrig.views.report.typeset import superscript

#: More labelled decades than this would crowd an axis.
_MOST_DECADES = 9


def _label(value: float, position: object = None) -> str:
    digits, power = f"{value:e}".split("e")
    times = "" if float(digits) == 1 else f"{float(digits):g}×"
    return f"{times}10{superscript(int(power))}"


def _within(low: float, high: float, digits: range | tuple[int, ...]) -> list[float]:
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [tick for n in decades for d in digits if low <= (tick := float(f"{d}e{n}")) <= high]


def label_logarithm(axis: Axis) -> None:
    """Label whole decades, or rounder numbers between them if the axis is short."""
    low, high = axis.get_view_interval()
    ticks = _within(low, high, (1,))
    if len(ticks) < 2:
        ticks = _within(low, high, (1, 2, 5))
    if len(ticks) < 2:
        ticks = [t for t in MaxNLocator(4).tick_values(low, high) if low <= t <= high]
    is_plain = high < 1e4 and low > 1e-3
    axis.set_major_locator(FixedLocator(ticks[:: 1 + (len(ticks) - 1) // _MOST_DECADES]))
    axis.set_major_formatter(FuncFormatter((lambda t, _: f"{t:g}") if is_plain else _label))
    axis.set_minor_locator(NullLocator())


def mark_minor_ticks(axes: Axes, axis: Axis) -> None:
    """Draw them all as the markers of one line."""
    low, high = axis.get_view_interval()
    is_long = math.log10(high) - math.log10(low) > _MOST_DECADES
    ticks = _within(low, high, (1,) if is_long else range(2, 10))
    edge, is_x = np.zeros(len(ticks)), isinstance(axis, XAxis)
    line = Line2D(
        *((ticks, edge) if is_x else (edge, ticks)),
        transform=axes.get_xaxis_transform() if is_x else axes.get_yaxis_transform(),
        marker=MarkerStyle(markers.TICKDOWN if is_x else markers.TICKLEFT),
        markersize=rcParams["xtick.minor.size"],
        markeredgewidth=rcParams["xtick.minor.width"],
        color=rcParams["xtick.color"],
        linestyle="",
        clip_on=False,
    )
    axes.add_artist(line)
