"""How a plot looks, in the report and in the window alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.models.constants import Array
from benchrig.units import prefixed

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
#: A voltage under this share of the sweep's largest is zero: no sweep has so fine a step.
_AT_ZERO = 2e-4
#: A fit is drawn down to this factor below the least reading.
_BELOW_THE_READINGS = 2.0
_ANY_COLOUR = "#555555"
_OF_STYLE = {"excluded": "#8c8c8c", "flagged": "#c1121f"}


def colour_of(series: Series, plot: Plot) -> str:
    if series.style == "fit" and not len(series.x):  # it stands in the legend for all colours
        return _ANY_COLOUR
    if series.shade is not None:
        return to_hex(colormaps["plasma"](0.85 * series.shade))
    if series.temperature is None or series.style == "flagged":
        return _OF_STYLE.get(series.style, _COLOURS[series.colour % len(_COLOURS)])
    kelvins = [each.temperature for each in plot.series if each.temperature is not None]
    warmth = (series.temperature - min(kelvins)) / (max(kelvins) - min(kelvins) or 1)
    return to_hex(colormaps["plasma"](0.85 * warmth))


def without_plunges(plot: Plot) -> Plot:
    """Keep a logarithmic axis of current from following a curve down to nothing at 0 V.

    The reading at 0 V is only the meter's offset. It is not drawn, nor is a fit far below the rest.
    """
    points = [each for each in plot.series if each.style == "points" and len(each.x)]
    is_through_zero = plot.x.unit == "V" and not plot.x.name.startswith("Gate")
    if not (points and plot.y.log and plot.y.unit.startswith("A") and is_through_zero):
        return plot
    x, y = (np.concatenate([getattr(each, name) for each in points]) for name in "xy")
    zero = _AT_ZERO * np.max(np.abs(x), where=np.isfinite(x), initial=0.0)
    floor = np.min(y, where=(np.abs(x) > zero) & (y > 0), initial=np.inf) / _BELOW_THE_READINGS
    if not np.isfinite(floor):
        return plot

    def kept(series: Series) -> Series:
        is_line = series.style in ("fit", "guide")
        hidden = (series.y < floor) & (is_line | (np.abs(series.x) <= zero))
        gaps = np.where(hidden, np.nan, 0.0)
        band = series.band and (series.band[0] + gaps, series.band[1] + gaps)
        return replace(series, y=series.y + gaps, band=band)

    return replace(plot, series=tuple(map(kept, plot.series)))


def with_scales(plots: Sequence[Plot], logs: Mapping[str, bool]) -> list[Plot]:
    """Return plots that share axes, with `x` or `y` logarithmic or linear as `logs` says.

    An axis that becomes logarithmic shows magnitudes, if any point is negative.
    """
    if "y" in logs:
        own = {"y": logs["y"]}
        plots = [replace(p, below=tuple(with_scales([b], own)[0] for b in p.below)) for p in plots]
    for way, is_log in logs.items():
        axis: Axis = getattr(plots[0], way)
        if axis.log == is_log or axis.words:
            continue
        points = (s for plot in plots for s in plot.series if s.style not in ("fit", "guide"))
        if is_log and any(np.any(getattr(series, way) < 0) for series in points):
            axis, plots = replace(axis, name=f"|{axis.name}|"), [_folded(p, way) for p in plots]
        axis = replace(axis, log=is_log)
        plots = [replace(p, x=axis) if way == "x" else replace(p, y=axis) for p in plots]
        plots = [replace(p, equal_axes=False) for p in plots]
    return list(plots)


def _folded(plot: Plot, way: str) -> Plot:
    def magnitudes(series: Series) -> Series:
        if way == "x":
            return replace(series, x=np.abs(series.x))
        sign = np.sign(series.y)
        band = series.band and (sign * series.band[0], sign * series.band[1])
        return replace(series, y=np.abs(series.y), band=band)

    residuals = magnitudes(plot.residuals) if plot.residuals and way == "x" else plot.residuals
    below = tuple(_folded(each, way) for each in plot.below) if way == "x" else plot.below
    series = tuple(map(magnitudes, plot.series))
    return replace(plot, series=series, residuals=residuals, below=below)


def thinned(series: Series, most: int) -> slice:
    return slice(None, None, 1 + len(series.x) // most)


def labelled(plot: Plot) -> list[tuple[Series, str | None]]:
    """Return each series with its legend entry: each label once, and at most ten temperatures."""
    kelvins = sorted({round(each.temperature) for each in plot.series if each.temperature})
    named = kelvins[:: 1 + (len(kelvins) - 1) // 10] if kelvins else []
    labels: list[str | None] = []
    ordered = sorted(plot.series, key=lambda s: (s.style != "points", s.temperature or 0))
    for series in ordered:
        label: str | None = series.label if series.is_named else None
        if series.temperature and series.style == "points":
            label = f"{round(series.temperature)} K" if round(series.temperature) in named else None
        is_hidden = (
            len(series.x) and np.isnan(plot.x.shows(series.x) + plot.y.shows(series.y)).all()
        )
        labels.append(None if is_hidden or label in labels else label)
    return list(zip(ordered, labels, strict=True))


@dataclass(frozen=True)
class Scale:
    """An axis with a prefix that suits its data. `limits` frame the data, not a wide band."""

    axis: Axis
    factor: float
    label: str
    limits: tuple[float, float] | None

    def __call__(self, values: Array) -> Array:
        return self.axis.shows(values) / self.factor


def scales_of(plot: Plot) -> tuple[Scale, Scale]:
    shown = [np.isfinite(plot.x.shows(s.x) + plot.y.shows(s.y)) for s in plot.series]
    xs, ys = (
        [getattr(s, name)[mask] for s, mask in zip(plot.series, shown, strict=True)]
        for name in "xy"
    )
    ys = [
        y
        if s.errors is None
        else plot.y.shows((y + np.array([[-1], [1]]) * s.errors[mask]).ravel())
        for y, s, mask in zip(ys, plot.series, shown, strict=True)
    ]
    ys = [y[np.isfinite(y)] for y in ys]
    measured = [
        y for y, s in zip(ys, plot.series, strict=True) if s.style != "guide" or not plot.y.log
    ]
    x, y = np.concatenate([[], *xs]), np.concatenate([[], *measured])
    if plot.y.log and len(guides := np.concatenate([[], *ys])):
        y = guides[guides > 1e-2 * y.min(initial=np.inf)]
    both = np.concatenate([x, y])
    return _scale(plot.x, x, both if plot.equal_axes else x), _scale(
        plot.y, y, both if plot.equal_axes else y
    )


def _scale(axis: Axis, values: Array, sizes: Array) -> Scale:
    if not len(values):
        return Scale(axis, 1.0, axis.label, None)
    if axis.words:
        return Scale(axis, 1.0, axis.label, (0.5, len(axis.words) + 0.5))
    factor, unit = (1.0, axis.unit) if axis.log else prefixed(float(np.abs(sizes).max()), axis.unit)
    ends = np.array([values.min(), values.max()]) / factor
    ends = np.log10(ends) if axis.log else ends
    ends += np.array([-1, 1]) * (0.05 * np.ptp(ends) or 0.05 * abs(ends[0]) or 0.5)
    low, high = 10**ends if axis.log else ends
    return Scale(axis, factor, Axis(axis.name, unit).label, (float(low), float(high)))
