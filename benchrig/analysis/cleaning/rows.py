"""Which rows of a curve an analysis uses, and why it leaves out the others."""

from collections.abc import Mapping
from copy import copy
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.cleaning.compliance import in_compliance
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.plots import Style
from benchrig.models.constants import Array

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Numbers = TypeVar("Numbers", bound=NDArray[Any])

NO_READING = "no reading or overflow"
IN_COMPLIANCE = "flagged in compliance"
OVERLOADED = "flagged as overload"
CLAMPED = "clamped at compliance"
OUTLIER = "outlier"
NOISE_FLOOR = "in the noise floor"
BY_USER = "by the user"
OUT_OF_RANGE = "outside the range"
NOT_DESCRIBED = "described by no model"
#: Reasons that point to a fault in the measurement, and so earn a warning.
FAULTS = (NO_READING, IN_COMPLIANCE, OVERLOADED, CLAMPED, OUTLIER)


class Rows:
    """Columns sorted along the first of them. Indexing gives the points still in use.

    A point is one row or, after `merge`, the mean of the rows at one level. `all`, `used` and
    `left_out` always have an entry for each row.
    """

    def __init__(self, columns: Mapping[str, Array], counts: Indices | None = None) -> None:
        self._counts = counts
        self.order = np.argsort(next(iter(columns.values())), kind="stable")
        self.all = {name: values[self.order] for name, values in columns.items()}
        self.used = np.ones(len(self.order), dtype=bool)
        self.left_out: dict[str, Mask] = {}
        #: How many rows each point in use stands for, once levels are merged.
        self._repeats: Indices | None = None

    def __copy__(self) -> "Rows":
        """Return a selection that can go on by itself. No array is ever changed in place."""
        other = object.__new__(Rows)
        other.__dict__.update(self.__dict__)
        return other

    def __getitem__(self, name: str) -> Array:
        return self._points(self.all[name][self.used])

    def __len__(self) -> int:
        return int(np.count_nonzero(self.used)) if self._repeats is None else len(self._repeats)

    def _points(self, values: Numbers) -> Numbers:
        if self._repeats is None or not len(values):
            return values
        sums = np.add.reduceat(values, np.cumsum(self._repeats) - self._repeats)
        means: Numbers = sums / self._repeats
        return means

    @property
    def swept(self) -> Array:
        """The first column's points."""
        return self[next(iter(self.all))]

    def take(self, values: Numbers) -> Numbers:
        """Return the points in use of an array that has a value for each row of the curve."""
        chosen: Any = values[self.order[self.used]]
        points: Numbers = self._points(chosen)
        return points

    def merge(self, repeats: Indices) -> None:
        """Make one point of each run of rows in use. `repeats` are the lengths of the runs."""
        self._repeats = repeats

    def drop(self, mask: Mask, reason: str) -> None:
        """Leave out the points in use that `mask` selects."""
        if not mask.any():
            return
        dropped = np.zeros_like(self.used)
        if self._repeats is None:
            dropped[self.used] = mask
        else:
            dropped[self.used], self._repeats = np.repeat(mask, self._repeats), self._repeats[~mask]
        self.left_out = {**self.left_out, reason: self.left_out.get(reason, dropped) | dropped}
        self.used = self.used & ~dropped

    def drop_clamped(self, name: str) -> None:
        """Leave out a flat run at the top of a column that should still be rising."""
        self.drop(in_compliance(self.swept, self[name]), CLAMPED)

    def follow(self, other: "Rows") -> None:
        """Take the order and the choice of rows from another selection of the same curve."""
        if other.order is not self.order:
            again = np.argsort(self.order)[other.order]
            self.all = {name: values[again] for name, values in self.all.items()}
        self.order, self.used, self.left_out = other.order, other.used, other.left_out
        self._repeats = other._repeats

    def with_columns(self, columns: Mapping[str, Array]) -> "Rows":
        """Return the same choice of rows, from other values for each row of the curve."""
        other = copy(self)
        other.all = {name: values[self.order] for name, values in columns.items()}
        return other

    def require(self, least: int) -> None:
        if len(self) < least:
            raise Undetermined(f"{len(self)} usable points are too few; {least} are needed")

    def count(self, mask: Mask) -> int:
        """Return how many of the file's rows the selected rows stand for."""
        return int(mask.sum() if self._counts is None else self._counts[self.order[mask]].sum())

    def counts(self) -> dict[str, int]:
        return {reason: self.count(mask) for reason, mask in self.left_out.items()}

    def by_style(self) -> list[tuple[str, Mask, Style]]:
        """Return the rows that a plot draws alike, with their legend."""
        faulty = np.zeros_like(self.used)
        for reason in self.left_out.keys() & FAULTS:
            faulty |= self.left_out[reason]
        kinds: list[tuple[str, Mask, Style]] = [
            ("measured", self.used, "points"),
            ("left out", ~self.used & ~faulty, "excluded"),
            ("flagged", faulty, "flagged"),
        ]
        return [kind for kind in kinds if kind[1].any()]
