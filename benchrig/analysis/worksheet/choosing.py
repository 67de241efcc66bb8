"""Holds a contest of rivals on a curve's rows, leaving out spikes and what no model describes."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from benchrig.analysis.fitting.contest import Contest
from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Fit, Undetermined
from benchrig.analysis.fitting.rivals import Rival
from benchrig.analysis.fitting.search import compete
from benchrig.analysis.fitting.widest import widest_window
from benchrig.analysis.worksheet import residuals
from benchrig.analysis.worksheet.rows import NOT_DESCRIBED, Rows
from benchrig.models.constants import Array

#: A short part of any curve fits better. Rows are given up only for this much less misfit.
_TRIMMING_GAINS = 4.0


@dataclass(frozen=True)
class Choice:
    """A contest and the rows that it ended with. `jump` is the x on either side of one."""

    contest: Contest
    rows: Rows
    jump: Array | None = None


def choose(
    rivals: Sequence[Rival],
    rows: Rows,
    data: Callable[[], Data],
    held: Mapping[str, float],
    forced: str | None,
    trim_above: float,
) -> Choice:
    """`data` gives the rows in use. They are narrowed if the best misfit is above `trim_above`."""
    contests = []

    def attempt() -> Fit:
        contests.append(compete(rivals, data(), held, forced))
        return contests[-1].fit

    if len(data().x) != len(rows):  # the points are not these rows, so none can be left out
        return Choice(compete(rivals, data(), held, forced), rows)
    fit = residuals.without_outliers(rows, attempt)
    contest, at = contests[-1], residuals.find_jump(fit)
    jump = None if at is None or len(fit.x) != len(fit.y) else fit.x[at : at + 2]
    missed = fit.systematic and _miss(fit) > trim_above
    if missed and (window := widest_window(contest, data(), held)):
        with suppress(Undetermined):
            narrower = compete(rivals, data().part(window), held, forced)
            if _miss(narrower.fit) * _TRIMMING_GAINS < _miss(fit):
                contest, place = narrower, np.arange(len(rows))
                rows.drop((place < window.start) | (place >= window.stop), NOT_DESCRIBED)
    return Choice(contest, copy(rows), jump)


def _miss(fit: Fit) -> float:
    """Return the misfit, or that of the worst fifth of the points if the fit took it for noise."""
    relative = np.abs(fit.y - fit.fitted) / (np.abs(fit.y) + np.abs(fit.fitted) + 1e-300) * 2
    scatter = np.abs(np.diff(relative, prepend=relative[1]))
    return max(fit.misfit, float(np.quantile(relative - scatter, 0.8)))


def repeat(
    choice: Choice,
    rivals: Sequence[Rival],
    rows: Rows,
    data: Callable[[], Data],
    held: Mapping[str, float],
) -> Choice:
    """Fit slightly changed data with the model, the rows and the weights of an earlier choice."""
    rows.follow(choice.rows)
    entry, points = choice.contest.chosen, data()
    rival = next(each for each in rivals if each.name == entry.candidate.rival.name)
    moved = replace(entry, fit=entry.fit.moved(rival.function, points.x, points.y, held))
    return replace(choice, contest=replace(choice.contest, chosen=moved))
