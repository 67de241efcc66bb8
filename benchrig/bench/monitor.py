"""Waiting on a bench: with an eye on its instruments, and an ear for a request to stop."""

import logging
import math
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from benchrig.bench import patience
from benchrig.bench.guards.base import Guarded
from benchrig.bench.guards.output import GuardedOutput
from benchrig.bench.guards.switch import GuardedSwitch
from benchrig.bench.guards.thermostat import GuardedThermostat
from benchrig.clock import Clock, WallClock
from benchrig.errors import Interrupted
from benchrig.instruments.link import Unreachable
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
    """Setting `stop_reason`, from any thread, makes the next write or wait raise `Interrupted`."""

    def __init__(self, clock: Clock, patience: float) -> None:
        self.clock, self.patience = clock, patience
        self.stop_reason: str | None = None
        #: Called at each checkpoint and during each wait. They raise to end the run.
        self.checks: list[Callable[[], None]] = []
        self.watches: list[Callable[[], None]] = []
        self.on_message: Callable[[str], None] = log.info
        self.on_warning: Callable[[str], None] = log.warning
        self.thermostat: GuardedThermostat | None = None
        self.switch: GuardedSwitch | None = None
        self.outputs: list[GuardedOutput[Any]] = []
        #: Warnings from other threads, which the next checkpoint passes on.
        self._notices: deque[str] = deque()
        self._watched_at = -math.inf
        self._gaps, self._was_on = Gaps(), False

    def checkpoint(self) -> None:
        while self._notices:
            self.on_warning(self._notices.popleft())
        if self._gaps:
            for warning in self._gaps.warnings():
                self.on_warning(warning)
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
            self._watch(slept=pause)

    def watch(self) -> None:
        """Watch the bench if that is due, while waiting for something else than its clock."""
        self._watch()

    def _look_for_gap(self, now: float) -> None:
        """A script may take its time between two calls while nothing is on."""
        is_on = any(each and each.is_in_use for each in (*self.outputs, self.thermostat))
        self._gaps.look(now, LONGEST_READING if is_on and self._was_on else math.inf)
        self._was_on = is_on

    def _watch(self, slept: float | None = None) -> None:
        now = self.clock.now()
        if slept is None:
            self._look_for_gap(now)
        else:
            self._gaps.look(now, slept + LONGEST_OVERRUN)
        self.checkpoint()
        if now - self._watched_at < WATCH_INTERVAL:
            return
        self._watched_at = now
        if self.thermostat and self.thermostat.is_free:
            self.thermostat.read()
        if self.switch and self.switch.is_in_use and self.switch.is_free:
            self.switch.verify()
        guards: list[Guarded[Any]] = [*self.outputs]
        guards += [each for each in (self.thermostat, self.switch) if each]
        if all(guard.is_free for guard in guards):  # a watch may use any of them
            for watch in self.watches:
                watch()
        for output in self.outputs:
            if output.is_in_use and output.is_free and output.verified_at < now:
                output.verify()

    def _await_return(self, error: Unreachable) -> None:
        away = patience.await_return(error, self.patience, self.wait, self.on_message)
        self.on_warning(f"'{error.link.name}' did not answer for {format_duration(away)}.")

    def disturbances(self) -> int:
        """Return a count that grows whenever a point may have been measured in a wrong state."""
        return sum([output.disturbances for output in self.outputs])

    def confirm_row(self) -> None:
        """Check each output in use that has not been read since the last row, and the relays."""
        for output in self.outputs:
            if output.is_in_use and not output.was_read:
                output.confirm()
            if output.is_in_use:
                self._look_for_gap(output.verified_at)
            output.was_read = False
        if self.switch and self.switch.is_in_use:
            self.switch.verify()


#: How often it looks, in s of real time.
_INTERVAL = 0.1


def start_monitor_thread(look: Callable[[], None]) -> Callable[[], None]:
    """Call a bound method again and again, and return the function that ends this.

    The sentry does not keep the method's object alive, nor the process.
    """
    relieved, method = threading.Event(), weakref.WeakMethod(look)

    def stand() -> None:
        while not relieved.wait(_INTERVAL) and (bound := method()):
            bound()
            del bound

    name = f"{threading.current_thread().name} sentry"
    threading.Thread(target=stand, name=name, daemon=True).start()
    return relieved.set
