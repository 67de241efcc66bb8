"""Lets the fit choose a sweep's next points, and end the sweep once it has the answer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from benchrig.analysis.definition import Analysis
from benchrig.analysis.engine import Request, assess, with_budgets
from benchrig.analysis.findings import Findings
from benchrig.analysis.result import STANDARD
from benchrig.errors import InputError, unknown_name
from benchrig.models.constants import Array
from benchrig.units import parse_quantity

#: The points of the first pass. No sweep ends with fewer than `_LEAST_POINTS`.
_COARSE, _LEAST_POINTS = 12, 16
#: One point in this many fills the widest gap, so that a wrong model still shows.
_SPREAD = 4
#: The parts of a budget that more points shrink. At this share of the rest, they add 5 % to it.
_SHRINKING, _ENOUGH = ("scatter", "model"), 1 / 3
#: Each pass over the range adds this share of the points so far.
_REFINEMENT = 0.4

#: Fits the points measured so far, or returns None if that fails.
Examine = Callable[[], Findings | None]


@dataclass(frozen=True)
class Goal:
    """A standard error to reach: a fraction of the value if `relative`, else in its unit.

    With no `error`, it is enough that more points would no longer shrink the whole uncertainty.
    """

    analysis: str
    parameter: str
    error: float | None
    relative: bool = False

    @classmethod
    def parse(cls, text: str, analysis: Analysis) -> "Goal":
        name, colon, error = (part.strip() for part in text.partition(":"))
        if name not in (known := (*analysis.parameters, *analysis.further_parameters)):
            raise unknown_name(f"{analysis.name} parameter", name, known)
        if error.lower() == "enough":
            return cls(analysis.name, name, None)
        relative = error.endswith("%")
        unit = "" if relative else analysis.parameters.get(name, "")
        if not colon or (size := parse_quantity(error.removesuffix("%"), unit)) <= 0:
            raise InputError(
                f"'{text}' needs a standard error above zero, as in {name}:0.5%, or {name}:enough."
            )
        return cls(analysis.name, name, size / 100 if relative else size, relative)

    def shortfall(self, findings: Findings | None) -> float:
        """Return the present error over the one wanted. A doubtful fit never gets there."""
        estimate = findings.parameters.get(self.parameter) if findings else None
        if not (
            findings and _is_good(findings) and estimate and estimate.value and estimate.stderr
        ):
            return math.inf
        if estimate.method == STANDARD and self.parameter not in findings.definitive:
            return math.inf  # it only stands in, until the points fix the model's value
        if self.error is not None:
            return estimate.stderr / (self.error * (abs(estimate.value) if self.relative else 1))
        (whole,) = with_budgets([findings], assess(Request(self.analysis), [findings]))
        budget = dict(whole.parameters[self.parameter].budget)
        shrinking = math.hypot(*(budget.pop(part, 0.0) for part in _SHRINKING))
        return shrinking / (_ENOUGH * math.hypot(*budget.values()) or math.ulp(0))


def _is_good(findings: Findings | None) -> bool:
    return bool(findings and findings.fit and not findings.fit.systematic)


def in_order(grid: Array, examine: Examine, goal: Goal) -> Iterator[float]:
    """Yield the grid until two fits in a row meet the goal."""
    if goal.error is None:
        yield from _in_passes(grid, examine, goal)
        return
    due, met = _LEAST_POINTS - 1, False
    for count, level in enumerate(grid, 1):
        yield float(level)
        if count >= due:
            met, met_before = goal.shortfall(examine()) <= 1, met
            if met and met_before:
                return
            due = count + 1 + count // 25


def _in_passes(grid: Array, examine: Examine, goal: Goal) -> Iterator[float]:
    """Cover the whole range, ever more finely. A part of it would have a larger budget."""
    count = min(_LEAST_POINTS, len(grid))
    batch = np.linspace(0, len(grid) - 1, count).round().astype(int).tolist()
    taken: list[int] = []
    while batch:
        yield from (float(grid[index]) for index in batch)
        taken, batch = taken + batch, []
        if len(taken) < len(grid) and goal.shortfall(examine()) > 1:
            for _ in range(min(math.ceil(_REFINEMENT * len(taken)), len(grid) - len(taken))):
                batch.append(_in_widest_gap(taken + batch))
            batch.sort(reverse=taken[-1] > len(grid) / 2)


def adaptive(
    candidates: Array,
    most: int,
    examine: Examine,
    goal: Goal | None,
    cost: Callable[[float], float],
) -> Iterator[float]:
    """Yield at `most` levels from `candidates`, an even grid. `cost` is a point's time in s.

    Each batch is measured in one direction, to keep the ramps short.
    """
    costs = np.array([cost(level) for level in candidates])
    batch = np.linspace(0, len(candidates) - 1, min(_COARSE, most)).round().astype(int).tolist()
    taken: list[int] = []
    while batch:
        yield from (float(candidates[index]) for index in batch)
        taken += batch
        findings = examine()
        shortfall = goal.shortfall(findings) if goal else math.inf
        if shortfall <= 1 and len(taken) >= _LEAST_POINTS:
            return
        size = min(max(4, len(taken) // (6 if shortfall < 1.5 else 3)), most - len(taken))
        design = (
            _Design(findings, candidates, taken, goal) if findings and _is_good(findings) else None
        )
        batch = []
        for turn in range(1, size + 1):
            used = taken + batch
            best = design.best(costs, used) if design and turn % _SPREAD else None
            batch.append(_in_widest_gap(used) if best is None else best)
            if design:
                design.add(batch[-1])
        batch.sort(reverse=bool(batch) and taken[-1] > (min(batch) + max(batch)) / 2)


def _in_widest_gap(used: list[int]) -> int:
    ordered = np.sort(used)
    widest = int(np.argmax(np.diff(ordered)))
    return int(ordered[widest] + ordered[widest + 1]) // 2


class _Design:
    """Predicts how far a point at each candidate level would lower the variance that matters.

    That is the goal's, or the sum of all relative variances (a c- or L-optimal design).
    """

    def __init__(
        self, findings: Findings, candidates: Array, taken: list[int], goal: Goal | None
    ) -> None:
        fit, rows = findings.fit, findings.rows
        assert fit is not None
        # The fit's x is the level as measured, in whichever sign the analysis took.
        levels, swept = candidates[taken][rows.order], next(iter(rows.all.values()))
        order = np.argsort(levels)
        x = np.interp(candidates, levels[order], swept[order])
        slack = 1e-3 * np.abs(x)
        self._usable = (x >= fit.x[0] - slack) & (x <= fit.x[-1] + slack)
        values, gradient = fit.gradient(lambda p: fit.model(p, np.clip(x, fit.x[0], fit.x[-1])))
        noise = fit.noise_at(values)
        norms = np.linalg.norm(fit.jacobian, axis=1, keepdims=True) + 1e-300
        # A point gives one reading or, for an impedance, two.
        self._readings = (gradient / noise / norms).reshape(len(norms), -1, len(x))
        scaled = fit.jacobian / norms
        self._covariance = np.linalg.inv(scaled @ scaled.T + 1e-12 * np.eye(len(norms)))
        wanted = [name for name in findings.formulas if findings.parameters[name].value]
        if goal and goal.parameter in findings.formulas:
            wanted = [goal.parameter]
        slopes = [fit.gradient(findings.formulas[name]) for name in wanted]
        self._targets = np.hstack([np.empty((len(norms), 0)), *(g / v for v, g in slopes)]) / norms

    def best(self, costs: Array, used: list[int]) -> int | None:
        spread = np.tensordot(self._covariance, self._readings, 1)
        drop = np.sum(np.tensordot(self._targets.T, spread, 1) ** 2, axis=0)
        gains = np.sum(drop / (1 + np.sum(self._readings * spread, axis=0)), axis=0) / costs
        gains = np.where(self._usable, np.nan_to_num(gains), 0.0)
        gains[used] = 0.0
        return int(np.argmax(gains)) if gains.max() > 0 else None

    def add(self, index: int) -> None:
        for reading in self._readings[:, :, index].T:
            spread = self._covariance @ reading
            self._covariance = self._covariance - np.outer(spread, spread) / (1 + reading @ spread)
