"""Columns of numbers as a workbook or as CSV, in the form that Origin and Excel take as it is."""

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from benchrig.analysis.plots import Axis, Plot, Series
from benchrig.errors import InputError
from benchrig.plain_text import for_a_cell

#: The most that a sheet of Excel holds.
_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
#: In letters: a number in full, and a long name.
_NARROWEST, _WIDEST = 13, 40


@dataclass(frozen=True)
class SheetColumn:
    """The first three head the column, as Origin's Long Name, Units and Comments."""

    name: str
    unit: str
    comment: str
    values: Sequence[Any]


@dataclass(frozen=True)
class Sheet:
    name: str
    columns: Sequence[SheetColumn]

    def rows(self) -> Iterator[Sequence[Any]]:
        """Yield the header rows and then the values, with None for a cell that has no value."""
        yield [column.name for column in self.columns]
        yield [column.unit for column in self.columns]
        if self.header_rows > 2:
            yield [column.comment for column in self.columns]
        for row in zip_longest(*(column.values for column in self.columns)):
            yield [None if isinstance(v, float) and not math.isfinite(v) else v for v in row]

    @property
    def header_rows(self) -> int:
        return 2 + any(column.comment for column in self.columns)


def of_plots(name: str, plots: Sequence[tuple[str, Plot]]) -> Sheet:
    """Return a pair of columns for each series. The text beside a plot opens its comments."""
    columns = [
        column
        for whose, plot in plots
        for panel in (plot, *plot.below)
        for series in panel.series
        if len(series.x)
        for column in _of_series(series, panel.x, panel.y, whose)
    ]
    return Sheet(name, columns)


def _of_series(series: Series, x: Axis, y: Axis, whose: str) -> Iterator[SheetColumn]:
    comment = ", ".join(filter(None, [whose, series.label]))
    across = [x.words[int(at) - 1] for at in series.x] if x.words else series.x.tolist()
    yield SheetColumn(x.name, x.unit, comment, across)
    yield SheetColumn(y.name, y.unit, comment, series.y.tolist())
    if series.errors is not None:
        yield SheetColumn(f"{y.name}, uncertainty", y.unit, comment, series.errors.tolist())
    limits = np.sort(series.band, axis=0) if series.band else ()
    for edge, values in zip(("lower", "upper"), limits, strict=False):
        yield SheetColumn(f"{y.name}, {edge} 95 % limit", y.unit, comment, values.tolist())


def write_one(sheet: Sheet, path: Path) -> None:
    """Write a workbook or a CSV file, as the suffix says."""
    if path.suffix.lower() == ".xlsx":
        write_workbook([sheet], path)
    else:
        write_csv(sheet, path)


def write_csv(sheet: Sheet, path: Path) -> None:
    """The byte-order mark tells Excel that it is UTF-8."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        csv.writer(file).writerows(
            [for_a_cell(cell) if isinstance(cell, str) else cell for cell in row]
            for row in sheet.rows()
        )


def write_workbook(sheets: Sequence[Sheet], path: Path) -> None:
    """Text is stored as text, so none is ever taken for a formula or a link."""
    from io import BytesIO

    from xlsxwriter import Workbook

    for sheet in sheets:
        longest = max((len(column.values) for column in sheet.columns), default=0)
        if len(sheet.columns) > _MOST_COLUMNS or longest + sheet.header_rows > _MOST_ROWS:
            raise InputError(f"'{sheet.name}' is too large for a sheet of Excel. Write it as CSV.")
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for sheet in sheets:
            page = book.add_worksheet(sheet.name)
            page.freeze_panes(sheet.header_rows, 0)
            for at, column in enumerate(sheet.columns):
                texts = [column.name, *(v for v in column.values[:1] if isinstance(v, str))]
                page.set_column(at, at, min(max(_NARROWEST, *(len(t) + 2 for t in texts)), _WIDEST))
            for number, row in enumerate(sheet.rows()):
                for at, cell in enumerate(row):
                    if isinstance(cell, int | float):
                        page.write_number(number, at, cell)
                    elif cell:
                        page.write_string(number, at, str(cell), None if number else bold)
    path.write_bytes(content.getvalue())
