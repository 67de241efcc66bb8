"""One self-contained HTML report, with its figures also saved as files."""

import base64
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import jinja2

from benchrig.analysis.worksheet.plots import Axis, Plot, Series, as_measured
from benchrig.analysis.worksheet.result import Result
from benchrig.files import replace_text
from benchrig.readers import read_tables
from benchrig.runs import fits
from benchrig.runs.appender import storage_error
from benchrig.runs.record import Record, Run, has_rows, inside, read_record
from benchrig.settings import as_text
from benchrig.views import comparison, figures
from benchrig.views.grouping import Group, grouped

log = logging.getLogger(__name__)
T = TypeVar("T")

REPORT = "report.html"
#: Of more like curves than this, only the first and the last are drawn.
_MOST_DRAWN = 6
_MOST_FIGURES = 60


def _first_and_last(items: Sequence[T]) -> Sequence[T]:
    return items if len(items) <= _MOST_DRAWN else [items[0], items[-1]]


def _plots_to_draw(results: Sequence[Result]) -> Iterator[tuple[str, Plot]]:
    """Curves that an overlay shows together are not drawn again one by one."""
    overlaid = {r.analysis for r in results if r.spans_curves and r.plots}
    for group in _headline_first(results):
        if not (group.is_table and group.results[0].analysis in overlaid):
            for result in _first_and_last(group.results):
                yield from ((result.title, plot) for plot in result.plots)


def _headline_first(results: Sequence[Result]) -> list[Group]:
    return sorted(grouped(results), key=lambda group: not group.results[0].is_summary)


def _figure(folder: Path, number: int, source: str, plot: Plot) -> dict[str, str]:
    stem = (
        folder
        / "figures"
        / f"{number:02d}-{re.sub('[^a-z0-9]+', '-', plot.title.lower()).strip('-')[:60]}"
    )
    image = base64.b64encode(figures.save(plot, stem)).decode()
    return {
        "title": plot.title,
        "source": source,
        "file": f"figures/{stem.name}.svg",
        "image": image,
    }


def write_report(
    folder: Path,
    title: str,
    results: Sequence[Result],
    plotted: Sequence[Result],
    *,
    problems: Sequence[str] = (),
    run: Run | None = None,
) -> Path:
    """Write the report of `results`, with the plots that `plotted` carry."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["text"] = as_text
    try:
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        plots = list(_plots_to_draw(plotted))[:_MOST_FIGURES]
        drawn = [_figure(folder, n, *each) for n, each in enumerate(plots, 1)]
        history = run and _history_plot(run)
        page = environment.get_template("report.html").render(
            title=title,
            groups=_headline_first(results),
            problems=problems,
            **_devices_compared(folder, run, len(drawn) + 2),
            figures=drawn,
            history=history and _figure(folder, len(drawn) + 1, "", history),
            record=run and run.record,
            sweeps=_distinct(run.record["sweeps"]) if run else [],
        )
        replace_text(folder / REPORT, page)
    except OSError as error:
        raise storage_error(folder / REPORT, error) from None
    return folder / REPORT


def _devices_compared(folder: Path, run: Run | None, first_figure: int) -> dict[str, object]:
    record = Record(run.record if run else {})
    plots = enumerate(comparison.overlays(folder, record), first_figure)
    return {
        "devices": comparison.conditions(record),
        "comparisons": comparison.comparisons(record),
        "overlays": [_figure(folder, number, "", plot) for number, plot in plots],
    }


def _distinct(sweeps: Sequence[Mapping[str, Any]]) -> list[tuple[Mapping[str, Any], int]]:
    """Return one sweep for each set of settings, and how many had them."""
    alike: dict[str, list[Mapping[str, Any]]] = {}
    for sweep in sweeps:
        alike.setdefault(
            repr((sweep["procedure"], sweep["settings"], sweep["complete"])), []
        ).append(sweep)
    return [(each[0], len(each)) for each in alike.values()]


def _history_plot(run: Run) -> Plot | None:
    history = run.temperature_history().dropna(subset="Temperature")
    if len(history) < 2:
        return None
    seconds, kelvins, targets = (
        history[name].to_numpy() for name in ("Time", "Temperature", "Target")
    )
    unit, size = (
        ("h", 3600) if seconds[-1] > 10_000 else ("min", 60) if seconds[-1] > 180 else ("s", 1)
    )
    series = [Series("specimen", seconds / size, kelvins, "fit")]
    if history["Target"].notna().any():
        series.append(Series("target", seconds / size, targets, "guide", colour=1))
    return Plot("Temperature history", Axis("Time", unit), Axis("Temperature", "K"), tuple(series))


def refitted(folder: Path, record: Record) -> list[Result]:
    """Fit again for the plots, and fill in the results that a crash left out of the record."""
    by_analysis: dict[tuple[str, bool], list[int]] = {}
    for step in sorted(record.fits):
        by_analysis.setdefault((record.fits[step]["analysis"], step in record.sweeps), []).append(
            step
        )
    drawn = {step for steps in by_analysis.values() for step in _first_and_last(steps)}
    plotted = []
    for step in sorted(drawn | (record.fits.keys() - record.results.keys())):
        results = fits.carry_out(record.fits[step], folder, record)
        if step not in record.results:
            record.apply({"step": step, "results": [result.to_json() for result in results]})
        plotted += results * (step in drawn)
    used = {
        name
        for fit in record.fits.values()
        for name in fit["files"]
        if fit["step"] not in record.sweeps
    }
    unplotted = {result.source for result in plotted} - {r.source for r in plotted if r.plots}
    bare = [
        sweep
        for step, sweep in record.sweeps.items()
        if sweep["file"] in unplotted or not (step in record.fits or sweep["file"] in used)
    ]
    return plotted + [
        result for sweep in _first_and_last(bare) for result in _without_fit(folder, sweep)
    ]


def _without_fit(folder: Path, sweep: Mapping[str, Any]) -> Iterator[Result]:
    if has_rows(path := inside(folder, sweep["file"])) and (
        plot := as_measured(read_tables(path)[0], *sweep["axes"])
    ):
        yield Result(sweep["procedure"], sweep["file"], 0, None, (), {}, plots=(plot,))


def write_run_report(folder: Path) -> Path:
    record = read_record(folder)
    plotted = refitted(folder, record)
    run = Run.of(folder, record)
    problems = [*run.unconfirmed, *filter(None, [run.error]), *run.warnings]
    return write_report(
        folder, record.head["name"], run.results, plotted, problems=problems, run=run
    )


def try_run_report(folder: Path) -> Path | None:
    """Write the report, or say why not. The data are safe either way."""
    try:
        return write_run_report(folder)
    except Exception as error:
        log.warning("The report of %s was not written: %s", folder, error, exc_info=True)
        return None
