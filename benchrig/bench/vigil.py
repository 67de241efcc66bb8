"""Waiting on a bench: with an eye on its instruments, and an ear for a request to stop."""

import logging
import math
from collections import deque
from collections.abc import Callable
from typing import Any

from benchrig.bench import patience
from benchrig.bench.gaps import LONGEST_OVERRUN, LONGEST_READING, Gaps
from benchrig.bench.guarded import Guarded
from benchrig.bench.output import GuardedOutput
from benchrig.bench.relays import GuardedSwitch
from benchrig.bench.temperature import GuardedThermostat
from benchrig.clock import Clock
from benchrig.errors import Interrupted
from benchrig.instruments.link import Unreachable
from benchrig.units import format_duration

log = logging.getLogger(__name__)

#: How often a wait looks at the thermostat and at the outputs in use, in s.
WATCH_INTERVAL = 5.0


class Vigil:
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
