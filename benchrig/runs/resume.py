"""Carries on with a run that was interrupted, failed or crashed."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from benchrig.bench.operator import Operator
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError, InstrumentError
from benchrig.runs.conduct import conduct, connected, identities
from benchrig.runs.folder import timestamp
from benchrig.runs.observer import Observer
from benchrig.runs.origin import bench_again
from benchrig.runs.plan import Planned
from benchrig.runs.recipe import Recipe
from benchrig.runs.record import Run, read_record
from benchrig.runs.runner import Runner
from benchrig.runs.steps import Measure, Wait
from benchrig.sim_instruments import Simulation


def resume(
    folder: Path,
    bench_file: Path | None,
    simulation: Simulation | None,
    operator: Operator,
    observer: Observer,
) -> Run:
    """Return a finished run as it is. `bench_file` or `simulation` replaces the run's own."""
    record = read_record(folder)
    head = record.head
    if head["status"] == "running":
        raise InputError(f"The run in {folder} is still going. Stop it before you resume it.")
    if head["status"] == "finished":
        return Run.of(folder, record)
    bench = bench_again(head, bench_file, simulation, operator)
    recipe = Recipe(
        head["name"], head["recipe"]["content"], head["settings"], head["recipe"]["source"]
    )
    with connected(recipe, bench) as plan:
        found = identities(bench)
        for name, before in head["instruments"].items():
            if (now := found.get(name, {}).get("identity")) != before["identity"]:
                raise InstrumentError(
                    f"'{name}' was {before['identity']!r} and is now {now!r}. Put that instrument "
                    "back, or start a new run."
                )
        first = head["steps_done"]
        if head.get("simulation"):  # its clock starts afresh; an hour keeps the times in order
            head["elapsed"] += 3600
        else:
            since = datetime.now().astimezone() - datetime.fromisoformat(head["started"])
            head["elapsed"] = max(head["elapsed"], since.total_seconds())
        head |= {"status": "running", "error": None, "ended": None, "unconfirmed": []}
        head |= {"instruments": found, "resumed": [*head.get("resumed", []), timestamp()]}
        if len({planned.wiring for planned in plan} - {None}) > 1:
            bench.wiring = Wiring("unknown", ())  # so that the operator is asked

        def prepare(runner: Runner) -> None:
            for step in sorted(record.fits.keys() - record.results.keys()):
                if step < first:
                    runner.queue_fit(step)
            if 0 < first < len(plan):
                for warning in _broken_history(plan, first):
                    runner.warn(warning)
                runner.restore(plan[first - 1])

        return conduct(plan, bench, folder, record, observer, prepare)


def _broken_history(plan: Sequence[Planned], first: int) -> Iterator[str]:
    where = f"The run broke off at step {first + 1}"
    later = [planned.step for planned in plan[first:] if isinstance(planned.step, Measure)]
    if any(planned.hold for planned in plan[:first]):
        yield (
            f"{where}, after a held bias had given the specimen a history. Bias and temperature "
            "were not kept meanwhile, so later sweeps may not match earlier ones."
        )
    elif isinstance(plan[first].step, Wait) or any("cycle" in sweep.context for sweep in later):
        yield f"{where}, which depends on history: the specimen had an unplanned pause or cycle."
