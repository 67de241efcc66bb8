"""The rows that the user leaves out of a fit, with `--exclude`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TypeAlias

import numpy as np

from benchrig.analysis.inputs.binding import MOST_POINTS
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.remarks import Remark
from benchrig.errors import InputError
from benchrig.flags import UNWANTED

#: Text as `--exclude` takes it, row numbers, or row numbers by curve.
Given: TypeAlias = str | int | Iterable[int | str] | Mapping[int, int | Iterable[int]]

#: In place of a curve's number.
EVERY_CURVE = 0
_ITEM = re.compile(r"(?:(\d{1,9}):)?(\d{1,9})(?:[-–](\d{1,9}))?")


@dataclass(frozen=True)
class Exclusions:
    """Pairs of a curve and one of its rows. Both count from 1, the curves as the results come."""

    pairs: frozenset[tuple[int, int]] = frozenset()

    @classmethod
    def parse(cls, given: Given) -> "Exclusions":
        if isinstance(given, Mapping):
            texts = [f"{curve}:{row}" for curve, rows in given.items() for row in _listed(rows)]
        else:
            texts = _listed(given)
        return cls(frozenset(pair for text in texts for pair in _pairs_in(text)))

    def __str__(self) -> str:
        return ",".join(
            f"{curve}:" * (curve != EVERY_CURVE) + _spans([row for _, row in pairs])
            for curve, pairs in groupby(sorted(self.pairs), key=lambda pair: pair[0])
        )

    @property
    def last_curve(self) -> int:
        """The highest number of a curve that is named, or 0."""
        return max((curve for curve, _ in self.pairs), default=EVERY_CURVE)

    def rows_of(self, curve: int) -> list[int]:
        return sorted({row for own, row in self.pairs if own in (curve, EVERY_CURVE)})

    def toggled(self, curve: int, row: int) -> "Exclusions":
        """Return them with this row left out, or taken back if it is out."""
        found = self.pairs & {(curve, row), (EVERY_CURVE, row)}
        return Exclusions(self.pairs - found if found else self.pairs | {(curve, row)})

    def applied_to(self, curves: Sequence[Curve], first: int = 1) -> list[Curve]:
        """Flag the rows in these curves, whose numbers begin at `first`."""
        return [_flagged(curve, self.rows_of(number)) for number, curve in enumerate(curves, first)]

    def check_curves(self, count: int) -> None:
        if self.last_curve > count:
            raise InputError(f"--exclude names curve {self.last_curve}, but the last is {count}.")


def _listed(given: object) -> list[str]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(each) for each in given]
    return [str(given)]


def _pairs_in(text: str) -> Iterable[tuple[int, int]]:
    curve = EVERY_CURVE
    for item in filter(None, (part.strip() for part in text.split(","))):
        if not (match := _ITEM.fullmatch(item)):
            raise InputError(
                f"--exclude takes rows such as 3,7-9, or 2:3,7-9 for curve 2, not '{item}'."
            )
        curve, first, last = int(match[1] or curve), int(match[2]), int(match[3] or match[2])
        if not 1 <= first <= last <= MOST_POINTS or (match[1] and curve == EVERY_CURVE):
            raise InputError(
                f"--exclude counts upwards from 1 to at most {MOST_POINTS:,}, so not '{item}'."
            )
        yield from ((curve, row) for row in range(first, last + 1))


def _spans(rows: Sequence[int]) -> str:
    """Write sorted rows with each unbroken run as its two ends."""
    runs = ([row for _, row in run] for _, run in groupby(enumerate(rows), lambda p: p[1] - p[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _flagged(curve: Curve, rows: Sequence[int]) -> Curve:
    if not rows:
        return curve
    noun = "row" if curve.counts is None else "average"
    if rows[-1] > len(curve):
        name = f"{curve.source} ({curve.label})" if curve.label else curve.source
        raise InputError(f"--exclude names {noun} {rows[-1]}, but {name} has {len(curve)}.")
    flags = curve.flags.copy()
    flags[np.array(rows) - 1] = UNWANTED
    text = f"The user left out {noun}{'s' * (len(rows) > 1)} {_spans(rows)}."
    return replace(curve, flags=flags).with_remarks([Remark("note", "excluded", (), text)])
