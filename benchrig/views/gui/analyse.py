"""The Analyse page: open data, change how they are fitted, and take the result away."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6 import QtCore, QtGui, QtWidgets

from benchrig.analysis.batch import Batch, data_files
from benchrig.analysis.inputs.exclusions import EVERY_CURVE
from benchrig.analysis.result import Result
from benchrig.errors import InputError
from benchrig.files import check_new_folder
from benchrig.readers import read_tables
from benchrig.records.names import RECORD
from benchrig.views import exports
from benchrig.views.gui.analysis_entries import holdable, labels_of
from benchrig.views.gui.background import BackgroundTask
from benchrig.views.gui.columns import ColumnPicker
from benchrig.views.gui.command import FitOrder
from benchrig.views.gui.fit_form import FitForm
from benchrig.views.gui.opening import Opened, Subject, look_into, subjects_in
from benchrig.views.gui.picking import PickingPane, traces_in
from benchrig.views.gui.viewer import Viewer
from benchrig.views.gui.widgets import (
    DropDown,
    Label,
    alert,
    ask_for_path,
    button,
    column,
    row,
    scrolling,
    split,
    tip,
)
from benchrig.views.gui.wording import for_the_window
from benchrig.views.report import write_fit_report
from benchrig.views.sources import DataSource, open_source

_TYPING_MS = 300
_INVITATION = "Open a data file or a run folder, or drop one here."


class AnalysePage(QtWidgets.QWidget):
    """`fitted` is the order that the page shows the results of, and those results."""

    def __init__(self, runs: Path) -> None:
        super().__init__()
        self.subject: Subject | None = None
        self.fitted: tuple[FitOrder, Batch] | None = None
        self._runs, self._doubt = runs, ""
        self._is_reading = self._has_fitted = False
        self._fitter, self.writer = BackgroundTask(self), BackgroundTask(self)
        self.subjects, self.form, self.columns = DropDown(), FitForm(), ColumnPicker()
        self.pane = PickingPane(_INVITATION)
        self.viewer = Viewer(self.pane)
        self.problem, self.hint = Label(tone="error"), Label(tone="muted", wrap=False)
        self.command = QtWidgets.QLineEdit(readOnly=True, placeholderText="benchrig fit …")
        self._typing = QtCore.QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._lay_out()
        self._typing.timeout.connect(self.refit)
        self.form.edited.connect(self._on_edit)
        self.form.analysis_chosen.connect(self._on_analysis)
        self.columns.edited.connect(self.refit)
        self.subjects.activated.connect(lambda _: self._choose(self.subjects.currentData()))
        self.pane.range_dragged.connect(self._on_drag)
        self.pane.point_clicked.connect(self._on_click)
        self.pane.drawn.connect(self._show_state)
        self.viewer.panel.hold_toggled.connect(self._on_hold)
        self._clear()

    def _lay_out(self) -> None:
        self.buttons = {
            name: button(name, action, help)
            for name, action, help in (
                ("Open files…", partial(self._browse, "files"), "One data file, or a series"),
                ("Open folder…", partial(self._browse, "folder"), "A run, or a folder of files"),
                ("Columns", lambda: None, "See the table, and choose its columns and units"),
                ("Copy command", self.copy_command, "It gives this result in a terminal"),
                ("Save report…", self._browse_for_report, "Name a new folder for it"),
            )
        }
        files, folder, columns, copy, save = self.buttons.values()
        columns.setCheckable(True)
        columns.toggled.connect(self.columns.setVisible)
        self.subjects.setPlaceholderText("Nothing is open")
        self.problem.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        data = row(self.subjects, columns, wide=self.subjects)
        left = column(row(files, folder), data, form := scrolling(self.form), tall=form)
        left.setMinimumWidth(40 * self.fontMetrics().averageCharWidth())
        middle = split((self.columns, 2), (self.viewer, 5), upright=True)
        self.columns.hide()
        takeaway = row(self.command, copy, save, wide=self.command)
        right = column(self.problem, middle, self._hint_and_overlays(), takeaway, tall=middle)
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(split((left, 24), (right, 76)))

    def _hint_and_overlays(self) -> QtWidgets.QWidget:
        overlays = {
            "Overlay a run…": lambda: self.viewer.browse_for_overlay(self._runs),
            "Overlay a file…": self._browse_for_overlay,
            "Clear overlay": lambda: self.viewer.overlay((), ""),
        }
        self.buttons |= {name: button(name, action) for name, action in overlays.items()}
        return row(self.hint, *(self.buttons[name] for name in overlays), wide=self.hint)

    def _browse_for_overlay(self) -> None:
        def load(paths: list[Path]) -> None:
            self.viewer.load_overlay(paths[0], self.form.analyses.currentData())

        start = self.subject.paths[0].parent if self.subject else Path()
        ask_for_path(self, "Choose a file to overlay", "file", load, start)

    @property
    def is_busy(self) -> bool:
        """Whether what is shown is not yet what the form asks for."""
        return self._fitter.is_busy or self._typing.isActive()

    def _browse(self, kind: str) -> None:
        start = self.subject.paths[0].parent if self.subject else Path()
        if kind == "files":
            ask_for_path(self, "Open data files", "files", self.open, start)
        else:
            start = self._runs if self._runs.is_dir() and not self.subject else start
            ask_for_path(self, "Open a run, or a folder of files", "folder", self.open, start)

    def open(self, paths: Sequence[Path]) -> None:
        self.subjects.clear()
        self._read(lambda: subjects_in(paths))

    def _choose(self, subject: Subject) -> None:
        self._read(lambda: [subject])

    def _read(self, find: Callable[[], list[Subject]]) -> None:
        def read() -> tuple[list[Subject], Opened]:
            subjects = find()
            return subjects, look_into(subjects[-1])

        self.subject, self._is_reading = None, True
        self._fitter.submit(read, self._on_read, self._on_failure)
        self.columns.show_table(None)
        self.buttons["Columns"].setChecked(False)
        self._clear()

    def _on_read(self, outcome: tuple[list[Subject], Opened]) -> None:
        if self._fitter.is_busy:  # something else has been opened since
            return
        subjects, opened = outcome
        if not self.subjects.count():
            for each in subjects:
                self.subjects.offer(each.title, each, ", ".join(map(str, each.paths[:3])))
            self.subjects.setCurrentIndex(len(subjects) - 1)
        self.subject, self._doubt, self._is_reading = opened.subject, opened.doubt, False
        self.columns.show_table(opened.table)
        self.form.begin(opened.subject.analysis, opened.subject.settings, opened.suitable)
        self.buttons["Columns"].setChecked(not opened.subject.analysis)
        self.viewer.pick_curve(None)
        self.refit()

    def _on_analysis(self) -> None:
        self._has_fitted = False
        self.columns.offer_roles(self.form.analysis)

    def _on_edit(self) -> None:
        self._typing.start()
        self._show_state()

    def _on_drag(self, low: float, high: float) -> None:
        self.form.set_range(low, high)
        self.refit()

    def _on_click(self, curve: int, row: int) -> None:
        if self.fitted:
            curve = curve if len(self.fitted[1].results) > 1 else EVERY_CURVE
            with suppress(InputError):  # the rows are being typed, and the refit will say so
                self.form.excluded.setText(str(self.form.exclusions().toggled(curve, row)))
            self.refit()

    def _on_hold(self, name: str, is_held: bool) -> None:
        if result := self.viewer.panel.result:
            value = result.parameters[name].value
            self.form.fields.inputs[name].setText(f"{value:.5g}" if is_held else "")
            self.refit()

    def refit(self) -> None:
        self._typing.stop()
        if self.subject is None:
            return
        subject = self.subject
        try:
            if self.form.analysis is None:
                raise InputError(f"Choose an analysis on the left. {self._doubt}")
            request = self.form.request(self.columns.chosen())
        except InputError as error:
            self._fitter.submit(partial(str, error), self._on_failure, self._on_failure)
        else:
            order = FitOrder(request, subject.paths, subject.baselines)
            self.pane.limits = request.limits
            self._fitter.submit(order.carry_out, partial(self._on_fit, order), self._on_refusal)
        self._show_state()

    def _on_fit(self, order: FitOrder, batch: Batch) -> None:
        if self._is_reading:  # it is of the data that were open before
            return
        self.fitted, panel, request = (order, batch), self.viewer.panel, order.request
        panel.holdable = holdable(request.analysis)
        panel.held = [n for n in panel.holdable if request.settings.get(n, "free") != "free"]
        self._has_fitted = True
        self.pane.traces = traces_in(batch.results)
        self.command.setText(order.command())
        self.command.setCursorPosition(0)
        self.command.setToolTip(tip(order.command()))
        self.problem.hide()
        self.form.show_conditions(batch.results)
        self.columns.show_taken(batch.results[0].columns if batch.results else {})
        self.viewer.show_results(batch.results, None, list(batch.failures.values()))
        self.viewer.axes.show_source(partial(_source_of, order.paths, batch.results))

    def _on_refusal(self, cause: str) -> None:
        """An analysis that has not yet fitted these data most likely lacks its columns."""
        if not (self._has_fitted or self._fitter.is_busy):
            self.buttons["Columns"].setChecked(True)
        self._on_failure(cause)

    def _on_failure(self, cause: str) -> None:
        if not self._fitter.is_busy:
            self._is_reading = False
            self._clear(cause)

    def _clear(self, problem: str = "") -> None:
        """No number stays in view that the form no longer asks for."""
        self.fitted = None
        self.problem.setText(for_the_window(problem, labels_of(self.form.analysis)))
        self.problem.setVisible(bool(problem))
        self.command.clear()
        self.form.show_conditions(())
        self.pane.invitation.setText("" if self.subject or self._is_reading else _INVITATION)
        self.viewer.show_results((), None, ())
        paths = self.subject.paths if self.subject else ()
        self.viewer.axes.show_source(partial(_source_of, paths, ()) if paths else None)

    def _show_state(self) -> None:
        is_current = bool(self.fitted) and not self.is_busy
        self.form.setEnabled(bool(self.subject))
        self.buttons["Columns"].setEnabled(bool(self.subject))
        self.buttons["Copy command"].setEnabled(is_current)
        self.buttons["Save report…"].setEnabled(is_current and not self.writer.is_busy)
        self.buttons["Clear overlay"].setVisible(self.viewer.has_overlay)
        self.viewer.panel.table.setEnabled(is_current)
        hints = [
            "Drag a green line to set the range." * self.pane.region.isVisible(),
            "Click a point to leave it out, or take it back." * any(self.pane.traced()),
            "Scroll to zoom." * bool(self.pane.shown),
        ]
        waiting = "Reading…" if self._is_reading else "Fitting…" * bool(self.subject)
        self.hint.setText(waiting if self.is_busy else " ".join(filter(None, hints)))

    def copy_command(self) -> None:
        QtGui.QGuiApplication.clipboard().setText(self.command.text())
        self.hint.setText("The command is copied. It gives this result from any folder.")

    def _browse_for_report(self) -> None:
        if self.fitted:
            first = self.fitted[0].paths[0]
            save = partial(self._save, *self.fitted)
            dialog = ask_for_path(
                self, "Name a new folder for the report", "new", lambda p: save(p[0]), first.parent
            )
            dialog.selectFile(f"{first.stem}-fit")

    def save_report(self, folder: Path) -> None:
        if self.fitted:
            self._save(*self.fitted, folder)

    def _save(self, order: FitOrder, batch: Batch, folder: Path) -> None:
        def done(report: Path) -> None:
            self._show_state()
            self.hint.setText(f"Wrote {report}")

        def failed(cause: str) -> None:
            self._show_state()
            alert(self, "The report was not written", cause)

        self.writer.submit(partial(_write, order, batch, folder), done, failed)
        self._show_state()
        self.hint.setText("Writing the report…")


def _source_of(paths: Sequence[Path], results: Sequence[Result]) -> DataSource:
    """Open what the page has fitted. The files of a run keep the values of its loops."""
    folder = paths[0].parent
    if all(path.parent == folder for path in paths) and (folder / RECORD).is_file():
        run, names = open_source(folder, results), {path.name for path in paths}
        if curves := tuple(curve for curve in run.curves if Path(curve.file).name in names):
            return replace(run, curves=curves)
    files = (file for file in data_files(paths) if isinstance(file, Path))
    return open_source([table for file in files for table in read_tables(file)], results)


def _write(order: FitOrder, batch: Batch, folder: Path) -> Path:
    """Write what `--out` would, and the command."""
    check_new_folder(folder)
    report = write_fit_report(folder, order.request.name, batch, order.paths)
    texts = {
        "results.json": json.dumps(batch.to_json(), indent=1),
        "parameters.csv": exports.parameters_csv(batch.results),
        "command.txt": order.command() + "\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return report
