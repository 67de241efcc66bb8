"""Selects a model for a curve's points, leaving out spikes and what no model describes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from benchrig.analysis.fitting import residuals
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.policy import POLICY
from benchrig.analysis.fitting.residuals import Mask
from benchrig.analysis.fitting.rivals import Rival
from benchrig.analysis.fitting.search import compete, resume
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.widest import widest_window
from benchrig.models.constants import Array

#: The rivals compete again once a live sweep has grown by this factor.
_GROWTH = 1.2
#: A short part of any curve fits better. Points are given up only for this much less misfit.
_TRIMMING_GAINS = 4.0


@dataclass(frozen=True)
class Models:
    """The rivals for one set of conditions, the plain one first.

    `held` fixes parameters. `constants` are further values that the reported formulas may use,
    such as the temperature, and that the budget moves with the conditions.
    """

    rivals: Sequence[Rival]
    held: Mapping[str, float] = field(default_factory=dict)
    constants: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class FitChoice:
    """A selection of models, and the points that it left out.

    `jump` is the x on either side of a step in the data.
    `count` is the number of points when the rivals last competed.
    """

    selection: ModelSelection
    outliers: Mask
    undescribed: Mask
    count: int
    jump: Array | None = None

    @property
    def kept(self) -> Mask:
        return ~(self.outliers | self.undescribed)


def choose(
    models: Models, data: Data, forced: str | None, trim_above: float, *, may_leave_out: bool
) -> FitChoice:
    """Select a model. The points are narrowed if the best one misses by over `trim_above`."""
    rivals, held = models.rivals, models.held
    outliers, undescribed = np.zeros((2, len(data.x)), dtype=bool)
    if not may_leave_out:
        return FitChoice(compete(rivals, data, held, forced), outliers, undescribed, 0)
    selections = []

    def attempt() -> Fit:
        selections.append(compete(rivals, _part(data, ~outliers), held, forced))
        return selections[-1].fit

    def leave_out(marked: Mask) -> None:
        outliers[~outliers] = marked

    fit = residuals.without_outliers(attempt, leave_out)
    selection, at = selections[-1], residuals.find_jump(fit)
    jump = None if at is None else fit.x[at : at + 2]
    sound = _part(data, ~outliers)
    missed = fit.systematic and _miss(fit) > trim_above
    if missed and (window := widest_window(selection, sound, held)):
        with suppress(Undetermined):
            narrower = compete(rivals, sound.part(window), held, forced)
            if _is_worth_the_points(narrower.fit, fit):
                selection, place = narrower, np.arange(len(sound.x))
                undescribed[~outliers] = (place < window.start) | (place >= window.stop)
    return FitChoice(selection, outliers, undescribed, len(data.x), jump)


def _part(data: Data, kept: Mask) -> Data:
    return data if kept.all() else data.part(kept)


def _is_worth_the_points(part: Fit, whole: Fit) -> bool:
    """A part must fit far better, and still fix all that a tolerable fit of the whole did."""

    def fixed(fit: Fit, name: str) -> bool:
        value, error = fit.estimate(name)
        return abs(value) > POLICY.resolved * error

    shared = [u.name for u in whole.space.unknowns if u.name in part.values and not u.log]
    loses = any(fixed(whole, name) and not fixed(part, name) for name in shared)
    tolerable = _miss(whole) < POLICY.tolerable_misfit
    return _miss(part) * _TRIMMING_GAINS < _miss(whole) and not (loses and tolerable)


def _miss(fit: Fit) -> float:
    """Return the misfit, or that of the worst fifth of the points if the fit took it for noise."""
    if len(fit.y) != len(fit.x):  # a phase passes through zero, and has no relative miss
        return fit.misfit
    relative = np.abs(fit.y - fit.fitted) / (np.abs(fit.y) + np.abs(fit.fitted) + 1e-300) * 2
    scatter = np.abs(np.diff(relative, prepend=relative[1]))
    return max(fit.misfit, float(np.quantile(relative - scatter, 0.8)))


def extend(choice: FitChoice, earlier: Data, models: Models, data: Data) -> FitChoice | None:
    """Keep the choice for `earlier` points when a few have joined them, unless those upset it."""
    before = choice.selection.fit
    if not len(earlier.x) <= len(data.x) <= _GROWTH * choice.count:
        return None
    outliers = np.isin(data.x, earlier.x[choice.outliers])
    beyond = (data.x < before.x[0]) | (data.x > before.x[-1])
    grown = replace(choice, outliers=outliers, undescribed=beyond & choice.undescribed.any())
    with suppress(Undetermined, StopIteration):  # the second: its rival is no longer offered
        selection = resume(choice.selection, models.rivals, _part(data, grown.kept), models.held)
        upset = selection.fit.systematic and not before.systematic
        if not (upset or residuals.outliers(selection.fit.residuals).any()):
            return replace(grown, selection=selection)
    return None
