"""The Measure page: the form, the steps and the queue, and the run as it goes."""

import time
from collections.abc import Mapping
from functools import partial

from PySide6 import QtWidgets

from benchrig.analysis.plots import as_measured
from benchrig.views.gui.charts import PlotPane
from benchrig.views.gui.form import Form
from benchrig.views.gui.job import Job
from benchrig.views.gui.queue import JobQueue
from benchrig.views.gui.readouts import Readouts
from benchrig.views.gui.steps import StepList
from benchrig.views.gui.viewer import Viewer
from benchrig.views.gui.widgets import column, row, split
from benchrig.views.sources import open_source

#: The plot of the bare readings takes no more rows than this from a sweep under way.
_MOST_ROWS = 2000
#: A plot with chosen axes reads the whole run again, at most this often, in s.
_REREAD_EVERY = 1.0


class MeasurePage(QtWidgets.QWidget):
    """Shows a queue. The window gives it the `buttons` that work the queue."""

    def __init__(
        self, form: Form, jobs: JobQueue, buttons: Mapping[str, QtWidgets.QPushButton]
    ) -> None:
        super().__init__()
        self.form, self._jobs = form, jobs
        self.viewer = Viewer(PlotPane("Press Start, and the points appear here."))
        self.readouts, self.steps, self.queue = Readouts(), StepList(), QtWidgets.QListWidget()
        self._shown: tuple[object, ...] = ()
        self._temperatures: tuple[object, ...] = ()
        self._read: tuple[object, ...] = ()
        self._read_at = 0.0
        #: The form's plan when the last run began. Once it changes, the steps are the form's.
        self._plan_at_start: object = None
        self.queue.setToolTip("Double-click a waiting run to remove it.")
        self.queue.itemDoubleClicked.connect(lambda item: jobs.remove(self.queue.row(item)))
        self._lists = QtWidgets.QTabWidget(documentMode=True)
        self._lists.addTab(self.steps, "Steps")
        self._lists.addTab(self.queue, "Queue")
        self._lists.setMinimumHeight(4 * self.fontMetrics().height())
        starting = row(*(buttons[name] for name in ("Start", "Queue", "Resume")))
        left = split((column(form, starting, tall=form), 82), (self._lists, 18), upright=True)
        left.setMinimumWidth(40 * self.fontMetrics().averageCharWidth())
        gap = QtWidgets.QWidget()
        afterwards = (buttons[name] for name in ("Overlay", "Clear overlay", "Refit", "Report"))
        right = column(
            self.readouts, self.viewer, row(gap, *afterwards, wide=gap), tall=self.viewer
        )
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(split((left, 24), (right, 76)))

    def refresh(self) -> None:
        jobs, job = self._jobs, self._jobs.job
        lines = [f"{each.name}: {each.state}" for each in jobs.jobs]
        if lines != [self.queue.item(at).text() for at in range(self.queue.count())]:
            self.queue.clear()
            self.queue.addItems(lines)
            self.queue.scrollToBottom()
            self._lists.setTabText(1, "Queue" + f" ({len(jobs.waiting)})" * bool(jobs.waiting))
        if jobs.is_running:
            self._plan_at_start = self.form.plan
        if job and self._plan_at_start is self.form.plan:
            self.steps.show_plan(job.plan, len(job.plan) if job.state == "finished" else job.index)
        else:
            self.steps.show_plan(self.form.plan, None)
        self.readouts.show_job(job)
        if job and self.isVisible():
            self._draw(job)
            self._offer_source(job)

    def _offer_source(self, job: Job) -> None:
        state, is_same = (job, job.state, job.index, job.rows), job in self._read
        is_due = job.state != "running" or time.monotonic() > self._read_at + _REREAD_EVERY
        if state != self._read and (is_due or not is_same):
            self._read, self._read_at = state, time.monotonic()
            find = (
                partial(open_source, job.folder) if job.folder and job.buffer is not None else None
            )
            self.viewer.axes.show_source(find, has_grown=is_same)

    def _draw(self, job: Job) -> None:
        if (state := (job, id(job.results), job.rows, len(job.warnings))) != self._shown:
            if job not in self._shown:
                self.viewer.pick_curve(None)
            self._shown = state
            raw = as_measured(job.buffer.table(most=_MOST_ROWS), *job.axes) if job.buffer else None
            self.viewer.show_results(job.results, raw, list(job.warnings))
        if (temperatures := (job, len(job.history))) != self._temperatures:
            self._temperatures = temperatures
            self.viewer.strip.show_history(job.history)
