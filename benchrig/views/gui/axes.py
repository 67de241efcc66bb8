"""A plot whose axes and colours the user chooses, as `benchrig plot` would draw it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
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
        self.plot: Plot | None = None
        self.problem = ""
        self.is_in_use = False
        self.task = BackgroundTask(self)
        self._wanted = PlotDescription()
        self._find: FindSource | None = None
        self._overlay: DataSource | None = None
        #: Counts the changes of data, so that a plot of earlier data is never shown.
        self._generation = 0
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        menus = ("Plot", self.upward), ("against", self.across), ("coloured by", self.colours)
        for text, box in menus:
            layout.addWidget(QtWidgets.QLabel(text))
            layout.addWidget(box, 1)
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
        x, y, by = (box.currentData() or "" for box in (self.across, self.upward, self.colours))
        self._wanted = PlotDescription(x, (y,), by)
        self._work()

    def _work(self) -> None:
        find, overlay, wanted = self._find, self._overlay, self._wanted

        def work() -> tuple[Choices, PlotDescription, Plot | str]:
            sources = [each for each in (find() if find else None, overlay) if each]
            offered = choices(sources)
            fitting = _among(wanted, offered)
            try:
                return offered, fitting, resolve(fitting, sources)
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
            y = next(iter(fitting.y), "")
            by = {n: offered.conditions.get(n, Axis(n.capitalize())).name for n in offered.by}
            _fill(self.upward, _titles({**offered.columns, **offered.parameters}), y)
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


def _against(y: str, offered: Choices) -> dict[str, str]:
    """A column goes against a column, and a parameter against a condition or a parameter."""
    if y in offered.columns:
        return _titles(offered.columns)
    return {"": "Automatic"} | _titles({**offered.conditions, **offered.parameters})


def _among(wanted: PlotDescription, offered: Choices) -> PlotDescription:
    """Return a description with the usual choice in place of any that these data lack."""
    ys = tuple(y for y in wanted.y if y in offered.columns or y in offered.parameters)
    y = next(iter(ys or offered.usual.y), "")
    is_column = y in offered.columns
    x = wanted.x if ys and wanted.x in _against(y, offered) else offered.usual.x * is_column
    log = "x" * (is_column and x in offered.columns and offered.columns[x].unit == "Hz")
    return PlotDescription(x, ys or offered.usual.y, wanted.by * (wanted.by in offered.by), log)


def _fill(box: DropDown, titles: Mapping[str, str], chosen: str) -> None:
    with QtCore.QSignalBlocker(box):
        if [(box.itemData(n), box.itemText(n)) for n in range(box.count())] != [*titles.items()]:
            box.clear()
            for name, title in titles.items():
                box.offer(title, name)
        box.setCurrentIndex(box.findData(chosen))


def with_scales(plots: Sequence[Plot], logs: Mapping[str, bool]) -> list[Plot]:
    """Return plots that share axes, with `x` or `y` logarithmic or linear as `logs` says.

    An axis that becomes logarithmic shows magnitudes, if any point is negative.
    """
    for way, is_log in logs.items():
        axis: Axis = getattr(plots[0], way)
        if axis.log == is_log or axis.words:
            continue
        points = (s for plot in plots for s in plot.series if s.style not in ("fit", "guide"))
        if is_log and any(np.any(getattr(series, way) < 0) for series in points):
            axis, plots = replace(axis, name=f"|{axis.name}|"), [_folded(p, way) for p in plots]
        axis = replace(axis, log=is_log)
        plots = [replace(p, x=axis) if way == "x" else replace(p, y=axis) for p in plots]
        plots = [replace(p, equal_axes=False) for p in plots]
    return list(plots)


def _folded(plot: Plot, way: str) -> Plot:
    def magnitudes(series: Series) -> Series:
        if way == "x":
            return replace(series, x=np.abs(series.x))
        sign = np.sign(series.y)
        band = series.band and (sign * series.band[0], sign * series.band[1])
        return replace(series, y=np.abs(series.y), band=band)

    residuals = magnitudes(plot.residuals) if plot.residuals and way == "x" else plot.residuals
    below = tuple(_folded(each, way) for each in plot.below) if way == "x" else plot.below
    series = tuple(map(magnitudes, plot.series))
    return replace(plot, series=series, residuals=residuals, below=below)


def with_overlay(plot: Plot, earlier: Plot, name: str) -> Plot:
    """Return one plot that also has an earlier one's points and fit, in a colour of their own."""
    colour = 1 + max((series.colour for series in plot.series), default=0)
    added = (
        Series(", ".join([name, each.label]), each.x, each.y, each.style, colour)
        for each in earlier.series
        if each.style in ("points", "fit")
    )
    return replace(plot, series=(*plot.series, *added))
