"""Notices times in which nothing watched the bench, as when the computer slept."""

import math
import time
from collections import deque
from collections.abc import Iterator

from benchrig.clock import WallClock
from benchrig.units import format_duration

#: A pause that overruns by this much, in s, has missed two watches.
LONGEST_OVERRUN = 10.0
#: Between two watches or rows lies one reading at most, and the slowest takes less than this, in s.
LONGEST_READING = 300.0


class Gaps:
    """Collects gaps from two threads: the run's, on the bench's clock, and one on the real clock.

    The second finds a sleep whatever the run was doing. The first finds a run that was held up.
    """

    def __init__(self) -> None:
        self._real_clock = WallClock()
        self._found: deque[float] = deque()
        self._seen_at = math.inf
        self._real_times = math.inf, math.inf
        #: The last gap that was reported, and the real time of that.
        self._reported = math.inf, -math.inf

    def restart(self) -> None:
        """Forget the times of the last looks, since the bench was closed meanwhile."""
        self._seen_at, self._real_times = math.inf, (math.inf, math.inf)

    def look(self, now: float, allowed: float) -> None:
        """Note a gap if over `allowed` seconds of bench time have passed since the last look."""
        if now - self._seen_at > allowed:
            self._found.append(now - self._seen_at)
        self._seen_at = now

    def look_in_real_time(self) -> None:
        """Call this several times a second. In some kinds of sleep only the time of day goes on."""
        times = self._real_clock.now(), time.time()
        gap = max(now - before for now, before in zip(times, self._real_times, strict=True))
        self._real_times = times
        if gap > LONGEST_OVERRUN:
            self._found.append(gap)

    def __bool__(self) -> bool:
        return bool(self._found)

    def warnings(self) -> Iterator[str]:
        """Yield a warning for each new gap, once though both threads found it."""
        while self._found:
            gap, now = self._found.popleft(), self._real_clock.now()
            (last_gap, reported_at), self._reported = self._reported, (gap, now)
            if max(abs(gap - last_gap), now - reported_at) > LONGEST_OVERRUN:
                yield (
                    f"The bench was not watched for {format_duration(gap)}: the computer slept, or "
                    "the run was held up. Any bias and heater stayed as they were, so a wait, a "
                    "soak or a point may have lasted that much longer."
                )
