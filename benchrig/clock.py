"""All waiting goes through a clock, so that a simulated day can pass in seconds."""

import sys
import time
from functools import partial
from typing import Protocol

# A clock that goes on while the computer sleeps. `perf_counter` does so only on Windows.
if sys.platform == "linux":
    _system_time = partial(time.clock_gettime, time.CLOCK_BOOTTIME)
elif sys.platform == "darwin":
    _system_time = partial(time.clock_gettime, time.CLOCK_MONOTONIC)
else:
    _system_time = time.perf_counter
_TO_PERF_COUNTER = time.perf_counter() - _system_time()


class Clock(Protocol):
    """Tells the time and waits, in s."""

    #: The longest that a wait may last before it looks for a request to stop, in s.
    tick: float

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class WallClock:
    """Real time: that of `time.perf_counter`, and any time for which the computer has slept."""

    tick = 0.05

    def now(self) -> float:
        return _system_time() + _TO_PERF_COUNTER

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)


class VirtualClock:
    """Time that passes only when something sleeps.

    For watching a simulation, each sleep can also take real time, up to `most_real_sleep`.
    """

    tick = 60.0

    def __init__(self, most_real_sleep: float = 0.0) -> None:
        self._now = 0.0
        self._most_real_sleep = most_real_sleep

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self._now += seconds
            if self._most_real_sleep:
                time.sleep(min(seconds, self._most_real_sleep))
