"""A sweep that the instrument times, handed over in pieces of about a second."""

import math
from collections.abc import Callable, Iterator, Sequence

from benchrig.bench.guards.levels import LevelNotReached
from benchrig.bench.guards.lists import DUST, PIECE
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.instruments.roles.source_meter import ListPoint, SourceList

#: Runs one piece, with whatever a sweep does before and after it.
Run = Callable[[SourceList], list[ListPoint]]
#: Until a piece has shown the real rate, a point is taken to be this much slower than planned.
_CAUTION = 3


class Staircase:
    """Steady levels, each held for `delay` and its reading.

    No piece spans more than the step limit. So the limit holds wherever a list is aborted or
    repeated, and on an instrument that goes back to the first level at a list's end.
    """

    def __init__(self, source: GuardedSource, delay: float, point_time: float) -> None:
        self.sources, self.point_time, self._delay = [source], point_time, delay

    def points(self, levels: Sequence[float], run: Run) -> Iterator[tuple[float, ListPoint]]:
        (source,), done = self.sources, 0
        each = _CAUTION * self.point_time
        while done < len(levels):
            piece = _within(levels[done : done + source.points_in(PIECE, each)], source.step)
            source.set(piece[0])
            try:
                points = run(SourceList(piece, self._delay))
            except LevelNotReached as fault:
                yield from zip(piece, fault.sound_points, strict=False)
                raise
            yield from zip(piece, points, strict=True)
            done += len(piece)
            if len(piece) > 1:
                each = max((points[-1].time - points[0].time) / (len(piece) - 1), self.point_time)


def _within(levels: Sequence[float], span: float) -> Sequence[float]:
    low, high = math.inf, -math.inf
    for count, level in enumerate(levels):
        low, high = min(low, level), max(high, level)
        if high - low > DUST * span:
            return levels[:count]
    return levels
