"""Draws plots with pyqtgraph, inside PyMeasure's plot frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6 import QtCore, QtWidgets  # isort: skip  (first, so that pyqtgraph takes this Qt)
import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from pymeasure.display.widgets import PlotFrame

from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.bench.guards.thermostat import TemperatureSample
from benchrig.models.constants import Array
from benchrig.views.gui import theme
from benchrig.views.gui.ticks import show_decades
from benchrig.views.gui.widgets import Label
from benchrig.views.report.typeset import sentence
from benchrig.views.style import Scale, colour_of, labelled, scales_of, thinned, without_plunges

#: More symbols than this, in one series or in all, would make the window lag.
_MOST_SYMBOLS, _MOST_IN_ALL = 2000, 6000
#: Extremes are kept from few stretches, or they would show as bands above and below the noise.
_POINTS_PER_SPIKE = 20
#: The left axes of stacked charts line up, at this many characters.
_AXIS_WIDTH = 13
_ZOOMING_MS = 150
_BLUE, _RED = "#0072b2", "#d55e00"


def worth_drawing(x: Array, y: Array, most: int, view: Sequence[float] | None) -> NDArray[np.intp]:
    """Return at `most` so many indices: an even spread, more within the `view`, and any spikes."""
    every = np.flatnonzero(np.isfinite(x + y))
    if len(every) <= most:
        return every
    near = every if view is None else every[(x[every] >= view[0]) & (x[every] <= view[1])]
    share = most // 4
    spikes = near[:0]
    if len(near) > 2 * share:
        pieces = np.array_split(near, share // _POINTS_PER_SPIKE)
        spikes = np.array([p[pick(y[p])] for p in pieces for pick in (np.argmin, np.argmax)])
    spread = every[:: 1 + len(every) // (share - 1)], near[:: 1 + len(near) // (2 * share)]
    return np.unique(np.concatenate([*spread, spikes, every[-1:]]))


class Chart(PlotFrame):
    def __init__(self) -> None:
        super().__init__("x", "y", check_status=False)
        self.timer.stop()  # the window redraws when there is something new
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.setStyleSheet("")
        self.plot.layout.setContentsMargins(6, 6, 10, 3)
        self.plot.showGrid(x=True, y=True, alpha=0.12)
        self.plot.setMenuEnabled(False)
        self.plot.getAxis("left").setWidth(_AXIS_WIDTH * self.fontMetrics().averageCharWidth())
        for side in ("left", "bottom"):
            self.plot.getAxis(side).enableAutoSIPrefix(False)
            show_decades(self.plot.getAxis(side))
        self.legend = self.plot.addLegend(verSpacing=-4)
        for line in (self.crosshairs.vertical, self.crosshairs.horizontal):
            self.plot.vb.removeItem(line)  # parked at zero, they would stretch the axes to it
        self.coordinates.setParentItem(self.plot.vb)
        self.coordinates.anchor(itemPos=(1, 1), parentPos=(1, 1))
        self.plot_widget.setAcceptDrops(False)  # so that a dropped file reaches the window
        self.drawn: list[Any] = []
        self.restyle()
        self.name_axes("", "")

    def restyle(self) -> None:
        colours = self.colours = theme.current()
        self.plot_widget.setBackground(colours.paper)
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setPen(colours.muted)
            self.plot.getAxis(side).setTextPen(colours.ink)
        self.legend.setLabelTextColor(colours.ink)
        self.legend.setBrush(theme.translucent(colours.paper, 210))

    def update_coordinates(self, x: float, y: float) -> None:
        """Show where the pointer is, in the axes' units. PyMeasure's would show logarithms."""
        logs = (self.plot.getAxis(side).logMode for side in ("bottom", "left"))
        x, y = (10 ** min(v, 300) if log else v for v, log in zip((x, y), logs, strict=True))
        self.coordinates.setText(f"{x:.4g}, {y:.4g}" * bool(self.drawn), color=self.colours.muted)

    def leaveEvent(self, event: QtCore.QEvent) -> None:
        self.coordinates.setText("")

    def name_axes(self, x: str, y: str) -> None:
        for side, text in (("bottom", x), ("left", y)):
            self.plot.setLabel(side, str(sentence(text)), color=self.colours.ink)
            self.plot.getAxis(side).showLabel(bool(text))

    def wipe(self) -> None:
        for item in self.drawn:
            self.plot.removeItem(item)
        self.drawn.clear()

    def add(self, item: Any, *, is_framed: bool = True) -> Any:
        """Unless it `is_framed`, the axes do not stretch to hold it."""
        self.plot.addItem(item, ignoreBounds=not is_framed)
        self.drawn.append(item)
        return item

    def zoomed_to(self) -> Sequence[float] | None:
        """Return the ends of the x axis, if the user has set them."""
        if self.plot.vb.autoRangeEnabled()[0]:
            return None
        ends = np.array(self.plot.vb.viewRange()[0])
        return list(10 ** ends.clip(-300, 300) if self.plot.getAxis("bottom").logMode else ends)

    def add_series(
        self,
        series: Series,
        x: Scale,
        y: Scale,
        colour: str,
        label: str | None,
        most: int = _MOST_SYMBOLS,
    ) -> None:
        xs, ys = x(series.x), y(series.y)
        some, colour = worth_drawing(xs, ys, most, self.zoomed_to()), self.colours.legible(colour)
        size = 6 if len(some) < _MOST_SYMBOLS / 4 else 4
        looks: dict[str, dict[str, Any]] = {
            "points": {"symbol": "o", "symbolBrush": colour, "symbolPen": None},
            "excluded": {"symbol": "o", "symbolBrush": None, "symbolPen": colour},
            "flagged": {"symbol": "x", "symbolSize": 10, "symbolBrush": colour, "symbolPen": None},
            "fit": {"pen": pg.mkPen(colour, width=2)},
            "guide": {"pen": pg.mkPen(colour, width=1, style=QtCore.Qt.PenStyle.DashLine)},
        }
        is_line = series.style in ("fit", "guide")
        look = ({} if is_line else {"pen": None, "symbolSize": size}) | looks[series.style]
        if series.joined:
            styles = QtCore.Qt.PenStyle
            dashes = styles.DashLine if series.is_return else styles.SolidLine
            look |= {"pen": pg.mkPen(colour, style=dashes), "symbolSize": size - 1}
        if series.is_return and series.style == "points":
            look["symbol"] = "t"
        self.add(pg.PlotDataItem(xs[some], ys[some], name=label and str(sentence(label)), **look))
        if series.band is not None:
            low, high = (y(edge[some]) for edge in series.band)
            if (shown := np.isfinite(low + high)).any():
                edges = [
                    self.add(
                        pg.PlotDataItem(xs[some][shown], edge[shown], pen=None), is_framed=False
                    )
                    for edge in (low, high)
                ]
                self.add(
                    pg.FillBetweenItem(*edges, brush=theme.translucent(colour, 60)), is_framed=False
                )
        if series.errors is not None:  # as lines, since pyqtgraph's bars know no logarithmic axis
            ends = series.y[some, None] + np.outer(series.errors[some], [-1, 1])
            bars = np.repeat(xs[some], 2), y(ends.ravel())
            whole = np.repeat(np.isfinite(bars[0] + bars[1]).reshape(-1, 2).all(axis=1), 2)
            self.add(pg.PlotDataItem(*(each[whole] for each in bars), pen=colour, connect="pairs"))


class PlotPane(QtWidgets.QWidget):
    """A plot over its residuals or its second panel. An earlier plot may be behind it in grey.

    `invitation` stands in place of a plot.
    """

    def __init__(self, invitation: str = "") -> None:
        super().__init__()
        self.main, self.residuals = Chart(), Chart()
        self.residuals.plot.setXLink(self.main.plot)
        self.residuals.plot.setMouseEnabled(y=False)
        self.residuals.plot.hideButtons()
        self.residuals.legend.hide()
        self.residuals.setMinimumHeight(7 * self.fontMetrics().height())
        self.invitation = Label(invitation, "muted").emphasised(1.2)
        self.invitation.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.shown: Plot | None = None
        self.scales: tuple[Scale, Scale] | None = None
        self._earlier: tuple[Plot | None, str] = None, ""
        self._zooming = QtCore.QTimer(self, singleShot=True, interval=_ZOOMING_MS)
        self._zooming.timeout.connect(self.redraw)
        self.main.plot.vb.sigRangeChangedManually.connect(lambda _: self._zooming.start())
        layout = self._layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.invitation, 1)
        for chart, share in ((self.main, 3), (self.residuals, 1)):
            chart.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
            layout.addWidget(chart, share)

    def redraw(self) -> None:
        self.show_plot(self.shown, *self._earlier)

    def show_plot(
        self, plot: Plot | None, earlier: Plot | None = None, earlier_name: str = ""
    ) -> None:
        before, self.shown, self._earlier = self.shown, plot, (earlier, earlier_name)
        self.main.wipe()
        self.residuals.wipe()
        self.residuals.setVisible(bool(plot and (plot.residuals or plot.below)))
        self._layout.setStretchFactor(self.residuals, 3 if plot and plot.below else 1)
        self.main.setVisible(plot is not None)
        self.invitation.setVisible(plot is None)
        if plot is None:
            self.scales = None
            return
        plot = without_plunges(plot)
        x, y = self._frame(plot, before)
        name: str | None = earlier_name
        for series in without_plunges(earlier).series if earlier else ():
            if series.style in ("points", "fit"):
                self.main.add_series(replace(series, band=None), x, y, "#b4b4b4", name)
                name = None
        crowded = sum(len(series.x) > _MOST_SYMBOLS / 10 for series in plot.series)
        most = int(np.clip(_MOST_IN_ALL // max(crowded, 1), _MOST_SYMBOLS // 10, _MOST_SYMBOLS))
        for series, label in labelled(plot):
            self.main.add_series(series, x, y, colour_of(series, plot), label, most)
        self.main.legend.setOffset(_freest_corner(plot))
        self.main.legend.setVisible(len(self.main.legend.items) > 1)
        if plot.residuals:
            self.residuals.name_axes(x.label, "Resid. (σ)")
            self.residuals.add_series(
                plot.residuals, x, Scale(Axis(""), 1.0, "", None), _BLUE, None
            )
            reach = max(3.0, float(np.abs(plot.residuals.y).max()))
            self.residuals.plot.setYRange(-reach, reach)
        elif plot.below:
            self._show_below(without_plunges(plot.below[0]), x, most)

    def _show_below(self, panel: Plot, x: Scale, most: int) -> None:
        y = scales_of(panel)[1]
        self.residuals.name_axes(x.label, y.label)
        for series, _ in labelled(panel):
            self.residuals.add_series(series, x, y, colour_of(series, panel), None, most)
        self.residuals.plot.vb.enableAutoRange("y")

    def _frame(self, plot: Plot, before: Plot | None) -> tuple[Scale, Scale]:
        """Set the axes up. One that the user has zoomed keeps its zoom, and so its unit."""
        box, scales = self.main.plot.vb, list(scales_of(plot))
        for at, way in enumerate("xy"):
            is_same = before and (before.x, getattr(before, way)) == (plot.x, getattr(plot, way))
            if not (is_same and self.scales):
                box.enableAutoRange(way)
            elif not box.autoRangeEnabled()[at]:
                scales[at] = self.scales[at]
        x, y = self.scales = scales[0], scales[1]
        has_lower = bool(plot.residuals or plot.below)
        is_lower_log = bool(plot.below) and plot.below[0].y.log
        for chart, logs in ((self.main, plot.y.log), (self.residuals, is_lower_log)):
            axes = chart.plot.getAxis("bottom"), chart.plot.getAxis("left")
            if [axis.logMode for axis in axes] != [plot.x.log, logs]:
                chart.plot.setLogMode(plot.x.log, logs)
        words = [list(enumerate(plot.x.words, 1))] if plot.x.words else None
        for chart in (self.main, self.residuals):
            chart.plot.getAxis("bottom").setTicks(words)
        self.main.plot.setAspectLocked(plot.equal_axes)
        self.main.plot.getAxis("bottom").setStyle(showValues=not has_lower)
        self.main.name_axes("" if has_lower else x.label, y.label)
        return x, y


def _freest_corner(plot: Plot) -> tuple[int, int]:
    """Return the legend's offset for the corner with the fewest points, an upper one if it can."""
    places = []
    for axis, name in ((plot.x, "x"), (plot.y, "y")):
        spread = (getattr(series, name)[thinned(series, _MOST_SYMBOLS)] for series in plot.series)
        values = axis.shows(np.concatenate([[], *spread]))
        places.append(np.log10(values) if axis.log else values)
    x, y = np.array(places)[:, np.isfinite(places).all(axis=0)]
    counts, near, far = np.histogram2d(x, y, 5)[0], slice(None, 2), slice(-2, None)
    corners = {
        (30, 10): counts[near, far].sum(),
        (-30, 10): counts[far, far].sum(),
        (30, -10): counts[near, near].sum(),
        (-30, -25): counts[far, near].sum(),
    }
    return min(corners, key=corners.__getitem__)


class TemperatureStrip(Chart):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(7 * self.fontMetrics().height())
        self.setToolTip("The specimen's temperature, and its setpoint (dashed)")
        self._specimen = self.add(pg.PlotDataItem())
        self._target = self.add(pg.PlotDataItem(connect="finite"))
        self.plot.setLimits(minYRange=0.5)
        self.legend.hide()
        self.hide()

    def show_history(self, samples: Sequence[TemperatureSample]) -> None:
        """It appears once a temperature has been asked for."""
        some = [*samples[:: 1 + len(samples) // _MOST_SYMBOLS], *samples[-1:]]
        seconds, kelvins, targets, _ = np.array(some, dtype=float).reshape(-1, 4).T
        self.setVisible(bool(np.isfinite(targets).any()))
        if self.isHidden():
            return
        self.name_axes("Time (min)", "T (K)")
        pens = (
            pg.mkPen(self.colours.legible(_BLUE), width=2),
            pg.mkPen(self.colours.legible(_RED), style=QtCore.Qt.PenStyle.DashLine),
        )
        curves = self._specimen, self._target
        for curve, values, pen in zip(curves, (kelvins, targets), pens, strict=True):
            curve.setData(*((seconds / 60, values) if np.isfinite(values).any() else ([], [])))
            curve.setPen(pen)
