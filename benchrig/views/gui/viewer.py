"""The middle and right of the window: the chosen plot, the temperature and the parameters."""

from collections.abc import Sequence

from PySide6 import QtCore, QtWidgets

from benchrig.analysis.worksheet.plots import Plot
from benchrig.analysis.worksheet.result import Result
from benchrig.views.gui.charts import PlotPane, TemperatureStrip
from benchrig.views.gui.widgets import ResultPanel


class Viewer(QtWidgets.QWidget):
    """Follows the newest informative result until the user picks another."""

    def __init__(self) -> None:
        super().__init__()
        self.curves, self.tabs = QtWidgets.QComboBox(), QtWidgets.QTabBar(expanding=False)
        self.pane, self.strip, self.panel = PlotPane(), TemperatureStrip(), ResultPanel()
        self._results: Sequence[Result] = ()
        self._raw: Plot | None = None
        self._messages: Sequence[str] = ()
        self._earlier: Sequence[Result] = ()
        self._earlier_name = ""
        self._picked_curve: str | None = None
        self._picked_plot: str | None = None
        self.curves.setSizeAdjustPolicy(
            self.curves.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.tabs.setElideMode(QtCore.Qt.TextElideMode.ElideRight)
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 5px 7px; }")
        self.curves.textActivated.connect(self._pick_curve)
        self.tabs.tabBarClicked.connect(self._pick_plot)
        middle, right = QtWidgets.QVBoxLayout(), QtWidgets.QVBoxLayout()
        middle.addWidget(self.tabs)
        middle.addWidget(self.pane, 1)
        middle.addWidget(self.strip)
        right.addWidget(self.curves)
        right.addWidget(self.panel, 1)
        self.panel.setFixedWidth(370)
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(middle, 1)
        layout.addLayout(right)
        self._redraw()

    def show_results(
        self, results: Sequence[Result], raw: Plot | None, messages: Sequence[str]
    ) -> None:
        self._results, self._raw, self._messages = results, raw, messages
        self._redraw()

    def overlay(self, results: Sequence[Result], name: str) -> None:
        self._earlier, self._earlier_name = results, name
        self._redraw()

    def _pick_curve(self, title: str) -> None:
        self._picked_curve = title
        self._redraw()

    def _pick_plot(self, index: int) -> None:
        self._picked_plot = self.tabs.tabText(index)
        self._redraw()

    def _redraw(self) -> None:
        results = self._results or (() if self._raw else self._earlier)
        by_title = {result.title: result for result in results}
        useful = [result for result in results if result.is_informative]
        result = by_title.get(self._picked_curve or "") or next(
            iter([*useful[::-1], *results]), None
        )
        plots = {
            plot.title: plot for plot in (*(result.plots if result else ()), self._raw) if plot
        }
        title = self._picked_plot if self._picked_plot in plots else next(iter(plots), "")
        if [self.curves.itemText(n) for n in range(self.curves.count())] != list(by_title):
            self.curves.clear()
            self.curves.addItems(list(by_title))
        self.curves.setVisible(len(by_title) > 1)
        self.curves.setCurrentText(result.title if result else "")
        with QtCore.QSignalBlocker(self.tabs):
            if [self.tabs.tabText(n) for n in range(self.tabs.count())] != list(plots):
                while self.tabs.count():
                    self.tabs.removeTab(0)
                for name in plots:
                    self.tabs.setTabToolTip(self.tabs.addTab(name), name)
            self.tabs.setCurrentIndex([*plots, ""].index(title))
        behind = (
            {p.title: p for r in self._earlier for p in r.plots}
            if results is not self._earlier
            else {}
        )
        self.pane.show_plot(plots.get(title), behind.get(title), self._earlier_name)
        self.panel.show_result(result, self._messages)
