"""Plots as plain data. An analysis describes them once; the report and the window draw them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from benchrig.analysis.inputs.stepped import stepped_levels
from benchrig.models.constants import Array
from benchrig.readers.table import Table
from benchrig.units import format_quantity

Style = Literal["points", "excluded", "flagged", "fit", "guide"]
#: The title of a plot of readings, with no fit.
AS_MEASURED = "As measured"


@dataclass(frozen=True)
class Series:
    """Points or a line. Series with one `colour` number share a colour; `band` is 95 %.

    In a family, `shade` is a curve's place from 0 to 1, and gives its colour. Points that are
    `joined` have a line through them, which is dashed on a sweep's way back.
    """

    label: str
    x: Array
    y: Array
    style: Style = "points"
    colour: int = 0
    band: tuple[Array, Array] | None = None
    errors: Array | None = None
    temperature: float | None = None
    shade: float | None = None
    joined: bool = False
    is_return: bool = False
    #: Whether the legend lists it.
    is_named: bool = True


@dataclass(frozen=True)
class Axis:
    """What an axis of a plot shows, and in which unit. `words` stand at 1, 2, 3 and so on."""

    name: str
    unit: str = ""
    log: bool = False
    words: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def shows(self, values: Array) -> Array:
        """Return the values with NaN for those that this axis cannot show."""
        return np.where(np.isfinite(values) & ((values > 0) | (not self.log)), values, np.nan)


@dataclass(frozen=True)
class Plot:
    """`residuals` are in units of the estimated noise, and share the x axis.

    So do the panels `below`, which show quantities in other units.
    """

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    residuals: Series | None = None
    equal_axes: bool = False
    below: tuple["Plot", ...] = ()
    legend_title: str = ""


def as_measured(table: Table, x_header: str, y_header: str) -> Plot | None:
    """Return two columns of one of our sweeps as they are, for when there is no fit to show."""
    columns = {f"{c.name} ({c.unit})" if c.unit else c.name: c for c in table.columns}
    if not {x_header, y_header, "Flag"} <= columns.keys():
        return None
    x, y, flagged = columns[x_header], columns[y_header], columns["Flag"].values > 0
    stepped = stepped_levels(table)
    curves: dict[str, list[int]] = {}
    for row in np.flatnonzero(~flagged).tolist():
        levels = (f"{c.name[4:]} {format_quantity(c.values[row], c.unit)}" for c in stepped)
        curves.setdefault(", ".join(levels) or "measured", []).append(row)
    series = (
        *(
            Series(label, x.values[rows], y.values[rows], colour=colour, joined=bool(stepped))
            for colour, (label, rows) in enumerate((curves or {"measured": []}).items())
        ),
        *[Series("flagged", x.values[flagged], y.values[flagged], "flagged")] * bool(flagged.any()),
    )
    is_log = x.unit == "Hz" or (x.name == "Elapsed time" and _is_log_spaced(x.values))
    return Plot(AS_MEASURED, Axis(x.name, x.unit, log=is_log), Axis(y.name, y.unit), series)


def _is_log_spaced(times: Array) -> bool:
    """Whether most readings fall into the first quarter of the time."""
    return bool(times.min() > 0 and np.median(times) < times.max() / 4)
