"""One queued run, on a thread of its own. The window reads its state on a timer."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from benchrig.analysis.live.row_buffer import RowBuffer
from benchrig.analysis.worksheet.result import Result
from benchrig.bench.temperature import TemperatureSample
from benchrig.errors import cause_of
from benchrig.procedures.sweep import Sweep
from benchrig.runs import conduct, origin
from benchrig.runs.folder import choose_folder
from benchrig.runs.plan import make_plan
from benchrig.runs.recipe import Recipe
from benchrig.runs.record import Run
from benchrig.sim_instruments import Simulation
from benchrig.views.progress import RunProgress
from benchrig.views.report import try_run_report


class Job(RunProgress):
    """Making a job checks it. `request` is a prompt that waits for `answer`."""

    draws_plots = True

    def __init__(
        self, recipe: Recipe, bench: Path | None, simulation: Simulation | None, parent: Path
    ) -> None:
        super().__init__()
        self.recipe, self.simulation, self._parent = recipe, simulation, parent.absolute()
        self.bench, self._origin = origin.bench_from(bench, simulation, self._ask)
        make_plan(recipe.steps(), self.bench)
        self.state = "queued"
        self.run: Run | None = None
        self.error: str | None = None
        self.request: str | None = None
        self.messages: list[str] = []
        self.history: list[TemperatureSample] = []
        #: The latest fit, and the rows of the sweep under way.
        self.results: Sequence[Result] = ()
        self.buffer: RowBuffer | None = None
        self.axes = "", ""
        self._answer = ""
        self._answered = threading.Event()
        self._thread = threading.Thread(target=self._work)

    def start(self) -> None:
        self.state = "running"
        self._thread.start()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self, reason: str) -> None:
        self.bench.stop(reason)

    def answer(self, text: str) -> None:
        self._answer, self.request = text, None
        self._answered.set()

    def _ask(self, request: str, watch: Callable[[], None]) -> str:
        self._answered.clear()
        self.request = request
        try:
            while not self._answered.wait(0.05):
                watch()
        finally:
            self.request = None
        return self._answer

    def _work(self) -> None:
        try:
            folder = choose_folder(None, self.recipe.name, self._parent)
            self.run = conduct.start(self.recipe, self.bench, self._origin, folder, self)
            self.state, self.error = self.run.status, self.run.error
            try_run_report(folder)
        except Exception as error:
            self.state, self.error = "failed", cause_of(error)

    def on_sweep(self, file: str, procedure: Sweep) -> None:
        super().on_sweep(file, procedure)
        self.buffer, self.axes, self.results = procedure.rows, procedure.axes(), ()

    def on_fit(self, results: Sequence[Result], final: bool) -> None:
        super().on_fit(results, final)
        self.results = results or self.results

    def on_temperature(self, sample: TemperatureSample) -> None:
        super().on_temperature(sample)
        self.history.append(sample)

    def on_message(self, text: str) -> None:
        self.messages.append(text)
