"""The field's standard figures, and the choice between them and a model's values."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.evaluation import Inputs, SelectedModel
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.result import STANDARD, Estimate
from benchrig.analysis.result_builder import estimate_of
from benchrig.plain_text import listed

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
            gaps = [_gap(each[name][0], value, is_prefactor) for each in others if name in each]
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


def _gap(value: float, reference: float, is_prefactor: bool) -> float:
    """Return how far a value is from another. A prefactor's is its share in the logarithm."""
    if is_prefactor and min(value, reference) > 0:
        return reference * math.log(value / reference)
    return value - reference


def objection_to(
    model: SelectedModel, values: Mapping[str, Estimate], standard: Mapping[str, Estimate]
) -> str | None:
    """Return why a model's `values` are not credible, or None if they are.

    A credible model describes the curve, and has physical values. Where it departs from a standard
    figure, all that it adds to the plain model is well fixed, and so explains the departure.
    """
    chosen = model.choice.selection.chosen
    if chosen.fit.systematic and chosen.fit.misfit > POLICY.close_misfit:
        return f"the best model misses the curve by {100 * chosen.fit.misfit:.2g} % RMS"
    if chosen.fit.systematic and len(terms := chosen.inferred_terms) > 1:
        return f"the best model leaves a pattern, even with {listed([t.title for t in terms])}"
    if (doubt := chosen.unphysical) and not chosen.adequacy.is_noise:
        return f"the best model needs {doubt}"
    departing = [name for name, figure in standard.items() if _departs(values.get(name), figure)]
    if not departing:
        return None
    if model.choice.undescribed.any():
        return f"the best model holds over a part of the curve only, with another {departing[0]}"
    if loose := chosen.loose_terms:
        return f"the best model's {departing[0]} rests on {loose[0].title}, which is poorly fixed"
    return None


def _departs(own: Estimate | None, figure: Estimate) -> bool:
    if own is None or own.value is None or figure.value is None or own.held:
        return False
    gap = _gap(own.value, figure.value, figure.is_prefactor)
    scale = figure.value / own.value if figure.is_prefactor else 1.0
    allowed = math.hypot((own.uncertainty or 0.0) * scale, figure.uncertainty or 0.0)
    return abs(gap) > POLICY.agreement * allowed
