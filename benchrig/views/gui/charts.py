"""Draws plots with pyqtgraph, inside PyMeasure's plot frames."""

import html
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6 import QtCore, QtGui, QtWidgets  # isort: skip  (first, so that pyqtgraph takes this Qt)
import numpy as np
import pyqtgraph as pg
from pymeasure.display.widgets import PlotFrame

from benchrig.analysis.worksheet.plots import Axis, Plot, Series
from benchrig.bench.temperature import TemperatureSample
from benchrig.views.progress import describe_temperature
from benchrig.views.style import Scale, colour_of, labelled, scales_of, thinned

#: More symbols than this would make the window lag.
_MOST_SYMBOLS = 2000
_AXIS_WIDTH = 70


class Chart(PlotFrame):
    def __init__(self) -> None:
        super().__init__("x", "y", check_status=False)
        self.timer.stop()  # the window redraws when there is something new
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.plot.showGrid(x=True, y=True, alpha=0.15)
        self.plot.getAxis("left").setWidth(_AXIS_WIDTH)
        for side in ("left", "bottom"):
            self.plot.getAxis(side).enableAutoSIPrefix(False)
            self.plot.getAxis(side).setTextPen("#222222")
        self.legend = self.plot.addLegend(
            labelTextColor="#222222", brush="#ffffffd0", verSpacing=-4
        )
        self.legend.hide()
        for line in (self.crosshairs.vertical, self.crosshairs.horizontal):
            self.plot.vb.removeItem(line)  # parked at zero, they would stretch the axes to it
        self.drawn: list[Any] = []
        self.name_axes("", "")

    def name_axes(self, x: str, y: str) -> None:
        for side, text in (("bottom", x), ("left", y)):
            self.plot.setLabel(
                side, html.escape(text), **self.LABEL_STYLE | {"font-family": "sans-serif"}
            )

    def wipe(self) -> None:
        for item in self.drawn:
            self.plot.removeItem(item)
        self.drawn.clear()

    def add(self, item: Any) -> Any:
        self.plot.addItem(item)
        self.drawn.append(item)
        return item

    def add_series(
        self, series: Series, x: Scale, y: Scale, colour: str, label: str | None
    ) -> None:
        some = thinned(series, _MOST_SYMBOLS)
        xs, ys = x(series.x[some]), y(series.y[some])
        shown = np.isfinite(xs + ys)
        looks: dict[str, dict[str, Any]] = {
            "points": {"symbol": "o", "symbolSize": 6, "symbolBrush": colour, "symbolPen": None},
            "excluded": {"symbol": "o", "symbolSize": 6, "symbolBrush": None, "symbolPen": colour},
            "flagged": {"symbol": "x", "symbolSize": 10, "symbolBrush": colour, "symbolPen": None},
            "fit": {"pen": pg.mkPen(colour, width=2)},
            "guide": {"pen": pg.mkPen(colour, width=1, style=QtCore.Qt.PenStyle.DashLine)},
        }
        self.add(
            pg.PlotDataItem(
                xs[shown],
                ys[shown],
                name=label and html.escape(label),
                **{"pen": None} | looks[series.style],
            )
        )
        if series.band is not None:
            low, high = (y(edge[some]) for edge in series.band)
            if (shown := np.isfinite(xs + low + high)).any():
                edges = [
                    self.add(pg.PlotDataItem(xs[shown], edge[shown], pen=None))
                    for edge in (low, high)
                ]
                tint = QtGui.QColor(colour)
                tint.setAlpha(60)
                self.add(pg.FillBetweenItem(*edges, brush=tint))
        if series.errors is not None and not (x.axis.log or y.axis.log):
            heights = 2 * np.abs(series.errors[some][shown]) / y.factor
            self.add(pg.ErrorBarItem(x=xs[shown], y=ys[shown], height=heights, pen=colour))


class PlotPane(QtWidgets.QWidget):
    """A plot over its residuals, with an earlier run's plot of that title behind it in grey."""

    def __init__(self) -> None:
        super().__init__()
        self.main, self.residuals = Chart(), Chart()
        self.residuals.plot.setXLink(self.main.plot)
        self.residuals.setFixedHeight(130)
        self.shown: Plot | None = None
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.main, 1)
        layout.addWidget(self.residuals)

    def show_plot(
        self, plot: Plot | None, earlier: Plot | None = None, earlier_name: str = ""
    ) -> None:
        is_other = not (plot and self.shown and plot.title == self.shown.title)
        self.shown = plot
        self.main.wipe()
        self.residuals.wipe()
        self.residuals.setVisible(bool(plot and plot.residuals))
        self.main.legend.setVisible(plot is not None)
        self.main.plot.setTitle(
            None if plot else "Press Start, and the points appear here.", color="#555555"
        )
        if plot is None:
            return
        x, y = scales_of(plot)
        self.main.plot.setLogMode(plot.x.log, plot.y.log)
        self.main.plot.setAspectLocked(plot.equal_axes)
        self.main.name_axes("" if plot.residuals else x.label, y.label)
        name: str | None = earlier_name
        for series in earlier.series if earlier else ():
            if series.style in ("points", "fit"):
                self.main.add_series(replace(series, band=None), x, y, "#00000060", name)
                name = None
        for series, label in labelled(plot):
            self.main.add_series(series, x, y, colour_of(series, plot), label)
        self._place_legend(plot)
        if is_other:  # otherwise the user's zoom is kept
            self.main.plot.enableAutoRange()
        if plot.residuals:
            self.residuals.plot.setLogMode(plot.x.log, False)
            self.residuals.name_axes(x.label, "Residual (σ)")
            self.residuals.add_series(
                plot.residuals, x, Scale(Axis(""), 1.0, "", None), "#0072b2", None
            )
            reach = max(3.0, float(np.abs(plot.residuals.y).max()))
            self.residuals.plot.setYRange(-reach, reach)

    def _place_legend(self, plot: Plot) -> None:
        """Put it in the upper corner that the curve leaves free."""
        first = plot.series[0] if plot.series else None
        falls = (
            first is not None
            and len(first.x) > 1
            and (first.x[-1] - first.x[0]) * (first.y[-1] - first.y[0]) < 0
        )
        self.main.legend.setOffset((-10, 10) if falls else (10, 10))


class TemperatureStrip(Chart):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(150)
        self.name_axes("Time (min)", "T (K)")
        self._specimen = self.add(pg.PlotDataItem(pen=pg.mkPen("#0072b2", width=2)))
        self._target = self.add(
            pg.PlotDataItem(
                pen=pg.mkPen("#d55e00", style=QtCore.Qt.PenStyle.DashLine), connect="finite"
            )
        )
        self.plot.setLimits(minYRange=0.5)
        self.show_history([])

    def show_history(self, samples: Sequence[TemperatureSample]) -> None:
        state = describe_temperature(samples[-1] if samples else None) or "no reading"
        self.plot.setTitle(
            f"Specimen (solid) and setpoint (dashed): {state}", color="#222222", size="10pt"
        )
        some = [*samples[:: 1 + len(samples) // _MOST_SYMBOLS], *samples[-1:]]
        seconds, kelvins, targets, _ = np.array(some, dtype=float).reshape(-1, 4).T
        for curve, values in ((self._specimen, kelvins), (self._target, targets)):
            curve.setData(*((seconds / 60, values) if np.isfinite(values).any() else ([], [])))
