"""The widest part of a curve that a model describes, when none describes the whole."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from benchrig.analysis.fitting.data import Data
from benchrig.analysis.fitting.least_squares import Undetermined
from benchrig.analysis.fitting.rivals import Candidate
from benchrig.analysis.fitting.search import fit_candidate, restart
from benchrig.analysis.fitting.selection import CandidateFit, ModelSelection

#: The shares of the points that are tried. Any smooth curve fits a part that is smaller still.
_SHARES = (0.85, 0.65, 0.45, 0.3)
#: Fewer points than this pass the test of fit too easily.
_LEAST_POINTS = 10
#: Each end of the part is then placed by this many bisections.
_BISECTIONS = 4
#: A richer model can follow the start of a kink, so it must reach this much further to count.
_WORTH_MORE_TERMS = 1.3


def widest_window(selection: ModelSelection, data: Data, held: Mapping[str, float]) -> slice | None:
    """Return the points that the chosen model describes, or that its rival does without terms."""
    chosen, count = selection.chosen, len(data.x)
    bare = Candidate(chosen.candidate.rival)
    window = _search(partial(_describes, bare, None, data, held), count, _LEAST_POINTS)
    if chosen.candidate.terms:
        least = _WORTH_MORE_TERMS * (window.stop - window.start) if window else _LEAST_POINTS
        describes = partial(_describes, chosen.candidate, chosen, data, held)
        return _search(describes, count, least) or window
    return window


def _describes(
    candidate: Candidate,
    whole: CandidateFit | None,
    data: Data,
    held: Mapping[str, float],
    window: slice,
) -> bool:
    part, rival = data.part(window), candidate.rival
    with suppress(Undetermined):
        trial = fit_candidate(
            candidate, part, restart(whole.fit) if whole else rival.guess(part), held, rough=True
        )
        if rival.vet:
            rival.vet(trial.fit)
        return trial.adequacy.describes
    return False


def _search(describes: Callable[[slice], bool], count: int, least: float) -> slice | None:
    for size in (round(share * count) for share in _SHARES if share * count >= least):
        for start in (0, count - size, (count - size) // 2):
            if describes(slice(start, start + size)):
                return _widened(describes, start, start + size, count)
    return None


def _widened(describes: Callable[[slice], bool], start: int, stop: int, count: int) -> slice:
    def furthest(good: int, bad: int, window: Callable[[int], slice]) -> int:
        for _ in range(_BISECTIONS):
            if abs(bad - good) > 1:
                middle = (good + bad) // 2
                good, bad = (middle, bad) if describes(window(middle)) else (good, middle)
        return good

    stop = furthest(stop, count + 1, lambda end: slice(start, end))
    return slice(furthest(start, -1, lambda end: slice(end, stop)), stop)
