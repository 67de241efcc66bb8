"""The connections of an open bench, with its claims on the instruments and its watchdog."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from benchrig.bench import claims
from benchrig.bench.shutdown.safe_state import ShutdownStep, Unconfirmed
from benchrig.bench.shutdown.watchdog import Watchdog
from benchrig.bench.shutdown.watchdog_retries import KEEPS_TRYING, Orders
from benchrig.clock import Clock
from benchrig.errors import InstrumentError
from benchrig.instruments.link import Address, Link
from benchrig.instruments.session import Connector
from benchrig.records.journal import attempt_of

#: An earlier run's watchdog ends its present try within this, in s.
_WATCHDOGS_TURN = 15.0
#: A watchdog loads within this, in s, even from a cold disk behind a virus scanner.
_WATCHDOG_STARTS, _POLL = 60.0, 0.1
#: A watchdog that has died this often would do so again.
_MOST_RESTARTS = 5


class Connections:
    """Holds an open bench's claims, links and watchdog. `warn` may be called from any thread."""

    def __init__(self, clock: Clock, warn: Callable[[str], None]) -> None:
        self.links: dict[str, Link] = {}
        #: Opens the connections, if a recorder or a player does that.
        self.connector: Connector | None = None
        self._clock, self._warn = clock, warn
        self._claims, self._turns = ExitStack(), ExitStack()
        #: For each instrument that other processes can reach, its stop note when it was claimed.
        self._stop_notes: list[tuple[Address, str]] = []
        self._orders: Orders | None = None
        self._watchdog: Watchdog | None = None
        self._restarts = 0
        self._mutex = threading.Lock()
        self._process = os.getpid()

    @property
    def is_inherited(self) -> bool:
        """Whether this is a forked child's copy, which must leave the parent's bench alone."""
        return os.getpid() != self._process

    @property
    def is_in_charge(self) -> bool:
        return self._orders is not None

    def link(self, name: str, address: Address, *, claimed: bool = True) -> Link:
        """Return the connection to an address. An earlier run's watchdog waits from now on."""
        if address.resource not in self.links:
            if claimed:
                self._claims.enter_context(claims.claim(name, address))
            if claimed and not claims.lives_in_this_process(address):
                self._stop_notes.append((address, claims.read_note(address, "stop")))
                self._turns.enter_context(claims.turn(address, _WATCHDOGS_TURN))
            link = self.links[address.resource] = Link(name, address, self._clock)
            link.connect = self.connector or link.connect
        return self.links[address.resource]

    def take_charge(self, steps: Sequence[ShutdownStep], record: Path | None) -> None:
        """Start a watchdog, and relieve any earlier one. `record` is its run.json."""
        real = self._real(steps)
        path = str(record.absolute()) if record else None
        attempt = attempt_of(record.parent) if record else None
        with self._mutex:
            earlier, self._orders = self._watchdog, Orders(real, claims.new_token(), path, attempt)
            self._watchdog = Watchdog(self._orders) if real else None
            for step in real:
                claims.write_note(step.address, "owner", self._orders.token)
            if earlier:
                earlier.hand_over({})
            self._turns.close()

    def update(self, steps: Sequence[ShutdownStep]) -> None:
        """Tell the watchdog, if there is one, what now makes each instrument safe."""
        with self._mutex:
            if self._orders and (real := self._real(steps)) != self._orders.steps:
                self._orders = replace(self._orders, steps=real)
                if self._watchdog:
                    self._watchdog.update(self._orders)

    def _real(self, steps: Sequence[ShutdownStep]) -> list[ShutdownStep]:
        """Return those that another process can reach, each with its instrument's identity."""
        return [
            replace(step, identity=self.links[step.address.resource].identity)
            for step in steps
            if not claims.lives_in_this_process(step.address)
        ]

    def await_watchdog(self, checkpoint: Callable[[], None]) -> None:
        """Return once the watchdog could switch off at once."""
        for _ in range(round(_WATCHDOG_STARTS / _POLL)):
            if (watchdog := self._watchdog) is None or watchdog.is_ready_within(_POLL):
                return
            checkpoint()
        raise InstrumentError(f"The watchdog did not start within {_WATCHDOG_STARTS:g} s.")

    def is_asked_to_stop(self) -> bool:
        return any(claims.read_note(address, "stop") != seen for address, seen in self._stop_notes)

    def keep_watchdog_alive(self) -> None:
        with self._mutex:
            if self._watchdog is None or self._orders is None or self._watchdog.is_alive():
                return
            self._watchdog.hand_over({})
            self._watchdog, self._restarts = None, self._restarts + 1
            if self._restarts <= _MOST_RESTARTS:
                self._watchdog = Watchdog(self._orders)
                self._warn("The watchdog had ended. Another was started.")
            else:
                self._warn("The watchdog keeps ending. A kill would now leave the outputs on.")

    def release(self, doubts: Unconfirmed) -> Unconfirmed:
        """Let go of everything, and leave the `doubts` to the watchdog. Returns them anew."""
        with self._claims, self._turns:
            for link in self.links.values():
                link.retire()
            if doubts:
                self.keep_watchdog_alive()
            with self._mutex:
                watchdog, self._watchdog = self._watchdog, None
            if watchdog:
                doubts = {name: f"{doubt} {KEEPS_TRYING}" for name, doubt in doubts.items()}
                watchdog.hand_over(doubts)
        return doubts
