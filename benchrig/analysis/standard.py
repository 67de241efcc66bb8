"""The field's standard figures: read from the cleaned rows by its own methods, with no model."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.evaluation import Inputs
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.result import STANDARD, Estimate
from benchrig.analysis.result_builder import estimate_of

Way = TypeVar("Way")
#: Each figure's value and standard error, by its name.
Figures = Mapping[str, tuple[float, float]]

#: The part of a standard figure's budget that comes from the choice of range.
RANGE = "range"


@dataclass(frozen=True)
class StandardMethod(Generic[Way]):
    """One of the field's ways to read figures from a curve, with no model chosen.

    `read` is a pure function. It is given each of `ways`, which are the ranges or other choices
    that a careful person might make. The first gives the values, and the others their spread.
    `range` is the part of the sweep that the first uses. `rows` are those to read, if they are
    not the cleaned ones.

    Figures that are `definitive` are defined on the rows, so no model's value replaces them. Those
    of the `last_resort` are the answer only where the model gives none.
    """

    how: str
    read: Callable[[Inputs, Way], Figures]
    ways: Sequence[Way]
    range: tuple[float, float]
    rows: Rows | None = None
    signed: Collection[str] = ()
    prefactors: Collection[str] = ()
    definitive: bool = False
    last_resort: bool = False

    def on_rows(self, rows: Rows) -> "StandardMethod[Way]":
        """Return it bound to this choice of rows, unless it has one of its own."""
        return self if self.rows is not None else replace(self, rows=copy(rows))

    def figures(self, inputs: Inputs, way: int = 0) -> Figures:
        chosen = inputs if self.rows is None else inputs.with_rows_of(self.rows)
        return self.read(chosen, self.ways[way])

    def estimates(self, inputs: Inputs, units: Mapping[str, str]) -> dict[str, Estimate]:
        """Return the figures with their scatter and their spread over the ways to read them."""
        others = []
        for way in range(1, len(self.ways)):
            with suppress(Undetermined, np.linalg.LinAlgError):
                others.append(self.figures(inputs, way))
        found = {}
        for name, (value, error) in self.figures(inputs).items():
            is_prefactor = name in self.prefactors
            gaps = [
                gap_between(each[name][0], value, in_logarithm=is_prefactor)
                for each in others
                if name in each
            ]
            gaps = [gap for gap in gaps if math.isfinite(gap)]
            spread = math.sqrt(sum(gap**2 for gap in gaps) / len(gaps)) if gaps else 0.0
            estimate = estimate_of(
                units[name],
                float(value),
                float(error),
                signed=name in self.signed,
                prefactor=is_prefactor,
            )
            low, high = sorted(map(float, self.range))
            estimate = replace(estimate, method=STANDARD, how=self.how, range=(low, high))
            found[name] = estimate.with_part(RANGE, spread) if spread else estimate
        return found


def gap_between(value: float, reference: float, *, in_logarithm: bool) -> float:
    """Return how far a value is from another, or `reference` times the logarithm of their ratio."""
    if in_logarithm and min(value, reference) > 0:
        return reference * math.log(value / reference)
    return value - reference
