"""What results and runs do in a notebook. Their methods reach these through `lazy_views`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from benchrig.analysis.batch import Batch
from benchrig.analysis.plots import Plot
from benchrig.analysis.result import Result
from benchrig.errors import InputError, unknown_name
from benchrig.models.constants import Array
from benchrig.runs.storage.run import Run
from benchrig.views.report.blocks import blocks_of
from benchrig.views.report.templates import render
from benchrig.views.sources import fitted_again

if TYPE_CHECKING:
    from matplotlib.axes import Axes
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


def derived(result: Result) -> Mapping[str, Array]:
    """Return the curves that a stored result's fit works out on the way."""
    (again,) = fitted_again([result])
    return {} if again is result else again.derived


def _chosen(result: Result, which: int | str) -> Plot:
    if not (plots := fitted_again([result])[0].plots):
        raise InputError(" ".join([f"{result.title} has nothing to plot.", *result.warnings]))
    titles = [plot.title for plot in plots]
    if isinstance(which, str) and which not in titles:
        raise unknown_name("plot", which, titles)
    if isinstance(which, int) and not -len(plots) <= which < len(plots):
        numbered = "; ".join(f"{number}, {title}" for number, title in enumerate(titles))
        raise InputError(f"There is no plot {which}. The plots are: {numbered}.")
    return plots[titles.index(which) if isinstance(which, str) else which]


def plot(result: Result, which: int | str, ax: "Axes | None" = None) -> "Figure":
    """Draw one of a result's plots."""
    return shown(_chosen(result, which), ax)


def shown(plot: Plot, ax: "Axes | None") -> "Figure":
    """Draw a plot on the given axes, or in a new figure of pyplot's. Return the figure."""
    from benchrig.views import figures

    if ax is not None:
        figures.draw_into(ax, plot)
        return ax.figure.figure
    from matplotlib import pyplot

    figure = figures.draw(plot, pyplot.figure)
    if "inline" in pyplot.get_backend():  # or a cell that ends with it would show it twice
        pyplot.close(figure)
    return figure
