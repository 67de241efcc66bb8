"""`run` and `resume`."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchrig.bench.operator import operator_for
from benchrig.bench.shutdown import signals
from benchrig.cli.loading import loading
from benchrig.clock import VirtualClock
from benchrig.errors import InputError
from benchrig.recipes.recipe import find_recipe
from benchrig.recipes.steps import Hold
from benchrig.runs import lifecycle, origin
from benchrig.runs import resume as resuming
from benchrig.runs.storage.run import Run
from benchrig.settings import split_assignments
from benchrig.sim_instruments import Simulation
from benchrig.units import format_duration
from benchrig.views.origins import names_of, origins_of
from benchrig.views.progress import TerminalProgress
from benchrig.views.sources import readings_in_words
from benchrig.views.terminal import console, plain, print_results, table

EXIT_STATUS = {"finished": 0, "interrupted": 130}
_MOST_STEPS_SHOWN = 200


def simulation_for(
    specimen: str | None,
    use: Sequence[str],
    seed: int,
    pace: float,
    connect: Sequence[str] = (),
    **options: Any,
) -> Simulation | None:
    """Return the simulation that `--sim` asks for, if any.

    `options` are further arguments of `Simulation`, each with a flag of its name.
    """
    options["connect"] = split_assignments(connect, "INSTRUMENT=TERMINAL")
    if specimen is not None:
        return Simulation(specimen, use, seed=seed, clock=VirtualClock(pace), **options)
    if given := [name for name, value in {"use": use, "pace": pace, **options}.items() if value]:
        flag = {"limits": "limit"}.get(given[0], given[0])
        raise InputError(f"--{flag} goes with --sim. A bench file describes its own bench.")
    return None


def run(
    what: str,
    bench: Path | None,
    simulation: Simulation | None,
    settings: Sequence[str],
    out: Path | None,
    *,
    dry: bool,
    yes: bool,
    as_json: bool,
    record: bool = False,
    sample: str | None = None,
    note: str = "",
    verbose: bool = False,
) -> int:
    """Carry out `benchrig run`."""
    recipe = find_recipe(what, split_assignments(settings), sample, note)
    progress = TerminalProgress(verbose=verbose)
    opened, source = origin.bench_from(bench, simulation, operator_for(yes, progress.ask))
    if dry:
        _print_dry_run(lifecycle.dry_run(recipe, opened), as_json)
        return 0
    with progress:
        done = lifecycle.start(recipe, opened, source, out, progress, recorded=record)
    return _conclude(done, as_json=as_json, verbose=verbose)


def resume(
    folder: Path, bench: Path | None, *, yes: bool, as_json: bool, verbose: bool = False
) -> int:
    """Carry out `benchrig resume`."""
    with TerminalProgress(verbose=verbose) as progress:
        done = resuming.resume(folder, bench, None, operator_for(yes, progress.ask), progress)
    return _conclude(done, as_json=as_json, verbose=verbose)


def _print_dry_run(checked: lifecycle.DryRun, as_json: bool) -> None:
    for warning in checked.warnings:
        console(errors=True).print(plain(f"Warning: {warning}", "yellow"), soft_wrap=True)
    if as_json:
        print(json.dumps(checked.to_json()))
        return
    rows, wiring = [], None
    for number, (planned, prompts) in enumerate(zip(checked.plan, checked.prompts, strict=True), 1):
        if number > _MOST_STEPS_SHOWN and not prompts:
            continue
        is_shown = wiring or any(str(planned.wiring) in prompt for prompt in prompts)
        connect = f"\n  Wiring. {planned.wiring}" * bool(planned.wiring and not is_shown)
        connect += "".join(
            f"\n  Prompt: {text}" for text in prompts if text not in str(planned.step)
        )
        held = (
            f", holding {planned.hold.amount}"
            if planned.hold and not isinstance(planned.step, Hold)
            else ""
        )
        rows.append((number, f"{planned.step}{held}{connect}", format_duration(planned.seconds)))
        wiring = planned.wiring or wiring
    out = console()
    out.print(table(("", "step", "time"), rows))
    if more := len(checked.plan) - len(rows):
        out.print(f"… and {more} more steps without a prompt, which --json lists.")
    out.print(
        "\nThe checks passed, and no output was touched. "
        f"Estimated time: {format_duration(checked.seconds)}."
    )


def _conclude(done: Run, *, as_json: bool, verbose: bool) -> int:
    """Say how the run ended, then write its report. A second Ctrl-C cuts off neither."""
    with signals.diverted(lambda number: None):
        out, errors = console(), console(errors=True)
        with suppress(OSError):  # the terminal may be gone
            if as_json:
                print(json.dumps(done.to_json()), flush=True)
            else:
                print_results(out, done.results, names_of(origins_of(done)), verbose=verbose)
            for doubt in done.unconfirmed:
                errors.print(plain(f"DANGER: {doubt}", "bold white on red"), soft_wrap=True)
            if done.error:
                ended = "was interrupted" if done.status == "interrupted" else done.status
                errors.print(plain(f"The run {ended}. {done.error}", "bold red"), soft_wrap=True)
                errors.print(plain(f"Carry on with: benchrig resume {done.folder}"), soft_wrap=True)
        with suppress(OSError, InputError):  # this reads a file, so it follows any DANGER
            if not (as_json or done.results) and (readings := readings_in_words(done)):
                out.print(plain(f"\n{readings}"), soft_wrap=True)
        with loading():
            from benchrig.views.report import try_run_report

        report = try_run_report(done.folder)
        where = (
            f"Report: {report}"
            if report
            else f"No report was written; try: benchrig report {done.folder}"
        )
        with suppress(OSError):
            (errors if as_json else out).print(
                plain(f"\nData: {done.folder}\n{where}"), soft_wrap=True
            )
    return EXIT_STATUS.get(done.status, 1)
