"""Parts of a large file that are enough to choose its columns and its analysis by."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchrig.analysis.inputs.matching import best_for
from benchrig.models.constants import Array
from benchrig.readers.table import Table

#: Enough sweeps to show a series of temperatures, and enough rows to show the shape of each.
_MOST_SWEEPS, _MOST_ROWS = 12, 6000
#: More columns than this are a family of sweeps, of which a few will do.
_MOST_COLUMNS = 100


def few_tables(tables: Sequence[Table]) -> list[Table]:
    """Return excerpts of the longest table and of some others, spread over the file."""
    longest = max(tables, key=len)
    spread = tables[:: 1 + (len(tables) - 1) // _MOST_SWEEPS]
    kept = [table for table in tables if table is longest or any(table is t for t in spread)]
    return [table.rows(few_rows(table, _MOST_ROWS // len(kept))) for table in kept]


def few_columns(table: Table) -> Table:
    """Return a wide table with only the first few of the columns that differ by a number."""
    if len(table.columns) <= _MOST_COLUMNS:
        return table
    seen, kept = Counter[str](), []
    for column in table.columns:
        stem = re.sub(r"\d+", "", column.name)
        seen[stem] += 1
        kept += [column] * (seen[stem] <= _MOST_SWEEPS)
    return replace(table, columns=tuple(kept[:_MOST_COLUMNS]))


def few_rows(table: Table, most: int = _MOST_ROWS) -> slice:
    """Return evenly spaced rows of a long table. Of one with many sweeps, the first sweeps only."""
    if len(table) <= most:
        return slice(None)
    swept = best_for(table.columns, "voltage") or best_for(table.columns, "frequency")
    crossings = _crossings(swept[0].values) if swept else ()
    end = int(crossings[2 * _MOST_SWEEPS]) if len(crossings) > 2 * _MOST_SWEEPS else len(table)
    return slice(0, end, 1 + end // most)


def _crossings(values: Array) -> Array:
    """Return the rows at which values have gone from one end of their range to the other."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    margin = (high - low) / 4
    ends = np.flatnonzero((values < low + margin) | (values > high - margin))
    rows: Array = ends[1:][np.diff(values[ends] > low + margin)]
    return rows
