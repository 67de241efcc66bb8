"""The main window: the form, the queue, Stop, and the viewer."""

from pathlib import Path

from PySide6 import QtCore, QtGui, QtWidgets

from benchrig.analysis.worksheet.plots import as_measured
from benchrig.errors import BenchrigError
from benchrig.runs.record import read_record
from benchrig.views.gui.form import Form
from benchrig.views.gui.job import Job
from benchrig.views.gui.viewer import Viewer
from benchrig.views.gui.widgets import PromptDialog, alert, text_label
from benchrig.views.report import REPORT, refitted

_REFRESH_MS = 100
_MOST_ROWS = 2000
_STOP_STYLE = "QPushButton:enabled { background: #c1121f; color: white; font-weight: bold; }"


class Window(QtWidgets.QMainWindow):
    """Runs go into new folders under `parent_folder`."""

    def __init__(
        self,
        bench: Path | None = None,
        specimen: str | None = None,
        parent_folder: Path = Path("runs"),
    ) -> None:
        super().__init__()
        self.setWindowTitle("benchrig")
        self.jobs: list[Job] = []
        self.job: Job | None = None
        self.prompt: PromptDialog | None = None
        self._parent_folder, self._going, self._closing = parent_folder, False, False
        self._shown: tuple[object, ...] = ()
        self._announced: Job | None = None
        self.form, self.viewer = Form(bench, specimen), Viewer()
        self.queue = QtWidgets.QListWidget()
        self.queue.setMaximumHeight(84)
        self.queue.setToolTip("The queue. Double-click a waiting run to remove it.")
        self.queue.itemDoubleClicked.connect(lambda item: self._remove(self.queue.row(item)))
        self.status, self.progress = (
            text_label("Ready.", wrap=False),
            QtWidgets.QProgressBar(),
        )
        self.status.setSizePolicy(
            QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Preferred
        )
        self.progress.setMaximumWidth(200)
        self.statusBar().addWidget(self.status, 1)
        self.statusBar().addPermanentWidget(self.progress)
        self._lay_out()
        self._timer = QtCore.QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self.resize(self.screen().availableSize().boundedTo(QtCore.QSize(1366, 768)))
        self.refresh()

    def _lay_out(self) -> None:
        actions = {
            "Queue": self.enqueue,
            "Start": self.start,
            "Stop": self.stop,
            "Open run…": self._browse,
            "Clear overlay": lambda: self.viewer.overlay((), ""),
            "Report": self._open_report,
        }
        self.buttons = {name: QtWidgets.QPushButton(name) for name in actions}
        grid = QtWidgets.QGridLayout()
        for place, (name, action) in enumerate(actions.items()):
            self.buttons[name].clicked.connect(lambda _=False, action=action: action())
            grid.addWidget(self.buttons[name], *divmod(place, 3))
        self.buttons["Stop"].setStyleSheet(_STOP_STYLE)
        self.buttons["Stop"].setShortcut(QtGui.QKeySequence("Esc"))
        left = QtWidgets.QWidget()
        left.setFixedWidth(320)
        column = QtWidgets.QVBoxLayout(left)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.form, 1)
        column.addLayout(grid)
        column.addWidget(self.queue)
        self.setCentralWidget(centre := QtWidgets.QWidget())
        row = QtWidgets.QHBoxLayout(centre)
        row.addWidget(left)
        row.addWidget(self.viewer, 1)

    def enqueue(self) -> None:
        try:
            self.jobs.append(Job(self.form.recipe(), *self.form.bench(), self._parent_folder))
        except BenchrigError as error:
            alert(self, "This cannot run", str(error))

    def _waiting(self) -> list[Job]:
        return [job for job in self.jobs if job.state == "queued"]

    def _remove(self, row: int) -> None:
        if self.jobs[row].state == "queued":
            del self.jobs[row]

    def start(self) -> None:
        """Work through the queue. If it is empty, run what the form shows."""
        if not self._waiting():
            self.enqueue()
        self._going = True
        self.refresh()

    def stop(self, reason: str = "Stopped by the operator.") -> None:
        self._going = False
        if self.job:
            self.job.stop(reason)

    def open_run(self, folder: Path) -> None:
        try:
            self.viewer.overlay(refitted(folder, read_record(folder)), folder.name)
        except BenchrigError as error:
            alert(self, "This run cannot be opened", str(error))

    def _browse(self) -> None:
        dialog = QtWidgets.QFileDialog(self, "Open a run folder", str(self._parent_folder))
        dialog.setFileMode(dialog.FileMode.Directory)
        dialog.fileSelected.connect(lambda folder: self.open_run(Path(folder)))
        dialog.show()  # not modal, so that Stop stays within reach

    def _open_report(self) -> None:
        if self.job and self.job.run:
            report = (self.job.run.folder / REPORT).resolve()
            QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(report))

    def is_busy(self) -> bool:
        return bool(self.job and self.job.is_alive())

    def refresh(self) -> None:
        if not self.is_busy():
            self._announce_end()
            if self._closing:
                self.close()
            elif self._going and (waiting := self._waiting()):
                self._begin(waiting[0])
            else:
                self._going = False
        running = bool(self.job and self.job.state == "running")
        self.buttons["Stop"].setEnabled(self._going or running)
        self.buttons["Queue"].setEnabled(self.form.is_valid)
        self.buttons["Start"].setEnabled(
            not (self._going or running) and (self.form.is_valid or bool(self._waiting()))
        )
        self.buttons["Report"].setEnabled(bool(self.job and self.job.run) and not self.is_busy())
        lines = [f"{job.recipe.name}: {job.state}" for job in self.jobs]
        if lines != [self.queue.item(row).text() for row in range(self.queue.count())]:
            self.queue.clear()
            self.queue.addItems(lines)
            self.queue.scrollToBottom()
        self.progress.setVisible(running)
        if self.job:
            self._show_job(self.job)
            self._show_prompt(self.job)

    def _begin(self, job: Job) -> None:
        """A queued run on a real bench asks first if it needs other wiring than the last left."""
        if self.job and not job.simulation:
            job.bench.wiring = self.job.bench.wiring if not self.job.simulation else None
        self.job = job
        job.start()

    def _announce_end(self) -> None:
        job = self.job
        if job is None or job is self._announced:
            return
        self._announced = job
        if job.state != "finished":  # after `benchrig off` too, nothing may come on again
            self._going = False
        if job.run and job.run.unconfirmed:
            self._closing = False
            alert(self, "An output may still be on", "\n".join(job.run.unconfirmed))
        elif job.state == "failed" and not self._closing:
            alert(self, "The run failed", job.error or "")

    def _show_job(self, job: Job) -> None:
        if job.state == "running":
            self.status.setText(f"{job.step}: {job.status()}" if job.step else "Connecting…")
            self.progress.setRange(0, job.total)
            self.progress.setValue(job.rows)
        else:
            saved = f" Saved in {job.run.folder}." if job.run else ""
            safe = " The outputs are off." if job.run and not job.run.unconfirmed else ""
            self.status.setText(
                f"{job.state.capitalize()}. {job.error or ''}".strip() + safe + saved
            )
        messages = [text for text in job.messages if text.startswith("Warning")]
        if (state := (job, id(job.results), job.rows, len(messages))) != self._shown:
            self._shown = state
            raw = as_measured(job.buffer.table(most=_MOST_ROWS), *job.axes) if job.buffer else None
            self.viewer.show_results(job.results, raw, messages)
        if job.state == "running" or self.is_busy():
            self.viewer.strip.show_history(job.history)

    def _show_prompt(self, job: Job) -> None:
        request = job.request
        if self.prompt and self.prompt.request != request:
            self.prompt.hide()
            self.prompt = None
        if request and not self.prompt:
            prompt = self.prompt = PromptDialog(self, request)

            def done() -> None:
                self.prompt = None
                job.answer(prompt.reply.text())

            prompt.accepted.connect(done)
            prompt.rejected.connect(self.stop)
            prompt.show()

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        """The window stays until the bench is safe, and then closes itself."""
        self.stop("The window was closed.")
        self._closing = self.is_busy() or self.job is not self._announced
        event.setAccepted(not self._closing)
        if not self._closing:
            self._timer.stop()
