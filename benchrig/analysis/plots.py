"""Plots as plain data. An analysis describes them once; the report and the window draw them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from benchrig.models.constants import Array

Style = Literal["points", "excluded", "flagged", "fit", "guide"]


@dataclass(frozen=True)
class Series:
    """Points or a line. Series with one `colour` number share a colour; `band` is 95 %."""

    label: str
    x: Array
    y: Array
    style: Style = "points"
    colour: int = 0
    band: tuple[Array, Array] | None = None
    errors: Array | None = None
    temperature: float | None = None


@dataclass(frozen=True)
class Axis:
    name: str
    unit: str = ""
    log: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def shows(self, values: Array) -> Array:
        """Return the values with NaN for those that this axis cannot show."""
        return np.where(np.isfinite(values) & ((values > 0) | (not self.log)), values, np.nan)


@dataclass(frozen=True)
class Plot:
    """`residuals` are in units of the estimated noise, and share the x axis."""

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    residuals: Series | None = None
    equal_axes: bool = False
