"""Which rows of a curve a fit uses, and why it leaves out the others."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.plots import Style
from benchrig.models.constants import Array

Mask = NDArray[np.bool_]

NO_READING = "no reading or overflow"
IN_COMPLIANCE = "flagged in compliance"
OVERLOADED = "flagged as overload"
CLAMPED = "clamped at compliance"
OUTLIER = "outlier"
BY_USER = "by the user"
OUT_OF_RANGE = "outside the range"
NOT_DESCRIBED = "described by no model"
#: Reasons that point to a fault in the measurement, and so earn a warning.
FAULTS = (NO_READING, IN_COMPLIANCE, OVERLOADED, CLAMPED, OUTLIER)
#: A rise of this many steps of a converter is more than its rounding.
_LEAST_STEPS = 2.5


def converter_step(values: Array) -> float:
    """Return the resolution of readings that often repeat, or 0 for others."""
    gaps = np.diff(np.unique(values))
    return float(gaps.min()) if 0 < len(gaps) < 0.75 * len(values) - 1 else 0.0


class Rows:
    """Columns sorted along the first of them. Indexing gives the rows still in use."""

    def __init__(
        self, columns: Mapping[str, Array], counts: NDArray[np.intp] | None = None
    ) -> None:
        self._counts = counts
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

    def follow(self, other: "Rows") -> None:
        """Take the order and the choice of rows from another selection of the same curve."""
        again = np.argsort(self.order)[other.order]
        self.all = {name: values[again] for name, values in self.all.items()}
        self.order, self.used, self.left_out = other.order, other.used, dict(other.left_out)

    def require(self, least: int) -> None:
        if len(self) < least:
            raise Undetermined(f"{len(self)} usable points are too few; {least} are needed")

    def drop_clamped(self, name: str) -> None:
        """Leave out a flat run at the top of a column that should still be rising."""
        values, swept = self[name], self[next(iter(self.all))]
        if len(values) < 6 or (level := float(np.median(values[-3:]))) <= 0:
            return
        # A noisier plateau must be longer, or a curve's last points could pass for one.
        for band, least in ((0.02, 6), (0.006, 4), (0.002, 2)):
            top = level if least > 2 else values.max()
            run = int(np.argmin(np.abs(values[::-1] / top - 1) < band))
            if not least <= run < len(values) - 1 or np.ptp(swept[-run:]) == 0:
                continue
            first = len(values) - run
            along = swept[first:] - swept[first:].mean()
            slope = along @ values[first:] / (along @ along)
            # Between near rows of a dense sweep, a rise can be noise or one step of the converter.
            # So it must also show over as wide a span as the plateau's, and be several steps.
            near = max(first - min(run, max(5, run // 10)), 0)
            far = min(near, int(np.searchsorted(swept, 2 * swept[first] - swept[-1])))
            rises = values[first] - values[[near, far]]
            flat = abs(slope) * (swept[first] - swept[[near, far]]) < 0.1 * rises
            if flat.all() and rises[1] > _LEAST_STEPS * converter_step(values[:first]):
                self.drop(np.arange(len(values)) >= first, CLAMPED)
                return

    def count(self, mask: Mask) -> int:
        """Return how many of the file's rows the selected points stand for."""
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
