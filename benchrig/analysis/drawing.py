"""Describes the plots that most analyses share: one column against the swept one."""

from collections.abc import Callable, Sequence

import numpy as np

from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.models.constants import Array, Real

#: Turns a curve's (x, y) into what a plot shows.
View = Callable[[Array, Real], tuple[Real, Real]]

_POINTS_ON_A_LINE = 120


def curve_plot(
    title: str,
    axes: tuple[Axis, Axis],
    rows: Rows,
    column: str,
    view: View,
    guides: Sequence[Series],
    with_residuals: bool,
    fit: Fit | None,
) -> Plot:
    """Return a plot of the rows, with the fit and its 95 % band if there is one."""
    swept = next(iter(rows.all.values()))
    series = [
        Series(label, *view(swept[mask], rows.all[column][mask]), style)
        for label, mask, style in rows.by_style()
    ]
    scatter = None
    if fit:
        spaced = np.geomspace if axes[0].log and fit.x[0] > 0 else np.linspace
        grid = spaced(fit.x[0], fit.x[-1], _POINTS_ON_A_LINE)
        line, (low, high) = fit.curve(grid)
        band = view(grid, low)[1], view(grid, high)[1]
        series.append(Series("fit", *view(grid, line), "fit", colour=1, band=band))
        if with_residuals:
            scatter = Series("residual", view(fit.x, fit.y)[0], fit.residuals)
    return Plot(title, *axes, (*series, *guides), scatter)
