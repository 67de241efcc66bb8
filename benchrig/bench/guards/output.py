"""A guarded output: it moves in steps, and is brought to zero from wherever it is found."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from benchrig.bench.guards.base import Guarded, R
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import Link
from benchrig.instruments.roles import UNITS, Panel, Quantity
from benchrig.units import format_quantity

T = TypeVar("T")

#: A power cycle changes at least this many settings. A key on the panel changes fewer.
_CHANGES_OF_A_RESET = 3


class GuardedOutput(Guarded[R]):
    """An output whose level moves no faster than the step limit allows."""

    level = 0.0
    quantity: Quantity = "voltage"
    #: The choices on its panel that the run keeps. None until they have been asked.
    panel: Panel | None = None
    #: Whether it has been read since the last row, and when its state was last confirmed.
    was_read = False
    verified_at = -math.inf
    #: Outputs of a higher rank go off later. A gate has the highest.
    shutdown_rank = 0
    _doubtful_readings = 0

    def _send(self, level: float, *, last: bool) -> None:
        raise NotImplementedError

    def _before_steps(self) -> None:
        """Get ready for a move in several steps."""

    @property
    def step(self) -> float:
        return float(getattr(self.rules.limits, f"{self.quantity}_step"))

    @property
    def disturbances(self) -> int:
        """Counts the events after which a point may not have had its level for its whole delay."""
        return self._doubtful_readings + (self._link.replays if self._link else 0)

    def _way_to(self, level: float) -> Iterator[float]:
        start = self.level
        count = math.ceil(abs(level - start) / self.step - 1e-9)
        return (start + (level - start) * index / count for index in range(1, count))

    def _move(self, level: float, pause: Callable[[], None] | None = None) -> None:
        if abs(level - self.level) > self.step:
            if abs(level) > abs(self.level) or level * self.level < 0:
                self._persist(self._before_steps)
            for between in self._way_to(level):
                self._persist(partial(self._send, between, last=False))
                self.level = between
                (pause or self._pause)()
        self._persist(partial(self._send, level, last=True))
        self.level = level

    def _pause(self) -> None:
        self.rules.wait(self.rules.limits.step_delay)
        self.rules.checkpoint()

    def ramp_time(self, distance: float) -> float:
        return abs(distance) / self.step * self.rules.limits.step_delay

    def return_to_zero(self, pause: Callable[[], None] | None = None) -> None:
        """Step down before switching off. `pause` replaces the usual wait between steps."""
        if abs(self.level) > self.step:
            self._move(0.0, pause)

    def go_to_zero(self, pause: Callable[[], None] | None = None) -> None:
        """Like `return_to_zero`, but take the last step too, and do not leave it to going off."""
        self.return_to_zero(pause)
        if self.level:
            self._move(0.0, pause)

    def release(self) -> None:
        super().release()
        self.level = 0.0

    def take_over(self) -> None:
        """Learn the level of an output that is on though the run has not switched it on."""
        if not (self.is_in_use or self.level) and (found := self._persist(self._driver.found_on)):
            self.quantity, self.level = found
            level = format_quantity(self.level, UNITS[self.quantity])
            self.rules.warn(f"'{self.name}' was found on at {level}, and is taken back to zero.")

    def keep_panel(self) -> None:
        """Make again any choice that a power cycle has undone, and take over any new one."""
        if self.panel and not self.is_in_use:
            for change in self._persist(partial(self._driver.restore_panel, self.panel)):
                self.rules.warn(f"'{self.name}' has been reset: {change}. That was put right.")
        self.learn_panel()

    def learn_panel(self) -> None:
        self.panel = self._persist(self._driver.panel_choices)

    def _start_afresh(self, configure: Callable[[], T]) -> T:
        """Come down from any earlier level, and set the instrument up."""
        self.take_over()
        self.return_to_zero()
        self.release()

        def set_up() -> T:
            self.keep_panel()
            return configure()

        return self._set_up(set_up)

    def _read(self, measure: Callable[[], T]) -> T:
        faults = self._faults()
        taken = self._persist(measure)
        self._doubtful_readings += self._faults() != faults
        self.was_read, self.verified_at = True, self.rules.clock.now()
        return taken

    def confirm(self) -> None:
        """Check an output on which a row relied, and which was not read for it."""
        self.verify()

    def _mark_verified(self) -> None:
        super()._mark_verified()
        self.verified_at = self.rules.clock.now()

    def _came_with_a_break(self, link: Link, error: StateChanged) -> bool:
        """Silence alone proves no break, since a meter that was switched off gives no reading."""
        if link.outages != self._outages_when_verified:
            return True
        is_reset = len(error.changes) >= _CHANGES_OF_A_RESET
        return is_reset and super()._came_with_a_break(link, error)
