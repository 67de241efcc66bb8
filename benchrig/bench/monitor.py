"""Watches an open bench during every wait: for faults, for a stop, and for gaps in the watch."""

import logging
import math
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator

from benchrig.bench import patience
from benchrig.bench.guards.group import Guards
from benchrig.clock import Clock, WallClock
from benchrig.errors import Interrupted
from benchrig.instruments.link import Unreachable
from benchrig.threads import helper_thread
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


log = logging.getLogger(__name__)

#: How often a wait looks at the thermostat and at the outputs in use, in s.
WATCH_INTERVAL = 5.0


class Monitor:
    """Waits on the bench's clock, and meanwhile checks the instruments that are in use.

    Args:
        guards: The instruments to watch.
        clock: The bench's clock.
        patience: How long a lost instrument is waited for, in s.
        say, warn: Take a message and a warning for the user.
    """

    def __init__(
        self,
        guards: Guards,
        clock: Clock,
        patience: float,
        say: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self._guards, self.clock, self.patience = guards, clock, patience
        self.say, self.warn = say, warn
        #: Any thread may set this. The next write or wait then raises `Interrupted`.
        self.stop_reason: str | None = None
        #: Called at each checkpoint, and at each watch. They raise to end the run.
        self.checks: list[Callable[[], None]] = []
        self.watches: list[Callable[[], None]] = []
        #: Warnings from other threads, which the next checkpoint passes on.
        self.notices: deque[str] = deque()
        self.gaps = Gaps()
        self._watched_at, self._was_on = -math.inf, False

    def checkpoint(self) -> None:
        """Pass on warnings from other threads, and raise if the run is to end."""
        while self.notices:
            self.warn(self.notices.popleft())
        if self.gaps:
            for warning in self.gaps.warnings():
                self.warn(warning)
        for check in self.checks:
            check()
        if self.stop_reason is not None:
            raise Interrupted(self.stop_reason)

    def wait(self, seconds: float) -> None:
        """Wait on the bench's clock, watching for faults and for a request to stop."""
        end = self.clock.now() + seconds
        while (left := end - (now := self.clock.now())) > 1e-9:
            self._look_for_gap(now)
            self.clock.sleep(pause := min(left, self.clock.tick, WATCH_INTERVAL))
            self.watch(slept=pause)

    def _look_for_gap(self, now: float) -> None:
        """Note a gap if anything was on. While nothing is, a script may take its time."""
        guards = self._guards
        is_on = any(
            each.is_in_use and each is not guards.switch for each in guards.by_name.values()
        )
        self._note_time(now, is_on=is_on)

    def _note_time(self, now: float, *, is_on: bool) -> None:
        self.gaps.look(now, LONGEST_READING if is_on and self._was_on else math.inf)
        self._was_on = is_on

    def watch(self, slept: float | None = None) -> None:
        """Pass a checkpoint, and check the instruments if that is due.

        `slept` is the pause that has just ended, in s.
        """
        now = self.clock.now()
        if slept is None:
            self._look_for_gap(now)
        else:
            self.gaps.look(now, slept + LONGEST_OVERRUN)
        self.checkpoint()
        if now - self._watched_at < WATCH_INTERVAL:
            return
        self._watched_at = now
        thermostat, switch = self._guards.thermostat, self._guards.switch
        if thermostat and thermostat.is_free:
            thermostat.read()
        for guard in (switch, *self._guards.others):
            if guard and guard.is_in_use and guard.is_free:
                guard.verify()
        if all(guard.is_free for guard in self._guards.by_name.values()):  # a watch may use any
            for watch in self.watches:
                watch()
        for output in self._guards.outputs:
            if output.is_in_use and output.is_free and output.verified_at < now:
                output.verify()

    def await_return(self, error: Unreachable) -> None:
        """Wait for a lost instrument for as long as the patience allows, or raise."""
        away = patience.await_return(error, self.patience, self.wait, self.say)
        self.warn(f"'{error.link.name}' did not answer for {format_duration(away)}.")

    def confirm_row(self) -> None:
        """Check each output in use that has not been read since the last row, and the relays."""
        for output in self._guards.outputs:
            if output.is_in_use and not output.was_read:
                output.confirm()
            if output.is_in_use:
                self._note_time(output.verified_at, is_on=True)
            output.was_read = False
        if (switch := self._guards.switch) and switch.is_in_use:
            switch.verify()


#: How often the monitor thread looks, in s of real time.
_INTERVAL = 0.1


def start_monitor_thread(look: Callable[[], None]) -> Callable[[], None]:
    """Call a bound method again and again, and return the function that ends this.

    The thread does not keep the method's object alive, nor the process.
    """
    ended, method = threading.Event(), weakref.WeakMethod(look)

    def repeat() -> None:
        while not ended.wait(_INTERVAL) and (bound := method()):
            bound()
            del bound

    helper_thread(repeat, "benchrig monitor").start()
    return ended.set
