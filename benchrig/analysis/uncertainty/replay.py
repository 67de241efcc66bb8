"""Finds how a lab's own `fit_curve` responds to its inputs, by calling it again for each change."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from benchrig.analysis.definition import Analysis
from benchrig.analysis.evaluation import Inputs, SelectedModel
from benchrig.analysis.findings import Findings
from benchrig.analysis.fitting.choice import FitChoice, Models
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.solution import Formula, Solution
from benchrig.analysis.result import Estimate
from benchrig.analysis.uncertainty.variants import Change, Moved
from benchrig.models.constants import Array


class _Replay(Findings):
    """Findings that keep the model, rows and weights of their `precedent`, and draw nothing.

    So the values move smoothly, and no change leaves them exactly as they were.
    """

    precedent: Findings

    def __init__(self, precedent: Findings, change: Change) -> None:
        curve = precedent.curve
        if not precedent.parts:
            curve = replace(curve, data={**curve.data, **change.readings(curve)})
        options = {**precedent.options, **change.conditions(precedent.conditions)}
        super().__init__(curve, options, precedent.limits)
        self.precedent, self.is_trial = precedent, True

    def _choose(
        self,
        models: Models,
        data_for: Callable[[Inputs], Data],
        forced: str | None,
        trim_above: float,
    ) -> tuple[Data, FitChoice]:
        if len(self.models) >= len(self.precedent.models):
            return super()._choose(models, data_for, forced, trim_above)
        before = self.precedent.models[len(self.models)]
        self.rows.follow(before.rows)
        data, selection = data_for(self.inputs()), before.choice.selection
        points, rival = (
            data.part(before.choice.kept),
            selection.chosen.candidate.among(models.rivals),
        )
        fit = selection.fit.moved(rival.rival.function, points.x, points.y, models.held)
        selection = replace(selection, chosen=replace(selection.chosen, fit=fit))
        return data, replace(before.choice, selection=selection)

    def adopt(self, fit: Fit, unit: str = "V", most_misfit: float = POLICY.most_misfit) -> None:
        if self.precedent.fit:
            self.fit = fit
        else:
            super().adopt(fit, unit, most_misfit)

    def _record_formula(
        self,
        name: str,
        unit: str,
        formula: Formula,
        source: Solution,
        model: SelectedModel | None,
        **kind: bool,
    ) -> float | None:
        if (before := self.precedent.parameters.get(name)) is None:
            return super()._record_formula(name, unit, formula, source, model, **kind)
        if before.stderr is None:
            self.parameters[name] = before
            return None
        return self.record(name, unit, source.value_of(formula), before.stderr)

    def plot(self, *_: Any, **__: Any) -> None:
        pass


def replay(analysis: Analysis, found: Sequence[Findings], changes: Sequence[Change]) -> list[Moved]:
    """Return the values of each curve, and of a last result that spans them, under the changes."""
    repeats = [found, *(_again(analysis, found, change) for change in changes)]
    return [_moved(each) for each in zip(*repeats, strict=True)]


def _again(analysis: Analysis, found: Sequence[Findings], change: Change) -> list[Findings]:
    again: list[Findings] = []
    for at, before in enumerate(found):
        findings = _Replay(before, change)
        findings.parts = list(again) if before.parts else ()
        again.append(analysis.fill(findings, at))
    return again


def _moved(repeats: Sequence[Findings]) -> Moved:
    first = repeats[0]
    moved = Moved(_values([e.parameters for e in repeats]), _values([e.standard for e in repeats]))
    if first.model and first.fit:
        same = (e.model for e in repeats if e.options == first.options)
        thetas = [each.fit.theta for each in same if each]
        moved.unknowns = np.array([each for each in thetas if len(each) == len(thetas[0])])
    return moved


def _values(tables: Sequence[dict[str, Estimate]]) -> dict[str, Array]:
    def value(estimate: Estimate | None) -> float:
        return np.nan if estimate is None or estimate.value is None else estimate.value

    return {name: np.array([value(table.get(name)) for table in tables]) for name in tables[0]}
