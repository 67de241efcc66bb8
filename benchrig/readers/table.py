"""What every reader returns: named columns with units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from benchrig.errors import InputError
from benchrig.readers.column_units import parse_unit, split_header

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Column:
    """Floats, or text. `unit` is spelt as in the file, and empty if the file gives none."""

    name: str
    unit: str
    values: NDArray[Any]

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind == "f"


@dataclass(frozen=True)
class StatedTemperature:
    """A temperature found outside the columns. `guessed` means that it came without a unit."""

    kelvin: float
    origin: str
    guessed: bool = False


@dataclass(frozen=True)
class Stated:
    """A condition found outside the columns. `value` is None if the file leaves it in doubt."""

    value: float | None
    origin: str


@dataclass(frozen=True)
class Table:
    """One block of rows. `si` marks a format whose numbers are in SI units without saying so.

    `conditions` holds the area and the frequency. `line` is that of the first row, if in text.
    """

    source: str
    columns: tuple[Column, ...]
    label: str = ""
    temperature: StatedTemperature | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    si: bool = False
    conditions: Mapping[str, Stated] = field(default_factory=dict)
    line: int | None = None

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def rows(self, index: Any) -> "Table":
        """Return the rows that a mask or slice selects."""
        return replace(
            self, columns=tuple(replace(c, values=c.values[index]) for c in self.columns)
        )

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> "Table":
        """Take a frame with units in its column names, or in `attrs` as `to_frame` puts them."""
        units, kelvin = frame.attrs.get("units", {}), frame.attrs.get("temperature")
        columns = []
        for header, series in frame.items():
            name, unit = (
                (str(header), units[header]) if header in units else split_header(str(header))
            )
            numeric = series.dtype.kind in "biuf"
            values = (
                series.to_numpy(dtype=float, na_value=np.nan)
                if numeric
                else series.to_numpy(dtype=object)
            )
            columns.append(Column(name, unit, without_sentinels(values) if numeric else values))
        if frame.empty:
            raise InputError("The frame is empty.")
        return cls(
            frame.attrs.get("source", "frame"),
            tuple(columns),
            frame.attrs.get("label", ""),
            StatedTemperature(kelvin, "the frame") if kelvin else None,
            frame.attrs.get("metadata", {}),
            tuple(frame.attrs.get("warnings", ())),
            conditions={
                name: Stated(frame.attrs[name], "the frame")
                for name in ("area", "frequency")
                if frame.attrs.get(name)
            },
        )

    def to_frame(self) -> "pd.DataFrame":
        """Return a frame in unprefixed units, with `units` and the rest in its `attrs`."""
        import pandas as pd

        data: dict[str, NDArray[Any]] = {}
        units = {}
        for position, column in enumerate(self.columns, 1):
            name = f"{column.name} #{position}" if column.name in data else column.name
            unit = parse_unit(column.unit) if column.is_numeric else None
            data[name] = unit.convert(column.values) if unit else column.values
            units[name] = unit.base if unit else column.unit
        frame = pd.DataFrame(data)
        frame.attrs.update(
            source=self.source,
            label=self.label,
            units=units,
            temperature=self.temperature.kelvin if self.temperature else None,
            metadata=dict(self.metadata),
            warnings=list(self.warnings),
            **{name: stated.value for name, stated in self.conditions.items() if stated.value},
        )
        return frame


def without_sentinels(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turn the 9.9e37 that instruments write for "no reading" into NaN."""
    return np.where(np.abs(values) < 9e37, values, np.nan)
