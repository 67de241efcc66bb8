"""The chosen curve's plots, beside its parameters."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6 import QtCore, QtWidgets

from benchrig.analysis.plots import AS_MEASURED, Plot
from benchrig.analysis.result import Result
from benchrig.plain_text import for_a_path
from benchrig.runs.storage.run import read_record
from benchrig.views import plotting
from benchrig.views.grouping import Group
from benchrig.views.gui.axes import AxesChooser, with_overlay
from benchrig.views.gui.background import BackgroundTask
from benchrig.views.gui.charts import PlotPane, TemperatureStrip
from benchrig.views.gui.results import ResultPanel, followed_in
from benchrig.views.gui.widgets import (
    DropDown,
    Label,
    alert,
    ask_for_path,
    ask_where_to_save,
    button,
    column,
    row,
    split,
    tip,
)
from benchrig.views.report import refitted, terms
from benchrig.views.sources import DataSource, open_source
from benchrig.views.style import with_scales

_PICTURES = {"pdf": "PDF", "svg": "SVG", "png": "PNG at 300 dpi"}
_NUMBERS = {"csv": "CSV", "xlsx": "Excel workbook"}


class Viewer(QtWidgets.QWidget):
    """Follows the newest informative result, or a step's first trend, until the user picks another.

    `in_view` is the plot as it is saved, with its overlay.
    """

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
        self.in_view: Plot | None = None
        #: The scales that the user has set, by the plot's title and then by the axis.
        self._logs: dict[str, dict[str, bool]] = {}
        self._title = ""
        self.axes, self.problem = AxesChooser(), Label(tone="error")
        self.loader, self.writer = BackgroundTask(self), BackgroundTask(self)
        self.axes.changed.connect(self.redraw)
        head = self.tabs, self.axes, self.problem
        plots = column(*head, self.pane, self.strip, self._make_tools(), tall=self.pane)
        numbers = column(self.curves, self.panel, tall=self.panel)
        numbers.setMinimumWidth(42 * self.fontMetrics().averageCharWidth())
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(split((plots, 63), (numbers, 37)))
        self.redraw()

    def _make_tools(self) -> QtWidgets.QWidget:
        self.choosing = QtWidgets.QCheckBox("Choose the axes")
        self.choosing.setToolTip(tip("Plot any column or fitted parameter against any other"))
        self.choosing.toggled.connect(self.axes.use)
        self.log = {way: QtWidgets.QCheckBox(f"Log {way}") for way in "xy"}
        for way, box in self.log.items():
            box.setToolTip(tip("A logarithmic axis shows magnitudes."))
            box.clicked.connect(lambda is_log, way=way: self._set_scale(way, is_log))
        self.buttons = {
            name: button(name, partial(self._ask_to_save, name.rstrip("…"), formats), help)
            for name, formats, help in (
                ("Save picture…", _PICTURES, "PDF, SVG or PNG, at a journal column's width"),
                ("Save numbers…", _NUMBERS, "What the plot shows, for Excel or Origin"),
            )
        }
        self.saved = Label(tone="muted", wrap=False)
        boxes = self.choosing, *self.log.values()
        return row(*boxes, self.saved, *self.buttons.values(), wide=self.saved)

    def _set_scale(self, way: str, is_log: bool) -> None:
        self._logs.setdefault(self._title, {})[way] = is_log
        self.redraw()

    def _ask_to_save(self, title: str, formats: Mapping[str, str]) -> None:
        if plot := self.in_view:
            stem = for_a_path(plot.title) or "plot"
            ask_where_to_save(self, title, formats, stem, partial(self._save, plot))

    def _save(self, plot: Plot, path: Path) -> None:
        def failed(cause: str) -> None:
            self.saved.clear()
            alert(self, "The plot was not saved", cause)

        def done(_: None) -> None:
            self.saved.setText(f"Wrote {path.name}")

        self.saved.setText("Writing…")
        self.writer.submit(partial(plotting.save, plot, path), done, failed)

    def browse_for_overlay(self, start: Path) -> None:
        title = "Choose a run's folder"
        ask_for_path(self, title, "folder", lambda paths: self.load_overlay(paths[0]), start)

    def load_overlay(self, path: Path, analysis: str | None = None) -> None:
        """Overlay a run or, fitted by an `analysis`, a file."""

        def load() -> tuple[Sequence[Result], str, DataSource]:
            if path.is_dir():
                return refitted(path, read_record(path)), path.name, open_source(path)
            source = open_source(path, analysis=analysis)
            return source.results, source.name, source

        failed = partial(alert, self, "This cannot be overlaid")
        self.loader.submit(load, lambda loaded: self.overlay(*loaded), failed)

    def show_results(
        self, results: Sequence[Result], raw: Plot | None, messages: Sequence[str]
    ) -> None:
        self._results, self._raw, self._messages = results, raw, messages
        self.redraw()

    def overlay(
        self, results: Sequence[Result], name: str, source: DataSource | None = None
    ) -> None:
        self._earlier, self._earlier_name = results, name
        self.axes.overlay(source)

    @property
    def has_overlay(self) -> bool:
        return bool(self._earlier_name)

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
        informative = [at for at, result in enumerate(results) if result.is_informative]
        trends = [at for at in informative if results[at].analysis == terms.TREND]
        return trends[0] if trends else max(informative, default=0)

    def redraw(self) -> None:
        results = self._results or (() if self._raw else self._earlier)
        at = self._curve_among(results)
        result = results[at] if results else None
        plots = {p.title: p for p in (*(result.plots if result else ()), self._raw) if p}
        is_family = self._raw and sum(each.style == "points" for each in self._raw.series) > 1
        first = AS_MEASURED if is_family and not (result and result.is_summary) else ""
        title = next((each for each in (self._picked_plot, first, *plots) if each in plots), "")
        self._list_curves(results, at)
        self._list_plots(list(plots), title)
        behind = (
            {p.title: p for r in self._earlier for p in r.plots}
            if results is not self._earlier
            else {}
        )
        if self.axes.is_in_use:
            self._draw(self.axes.plot, None, "")
        else:
            self._draw(plots.get(title), behind.get(title), title)
        self.panel.show_result(result, self._messages)

    def _draw(self, plot: Plot | None, earlier: Plot | None, title: str) -> None:
        self._title, logs = title, self._logs.get(title, {})
        if plot and earlier:
            plot, earlier = with_scales([plot, earlier], logs)
            self.in_view = with_overlay(plot, earlier, self._earlier_name)
        else:
            plot = self.in_view = with_scales([plot], logs)[0] if plot else None
        self.pane.show_plot(plot, earlier, self._earlier_name)
        self.problem.setText(self.axes.problem)
        self.problem.setVisible(bool(self.axes.problem))
        for way, box in self.log.items():
            box.setChecked(bool(plot and getattr(plot, way).log))
            box.setEnabled(bool(plot and not getattr(plot, way).words))
        for each in self.buttons.values():
            each.setEnabled(plot is not None)

    def _list_curves(self, results: Sequence[Result], chosen: int) -> None:
        singles = Group([result for result in results if not result.is_summary] or results)

        def name_of(number: int, result: Result) -> str:
            if result.is_summary:
                return "All curves" if result.spans_curves else followed_in(result)
            return f"{number}: {singles.name_of(result)}"

        names = [name_of(number, result) for number, result in enumerate(results, 1)]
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
        self.tabs.setVisible(bool(titles) and not self.axes.is_in_use)
