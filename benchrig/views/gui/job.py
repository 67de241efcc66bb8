"""One queued run, on a thread of its own. The window reads its state on a timer."""

import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from benchrig.analysis.live.row_buffer import RowBuffer
from benchrig.analysis.result import Result
from benchrig.bench.bench import Bench
from benchrig.bench.guards.thermostat import TemperatureSample
from benchrig.clock import VirtualClock
from benchrig.errors import InputError, Interrupted, cause_of
from benchrig.procedures.sweep import Sweep
from benchrig.recipes.plan import Planned, make_plan
from benchrig.recipes.recipe import Recipe
from benchrig.recipes.sample import Sample
from benchrig.runs import lifecycle, origin
from benchrig.runs.progress import RunProgress
from benchrig.runs.resume import resume
from benchrig.runs.storage.folder import choose_folder
from benchrig.runs.storage.run import Run, read_record
from benchrig.sim_instruments import Simulation
from benchrig.views.report import try_run_report

_ANSWER_POLL = 0.05


class Job(RunProgress):
    """Making a job checks it. `request` is a prompt that waits for `answer`."""

    draws_plots = True

    def __init__(self, name: str, simulation: Simulation | None, sample: Sample) -> None:
        super().__init__()
        self.name, self.simulation, self.state = name, simulation, "queued"
        self.sample = sample
        #: Another sample that is on the bench, until the operator confirms the change.
        self.sample_in_place: Sample | None = None
        self.bench: Bench | None = None
        self.run: Run | None = None
        self.folder: Path | None = None
        self.error: str | None = None
        self.request: str | None = None
        self.warnings: list[str] = []
        #: The last thing that the run had to say in this step.
        self.message = ""
        self.history: list[TemperatureSample] = []
        self.plan: Sequence[Planned] = ()
        self.index: int | None = None
        #: The latest fit, and the rows of the sweep under way.
        self.results: Sequence[Result] = ()
        self.buffer: RowBuffer | None = None
        self.row: Mapping[str, float] = {}
        self.axes = "", ""
        self._answer = self._stop_reason = ""
        self._answered = threading.Event()
        self._thread = threading.Thread(target=self._work)

    def start(self) -> None:
        self.state = "running"
        self._thread.start()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def is_stopping(self) -> bool:
        return self.state == "running" and bool(self._stop_reason)

    def stop(self, reason: str) -> None:
        self._stop_reason = self._stop_reason or reason
        if self.bench:
            self.bench.stop(reason)

    def answer(self, text: str) -> None:
        self._answer, self.request = text, None
        self._answered.set()

    def _ask(self, request: str, watch: Callable[[], None]) -> str:
        self._answered.clear()
        self.request = request
        try:
            while not self._answered.wait(_ANSWER_POLL):
                watch()
        finally:
            self.request = None
        return self._answer

    def _heed_stop(self) -> None:
        if self._stop_reason:
            raise Interrupted(self._stop_reason)

    def _conduct(self) -> Run:
        raise NotImplementedError

    def _work(self) -> None:
        try:
            self.run = self._conduct()
            self.state, self.error = self.run.status, self.run.error
            try_run_report(self.run.folder)
        except Interrupted as stop:
            self.state, self.error = "interrupted", str(stop)
        except Exception as error:
            self.state, self.error = "failed", cause_of(error)

    def on_step(self, index: int, plan: Sequence[Planned]) -> None:
        super().on_step(index, plan)
        self.plan, self.index, self.message = plan, index, ""

    def on_sweep(self, file: str, procedure: Sweep) -> None:
        super().on_sweep(file, procedure)
        self.buffer, self.axes, self.results = procedure.rows, procedure.axes(), ()

    def on_row(self, row: Mapping[str, float]) -> None:
        super().on_row(row)
        self.row, self.message = row, ""

    def on_fit(self, results: Sequence[Result], final: bool) -> None:
        super().on_fit(results, final)
        self.results = results or self.results

    def on_temperature(self, sample: TemperatureSample) -> None:
        super().on_temperature(sample)
        self.history.append(sample)

    def on_message(self, text: str) -> None:
        self.message = text

    def on_warning(self, text: str) -> None:
        self.warnings.append(text)


class NewRun(Job):
    def __init__(
        self, recipe: Recipe, bench: Path | None, simulation: Simulation | None, parent: Path
    ) -> None:
        name = " · ".join(filter(None, [recipe.sample.name, recipe.name]))
        super().__init__(name, simulation, recipe.sample)
        self.recipe, self._parent = recipe, parent.absolute()
        self.bench, self._origin = origin.bench_from(bench, simulation, self._ask)
        self.plan = make_plan(recipe.steps_on(self.bench), self.bench)

    def _conduct(self) -> Run:
        assert self.bench
        if self.sample_in_place:
            self._ask(
                f"The last run measured {_called(self.sample_in_place)}, and this one is for "
                f"{_called(self.sample)}. Connect that, and make sure that it is in place.",
                self._heed_stop,
            )
            self.sample_in_place = None
        self.folder = choose_folder(None, self.recipe.label, self._parent)
        return lifecycle.start(self.recipe, self.bench, self._origin, self.folder, self)


class ResumedRun(Job):
    """A simulated wait lasts up to `pace` seconds."""

    def __init__(self, folder: Path, pace: float) -> None:
        head = read_record(folder).head
        if head["status"] in ("finished", "running"):
            raise InputError(f"The run in {folder} is {head['status']}, so it cannot be resumed.")
        described = head["simulation"]
        simulation = Simulation(**described, clock=VirtualClock(pace)) if described else None
        super().__init__(f"{head['name']}, resumed", simulation, Recipe.of_record(head).sample)
        self.folder, self._bench_file = folder.absolute(), head["bench_file"]

    def _conduct(self) -> Run:
        assert self.folder
        if not self.simulation:
            named = f", {_called(self.sample)}," if self.sample.name else ""
            self._ask(
                f"This carries on with {self.folder.name} on the bench {self._bench_file}. "
                f"Make sure that the same specimen{named} is connected, as it was then.",
                self._heed_stop,
            )
            self.sample_in_place = None
        return resume(self.folder, None, self.simulation, self._ask, self, self._take)

    def _take(self, bench: Bench) -> None:
        self.bench = bench
        self._heed_stop()


def _called(sample: Sample) -> str:
    if not sample.name:
        return "a sample with no name"
    return f"the sample '{sample.name}'" + (f" of {sample.file}" if sample.file else "")
