"""One self-contained HTML report, with its figures also saved as files."""

import base64
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from benchrig.analysis.batch import Batch
from benchrig.analysis.plots import Plot, as_measured
from benchrig.analysis.result import Result
from benchrig.files import replace_text
from benchrig.plain_text import listed
from benchrig.readers import read_tables
from benchrig.records.appender import storage_error
from benchrig.records.names import HELD
from benchrig.runs import fits
from benchrig.runs.storage.run import Record, Run, has_rows, inside, read_record
from benchrig.units.uncertain import Uncertain
from benchrig.views import figures
from benchrig.views.origins import Origins, names_of, origins_of
from benchrig.views.report import comparison, gallery, latex, methods, refit
from benchrig.views.report.apparatus import is_simulated
from benchrig.views.report.blocks import Block, blocks_of
from benchrig.views.report.conclusion import conclusion
from benchrig.views.report.conditions import (
    Condition,
    description_of,
    is_number,
    limits_of,
    of_analyses,
    repeats_in,
)
from benchrig.views.report.history import history_in_words, history_plot, hold_plot
from benchrig.views.report.templates import render
from benchrig.views.sources import readings_in_words, sample_of

log = logging.getLogger(__name__)
T = TypeVar("T")

REPORT = "report.html"
#: Of more like sweeps than this, only so many are fitted again for their plots.
_MOST_DRAWN = 6
_MOST_FIGURES = 60


def _first_and_last(items: Sequence[T]) -> Sequence[T]:
    return items if len(items) <= _MOST_DRAWN else [items[0], items[-1]]


def _figure(folder: Path, number: int, source: str, plot: Plot, with_pdf: bool) -> dict[str, str]:
    stem = (
        folder
        / "figures"
        / f"{number:02d}-{re.sub('[^a-z0-9]+', '-', plot.title.lower()).strip('-')[:60]}"
    )
    image = base64.b64encode(figures.save(plot, stem, with_pdf=with_pdf)).decode()
    return {
        "title": plot.title,
        "source": source,
        "file": f"figures/{stem.name}.svg",
        "image": image,
    }


def _earlier_report(folder: Path) -> str:
    path = folder / REPORT
    return path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""


def _figures_named_in(page: str) -> set[str]:
    return set(re.findall(r"<br>figures/(\d+-[a-z0-9-]*)\.svg</figcaption>", page))


def write_report(
    folder: Path,
    title: str,
    results: Sequence[Result],
    plotted: Sequence[Result],
    *,
    problems: Sequence[str] = (),
    run: Run | None = None,
    origins: Origins | None = None,
    with_pdf: bool = False,
) -> Path:
    """Write the report of `results`, with the plots that `plotted` carry.

    They are those of a `run`, or are new results for the sweeps of runs in `origins`.
    """
    is_refit = bool(origins)
    origins = origins or (origins_of(run) if run else {})
    runs = [run] if run else list({id(each): each for each, _ in origins.values()}.values())
    only = runs[0] if len(runs) == 1 else None
    record, names = Record(only.record if only else {}), names_of(origins)
    devices = comparison.conditions(record)
    blocks = (
        comparison.blocks_by_device(record, results, names)
        if devices
        else blocks_of(results, names)
    )
    try:
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        plots = [("", plot) for each in runs for plot in comparison.overlays(each)]
        plots += gallery.figures_of(origins, plotted, names, blocks[0] if blocks else None)
        plots += [(HELD, held) for each in runs if (held := hold_plot(each))]
        drawn = [
            _figure(folder, n, *each, with_pdf) for n, each in enumerate(plots[:_MOST_FIGURES], 1)
        ]
        history = only and history_plot(only)
        page = render(
            "report.html",
            title=title,
            problems=problems,
            devices=devices,
            figures=drawn,
            history=history and _figure(folder, len(drawn) + 1, "", history, with_pdf),
            temperatures=history_in_words(only) if only else "",
            conditions=_conditions(_with_stated_uncertainties(results, plotted), runs),
            runs=list(map(_of_run, runs)),
            is_refit=is_refit,
            **_of_results(blocks, results, runs),
        )
        outdated = _figures_named_in(_earlier_report(folder)) - _figures_named_in(page)
        replace_text(folder / REPORT, page)
        for stem, suffix in product(outdated, (".svg", ".png", ".pdf")):
            (folder / "figures" / (stem + suffix)).unlink(missing_ok=True)
    except OSError as error:
        raise storage_error(folder / REPORT, error) from None
    return folder / REPORT


def _of_results(
    blocks: Sequence[Block], results: Sequence[Result], runs: Sequence[Run]
) -> dict[str, object]:
    alike: dict[tuple[str, bool], list[Block]] = {}
    for block in blocks:
        alike.setdefault((block.example.analysis, block.is_table), []).append(block)
    defined = ((n, term) for b in blocks for n, term in b.columns.items() if term.definition)
    samples = listed(dict.fromkeys(filter(None, (run.record.get("sample") for run in runs))))
    simulated = "Simulated data" * any(is_simulated(run.record) for run in runs)
    return {
        "blocks": blocks,
        "detailed": [
            block
            for like in alike.values()
            for each in _first_and_last(like)
            for block in each.in_detail()
        ],
        "conclusion": conclusion(blocks, is_whole=all(run.status == "finished" for run in runs))
        if blocks or not runs
        else f"Nothing was fitted. {readings_in_words(runs[0])}".strip(),
        "definitions": list(dict.fromkeys(defined)),
        "methods": methods.paragraph(results, *runs),
        "latex": latex.tables(blocks, ". ".join(filter(None, [samples, simulated]))),
    }


def _of_run(run: Run) -> dict[str, object]:
    started = datetime.fromisoformat(run.record["started"])
    return {
        "record": run.record,
        "description": description_of(run.record),
        "started": f"{started:%Y-%m-%d %H:%M %Z}".strip(),
        "sample": sample_of(run),
        "folder": run.folder.resolve().name,
    }


def _with_stated_uncertainties(
    results: Sequence[Result], plotted: Sequence[Result]
) -> list[Result]:
    """A record holds a condition's value alone. The fit that was made for the plots has its ±."""
    stated = {
        (result.analysis, name, value): value
        for result in plotted
        for name, value in result.conditions.items()
        if isinstance(value, Uncertain)
    }

    def restored(result: Result) -> dict[str, Any]:
        return {
            name: stated.get((result.analysis, name, value), value) if is_number(value) else value
            for name, value in result.conditions.items()
        }

    return [replace(r, conditions=restored(r)) for r in results] if stated else list(results)


def _conditions(
    results: Sequence[Result], runs: Sequence[Run]
) -> list[tuple[str, list[Condition]]]:
    measured, limited = [], []
    for run in runs:
        whose = f" ({sample_of(run)})" * (len(runs) > 1)
        for each in repeats_in(run.record["sweeps"]):
            measured.append((f"Measured by {each.title}{whose}", list(each.conditions())))
        for key, title in (("bench", "The bench's limits"), ("sample_file", "The sample's limits")):
            if limits := limits_of(run.record.get(key, {})):
                limited.append((title + whose, limits))
    given = [(f"Taken as given by {name}", own) for name, own in of_analyses(results).items()]
    return [*measured, *given, *limited]


def refitted(folder: Path, record: Record) -> list[Result]:
    """Fit again for the plots, and fill in the results that a crash left out of the record."""
    by_analysis: dict[tuple[str, bool], list[int]] = {}
    for step in sorted(record.fits):
        by_analysis.setdefault((record.fits[step]["analysis"], step in record.sweeps), []).append(
            step
        )
    drawn = {
        step for steps in by_analysis.values() for step in gallery.evenly_picked(steps, _MOST_DRAWN)
    }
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
    # A fit would plot a steady level's readings against the noise of that level.
    in_time = {sweep["file"] for sweep in record.sweeps.values() if sweep["axes"][0] == "Time (s)"}
    plotted = [replace(r, plots=()) if r.source in in_time and r.is_empty else r for r in plotted]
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


def write_run_report(folder: Path, *, with_pdf: bool = False) -> Path:
    record = read_record(folder)
    plotted = refitted(folder, record)
    run = Run.of(folder, record)
    return write_report(
        folder,
        _title(run),
        run.results,
        plotted,
        problems=_problems(run),
        run=run,
        with_pdf=with_pdf,
    )


def write_fit_report(
    folder: Path, analysis: str, batch: Batch, paths: Sequence[Path], *, with_pdf: bool = False
) -> Path:
    """Write the report of a fit. Sweeps from runs keep their sample, instruments and trends."""
    origins, trends = refit.origins_and_trends(paths, batch.results)
    runs = list({id(run): run for run, _ in origins.values()}.values())
    samples = list(dict.fromkeys(map(sample_of, runs)))
    title = " · ".join(filter(None, [listed(samples), f"{analysis} fit"]))
    problems = [*batch.failures.values(), *(text for run in runs for text in _problems(run))]
    results = [*batch.results, *trends]
    title = _title(runs[0]) if len(runs) == 1 else title
    return write_report(
        folder, title, results, results, problems=problems, origins=origins, with_pdf=with_pdf
    )


def _title(run: Run) -> str:
    return " · ".join(filter(None, [run.record.get("sample"), run.record["name"]]))


def _problems(run: Run) -> list[str]:
    return [*run.unconfirmed, *filter(None, [run.error]), *run.warnings]


def try_run_report(folder: Path) -> Path | None:
    """Write the report, or say why not. The data are safe either way."""
    try:
        return write_run_report(folder)
    except Exception as error:
        log.warning("The report of %s was not written: %s", folder, error, exc_info=True)
        return None
