"""Pulsed levels. No instrument changes range within a pulse, so the ranges are found here."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

from benchrig.accuracy.meters import OVER_RANGE, Ranges, range_holding
from benchrig.bench.guards.levels import LevelNotReached
from benchrig.bench.guards.lists import PIECE
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.flags import GOOD
from benchrig.instruments.roles.source_meter import ListPoint, Pulse, SourceList, SourceSetup
from benchrig.procedures.pieces import Run

#: The reading takes at most this share of a pulse, and ends at that one, clear of the last edge.
READING_SHARE, _READING_ENDS = 0.5, 0.9
#: Low current ranges are slow: each size with the time that it needs to settle, in s. The figures
#: are cautious ones, and unconfirmed. The higher ranges serve for any pulse.
_SETTLING = {1e-8: 0.1, 1e-7: 0.025, 1e-6: 2.5e-3, 1e-5: 5e-4, 1e-4: 1.5e-4}
#: A range is chosen with this much to spare, since the next pulse reads a little differently.
_HEADROOM = 1.03
#: About this many pulses find a row's ranges. It serves the estimate of a sweep's time.
_PULSES_PER_ROW = 2.5


@dataclass
class _Wanted:
    """A level, and the ranges to try next. They go down until one proves too low."""

    level: float
    source_range: float
    measure_ranges: tuple[float, ...]
    is_final: bool = False

    def shares_ranges(self, other: "_Wanted") -> bool:
        is_same_source = self.source_range == other.source_range
        return is_same_source and self.measure_ranges == other.measure_ranges


class Pulses:
    """The first source pulses from zero. Any other keeps its level, and reads during each pulse.

    A level is pulsed on the compliance's range first, and again if a lower range would hold it.
    """

    def __init__(
        self,
        sources: Sequence[GuardedSource],
        setups: Sequence[SourceSetup],
        width: float,
        period: float,
    ) -> None:
        self.sources, self._period = sources, period
        self.point_time = period * (1 if setups[0].measure_range else _PULSES_PER_ROW)
        self._setups, self._width = setups, width
        self._delay = _READING_ENDS * width - setups[0].integration_time
        self._measuring = [
            self._ranges(source, setup, setup.limited, setup.measure_range)
            for source, setup in zip(sources, setups, strict=True)
        ]
        self._highest = tuple(
            range_holding(_HEADROOM * setup.compliance, ranges).size
            for setup, ranges in zip(setups, self._measuring, strict=True)
        )

    def settled(self, ranges: Ranges) -> Ranges:
        """Return those of the current ranges that are fast enough. One that is fixed stays."""
        fast = tuple(each for each in ranges if _SETTLING.get(each.size, 0.0) <= self._delay)
        return fast or ranges

    def _ranges(
        self, source: GuardedSource, setup: SourceSetup, quantity: str, fixed: float | None
    ) -> Ranges:
        assert source.data_sheet is not None
        ranges = source.data_sheet.ranges(quantity, setup.nplc, fixed)
        return self.settled(ranges) if quantity == "current" else ranges

    def points(self, levels: Sequence[float], run: Run) -> Iterator[tuple[float, ListPoint]]:
        source, setup = self.sources[0], self._setups[0]
        sourcing = self._ranges(source, setup, setup.quantity, setup.source_range)
        most = source.points_in(PIECE, self._period)
        left = deque(
            _Wanted(level, range_holding(OVER_RANGE * level, sourcing).size, self._highest)
            for level in levels
        )
        while left:
            first = left[0]
            piece = list(takewhile(first.shares_ranges, islice(left, most)))
            pulse = Pulse(self._width, self._period, first.source_range, first.measure_ranges)
            try:
                points = run(SourceList([each.level for each in piece], self._delay, pulse))
            except LevelNotReached as fault:
                yield from self._kept(left, fault.sound_points)
                raise
            yield from self._kept(left, points)

    def _kept(
        self, left: deque[_Wanted], points: Sequence[ListPoint]
    ) -> Iterator[tuple[float, ListPoint]]:
        """Take the first levels off `left`, as far as their points need no other range."""
        kept = [self._is_kept(*pair) for pair in zip(left, points, strict=False)]
        for point, _ in zip(points, takewhile(bool, kept), strict=False):  # rows stay in order
            yield left.popleft().level, point

    def _is_kept(self, wanted: _Wanted, point: ListPoint) -> bool:
        """Return whether it was read on the right ranges, and note better ones if not."""
        used = wanted.measure_ranges
        if any(reading.flag != GOOD for reading in point.readings):
            wanted.measure_ranges, wanted.is_final = self._highest, True
        elif not wanted.is_final:
            better = []
            for setup, ranges, size, reading in zip(
                self._setups, self._measuring, used, point.readings, strict=True
            ):
                most = abs(getattr(reading, setup.limited)) + range_holding(size, ranges).offset
                better.append(min(size, range_holding(_HEADROOM * most, ranges).size))
            wanted.measure_ranges = tuple(better)
        return wanted.measure_ranges == used
