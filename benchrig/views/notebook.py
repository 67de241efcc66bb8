"""What results and runs do in a notebook. Their methods reach these through `lazy_views`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from benchrig.analysis.batch import Batch
from benchrig.analysis.plots import Plot
from benchrig.analysis.result import Result
from benchrig.errors import InputError, unknown_name
from benchrig.runs import fits
from benchrig.runs.storage.run import Run, read_record
from benchrig.views.report.blocks import blocks_of
from benchrig.views.report.templates import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: As for a DataFrame, a cell's output stays short.
_MOST_CURVES = 60


def _tables(heading: str, results: Sequence[Result], problems: Sequence[str] = ()) -> str:
    curves = [result for result in results if not result.is_summary]
    shown = [*curves[:_MOST_CURVES], *(result for result in results if result.is_summary)]
    blocks, more = blocks_of(shown), len(results) - len(shown)
    return render("notebook.html", heading=heading, problems=problems, blocks=blocks, more=more)


def result_html(result: Result) -> str:
    return _tables("", [result])


def batch_html(batch: Batch) -> str:
    return _tables("", batch.results, list(batch.failures.values()))


def run_html(run: Run) -> str:
    names = ", ".join(filter(None, [run.record.get("sample"), run.record["name"]]))
    problems = [*run.unconfirmed, *filter(None, [run.error]), *run.warnings]
    return _tables(f"{names}: {run.status}, in {run.folder}", run.results, problems)


def _plots(result: Result) -> Sequence[Plot]:
    """A run folder keeps no plots, so the step is fitted again."""
    if result.plots or result.stored_at is None:
        return result.plots
    folder, step = result.stored_at
    record = read_record(folder)
    again = fits.carry_out(record.fits[step], folder, record) if step in record.fits else []
    return next((each.plots for each in again if each.title == result.title), ())


def _chosen(result: Result, which: int | str) -> Plot:
    if not (plots := _plots(result)):
        raise InputError(" ".join([f"{result.title} has nothing to plot.", *result.warnings]))
    titles = [plot.title for plot in plots]
    if isinstance(which, str) and which not in titles:
        raise unknown_name("plot", which, titles)
    if isinstance(which, int) and not -len(plots) <= which < len(plots):
        numbered = "; ".join(f"{number}, {title}" for number, title in enumerate(titles))
        raise InputError(f"There is no plot {which}. The plots are: {numbered}.")
    return plots[titles.index(which) if isinstance(which, str) else which]


def plot(result: Result, which: int | str) -> "Figure":
    from matplotlib import pyplot

    from benchrig.views import figures

    figure = figures.draw(_chosen(result, which), pyplot.figure)
    if "inline" in pyplot.get_backend():  # or a cell that ends with it would show it twice
        pyplot.close(figure)
    return figure
