"""Switches an open bench off in the safe order, however it is left.

The outputs step down and go off, forced currents first. The heater follows. The relays open last,
once every output is confirmed off and the specimen is discharged.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchrig.bench import patience
from benchrig.bench.config import BenchSpec
from benchrig.bench.connections import Connections
from benchrig.bench.guards.base import Guarded
from benchrig.bench.guards.group import Guards
from benchrig.bench.monitor import Monitor, start_monitor_thread
from benchrig.bench.shutdown import signals
from benchrig.bench.shutdown.discharge import (
    LONGEST_LAST_RAMP,
    charge_warning,
    discharge_after_off,
    hazardous,
    in_safe_order,
    step_down,
    step_pause,
)
from benchrig.bench.shutdown.safe_state import (
    ShutdownStep,
    Unconfirmed,
    is_off,
    shutdown_steps,
    sparing,
    switch_off,
    thermostat_step,
)
from benchrig.clock import VirtualClock
from benchrig.errors import BenchrigError, InstrumentError, Interrupted
from benchrig.instruments.link import Link
from benchrig.instruments.roles import Role
from benchrig.instruments.session import Connector

log = logging.getLogger(__name__)

#: A bench that is still open this long after `stop`, in s, is closed from another thread.
_TIME_TO_STOP = LONGEST_LAST_RAMP + 1.0


class Shutdown:
    """Opens a bench's connections, keeps its watchdog informed, and closes them safely."""

    def __init__(self, spec: BenchSpec, guards: Guards, monitor: Monitor) -> None:
        self._spec, self._guards, self._monitor, self._clock = spec, guards, monitor, monitor.clock
        #: The connected drivers by name. It is empty while the bench is closed.
        self.drivers: dict[str, Role] = {}
        #: Opens the connections, if a recorder or a player does that.
        self.connector: Connector | None = None
        self._connections: Connections | None = None
        self._end_monitor_thread: Callable[[], None] = lambda: None
        self._closing = threading.RLock()
        self._close_at = math.inf
        #: What another thread could not confirm off, until the bench's own thread closes it too.
        self._left_unconfirmed: list[str] = []

    def open(self) -> Connections:
        """Return the bench's connections. The first call starts the monitor thread."""
        if self._connections is None:
            self._connections, self._close_at = (
                Connections(self._clock, self._monitor.notices.append),
                math.inf,
            )
            self._connections.connector = self.connector
            self._monitor.gaps.restart()
            self._end_monitor_thread = start_monitor_thread(self._look_from_monitor_thread)
            if self._guards.thermostat:
                self._guards.thermostat.on_change = self._update_watchdog
                self._guards.thermostat.cut_heater = self._cut_heater
        return self._connections

    def _steps(self) -> list[ShutdownStep]:
        """Return what makes each instrument safe now. A thermostat's depends on its state."""
        steps = shutdown_steps(self._spec)
        for place, step in enumerate(steps):
            if (thermostat := self._guards.thermostat) and step.name == thermostat.name:
                steps[place] = thermostat_step(
                    self._spec,
                    step,
                    may_hold=thermostat.may_hold,
                    span=thermostat.change_under_way,
                    cut_off=thermostat.cut_off,
                )
        ranks = {output.name: output.shutdown_rank for output in self._guards.outputs}
        highest = max(ranks.values(), default=0)
        return [replace(s, goes_last=0 < ranks.get(s.name, 0) == highest) for s in steps]

    def _update_watchdog(self) -> None:
        if self._connections:
            self._connections.update(self._steps())

    def _cut_heater(self) -> None:
        """Send the heater's off commands at once. Closing the bench confirms them."""
        if (
            (connections := self._connections)
            and connections.is_in_charge
            and self._guards.thermostat
        ):
            for step, link in self._targets(connections, closing=True):
                if step.name == self._guards.thermostat.name:
                    link.write_urgently(step.state.commands)

    def take_charge(self, record: Path | None = None) -> None:
        """Start the watchdog. `record` is the run.json in which it would note a kill."""
        self.open().take_charge(self._steps(), record)

    def engage(self) -> None:
        """Wait until a watchdog is ready. Nothing goes on before, however the bench was opened."""
        if connections := self._connections:
            if not connections.is_in_charge:
                connections.take_charge(self._steps(), None)
            connections.await_watchdog(self._monitor.checkpoint)

    def stop(self, reason: str) -> None:
        """Ask for a stop, from any thread. If nothing answers that, the bench is closed anyway."""
        self._monitor.stop_reason = self._monitor.stop_reason or reason
        self._close_at = min(self._close_at, time.monotonic() + _TIME_TO_STOP)

    def close_from_another_thread(self, *, gently: bool = False) -> None:
        """Close a bench whose own thread is stuck. Its `close` will return what is unconfirmed."""
        with self._closing:
            if connections := self._connections:
                self._left_unconfirmed = self._close(connections, gently=gently)

    def _look_from_monitor_thread(self) -> None:
        """Obey `benchrig off`, close a bench that does not stop, and restart a dead watchdog."""
        if (connections := self._connections) is None:
            return
        if not isinstance(self._clock, VirtualClock):
            self._monitor.gaps.look_in_real_time()
        if connections.is_asked_to_stop():
            self.stop("Stopped by `benchrig off`.")
        if time.monotonic() > self._close_at:
            with self._closing:
                if self._connections is connections:
                    self.close_from_another_thread()
        with suppress(OSError):
            connections.keep_watchdog_alive()

    def note_switching_order(self, names: Sequence[str]) -> None:
        """Have outputs go off in the reverse of this order. With no names, only gates go last."""
        order = list(names[:-1]) or [
            step.name for step in shutdown_steps(self._spec) if step.goes_last
        ]
        before = [output.shutdown_rank for output in self._guards.outputs]
        for output in self._guards.outputs:
            output.shutdown_rank = (
                len(order) - order.index(output.name) if output.name in order else 0
            )
        if self._connections and before != [
            output.shutdown_rank for output in self._guards.outputs
        ]:
            self._connections.update(self._steps())

    def outputs_off(self, keep: Collection[str] = ()) -> None:
        """Switch every source and bias off, or raise. The thermostat and the relays carry on."""
        for output in self._guards.outputs:
            output.take_over()
        doubts = self.switch_off(keep=keep)
        self._monitor.checkpoint()
        if doubts:
            raise InstrumentError(" ".join(doubts))

    def switch_off(
        self, *, gently: bool = True, heater: bool = False, keep: Collection[str] = ()
    ) -> list[str]:
        """Switch off, and return what is unconfirmed.

        `gently` goes by way of the step limit, and waits for an instrument that is lost.
        """
        with self._undisturbed(), suppress(Interrupted):
            if connections := self._connections:
                return list(self._switch_off(connections, gently, heater, keep).values())
        with self._closing:  # another thread has closed it
            return list(self._left_unconfirmed)

    def close(self, *, gently: bool = True, hurried: bool = False) -> list[str]:
        """Bring every instrument to its safe state and let go. Returns what is unconfirmed."""
        with self._undisturbed(hurried), self._closing:
            if (connections := self._connections) and not connections.is_inherited:
                return self._close(connections, gently=gently)
            doubts, self._left_unconfirmed = self._left_unconfirmed, []
            return doubts

    def disconnect(self) -> None:
        """Let go of a bench that was only looked at, and change no output."""
        with self._closing:
            if (connections := self._connections) and connections.is_in_charge:
                self.close(gently=False)
            elif connections:
                self._let_go(connections, {})

    def _close(self, connections: Connections, *, gently: bool) -> list[str]:
        doubts: Unconfirmed = {}
        try:
            for link in connections.links.values():
                link.reserve()
            if connections.is_in_charge or self._finds_anything_on(connections):
                doubts = self._switch_off(connections, gently, closing=True)
        finally:
            doubts = self._let_go(connections, doubts)
        for doubt in doubts.values():
            log.critical(doubt)
        return list(doubts.values())

    def _let_go(self, connections: Connections, doubts: Unconfirmed) -> Unconfirmed:
        self._end_monitor_thread()
        self._connections = None
        self.drivers.clear()
        for output in self._guards.outputs:
            output.panel = None
        for guard in (*self._guards.shut_down("after-outputs"), *self._guards.others):
            guard.release()
        return connections.release(doubts)

    def _finds_anything_on(self, connections: Connections) -> bool:
        with suppress(BenchrigError):
            if all(
                is_off(each.state, link) for each, link in self._targets(connections, closing=True)
            ):
                return False
            for output in self._guards.outputs:
                output.take_over()
        return True

    def _in_order(self, closing: bool) -> list[Guarded[Any]]:
        """Return the guards to switch off, first to last. `closing` takes in all of them."""
        guards = self._guards
        order = [*in_safe_order(guards.outputs), *guards.shut_down("with-outputs")]
        if closing:
            order += [*guards.shut_down("at-close"), *guards.shut_down("after-outputs")]
        return list(dict.fromkeys(order))

    def _targets(self, connections: Connections, closing: bool) -> list[tuple[ShutdownStep, Link]]:
        names = [guard.name for guard in self._in_order(closing)]
        steps = {step.name: step for step in self._steps()}
        chosen = [steps[name] for name in names if name in steps]
        links = connections.links
        return [(s, links[s.address.resource]) for s in chosen if s.address.resource in links]

    def _switch_off(
        self, connections: Connections, gently: bool, closing: bool, keep: Collection[str] = ()
    ) -> Unconfirmed:
        """Carry out the whole sequence. `closing` takes in the heater and the relays."""
        keep = self._guards.with_their_meters(keep)
        outputs = [each for each in self._guards.outputs if each.name not in keep]
        if gently:
            step_down(in_safe_order(outputs), self._clock, self._monitor.watch)
        targets = self._targets(connections, closing)  # only now, since a watch may find a fault
        targets = sparing(targets, keep)
        is_in_doubt = closing and self._guards.thermostat and self._guards.thermostat.is_in_doubt
        for guard in self._in_order(closing):
            if guard.name not in keep:
                guard.release()
        # Relays that a charged specimen holds back come after its discharge.
        relays = [each for each in targets if each[0].after and hazardous(self._guards.outputs)]
        targets = [each for each in targets if each not in relays]
        doubts = switch_off(targets)
        if is_in_doubt:
            self._monitor.warn(
                "The control sensor had not answered the heater lately, and may be stuck or loose. "
                "The heater is not left on."
            )
        doubts = self._insist(targets, doubts) if gently and doubts else doubts
        if gently or relays:
            doubts |= self._discharge(targets, [*doubts, *keep])
        if charged := [each for each in hazardous(outputs) if each.name not in doubts]:
            with suppress(BenchrigError):  # the run's folder may be what failed
                self._monitor.warn(
                    charge_warning(charged) + " The relays stay closed." * bool(relays)
                )
            return doubts
        return doubts | switch_off(relays, doubts)

    def _discharge(
        self, targets: list[tuple[ShutdownStep, Link]], live: Collection[str]
    ) -> Unconfirmed:
        """Take a hazardous charge off the specimen, through sources that are confirmed off."""
        charged = {
            each.name: each for each in hazardous(self._guards.outputs) if each.name not in live
        }
        pause = step_pause(self._guards.outputs, self._clock, self._monitor.checkpoint)
        discharge_after_off(list(charged.values()), pause)
        return switch_off([each for each in targets if each[0].name in charged])

    def _insist(self, targets: list[tuple[ShutdownStep, Link]], doubts: Unconfirmed) -> Unconfirmed:
        """Try again while a lost instrument may yet return, unless the run must end."""
        for pause in patience.pauses():
            left = [(step, link) for step, link in targets if step.name in doubts]
            lost = [link.silent_since for _, link in left if link.is_lost]
            if not any(
                s is not None and self._clock.now() < s + self._monitor.patience for s in lost
            ):
                break
            try:
                self._monitor.wait(pause)
            except BenchrigError:
                break
            doubts = switch_off(left)
        return doubts

    @contextmanager
    def _undisturbed(self, hurried: bool = False) -> Iterator[None]:
        """Keep any signal for later, and let it hurry whatever is under way."""
        with signals.postponed() as caught:

            def check() -> None:
                if caught or hurried:
                    raise Interrupted("Stopped.")

            self._monitor.checks.append(check)
            try:
                yield
            finally:
                self._monitor.checks.remove(check)
