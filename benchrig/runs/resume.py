"""Carries on with a run that was interrupted, failed or crashed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from benchrig.bench.bench import Bench
from benchrig.bench.operator import Operator
from benchrig.bench.wiring import Wiring
from benchrig.errors import InputError, InstrumentError
from benchrig.recipes.recipe import Recipe
from benchrig.recipes.sample import read_again
from benchrig.runs.lifecycle import conduct, connected, identities
from benchrig.runs.observer import Observer
from benchrig.runs.origin import bench_again
from benchrig.runs.restoring import broken_history
from benchrig.runs.runner import Runner
from benchrig.runs.storage.folder import timestamp
from benchrig.runs.storage.run import Record, Run, inside, read_record
from benchrig.runs.storage.sweep_file import count_rows
from benchrig.sim_instruments import Simulation


def resume(
    folder: Path,
    bench_file: Path | None,
    simulation: Simulation | None,
    operator: Operator,
    observer: Observer,
    on_bench: Callable[[Bench], None] = lambda bench: None,
) -> Run:
    """Return a finished run as it is. `bench_file` or `simulation` replaces the run's own.

    `on_bench` is given the bench before it is connected, so that a window can watch and stop it.
    """
    record = read_record(folder)
    head = record.head
    if head["status"] == "running":
        raise InputError(f"The run in {folder} is still going. Stop it before you resume it.")
    warnings = list(_lost_sweeps(folder, record))
    if head["status"] == "finished":
        for warning in warnings:
            record.apply({"warning": warning})
            observer.on_warning(warning)
        return Run.of(folder, record)
    bench = bench_again(head, bench_file, simulation, operator)
    if list(bench.spec.devices) != (had := list(head["bench"].get("devices", {}))):
        raise InputError(
            f"The run's bench had the devices {', '.join(had) or 'none'}, and this one has "
            f"{', '.join(bench.spec.devices) or 'none'}. Put them back, or start a new run."
        )
    on_bench(bench)
    recipe = Recipe.of_record(head)
    sample, changes = read_again(recipe.sample)
    if sample != recipe.sample:
        head["sample_file"] = {"conditions": sample.conditions, "limits": sample.limits}
    with connected(replace(recipe, sample=sample), bench) as plan:
        found = identities(bench)
        for name, before in head["instruments"].items():
            now = found[name]["identity"] if name in found else None
            if now != before["identity"]:
                raise InstrumentError(
                    f"'{name}' was {before['identity']!r} and is now {now!r}. Put that instrument "
                    "back, or start a new run."
                )
        if record.is_complete(head["steps_done"]):
            head["steps_done"] += 1  # it broke off between a sweep's last row and the next step
        first = head["steps_done"]
        for output in bench.outputs:
            output.panel = head.get("panels", {}).get(output.name)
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
            for warning in (*warnings, *changes, *broken_history(plan, first)):
                runner.warn(warning)

        return conduct(plan, bench, folder, record, observer, prepare)


def _lost_sweeps(folder: Path, record: Record) -> Iterator[str]:
    """Yield a warning for each finished sweep whose file is gone, or has lost rows."""
    for sweep in record.sweeps.values():
        if not sweep["complete"]:
            continue
        path, rows = inside(folder, sweep["file"]), sweep.get("rows", 0)
        if not path.is_file():
            loss = "is gone"
        elif (left := count_rows(path)) is not None and left < rows:
            loss = f"has only {left} of its {rows} rows"
        else:
            continue
        yield (
            f"{path.name}, a finished sweep, {loss}. It is not measured again, since the specimen "
            "has moved on, and any later fit that needs it suffers. Put the file back from a copy."
        )
