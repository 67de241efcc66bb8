"""What an open bench holds: its claims, its connections and its guard process."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from benchrig.bench import claims
from benchrig.bench.aftercare import KEEPS_TRYING, Orders, sitting_of
from benchrig.bench.safe_state import Doubts, Switch
from benchrig.bench.watchdog import Watchdog
from benchrig.clock import Clock
from benchrig.errors import InstrumentError
from benchrig.instruments.line import Connector
from benchrig.instruments.link import Address, Link

#: An earlier run's guard process ends its present try within this, in s.
_GUARDS_TURN = 15.0
#: A guard process loads within this, in s, even from a cold disk behind a virus scanner.
_GUARD_STARTS, _POLL = 60.0, 0.1
#: A guard process that has died this often would do so again.
_MOST_RESTARTS = 5


class Custody:
    """`warn` may be called from any thread."""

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
        """Return the connection to an address. An earlier run's guard waits from now on."""
        if address.resource not in self.links:
            if claimed:
                self._claims.enter_context(claims.claim(name, address))
            if claimed and not claims.lives_in_this_process(address):
                self._stop_notes.append((address, claims.read_note(address, "stop")))
                self._turns.enter_context(claims.turn(address, _GUARDS_TURN))
            link = self.links[address.resource] = Link(name, address, self._clock)
            link.connect = self.connector or link.connect
        return self.links[address.resource]

    def take_charge(self, switches: Sequence[Switch], record: Path | None) -> None:
        """Start a guard process, and relieve any earlier one. `record` is its run.json."""
        real = self._real(switches)
        path, sitting = (str(record.absolute()), sitting_of(record)) if record else (None, None)
        with self._mutex:
            earlier, self._orders = self._watchdog, Orders(real, claims.new_token(), path, sitting)
            self._watchdog = Watchdog(self._orders) if real else None
            for switch in real:
                claims.write_note(switch.address, "owner", self._orders.token)
            if earlier:
                earlier.hand_over({})
            self._turns.close()

    def update(self, switches: Sequence[Switch]) -> None:
        """Tell the guard process, if there is one, what now makes each instrument safe."""
        with self._mutex:
            if self._orders and (real := self._real(switches)) != self._orders.switches:
                self._orders = replace(self._orders, switches=real)
                if self._watchdog:
                    self._watchdog.update(self._orders)

    def _real(self, switches: Sequence[Switch]) -> list[Switch]:
        """Return those that another process can reach, each with its instrument's identity."""
        return [
            replace(switch, identity=self.links[switch.address.resource].identity)
            for switch in switches
            if not claims.lives_in_this_process(switch.address)
        ]

    def await_guard(self, checkpoint: Callable[[], None]) -> None:
        """Return once the guard process could switch off at once."""
        for _ in range(round(_GUARD_STARTS / _POLL)):
            if (watchdog := self._watchdog) is None or watchdog.is_ready_within(_POLL):
                return
            checkpoint()
        raise InstrumentError(f"The guard process did not start within {_GUARD_STARTS:g} s.")

    def is_asked_to_stop(self) -> bool:
        return any(claims.read_note(address, "stop") != seen for address, seen in self._stop_notes)

    def keep_guard_alive(self) -> None:
        with self._mutex:
            if self._watchdog is None or self._orders is None or self._watchdog.is_alive():
                return
            self._watchdog.hand_over({})
            self._watchdog, self._restarts = None, self._restarts + 1
            if self._restarts <= _MOST_RESTARTS:
                self._watchdog = Watchdog(self._orders)
                self._warn("The guard process had ended. Another was started.")
            else:
                self._warn("The guard process keeps ending. A kill would now leave the outputs on.")

    def release(self, doubts: Doubts) -> Doubts:
        """Let go of everything, and leave the `doubts` to the guard process. Returns them anew."""
        with self._claims, self._turns:
            for link in self.links.values():
                link.retire()
            if doubts:
                self.keep_guard_alive()
            with self._mutex:
                watchdog, self._watchdog = self._watchdog, None
            if watchdog:
                doubts = {name: f"{doubt} {KEEPS_TRYING}" for name, doubt in doubts.items()}
                watchdog.hand_over(doubts)
        return doubts
