"""What every guarded instrument does: wait for it when it is lost, and check it when it is back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from benchrig.bench.config import BenchSpec, InstrumentSpec
from benchrig.bench.limits import Limits
from benchrig.clock import Clock
from benchrig.errors import InstrumentError
from benchrig.instruments.expected import StateChanged
from benchrig.instruments.link import ATTEMPTS, Link, LinkError, Unreachable
from benchrig.instruments.roles import Role

R = TypeVar("R", bound=Role)
T = TypeVar("T")

#: An instrument that is lost this often in one operation is taken to be lost by that operation.
_MOST_RETURNS = 10


class SettingsLost(InstrumentError):
    """An instrument came back from a break in another state. A run sets it up again."""


@dataclass(frozen=True)
class Rules:
    """What the guards of one bench share.

    `checkpoint` raises if the run is to stop, and `wait` watches the bench too. `await_return`
    waits for a lost instrument. `engage` is called before anything is switched on, and
    `note_charge` whenever the voltage that a source may leave on the specimen has changed.
    """

    limits: Limits
    clock: Clock
    checkpoint: Callable[[], None]
    wait: Callable[[float], None]
    await_return: Callable[[Unreachable], None]
    engage: Callable[[], None]
    warn: Callable[[str], None]
    note_charge: Callable[[], None] = lambda: None


class Guarded(Generic[R]):
    """Stands between a procedure and one driver. It is the base of every role's guard.

    Until `attach`, the driver's class stands in for the driver, so that a dry run can check a
    request against the abilities of any such unit.
    """

    #: Whether the run relies on its state, from its set-up until it is switched off.
    is_in_use = False

    def __init__(self, name: str, model: type[R], rules: Rules) -> None:
        self.name, self.model, self.rules, self.role = name, model, rules, model.ROLE_SPEC
        self._driver: R = model  # type: ignore[assignment]
        self._link: Link | None = None
        self._faults_when_verified = self._outages_when_verified = 0

    @classmethod
    def from_bench_file(cls, entry: InstrumentSpec, spec: BenchSpec, rules: Rules) -> Self:
        """Make the guard of one instrument. The role's keys are in `entry.options`."""
        model: Any = entry.driver
        return cls(entry.name, model, rules)

    def set_up(self, action: Callable[[R], T]) -> T:
        """Call `action(driver)` to configure or switch on, once the watchdog is ready.

        From then on each watch verifies the instrument's state, until it is switched off.
        """
        self.rules.checkpoint()
        return self._set_up(lambda: action(self._driver))

    def call(self, action: Callable[[R], T]) -> T:
        """Call `action(driver)`, and again after a break in the connection. It checks no limit."""
        self.rules.checkpoint()
        return self._persist(lambda: action(self._driver))

    def attach(self, driver: R, link: Link | None = None) -> None:
        """Take the connected driver in the place of its class."""
        self._driver, self._link = driver, link

    @property
    def is_free(self) -> bool:
        """Whether it can be asked now, and is neither in mid-query nor being waited for."""
        return self._link is None or not (self._link.is_busy or self._link.is_lost)

    def verify(self) -> None:
        """Raise if it no longer holds what it was set to."""
        self._persist(self._verify_now)

    def release(self) -> None:
        """Rely on its state no longer."""
        self.is_in_use = False

    def _faults(self) -> int:
        return self._link.faults if self._link else 0

    def _mark_verified(self) -> None:
        if self._link:
            self._faults_when_verified = self._link.faults
            self._outages_when_verified = self._link.outages

    def _verify_now(self, *, after_loss: bool = False) -> None:
        if self.is_in_use and not self._driver.verify_state() and after_loss:
            self.release()
            raise SettingsLost(f"'{self.name}' is back, and its driver cannot tell in what state.")
        self._mark_verified()

    def _persist(self, action: Callable[[], T]) -> T:
        """Carry out an action that is safe to repeat, through any break in the connection."""
        link, returns = self._link, 0
        if link is None:
            return action()
        while True:
            try:
                return self._checked(link, action, after_loss=returns > 0)
            except LinkError as error:
                if error.link is not link:  # from the watch on another instrument
                    raise
                if isinstance(error, StateChanged):
                    raise self._changed(link, error) from None
                if not isinstance(error, Unreachable) or (returns := returns + 1) > _MOST_RETURNS:
                    raise
                self.rules.await_return(error)

    def _checked(self, link: Link, action: Callable[[], T], *, after_loss: bool) -> T:
        if after_loss:
            self._verify_now(after_loss=True)
        try:
            result = action()
        except LinkError as error:
            if error.link is link and not isinstance(error, StateChanged | Unreachable):
                self._verify_now()  # a changed setting may be the cause
            raise
        if link.faults != self._faults_when_verified:
            self._verify_now()
        return result

    def _set_up(self, action: Callable[[], T]) -> T:
        """Repeat a set-up that met a fault, since a power cycle may have undone its first half."""
        self.rules.engage()
        for _ in range(ATTEMPTS):
            faults = self._faults()
            result = self._persist(action)
            if self._faults() == faults:
                break
        self.is_in_use = True
        return result

    def _changed(self, link: Link, error: StateChanged) -> InstrumentError:
        """A change that came with a break is an accident. Any other may be somebody's will."""
        self.release()
        if self._came_with_a_break(link, error):
            return SettingsLost(f"When '{self.name}' was back, {'; '.join(error.changes)}.")
        return error

    def _came_with_a_break(self, link: Link, error: StateChanged) -> bool:
        return link.faults != self._faults_when_verified
