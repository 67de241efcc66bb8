"""The main window: its two pages, and what starts and stops a run."""

from collections.abc import Sequence
from pathlib import Path

from PySide6 import QtCore, QtGui, QtWidgets

from benchrig.errors import BenchrigError
from benchrig.views.gui import theme
from benchrig.views.gui.analyse import AnalysePage
from benchrig.views.gui.charts import Chart
from benchrig.views.gui.form import Form
from benchrig.views.gui.job import Job, NewRun, ResumedRun
from benchrig.views.gui.measure import MeasurePage
from benchrig.views.gui.memory import Memory
from benchrig.views.gui.queue import JobQueue
from benchrig.views.gui.readouts import Sign
from benchrig.views.gui.widgets import Label, PromptDialog, alert, ask_for_path, button, column, row
from benchrig.views.gui.wording import for_the_window
from benchrig.views.report import REPORT

_REFRESH_MS = 100
_STOP_STYLE = (
    f"QPushButton:enabled {{ background: {theme.DANGER}; color: white; font-weight: bold }}"
)


class Window(QtWidgets.QMainWindow):
    """Runs go into new folders under `parent_folder`. The form keeps its values in `store`."""

    def __init__(
        self,
        bench: Path | None = None,
        specimen: str | None = None,
        parent_folder: Path = Path("runs"),
        store: QtCore.QSettings | None = None,
    ) -> None:
        super().__init__()
        self.setWindowTitle("benchrig")
        self.setAcceptDrops(True)
        self.prompt: PromptDialog | None = None
        self._queue, self._parent_folder, self._closing = JobQueue(), parent_folder, False
        self._theme = theme.current()
        self.buttons = self._make_buttons()
        self.form = Form(bench, specimen, Memory(store))
        self.measure = MeasurePage(self.form, self._queue, self.buttons)
        self.analyse, self.viewer = AnalysePage(parent_folder), self.measure.viewer
        self.sign, self.status = Sign(), Label(wrap=False)
        self.progress = QtWidgets.QProgressBar()
        self.progress.setMaximumWidth(200)
        self.statusBar().addWidget(self.status, 1)
        self.statusBar().addPermanentWidget(self.progress)
        self._lay_out()
        self._timer = QtCore.QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self.resize((self.screen().availableSize() * 0.95).boundedTo(QtCore.QSize(1366, 768)))
        self.refresh()

    def _make_buttons(self) -> dict[str, QtWidgets.QPushButton]:
        buttons = {
            "Start": button(
                "Start", self.start, "Work through the queue, or run what the form shows"
            ),
            "Queue": button("Queue", self.enqueue, "Add what the form shows to the queue"),
            "Resume": button("Resume…", self._resume_some_run, "Carry on with a broken run"),
            "Pause": button("Pause", self.toggle_pause, "Wait before the next sweep or curve"),
            "Stop": button("Stop", self.stop, "End the run and make the bench safe (Esc)"),
            "Overlay": button(
                "Overlay a run…", self._browse, "Draw an earlier run behind this one"
            ),
            "Clear overlay": button("Clear overlay", lambda: self.viewer.overlay((), "")),
            "Refit": button("Refit", self._refit, "Open this run on the Analyse page"),
            "Report": button("Report", self._open_report, "Open this run's report"),
        }
        buttons["Stop"].setStyleSheet(_STOP_STYLE)
        buttons["Stop"].setShortcut(QtGui.QKeySequence("Esc"))
        return buttons

    def _lay_out(self) -> None:
        """The sign, Pause and Stop stand above both pages."""
        self.tabs, pages = QtWidgets.QTabBar(drawBase=False), QtWidgets.QStackedWidget()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setFont(self.sign.font())
        for title, page in (("Measure", self.measure), ("Analyse", self.analyse)):
            self.tabs.addTab(title)
            pages.addWidget(page)
        self.tabs.currentChanged.connect(pages.setCurrentIndex)
        head = row(
            self.tabs, self.sign, self.buttons["Pause"], self.buttons["Stop"], wide=self.sign
        )
        self.setCentralWidget(centre := column(head, pages, tall=pages))
        centre.setContentsMargins(8, 6, 8, 0)

    @property
    def job(self) -> Job | None:
        return self._queue.job

    @property
    def jobs(self) -> list[Job]:
        return self._queue.jobs

    def is_busy(self) -> bool:
        return self._queue.is_busy

    def open(self, *paths: Path) -> None:
        """Show data files or a run folder on the Analyse page."""
        self.tabs.setCurrentIndex(1)
        self.analyse.open(paths)

    def open_run(self, folder: Path) -> None:
        """Draw an earlier run behind the one on the Measure page."""
        self.viewer.load_overlay(folder)

    def enqueue(self) -> None:
        self.form.remember()
        try:
            self.jobs.append(NewRun(self.form.recipe(), *self.form.bench(), self._parent_folder))
        except BenchrigError as error:
            alert(self, "This cannot run", str(error))

    def start(self) -> None:
        """Work through the queue. If it is empty, run what the form shows."""
        if not self._queue.waiting:
            self.enqueue()
        self._queue.is_going = True
        self.refresh()

    def resume(self, folder: Path) -> None:
        """Carry on with a broken run, ahead of any that wait."""
        try:
            job = ResumedRun(folder, self.form.pace)
        except BenchrigError as error:
            alert(self, "This run cannot be resumed", str(error))
            return
        self.jobs.insert(len(self.jobs) - len(self._queue.waiting), job)
        self._queue.is_going = True
        self.refresh()

    def toggle_pause(self) -> None:
        if self.job and (bench := self.job.bench):
            bench.wants_pause = not bench.wants_pause
        self.refresh()

    def stop(self, reason: str = "Stopped by the operator.") -> None:
        self._queue.stop(reason)

    def _broken_run(self) -> Path | None:
        run = self.job.run if self.job else None
        return run.folder if run and run.status != "finished" else None

    def _resume_some_run(self) -> None:
        if folder := self._broken_run():
            self.resume(folder)
        else:
            title = "Choose a broken run's folder"
            ask_for_path(self, title, "folder", lambda p: self.resume(p[0]), self._parent_folder)

    def _browse(self) -> None:
        self.viewer.browse_for_overlay(self._parent_folder)

    def _refit(self) -> None:
        if self.job and self.job.run:
            self.open(self.job.run.folder)

    def _open_report(self) -> None:
        if self.job and self.job.run:
            report = (self.job.run.folder / REPORT).resolve()
            QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(report))

    def refresh(self) -> None:
        if ended := self._queue.take_ended():
            self._announce(ended)
        if self._closing and self._may_close():
            self.close()
        self._queue.go_on()
        self._follow_theme()
        self._enable_buttons()
        self.sign.show_job(self.job, self._queue.in_doubt)
        self.setWindowTitle(f"{self.sign.text()} – benchrig" if self.sign.is_alarm else "benchrig")
        self.progress.setVisible(bool(self._queue.is_running and self.job and self.job.total))
        self.measure.refresh()
        if job := self.job:
            self.status.setText(for_the_window(_described(job)))
            self.progress.setRange(0, job.total)
            self.progress.setValue(job.rows)
            self._show_prompt(job)

    def _enable_buttons(self) -> None:
        queue, job = self._queue, self.job
        is_active, bench = queue.is_going or queue.is_running, job.bench if job else None
        has_run = bool(job and job.run) and not queue.is_busy
        enabled = {
            "Start": not is_active and (self.form.is_valid or bool(queue.waiting)),
            "Queue": self.form.is_valid,
            "Resume": not is_active and queue.is_settled,
            "Pause": queue.is_running and bench is not None,
            "Stop": is_active,
            "Refit": has_run,
            "Report": has_run,
        }
        for name, is_enabled in enabled.items():
            self.buttons[name].setEnabled(is_enabled)
        is_pausing = queue.is_running and bench and bench.wants_pause
        self.buttons["Pause"].setText("Continue" if is_pausing else "Pause")
        self.buttons["Resume"].setText("Resume" if self._broken_run() else "Resume…")
        self.buttons["Clear overlay"].setVisible(self.viewer.has_overlay)

    def _follow_theme(self) -> None:
        if self._theme != theme.current():
            self._theme = theme.current()
            for label in self.findChildren(Label):
                label.restyle()
            for chart in self.findChildren(Chart):
                chart.restyle()
            self.viewer.redraw()
            self.analyse.viewer.redraw()

    def _announce(self, job: Job) -> None:
        if job.run and job.run.unconfirmed:
            self._closing = False
            alert(self, "An output may still be on", "\n".join(job.run.unconfirmed))
        elif job.state == "failed" and not self._closing:
            alert(self, "The run failed", job.error or "")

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

    def dragEnterEvent(self, event: QtGui.QDragEnterEvent) -> None:
        event.setAccepted(bool(_paths_in(event)))

    def dropEvent(self, event: QtGui.QDropEvent) -> None:
        if paths := _paths_in(event):
            event.setDropAction(QtCore.Qt.DropAction.CopyAction)  # a move would delete the file
            event.accept()
            self.open(*paths)

    def _may_close(self) -> bool:
        writers = self.analyse.writer, self.analyse.viewer.writer, self.viewer.writer
        return self._queue.is_settled and not any(each.is_busy for each in writers)

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        """The window stays until the bench is safe, and then closes itself."""
        self.stop("The window was closed.")
        self._closing = not self._may_close()
        event.setAccepted(not self._closing)
        if not self._closing:
            self._timer.stop()


def _paths_in(event: QtGui.QDropEvent) -> Sequence[Path]:
    return [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]


def _described(job: Job) -> str:
    if job.is_stopping:
        return "Stopping, and making the bench safe…"
    if job.state != "running":
        saved = f" Saved in {job.run.folder}." if job.run else ""
        safe = " The outputs are off." if job.run and not job.run.unconfirmed else ""
        return f"{job.state.capitalize()}. {job.error or ''}".strip() + safe + saved
    if job.bench and job.bench.is_paused:
        return "Paused. The bench is still watched. Press Continue to go on."
    pausing = "Will pause before the next sweep. " * bool(job.bench and job.bench.wants_pause)
    return pausing + (f"{job.step}: {job.status()}. {job.message}" if job.step else "Connecting…")
