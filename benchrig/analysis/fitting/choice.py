"""Holds a selection of rivals on a curve's rows, leaving out spikes and what no model describes."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from benchrig.analysis.cleaning import residuals
from benchrig.analysis.cleaning.rows import NOT_DESCRIBED, OUTLIER, Rows
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.rivals import Rival
from benchrig.analysis.fitting.search import compete, resume
from benchrig.analysis.fitting.selection import ModelSelection
from benchrig.analysis.fitting.widest import widest_window
from benchrig.analysis.result_builder import RESOLVED
from benchrig.models.constants import Array

#: The rivals compete again once a live sweep has grown by this factor.
_GROWTH = 1.2
#: A short part of any curve fits better. Rows are given up only for this much less misfit.
_TRIMMING_GAINS = 4.0
#: A fit that misses by less than this still gives useful values, with a warning.
_TOLERABLE_MISS = 0.05


@dataclass(frozen=True)
class FitChoice:
    """A selection and the rows that it ended with. `jump` is the x on either side of one.

    `count` is the length of the curve when the rivals last competed.
    """

    selection: ModelSelection
    rows: Rows
    count: int
    jump: Array | None = None


def choose(
    rivals: Sequence[Rival],
    rows: Rows,
    data: Callable[[], Data],
    held: Mapping[str, float],
    forced: str | None,
    trim_above: float,
) -> FitChoice:
    """`data` gives the rows in use. They are narrowed if the best misfit is above `trim_above`."""
    selections = []

    def attempt() -> Fit:
        selections.append(compete(rivals, data(), held, forced))
        return selections[-1].fit

    if len(data().x) != len(rows):  # the points are not these rows, so none can be left out
        return FitChoice(compete(rivals, data(), held, forced), rows, 0)
    fit = residuals.without_outliers(rows, attempt)
    selection, at = selections[-1], residuals.find_jump(fit)
    jump = None if at is None else fit.x[at : at + 2]
    missed = fit.systematic and _miss(fit) > trim_above
    if missed and (window := widest_window(selection, data(), held)):
        with suppress(Undetermined):
            narrower = compete(rivals, data().part(window), held, forced)
            if _is_worth_the_rows(narrower.fit, fit):
                selection, place = narrower, np.arange(len(rows))
                rows.drop((place < window.start) | (place >= window.stop), NOT_DESCRIBED)
    return FitChoice(selection, copy(rows), len(rows.used), jump)


def _is_worth_the_rows(part: Fit, whole: Fit) -> bool:
    """A part must fit far better, and still fix all that a tolerable fit of the whole did."""

    def fixed(fit: Fit, name: str) -> bool:
        value, error = fit.estimate(name)
        return abs(value) > RESOLVED * error

    shared = [u.name for u in whole.space.unknowns if u.name in part.values and not u.log]
    loses = any(fixed(whole, name) and not fixed(part, name) for name in shared)
    tolerable = _miss(whole) < _TOLERABLE_MISS
    return _miss(part) * _TRIMMING_GAINS < _miss(whole) and not (loses and tolerable)


def _miss(fit: Fit) -> float:
    """Return the misfit, or that of the worst fifth of the points if the fit took it for noise."""
    if len(fit.y) != len(fit.x):  # a phase passes through zero, and has no relative miss
        return fit.misfit
    relative = np.abs(fit.y - fit.fitted) / (np.abs(fit.y) + np.abs(fit.fitted) + 1e-300) * 2
    scatter = np.abs(np.diff(relative, prepend=relative[1]))
    return max(fit.misfit, float(np.quantile(relative - scatter, 0.8)))


def extend(
    choice: FitChoice,
    rivals: Sequence[Rival],
    rows: Rows,
    data: Callable[[], Data],
    held: Mapping[str, float],
) -> FitChoice | None:
    """Keep an earlier choice for a sweep that has grown a little, unless the new rows upset it."""
    before, old, state = choice.selection.fit, choice.rows, (rows.used, dict(rows.left_out))
    if not len(old.used) <= len(rows.used) <= _GROWTH * choice.count:
        return None
    if OUTLIER in old.left_out:
        rows.drop(np.isin(rows.order[rows.used], old.order[old.left_out[OUTLIER]]), OUTLIER)
    if NOT_DESCRIBED in old.left_out:
        x = data().x
        rows.drop((x < before.x[0]) | (x > before.x[-1]), NOT_DESCRIBED)
    with suppress(Undetermined, StopIteration):  # the second: its rival is no longer offered
        selection = resume(choice.selection, rivals, data(), held)
        upset = selection.fit.systematic and not before.systematic
        if not (upset or residuals.outliers(selection.fit.residuals).any()):
            return replace(choice, selection=selection, rows=copy(rows))
    rows.used, rows.left_out = state
    return None


def repeat(
    choice: FitChoice,
    rivals: Sequence[Rival],
    rows: Rows,
    data: Callable[[], Data],
    held: Mapping[str, float],
) -> FitChoice:
    """Fit slightly changed data with the model, the rows and the weights of an earlier choice."""
    rows.follow(choice.rows)
    entry, points = choice.selection.chosen, data()
    rival = entry.candidate.among(rivals).rival
    moved = replace(entry, fit=entry.fit.moved(rival.function, points.x, points.y, held))
    return replace(choice, selection=replace(choice.selection, chosen=moved))
