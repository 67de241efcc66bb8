"""The values of an analysis as pure functions of its inputs.

Once the rows, the model and the weights are chosen, a value depends only on the readings and the
conditions. The budget moves those a little, and evaluates the value again.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchrig.analysis.cleaning.rows import Rows
from benchrig.analysis.fitting.choice import FitChoice, Models
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.solution import Formula, Values
from benchrig.models.constants import Array, Real
from benchrig.models.materials import MATERIALS, Material

Conditions = Mapping[str, Any]
Readings = Mapping[str, Array]
#: Turns a curve's readings into the columns that an analysis works on, the swept one first.
Columns = Callable[[Readings, Conditions], Mapping[str, Array]]

#: The condition under which the budget tries a `Material` with slightly other constants.
OTHER_CONSTANTS = "other constants"


def with_signs(**signs: int) -> Columns:
    """Return the function that gives these roles' readings, each with a sign."""
    return lambda readings, _: {role: sign * readings[role] for role, sign in signs.items()}


def material_in(conditions: Conditions) -> Material | None:
    return conditions.get(OTHER_CONSTANTS) or MATERIALS.get(conditions.get("material", ""))


def held_in(conditions: Conditions, *names: str) -> dict[str, float]:
    """Return those of these parameters that the user holds at a value."""
    return {name: conditions[name] for name in names if name in conditions}


@dataclass(frozen=True)
class Inputs:
    """One curve's readings and conditions, and what has been computed from them so far.

    `rows` are the cleaned readings. `fitted` has the model's parameters and constants, and
    `standard` the standard figures. A result that spans curves finds theirs in `parts`.
    """

    readings: Readings
    conditions: Conditions
    rows: Rows
    parts: Sequence["Inputs"] = ()
    fitted: dict[str, float] = field(default_factory=dict)
    standard: dict[str, float] = field(default_factory=dict)

    def with_rows_of(self, chosen: Rows) -> "Inputs":
        """Return them with the choice of rows that an earlier step had."""
        if chosen.used is self.rows.used:
            return self
        rows = copy(self.rows)
        rows.follow(chosen)
        return Inputs(self.readings, self.conditions, rows, self.parts, self.fitted, self.standard)


@dataclass(frozen=True)
class SelectedModel:
    """A frozen choice of rows, model and weights, with the functions that posed the fit.

    `rows` and `data` are those that the selection began with.
    """

    models_for: Callable[[Conditions], Models]
    data_for: Callable[[Inputs], Data]
    models: Models
    rows: Rows
    data: Data
    choice: FitChoice

    @property
    def fit(self) -> Fit:
        return self.choice.selection.fit

    def moved(self, variants: Sequence[Inputs]) -> tuple[Array, list[Mapping[str, float]]]:
        """Return the fit's unknowns for each variant, and its held values and constants.

        The first variant is the unchanged one. The others differ so little from it that one
        Gauss–Newton step with the same weights is exact enough.
        """
        fit, kept = self.fit, self.choice.kept
        runs = len(fit.y) // len(fit.x)
        kept_readings = np.tile(kept, runs)
        changes, fixed = np.zeros((len(variants), len(fit.y))), []
        for change, inputs in zip(changes, variants, strict=True):
            models = self.models
            if inputs is not variants[0]:
                data = self.data_for(inputs.with_rows_of(self.rows))
                x = data.x[kept]
                change += data.y[kept_readings] - fit.y
                if inputs.conditions is not variants[0].conditions:
                    models = self.models_for(inputs.conditions)
                    rival = self.choice.selection.chosen.candidate.among(models.rivals).rival
                    change -= rival.function({**fit.values, **models.held}, x) - fit.fitted
                elif (along := x - fit.x).any():
                    change -= fit.slope * np.tile(along, runs)
            fixed.append({**models.constants, **models.held})
        return fit.theta + fit.response_to(changes), list(fixed)

    def as_columns(self, thetas: Array, fixed: Sequence[Mapping[str, float]]) -> Values:
        """Return the outcome of `moved` as values with which a formula gives all variants at once."""
        values: dict[str, Real] = dict(fixed[0])
        for name, first in fixed[0].items():
            if any(each[name] != first for each in fixed):
                values[name] = np.array([[each[name]] for each in fixed])
        return values | dict(replace(self.fit.space, held={}).values(thetas))


def with_constants(formula: Formula, model: SelectedModel | None) -> Formula:
    """Return a formula that finds the model's constants among any values that lack them."""
    if not (constants := model and model.models.constants):
        return formula
    return lambda values: formula({**constants, **values})
