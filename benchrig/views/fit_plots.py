"""The plots that the analyses make, such as a doping profile, over all of some sources' curves."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from benchrig.analysis.plots import AS_MEASURED, Plot
from benchrig.analysis.result import Result
from benchrig.errors import InputError
from benchrig.views.families import kind_of, legible_labels, overlaid
from benchrig.views.report import terms
from benchrig.views.sources import DataSource, fitted_again


def examples(sources: Sequence[DataSource]) -> dict[str, Plot]:
    """Return one plot of each kind, by its title. This refits one stored result of each sort."""
    sorts: dict[tuple[str, bool], Result] = {}
    for source in sources:
        with suppress(InputError):  # no analysis suits it
            for result in filter(_has_plots, source.results):
                sorts.setdefault((result.analysis, result.spans_curves), result)
    plots = (plot for result in fitted_again(list(sorts.values())) for plot in result.plots)
    return {kind_of(plot): plot for plot in plots if plot.title != AS_MEASURED}


def _has_plots(result: Result) -> bool:
    return result.analysis != terms.TREND and not result.is_empty


def family(kind: str, sources: Sequence[DataSource], by: str = "") -> Plot:
    """Return each curve's plot of this kind in one. The label `by` gives the colours.

    Curves that show it in another unit, such as a FET's threshold in saturation, get a panel.
    """
    pairs = [(r, c) for source in sources for r, c in source.fitted_curves if c and _has_plots(r)]
    found = [
        (result.spans_curves, curve.labels, plot)
        for (_, curve), result in zip(pairs, fitted_again([r for r, _ in pairs]), strict=True)
        for plot in result.plots
        if kind_of(plot) == kind
    ]
    found = [each for each in found if not each[0]] or found
    names = [by] if by else legible_labels([labels for _, labels, _ in found])
    panels: dict[tuple[str, str], list[tuple[str, Plot]]] = {}
    for _, labels, plot in found:
        name = ", ".join(str(labels[each]) for each in names if each in labels)
        panels.setdefault((plot.x.unit, plot.y.unit), []).append((name, plot))
    if len(found) == 1:
        return found[0][2]
    if len({unit for unit, _ in panels}) > 1:
        raise InputError(f"These sources have different x axes in “{kind}”. Plot them one by one.")
    every = list(dict.fromkeys(name for like in panels.values() for name, _ in like))
    first, *below = (overlaid(like, every) for like in panels.values())
    titles = {own["step"].title for _, own, _ in found if "step" in names and "step" in own}
    return replace(first, below=tuple(below), legend_title=", ".join(sorted(titles)))
