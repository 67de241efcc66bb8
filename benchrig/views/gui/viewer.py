"""The chosen curve's plots, beside its parameters."""

from collections.abc import Sequence

from PySide6 import QtCore, QtWidgets

from benchrig.analysis.plots import Plot
from benchrig.analysis.result import Result
from benchrig.views.gui.charts import PlotPane, TemperatureStrip
from benchrig.views.gui.results import ResultPanel
from benchrig.views.gui.widgets import DropDown, column, split, tip


class Viewer(QtWidgets.QWidget):
    """Follows the newest informative result until the user picks another."""

    def __init__(self, pane: PlotPane) -> None:
        super().__init__()
        self.curves, self.tabs = DropDown(), QtWidgets.QTabBar(expanding=False, drawBase=False)
        self.pane, self.strip, self.panel = pane, TemperatureStrip(), ResultPanel()
        self._results: Sequence[Result] = ()
        self._raw: Plot | None = None
        self._messages: Sequence[str] = ()
        self._earlier: Sequence[Result] = ()
        self._earlier_name = ""
        self._picked_curve: int | None = None
        self._picked_plot: str | None = None
        self.curves.setToolTip("The curve whose plots and parameters are shown")
        self.curves.activated.connect(self.pick_curve)
        self.tabs.currentChanged.connect(self._pick_plot)
        plots = column(self.tabs, self.pane, self.strip, tall=self.pane)
        numbers = column(self.curves, self.panel, tall=self.panel)
        numbers.setMinimumWidth(42 * self.fontMetrics().averageCharWidth())
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(split((plots, 63), (numbers, 37)))
        self.redraw()

    def show_results(
        self, results: Sequence[Result], raw: Plot | None, messages: Sequence[str]
    ) -> None:
        self._results, self._raw, self._messages = results, raw, messages
        self.redraw()

    def overlay(self, results: Sequence[Result], name: str) -> None:
        self._earlier, self._earlier_name = results, name
        self.redraw()

    @property
    def has_overlay(self) -> bool:
        return bool(self._earlier)

    def pick_curve(self, index: int | None) -> None:
        """None lets it follow the newest again."""
        self._picked_curve = index
        self.redraw()

    def _pick_plot(self, index: int) -> None:
        self._picked_plot = self.tabs.tabText(index)
        self.redraw()

    def _curve_among(self, results: Sequence[Result]) -> int:
        if self._picked_curve is not None and self._picked_curve < len(results):
            return self._picked_curve
        return max((at for at, result in enumerate(results) if result.is_informative), default=0)

    def redraw(self) -> None:
        results = self._results or (() if self._raw else self._earlier)
        at = self._curve_among(results)
        result = results[at] if results else None
        plots = {p.title: p for p in (*(result.plots if result else ()), self._raw) if p}
        title = self._picked_plot if self._picked_plot in plots else next(iter(plots), "")
        self._list_curves(results, at)
        self._list_plots(list(plots), title)
        behind = (
            {p.title: p for r in self._earlier for p in r.plots}
            if results is not self._earlier
            else {}
        )
        self.pane.show_plot(plots.get(title), behind.get(title), self._earlier_name)
        self.panel.show_result(result, self._messages)

    def _list_curves(self, results: Sequence[Result], chosen: int) -> None:
        is_one_file = len({result.source for result in results}) == 1
        names = [
            "All curves"
            if result.spans_curves
            else f"{number}: {(is_one_file and result.label) or result.source} "
            + result.label * (not is_one_file)
            for number, result in enumerate(results, 1)
        ]
        if [self.curves.itemText(n) for n in range(self.curves.count())] != names:
            self.curves.clear()
            self.curves.addItems(names)
        self.curves.setVisible(len(names) > 1)
        self.curves.setCurrentIndex(chosen)

    def _list_plots(self, titles: list[str], chosen: str) -> None:
        with QtCore.QSignalBlocker(self.tabs):
            if [self.tabs.tabText(n) for n in range(self.tabs.count())] != titles:
                while self.tabs.count():
                    self.tabs.removeTab(0)
                for title in titles:
                    self.tabs.setTabToolTip(self.tabs.addTab(title), tip(title))
            self.tabs.setCurrentIndex([*titles, ""].index(chosen))
        self.tabs.setVisible(bool(titles))
