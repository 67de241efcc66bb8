"""All waiting goes through a clock, so that a simulated day can pass in seconds."""

import time
from typing import Protocol


class Clock(Protocol):
    #: The longest that a wait may last before it looks for a request to stop, in s.
    tick: float

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class WallClock:
    tick = 0.05

    def now(self) -> float:
        return time.perf_counter()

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
