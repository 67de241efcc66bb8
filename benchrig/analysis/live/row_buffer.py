"""Rows in memory, as the table that their file will give."""

import threading
from array import array
from collections.abc import Sequence

import numpy as np

from benchrig.accuracy import record
from benchrig.models.constants import Array
from benchrig.readers.column_units import split_header
from benchrig.readers.table import Column, Table


class RowBuffer:
    """One thread may append while another takes tables."""

    def __init__(self, source: str, headers: Sequence[str], conditions: str = "") -> None:
        self.source, self.headers, self._conditions = source, headers, conditions
        #: The line on accuracy in the head of its file.
        self.accuracy = ""
        self._values = array("d")
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._values) // len(self.headers)

    def append(self, row: Sequence[float]) -> None:
        with self._lock:
            self._values.extend(row)

    def values(self, first: int = 0, most: int | None = None) -> Array:
        """Return the rows from `first` on, thinned evenly to at `most` that many."""
        with self._lock:
            step = 1 + (len(self) - first) // most if most else 1
            return np.frombuffer(self._values).reshape(-1, len(self.headers))[first::step].copy()

    def table(self, first: int = 0, most: int | None = None) -> Table:
        rows = self.values(first, most)
        columns = tuple(
            Column(*split_header(header), values)
            for header, values in zip(self.headers, rows.T, strict=True)
            if np.isfinite(values).any()
        )
        return Table(
            self.source,
            columns,
            metadata={"Conditions": self._conditions, record.KEY: self.accuracy},
        )
