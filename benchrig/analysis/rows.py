"""Which rows of a curve a fit uses, and why it leaves out the others."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.fitting import Undetermined
from benchrig.analysis.plots import Style
from benchrig.models.constants import Array

Mask = NDArray[np.bool_]

NO_READING = "no reading or overflow"
IN_COMPLIANCE = "flagged in compliance"
OVERLOADED = "flagged as overload"
CLAMPED = "clamped at compliance"
OUTLIER = "outlier"
OUT_OF_RANGE = "outside the range"
#: Reasons that point to a fault in the measurement, and so earn a warning.
FAULTS = (NO_READING, IN_COMPLIANCE, OVERLOADED, CLAMPED, OUTLIER)


class Rows:
    """Columns sorted along the first of them. Indexing gives the rows still in use."""

    def __init__(self, columns: Mapping[str, Array]) -> None:
        self.order = np.argsort(next(iter(columns.values())), kind="stable")
        self.all = {name: values[self.order] for name, values in columns.items()}
        self.used = np.ones(len(self.order), dtype=bool)
        self.left_out: dict[str, Mask] = {}

    def __getitem__(self, name: str) -> Array:
        return self.all[name][self.used]

    def __len__(self) -> int:
        return int(np.count_nonzero(self.used))

    def drop(self, mask: Mask, reason: str) -> None:
        """Leave out the rows in use that `mask` selects."""
        if mask.any():
            dropped = np.zeros_like(self.used)
            dropped[self.used] = mask
            self.left_out[reason] = self.left_out.get(reason, dropped) | dropped
            self.used = self.used & ~dropped

    def require(self, least: int) -> None:
        if len(self) < least:
            raise Undetermined(f"{len(self)} usable points are too few; {least} are needed")

    def drop_clamped(self, name: str) -> None:
        """Leave out a flat run at the top of a column that should still be rising."""
        values = self[name]
        if len(values) < 6 or values.max() <= 0:
            return
        flat = values > values.max() * 0.998
        run = int(np.argmin(flat[::-1]))
        if not 2 <= run < len(values) - 1:
            return
        swept, first = self[next(iter(self.all))], len(values) - run
        below = max(first - run, 0)
        rise = (values[first] - values[below]) * (swept[-1] - swept[first])
        if abs(values[-1] - values[first]) * (swept[first] - swept[below]) < 0.1 * rise:
            self.drop(np.arange(len(values)) >= len(values) - run, CLAMPED)

    def counts(self) -> dict[str, int]:
        return {reason: int(mask.sum()) for reason, mask in self.left_out.items()}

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
