"""Like curves in one plot, each in its own colour."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from benchrig.analysis.plots import Plot, Series
from benchrig.views.report import terms, typeset
from benchrig.views.sources import Label, telling_labels

#: A legend names at most this many curves, evenly picked.
_MOST_NAMED = 10
#: Up to this many curves get colours that are far apart. More are shaded in their order.
_MOST_COLOURS = 6
_NO_POINTS = np.empty(0)


def look_of(label: str, number: int, count: int) -> Series:
    """Return a series without points, in the colour of one curve of a family."""
    named = np.linspace(0, count - 1, min(count, _MOST_NAMED)).round()
    shade = number / (count - 1) if count > _MOST_COLOURS else None
    return Series(
        label, _NO_POINTS, _NO_POINTS, colour=number, shade=shade, is_named=number in named
    )


def legible_labels(labels: Sequence[Mapping[str, Label]]) -> list[str]:
    """Return the labels that tell curves apart, less the last ones if that is too many colours."""
    names = telling_labels(labels)
    while names[1:] and len({tuple(map(own.get, names)) for own in labels}) > _MOST_COLOURS:
        names.pop()
    return names


def kind_of(plot: Plot) -> str:
    """Return a plot's title without the level or the temperature of its curve."""
    return plot.title.partition(" at ")[0]


def overlaid(like: Sequence[tuple[str, Plot]], names: Sequence[str] = ()) -> Plot:
    """Return named plots as one. Each name has a colour, for its first set of points and fit.

    `names` are those of a whole figure, where this is one of its panels.
    """
    stepped = {name.rpartition(" = ")[0] for name, _ in like}
    heading = stepped.pop() if len(stepped) == 1 else ""
    names = names or list(dict.fromkeys(name for name, _ in like))
    series: list[Series] = []
    for name, plot in like:
        look = look_of(name.removeprefix(f"{heading} = "), names.index(name), len(names))
        series += _in_one_colour(plot, look)
    lines = {each.label: None for _, plot in like for each in plot.series if each.style == "fit"}
    series += [Series(label, _NO_POINTS, _NO_POINTS, "fit") for label in lines if label]
    first = like[0][1]
    return replace(
        first,
        title=kind_of(first),
        y=replace(first.y, log=any(plot.y.log for _, plot in like)),
        series=tuple(series),
        residuals=None,
        legend_title=typeset.capital(heading),
    )


def _in_one_colour(plot: Plot, look: Series) -> list[Series]:
    """Points that no fit runs through are joined, unless they have error bars."""
    points = [each for each in plot.series if each.style == "points"]
    has_fit = any(each.style == "fit" and len(each.x) > 2 for each in plot.series)
    series = []
    for each in plot.series:
        own = replace(look, x=each.x, y=each.y, style=each.style, errors=each.errors)
        is_back = each.style == "points" and each.label.startswith("return")
        if each.style in ("excluded", "flagged"):
            series.append(each)
        elif each.style == "fit":
            label = f"{look.label}, {terms.in_a_sentence(each.label)}"
            series.append(replace(own, label=label, is_named=False))
        elif is_back or any(each is first for first in points[:1]):
            is_joined = not has_fit and each.errors is None
            series.append(replace(own, is_return=is_back, joined=is_joined))
    return series
