"""A plot on which the fit's range is dragged, and points are clicked out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6 import QtCore  # isort: skip  (first, so that pyqtgraph takes this Qt)
import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray

from benchrig.analysis.cleaning.rows import BY_USER
from benchrig.analysis.plots import Plot, Series
from benchrig.analysis.result import Result
from benchrig.models.constants import Array
from benchrig.views.gui import theme
from benchrig.views.gui.charts import PlotPane, worth_drawing

#: A click counts for the nearest point within this many pixels.
_REACH = 10
#: A dragged end is rounded outwards, to about this share of the view: under a pixel.
_FINENESS = 1e-3
_GREEN, _PURPLE = "#007a5a", "#a8437e"
_MOST_MARKED = 500


@dataclass(frozen=True)
class Trace:
    """The curve, from 1, that a series shows, and the row of each point, from 1.

    If it `is_along_sweep`, its x is the quantity that a range is given in.
    """

    curve: int
    rows: NDArray[np.intp]
    by_user: NDArray[np.bool_]
    is_along_sweep: bool
    fitted: tuple[float, float] | None


def traces_in(results: Sequence[Result]) -> dict[int, Trace]:
    """Return the traces by the identity of their series' x."""
    found, traced = {}, []
    for curve, result in enumerate(results, 1):
        if (rows := result.selection) is None:
            continue
        swept, kinds = next(iter(rows.all.values())), rows.by_style()
        by_user = rows.left_out.get(BY_USER, np.zeros_like(rows.used))
        for series in (series for plot in result.plots for series in plot.series):
            for label, mask, style in kinds:
                if (series.style, len(series.x)) != (style, int(mask.sum())):
                    continue
                is_along = np.array_equal(series.x, swept[mask], equal_nan=True)
                if is_along or series.label == label:
                    numbers = rows.order[mask] + 1
                    found[id(series.x)] = Trace(
                        curve, numbers, by_user[mask], is_along, result.range
                    )
                    traced.append(series)
    for overlaid in (s for r in results if r.spans_curves for p in r.plots for s in p.series):
        if same := next((series for series in traced if _is_same(series, overlaid)), None):
            found[id(overlaid.x)] = found[id(same.x)]
    return found


def _is_same(one: Series, other: Series) -> bool:
    pairs = (one.x, other.x), (one.y, other.y)
    return one.style == other.style and all(np.array_equal(*p, equal_nan=True) for p in pairs)


def _rounded(value: float, step: float, *, up: bool) -> float:
    step = 10.0 ** math.floor(math.log10(step))
    steps = math.ceil(value / step - 1e-6) if up else math.floor(value / step + 1e-6)
    return float(f"{steps * step:.12g}")


class PickingPane(PlotPane):
    """The range's ends stand at `limits` or, without any, around the rows that were fitted."""

    range_dragged = QtCore.Signal(float, float)
    point_clicked = QtCore.Signal(int, int)
    drawn = QtCore.Signal()

    def __init__(self, invitation: str) -> None:
        super().__init__(invitation)
        self.traces: dict[int, Trace] = {}
        self.limits: tuple[float, float] | None = None
        self.region = pg.LinearRegionItem(movable=False, swapMode="block")
        for line in self.region.lines:
            line.setMovable(True)
            line.setCursor(QtCore.Qt.CursorShape.SizeHorCursor)
            line.addMarker("<|>", 0.5, 12)
            line.sigDragged.connect(lambda _: self._on_drag())
        self.region.setZValue(-1)
        self.region.hide()
        self.main.plot.vb.addItem(self.region, ignoreBounds=True)
        for chart in (self.main, self.residuals):
            chart.plot.scene().sigMouseClicked.connect(
                lambda event, chart=chart: self._on_click(chart, event)
            )

    def traced(self) -> Iterator[tuple[Series, Trace]]:
        for series in self.shown.series if self.shown else ():
            trace = self.traces.get(id(series.x))
            if trace and series.style not in ("fit", "guide"):
                yield series, trace

    def show_plot(
        self, plot: Plot | None, earlier: Plot | None = None, earlier_name: str = ""
    ) -> None:
        super().show_plot(plot, earlier, earlier_name)
        self._mark_clicked_out()
        if not any(line.moving for line in self.region.lines):
            self._place_range()
        self.drawn.emit()

    def _mark_clicked_out(self) -> None:
        out = [(s.x[trace.by_user], s.y[trace.by_user]) for s, trace in self.traced()]
        if self.scales and any(len(x) for x, _ in out):
            x, y = (scale(np.concatenate(v)) for scale, *v in zip(self.scales, *out, strict=True))
            some, pen = worth_drawing(x, y, _MOST_MARKED, None), self.main.colours.legible(_PURPLE)
            look = {"symbol": "s", "symbolSize": 12, "symbolBrush": None, "symbolPen": pen}
            self.main.add(pg.PlotDataItem(x[some], y[some], pen=None, name="by you", **look))

    def _place_range(self) -> None:
        along = [(series, trace) for series, trace in self.traced() if trace.is_along_sweep]
        x = self.scales[0] if self.scales else None
        shown = np.concatenate([[], *(x.axis.shows(series.x) for series, _ in along if x)])
        self.region.setVisible(bool(np.isfinite(shown).any()))
        if x is None or not self.region.isVisible():
            return
        fitted = [end for _, trace in along for end in trace.fitted or ()] or shown
        ends = np.array(self.limits or (np.nanmin(fitted), np.nanmax(fitted)))
        ends = ends.clip(np.nanmin(shown), np.nanmax(shown))
        self.region.setRegion(_in_view(x(ends), x.axis.log))
        colour = self.main.colours.legible(_GREEN)
        self.region.setBrush(theme.translucent(colour, 16))
        for line in self.region.lines:
            line.setPen(colour, width=2)
            line.setHoverPen(colour, width=4)

    def _on_drag(self) -> None:
        if not self.scales:
            return
        x, box = self.scales[0], self.main.plot.vb
        box.disableAutoRange("x")  # or the axis would move under the pointer
        width = _FINENESS * float(np.ptp(box.viewRange()[0]))
        ends = []
        for place, up in zip(self.region.getRegion(), (False, True), strict=True):
            value = (10**place if x.axis.log else place) * x.factor
            ends.append(
                _rounded(value, width * (math.log(10) * value if x.axis.log else x.factor), up=up)
            )
        if ends[0] < ends[1]:
            self.range_dragged.emit(*ends)

    def _on_click(self, chart: Any, event: Any) -> None:
        box = chart.plot.vb
        is_plain = event.button() == QtCore.Qt.MouseButton.LeftButton and not event.double()
        if not (self.scales and is_plain and box.sceneBoundingRect().contains(event.scenePos())):
            return
        x, at, pixel = self.scales[0], box.mapSceneToView(event.scenePos()), box.viewPixelSize()
        nearest = []
        for series, trace in self.traced():
            heights = self._heights(chart, series)
            if heights is not None and len(heights):
                across = (_in_view(x(series.x), x.axis.log) - at.x()) / pixel[0]
                gaps = np.nan_to_num(np.hypot(across, (heights - at.y()) / pixel[1]), nan=np.inf)
                nearest.append((gaps.min(), trace.curve, int(trace.rows[gaps.argmin()])))
        if nearest and min(nearest)[0] <= _REACH:
            self.point_clicked.emit(*min(nearest)[1:])

    def _heights(self, chart: Any, series: Series) -> Array | None:
        """Return where a chart shows a series' points. The lower one has only those fitted."""
        assert self.scales and self.shown
        if chart is self.main:
            return _in_view(self.scales[1](series.y), self.shown.y.log)
        residuals = self.shown.residuals
        if not (residuals and len(residuals.x) and series.style == "points"):
            return None
        if np.array_equal(residuals.x, series.x):
            return residuals.y
        # The passes of a sweep up and down were averaged, and share one residual at each level.
        order = np.argsort(residuals.x)
        return np.interp(series.x, residuals.x[order], residuals.y[order])


def _in_view(values: Array, is_log: bool) -> Array:
    return np.log10(values) if is_log else values
