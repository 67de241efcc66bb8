"""A run from end to end: check, connect, measure, make safe, and say how it ended."""

import logging
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchrig.bench.bench import Bench
from benchrig.bench.shutdown import signals
from benchrig.errors import BenchrigError, InstrumentError, Interrupted, StorageError
from benchrig.recipes.plan import Planned, make_plan, total_time, warnings_of
from benchrig.recipes.recipe import Recipe
from benchrig.records.heartbeat import beating
from benchrig.records.names import LOG, RECORD, TRAFFIC
from benchrig.records.schema import Ending, InstrumentEntry, Status
from benchrig.runs.events import EventQueue
from benchrig.runs.observer import Observer
from benchrig.runs.progress import RunProgress
from benchrig.runs.prompts import prompts_of
from benchrig.runs.runner import Runner
from benchrig.runs.storage.folder import Folder, choose_folder, new_record, timestamp
from benchrig.runs.storage.run import Record, Run
from benchrig.runs.storage.traffic_file import TrafficFile
from benchrig.threads import new_run

log = logging.getLogger(__name__)

_NO_SUSPENDING = "A run cannot be suspended, since its outputs would stay on. Ctrl-C stops it."


@dataclass(frozen=True)
class DryRun:
    """What a run would do. `warnings` say what could not be checked, or cannot be kept.

    `prompts` holds each step's requests to the operator.
    """

    plan: Sequence[Planned]
    warnings: tuple[str, ...]
    prompts: Sequence[Sequence[str]]

    @classmethod
    def of(cls, plan: Sequence[Planned], bench: Bench, *unchecked: str) -> "DryRun":
        return cls(plan, (*unchecked, *warnings_of(plan)), prompts_of(plan, bench))

    @property
    def seconds(self) -> float:
        return total_time(self.plan)

    def to_json(self) -> dict[str, Any]:
        steps = [
            {"step": str(planned.step), "seconds": planned.seconds, "prompts": list(prompts)}
            for planned, prompts in zip(self.plan, self.prompts, strict=True)
        ]
        outcome = {"status": "checked", "results": [], "warnings": list(self.warnings)}
        return outcome | {"steps": steps, "seconds": self.seconds}


@contextmanager
def connected(recipe: Recipe, bench: Bench) -> Iterator[list[Planned]]:
    """Check the recipe, connect, and check it again with what the instruments say they can do."""
    steps = recipe.steps_on(bench)
    make_plan(steps, bench)
    with new_run():
        bench.connect()
        try:
            yield make_plan(steps, bench)
        finally:
            bench.disconnect()


def dry_run(recipe: Recipe, bench: Bench) -> DryRun:
    """Check everything and touch no output. This works away from the bench too."""
    warnings = recipe.sample.warnings()
    try:
        with connected(recipe, bench) as plan:
            return DryRun.of(plan, bench, *warnings)
    except InstrumentError as error:
        unchecked = f"The instruments' identities and options were not checked. {error}"
        return DryRun.of(make_plan(recipe.steps_on(bench), bench), bench, unchecked, *warnings)


def identities(bench: Bench) -> dict[str, InstrumentEntry]:
    """Return each instrument of a connected bench, as the record keeps it."""
    return {
        each.name: {
            "model": each.model,
            "resource": each.address.resource if each.address else None,
            "identity": bench.drivers[each.name].identity,
        }
        for each in bench.spec.instruments
    }


def start(
    recipe: Recipe,
    bench: Bench,
    origin: Mapping[str, Any],
    out: Path | None,
    observer: Observer,
    *,
    recorded: bool = False,
) -> Run:
    """Make a new run. `origin` says where the bench came from, for `resume`."""
    choose_folder(out, recipe.label)
    recording = TrafficFile(bench, recipe) if recorded else None
    bench = recording.bench if recording else bench
    with connected(recipe, bench) as plan:
        record = new_record(
            **recipe.for_record(),
            steps=len(plan),
            bench=bench.spec.content,
            **origin,
            instruments=identities(bench),
        )
        path = choose_folder(out, recipe.label)

        def prepare(runner: Runner) -> None:
            for warning in recipe.sample.warnings():
                runner.warn(warning)

        return conduct(plan, bench, path, record, observer, prepare, recording)


def conduct(
    plan: Sequence[Planned],
    bench: Bench,
    path: Path,
    record: Record,
    observer: Observer,
    prepare: Callable[[Runner], None] = lambda runner: None,
    recording: TrafficFile | None = None,
) -> Run:
    """Carry out the steps that the record has not done, on a connected bench."""
    given, path = path, path.absolute()  # the process may change its directory meanwhile
    progress, operator = RunProgress(), bench.operator
    events = EventQueue(observer, progress, bench.clock, bench.stop)
    received: list[signal.Signals] = []

    def on_signal(number: signal.Signals) -> None:
        received.append(number)
        stop(number)

    def stop(number: signal.Signals) -> None:
        bench.stop(f"Stopped by {'Ctrl-C' if number == signal.SIGINT else number.name}.")

    def work() -> None:
        runner = Runner(plan, bench, folder, events)
        with recording.into(path / TRAFFIC, runner.warn) if recording else nullcontext():
            ending = _measure(runner, bench, folder, prepare)
            if recording:
                recording.end(ending["status"])
        received.clear()
        _wind_up(runner, folder, ending, lambda: bool(received))

    with (
        signals.diverted(on_signal),
        signals.overheard(stop),
        signals.unsuspendable(lambda: events.warn_later(_NO_SUSPENDING)),
        Folder(path, record) as folder,
        beating(path, progress.to_json),
    ):
        bench.started = bench.clock.now() - record.head["elapsed"]
        bench.operator = events.operator(operator)
        try:
            events.serve(work, lambda: bool(received))
        finally:
            bench.operator = operator
    return Run.of(given if given.absolute() == path else path, record)


def _measure(
    runner: Runner, bench: Bench, folder: Folder, prepare: Callable[[Runner], None]
) -> Ending:
    """Carry out the steps and make the bench safe. Returns how the run ended."""
    status: Status = "failed"
    error = None
    try:
        bench.arm(folder.path / RECORD)
        with runner.watching_disk(), runner.reporting_excursions():
            prepare(runner)
            runner.run_from(folder.record.head["steps_done"])
        status = "finished"
    except (Interrupted, KeyboardInterrupt) as stop:
        status, error = "interrupted", bench.stop_reason or str(stop) or "Stopped."
    except BenchrigError as fault:
        error = str(fault)
    except (Exception, SystemExit) as fault:
        log.exception("The run failed.")
        error = f"Unexpected {fault!r}. The traceback is in {folder.path / LOG}."
    finally:
        doubts = bench.close(gently=status != "failed", hurried=status == "interrupted")
    if status == "finished" and bench.stop_reason:  # or a script would start its next run
        status, error = "interrupted", bench.stop_reason
    if doubts and status == "finished":
        status, error = "failed", "An output could not be confirmed off."
    log.log(logging.ERROR if error else logging.INFO, "The run is %s. %s", status, error or "")
    return {"status": status, "error": error, "unconfirmed": doubts, "elapsed": runner.elapsed()}


def _wind_up(runner: Runner, folder: Folder, ending: Ending, impatient: Callable[[], bool]) -> None:
    """Wait for the last fits, unless another signal comes, and write the record."""

    def watch() -> None:
        if impatient():
            raise Interrupted

    with suppress(StorageError):  # the record below is still worth trying
        runner.end_sweep(complete=False)
    with suppress(Interrupted):
        runner.fitter.catch_up(watch)
        try:
            folder.check(everything=True)
        except StorageError as error:
            ending = _failed_too(ending, error)
        runner.fitter.catch_up(watch)  # the fits of any file that had to be written again
    runner.fitter.close()
    folder.record.head = {**folder.record.head, **ending, "ended": timestamp()}
    try:
        folder.save()
    except StorageError as error:
        folder.record.head |= {"status": "failed", "error": ending["error"] or str(error)}


def _failed_too(ending: Ending, error: StorageError) -> Ending:
    """Return the ending with an error of the folder added to its own, unless it says the same."""
    earlier = ending["error"] or ""
    both = earlier if str(error) in earlier else f"{earlier} {error}".strip()
    return ending | {"status": "failed", "error": both}
