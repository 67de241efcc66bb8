"""A plot whose axes and colours the user chooses, as `benchrig plot` would draw it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial

from PySide6 import QtCore, QtWidgets

from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.errors import InputError
from benchrig.views.gui.background import BackgroundTask
from benchrig.views.gui.widgets import DropDown
from benchrig.views.gui.wording import for_the_window
from benchrig.views.plotting import Choices, PlotDescription, choices, resolve
from benchrig.views.sources import DataSource

FindSource = Callable[[], DataSource]


class AxesChooser(QtWidgets.QWidget):
    """While it is in use, `plot` follows its menus and its sources, or `problem` says why not."""

    changed = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        self.across, self.upward, self.colours = DropDown(), DropDown(), DropDown()
        self.second = DropDown()
        self.plot: Plot | None = None
        self.problem = ""
        self.is_in_use = False
        self.task = BackgroundTask(self)
        self._wanted = PlotDescription()
        self._find: FindSource | None = None
        self._overlay: DataSource | None = None
        #: Counts the changes of data, so that a plot of earlier data is never shown.
        self._generation = 0
        layout = QtWidgets.QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(2)
        menus = {
            "Plot": self.upward,
            "and": self.second,
            "against": self.across,
            "coloured by": self.colours,
        }
        for number, (text, box) in enumerate(menus.items()):
            line, place = divmod(2 * number, 4)
            layout.addWidget(QtWidgets.QLabel(text), line, place)
            layout.addWidget(box, line, place + 1)
            box.setAccessibleName(text)
            box.currentIndexChanged.connect(lambda _: self._on_choice())
        self.hide()

    def use(self, is_in_use: bool) -> None:
        self.is_in_use = is_in_use
        self.setVisible(is_in_use)
        self._start_afresh()

    def show_source(self, find: FindSource | None, *, has_grown: bool = False) -> None:
        """`find` is called off the window's thread. Data that have only grown stay in view."""
        self._find = cache(find) if find else None
        if has_grown:
            self._work()
        else:
            self._start_afresh()

    def overlay(self, source: DataSource | None) -> None:
        self._overlay = source
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._generation += 1
        self.plot, self.problem = None, ""
        self._work()
        self.changed.emit()

    def _on_choice(self) -> None:
        boxes = self.across, self.colours, self.upward, self.second
        x, by, *ys = (box.currentData() or "" for box in boxes)
        self._wanted = PlotDescription(x, tuple(dict.fromkeys(filter(None, ys))), by)
        self._work()

    def _work(self) -> None:
        find, overlay, wanted = self._find, self._overlay, self._wanted

        def work() -> tuple[Choices, PlotDescription, Plot | str]:
            sources = [each for each in (find() if find else None, overlay) if each]
            offered = choices(sources)
            fitting = _among(wanted, offered)
            try:
                return offered, fitting, resolve(fitting, sources, offered)
            except InputError as error:
                return offered, fitting, str(error)

        if self.is_in_use and (find or overlay):
            at = self._generation
            self.task.submit(work, partial(self._on_done, at, wanted), partial(self._show, at))

    def _on_done(
        self, at: int, asked: PlotDescription, outcome: tuple[Choices, PlotDescription, Plot | str]
    ) -> None:
        offered, fitting, plot = outcome
        if at == self._generation and asked is self._wanted:
            y, second, *_ = *fitting.y, "", ""
            by = {n: offered.conditions.get(n, Axis(n.capitalize())).name for n in offered.by}
            plots = {kind: f"{kind}, as fitted" for kind in _own_plots(offered)}
            _fill(self.upward, _titles({**offered.columns, **offered.parameters}) | plots, y)
            _fill(self.second, {"": "Nothing else"} | _beside(y, offered), second)
            _fill(self.across, _against(y, offered), fitting.x)
            _fill(self.colours, {"": "Automatic"} | by, fitting.by)
            self._show(at, plot)

    def _show(self, at: int, plot: Plot | str) -> None:
        if at == self._generation:
            self.plot = None if isinstance(plot, str) else plot
            self.problem = for_the_window(plot) if isinstance(plot, str) else ""
            self.changed.emit()


def _titles(axes: Mapping[str, Axis]) -> dict[str, str]:
    return {name: axis.label for name, axis in axes.items()}


def _own_plots(offered: Choices) -> list[str]:
    """Return the analyses' plots, but for any whose title is a column's name."""
    return [kind for kind in offered.plots if kind not in offered.columns]


def _beside(y: str, offered: Choices) -> dict[str, str]:
    """A column can share a plot with another column, and a parameter with another parameter."""
    like = next((each for each in (offered.columns, offered.parameters) if y in each), {})
    return _titles({name: axis for name, axis in like.items() if name != y})


def _against(y: str, offered: Choices) -> dict[str, str]:
    """A column goes against a column, and a parameter against a condition or a parameter."""
    if y in offered.columns:
        return _titles(offered.columns)
    across = {**offered.conditions, **offered.parameters} if y in offered.parameters else {}
    return {"": "Automatic"} | _titles(across)


def _among(wanted: PlotDescription, offered: Choices) -> PlotDescription:
    """Return a description with the usual choice in place of any that these data lack."""
    first, second, *_ = *wanted.y, "", ""
    is_kept = first in {*offered.columns, *offered.parameters, *offered.plots}
    y = first if is_kept else next(iter(offered.usual.y), "")
    is_column = y in offered.columns
    x = wanted.x if is_kept and wanted.x in _against(y, offered) else offered.usual.x * is_column
    log = "x" * (is_column and x in offered.columns and offered.columns[x].unit == "Hz")
    ys = (y, second) if second in _beside(y, offered) else (y,) * bool(y)
    return PlotDescription(x, ys, wanted.by * (wanted.by in offered.by), log)


def _fill(box: DropDown, titles: Mapping[str, str], chosen: str) -> None:
    with QtCore.QSignalBlocker(box):
        if [(box.itemData(n), box.itemText(n)) for n in range(box.count())] != [*titles.items()]:
            box.clear()
            for name, title in titles.items():
                box.offer(title, name)
        box.setCurrentIndex(box.findData(chosen))


def with_overlay(plot: Plot, earlier: Plot, name: str) -> Plot:
    """Return one plot that also has an earlier one's points and fit, in a colour of their own."""
    colour = 1 + max((series.colour for series in plot.series), default=0)
    added = (
        Series(", ".join([name, each.label]), each.x, each.y, each.style, colour)
        for each in earlier.series
        if each.style in ("points", "fit")
    )
    return replace(plot, series=(*plot.series, *added))
