"""What the commands do, for Python. Each function loads only what it needs."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from benchrig.errors import BenchrigError, InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from benchrig.analysis.batch import Batch
    from benchrig.analysis.inputs.exclusions import Given
    from benchrig.runs.observer import Observer
    from benchrig.runs.replay import Replay
    from benchrig.runs.storage.run import Run
    from benchrig.sim_instruments import Simulation

Location: TypeAlias = str | PathLike[str]
Data: TypeAlias = "Location | Run | pd.DataFrame"


class RunFailed(BenchrigError):
    """A run ended in a fault. `run` holds all that it measured."""

    def __init__(self, run: "Run") -> None:
        super().__init__(" ".join([run.error or "", *run.unconfirmed]))
        self.run = run


def _path(location: Location | None) -> Path | None:
    return None if location is None else Path(location)


def run(
    what: Location | Mapping[str, Any],
    *,
    bench: "Location | Replay | None" = None,
    sim: "Location | Simulation | Replay | None" = None,
    settings: Mapping[str, object] | None = None,
    out: Location | None = None,
    seed: int = 0,
    yes: bool = False,
    report: bool = True,
    observer: "Observer | None" = None,
    record: bool = False,
    sample: Location | None = None,
    note: str = "",
    connect: Mapping[str, str] | None = None,
) -> "Run":
    """Run a procedure or a recipe, on a `bench` file or on a simulated specimen.

    Args:
        what: A procedure's name, a shipped recipe's name, a recipe's path, or a recipe as a dict.
        bench: The path of a bench file, or a `Replay`.
        sim: A specimen's name, a SPICE netlist's path or a `Simulation`, in the place of `bench`.
        settings: As `--set`. A bare number is in V, A, Hz, K or s; text may be "10 mA".
        out: The run folder; a new one under `runs/` if not given.
        seed: For the noise of a specimen that is given by name.
        yes: Confirm each prompt without asking.
        report: Write `report.html` at the end.
        observer: Is told of each step, row and fit.
        record: Save the VISA traffic in the run folder, for a replay.
        sample: A name, or a .toml file with the sample's conditions and limits.
        note: Any text, which the record keeps.
        connect: For a name or a netlist, each instrument's terminal: `{"smu2": "gate"}`.

    Example:
        run = benchrig.run("iv", sim="schottky-diode", settings={"stop": "0.5 V"})

    Raises `InputError` or `InstrumentError` before anything is switched on. After that, with the
    bench made safe and the data saved, a fault raises `RunFailed` and a signal `KeyboardInterrupt`.
    """
    from benchrig.bench.operator import operator_for
    from benchrig.recipes import recipe
    from benchrig.runs import lifecycle, origin
    from benchrig.runs.observer import Observer
    from benchrig.runs.replay import Replay
    from benchrig.sim_instruments import Simulation

    found = recipe.find_recipe(
        what if isinstance(what, Mapping) else str(what), settings or {}, sample, note
    )
    if connect and not isinstance(sim, str | PathLike):
        raise InputError("connect goes with a specimen's name. Give it to the Simulation instead.")
    source: AbstractContextManager[Any]
    own = ExitStack()
    if isinstance(bench, Replay) or isinstance(sim, Replay):
        if not isinstance(replay := bench or sim, Replay) or (bench and sim) or record:
            raise InputError("A replay goes with no other bench, and is not recorded again.")
        source = replay.playing()
    else:
        if isinstance(sim, str | PathLike):
            sim = own.enter_context(closing(Simulation(sim, seed=seed, connect=connect)))
        source = nullcontext(origin.bench_from(_path(bench), sim, operator_for(yes)))
    with own, source as (opened, whence):
        watcher = observer or Observer()
        done = lifecycle.start(found, opened, whence, _path(out), watcher, recorded=record)
    return _concluded(done, report)


def resume(
    folder: Location,
    *,
    bench: Location | None = None,
    sim: "Simulation | None" = None,
    yes: bool = False,
    report: bool = True,
    observer: "Observer | None" = None,
) -> "Run":
    """Carry on with the broken run in `folder`, from the step at which it stopped.

    `bench` or `sim` replaces the one that it had. The other arguments and the errors are `run`'s.
    """
    from benchrig.bench.operator import operator_for
    from benchrig.runs import resume
    from benchrig.runs.observer import Observer

    done = resume.resume(Path(folder), _path(bench), sim, operator_for(yes), observer or Observer())
    return _concluded(done, report)


def _concluded(done: "Run", report: bool) -> "Run":
    if report:
        from benchrig.views.report import try_run_report

        try_run_report(done.folder)
    if done.status == "interrupted":
        raise KeyboardInterrupt(" ".join([done.error or "", *done.unconfirmed]))
    if done.status != "finished":
        raise RunFailed(done)
    return done


def fit(
    analysis: str | None,
    data: "Data | Sequence[Data]",
    *,
    settings: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    range: tuple[float, float] | None = None,
    subtract: "Data | Sequence[Data]" = (),
    exclude: "Given" = (),
) -> "Batch":
    """Fit files, folders, runs or frames. The other arguments are the command's options.

    A run's devices are fitted apart, and each result names its `device`.
    `exclude` counts a curve's rows from 1: `[3, 7]`, `"3,7-9"`, or `{2: [5]}` for curve 2 alone.
    With None for the analysis, the obvious one for the first source is run.
    A lone source that cannot be read raises `InputError`. Among several, it is in `failures`.
    """
    from benchrig.analysis.batch import analyses_for, fit_files
    from benchrig.analysis.engine import Request
    from benchrig.analysis.inputs.exclusions import Exclusions
    from benchrig.readers.table import Table
    from benchrig.runs.storage.run import Run

    exclusions = Exclusions.parse(exclude)

    def source(item: Any) -> Path | Table:
        if isinstance(item, Run):
            return item.folder
        return Path(item) if isinstance(item, str | PathLike) else Table.from_frame(item)

    def sources(given: Any) -> list[Path | Table]:
        return list(map(source, given if isinstance(given, list | tuple) else [given]))

    def request_for(name: str) -> Request:
        return Request(name, settings or {}, columns or {}, range, exclusions)

    paths, baselines = sources(data), sources(subtract)
    if analysis is not None:
        return fit_files(request_for(analysis), paths, baselines)
    found = analyses_for(paths, request_for)
    return replace(fit_files(request_for(found.obvious), paths, baselines), suitable=found.names)


def read(path: Location) -> "list[pd.DataFrame]":
    """Return each curve of a file in unprefixed units, which are in each frame's `attrs`."""
    from benchrig.readers import read_tables

    return [table.to_frame() for table in read_tables(Path(path))]


def load(folder: Location) -> "Run":
    """Open a run folder, whether the run finished, broke off or is still going."""
    from benchrig.runs.storage.run import Run, read_record

    return Run.of(Path(folder), read_record(Path(folder)))


def plot(
    data: "Data | Sequence[Data]",
    x: str = "",
    y: str | Sequence[str] = (),
    *,
    by: str = "",
    log: str = "",
    ax: "Axes | None" = None,
    out: Location | None = None,
    analysis: str | None = None,
    settings: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
) -> "Figure":
    """Plot any column or fitted parameter against any other, and return the Matplotlib figure.

    Args:
        data: Runs, run folders, files or frames.
        x: A column. For a parameter, a condition such as `temperature`, or another parameter.
        y: One or more columns, or parameters, which give a point for each curve. Or the title of
            an analysis's plot, such as "Doping profile".
        by: What gives the colours: temperature, frequency, step, device, direction or sample.
        log: The logarithmic axes: "x", "y" or "xy". They show magnitudes.
        ax: Axes to draw on, in unprefixed units.
        out: Also write the picture to .png, .svg or .pdf, or its numbers to .csv or .xlsx.
        analysis: Gives the parameters of a file; the obvious one if not named.
        settings: Of that analysis.
        columns: A file's column for each role, as for `fit`.

    Example:
        benchrig.plot(run, "voltage", "current", by="temperature", log="y", out="family.pdf")
    """
    from benchrig.views import notebook, plotting
    from benchrig.views.sources import open_source

    items = data if isinstance(data, list | tuple) else [data]
    sources = [
        open_source(item, analysis=analysis, settings=settings, columns=columns) for item in items
    ]
    ys = (y,) if isinstance(y, str) else tuple(y)
    resolved = plotting.resolve(plotting.PlotDescription(x, ys, by, log), sources)
    if out is not None:
        plotting.save(resolved, Path(out))
    return notebook.shown(resolved, ax)


def export(
    data: Data,
    path: Location,
    *,
    analysis: str | None = None,
    settings: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
) -> None:
    """Write readings, fitted curves, profiles and parameters for Origin or Excel.

    Args:
        data: A run, a run folder, a file or a frame.
        path: A new .xlsx workbook, or a new folder for CSV files.
        analysis: Gives the parameters of a file; the obvious one if not named.
        settings: Of that analysis.
        columns: A file's column for each role, as for `fit`.
    """
    from benchrig.views import workbook
    from benchrig.views.sources import open_source

    workbook.export(
        open_source(data, analysis=analysis, settings=settings, columns=columns), Path(path)
    )
