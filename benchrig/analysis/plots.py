"""Plots as plain data. An analysis describes them once; the report and the window draw them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from benchrig.models.constants import Array
from benchrig.readers.table import Table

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
    series = (
        Series("measured", x.values[~flagged], y.values[~flagged]),
        *[Series("flagged", x.values[flagged], y.values[flagged], "flagged")] * bool(flagged.any()),
    )
    return Plot(
        "As measured", Axis(x.name, x.unit, log=x.unit == "Hz"), Axis(y.name, y.unit), series
    )
