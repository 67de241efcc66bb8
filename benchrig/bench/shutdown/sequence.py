"""Keeps the promise of an open bench: however it is left, the outputs go off."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from benchrig.bench import patience
from benchrig.bench.config import BenchSpec
from benchrig.bench.connections import Connections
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
    switch_off,
    thermostat_step,
)
from benchrig.clock import Clock, VirtualClock
from benchrig.errors import BenchrigError, InstrumentError, Interrupted
from benchrig.instruments.link import Link
from benchrig.instruments.roles import Role

log = logging.getLogger(__name__)

#: A bench that is still open this long after `stop`, in s, is closed from another thread.
_TIME_TO_STOP = LONGEST_LAST_RAMP + 1.0
#: A paused bench looks this often whether it may go on, in s: too soon for a person to notice.
_MOMENT = 0.05


class Shutdown(Monitor):
    """The part of a `Bench` that takes charge of its instruments, and lets go of them."""

    def __init__(self, spec: BenchSpec, clock: Clock) -> None:
        super().__init__(clock, spec.patience)
        self.spec = spec
        self.drivers: dict[str, Role] = {}
        self._connections: Connections | None = None
        self._relieve_sentry: Callable[[], None] = lambda: None
        self._closing = threading.RLock()
        self._close_at = math.inf
        #: What the sentry could not confirm, until the bench's own thread closes it too.
        self._sentrys_doubts: list[str] = []
        #: Any thread may set `wants_pause`. The bench `is_paused` from the next sweep on.
        self.wants_pause = self.is_paused = False

    def _open(self) -> Connections:
        if self._connections is None:
            self._connections, self._close_at = (
                Connections(self.clock, self._notices.append),
                math.inf,
            )
            self._gaps.restart()
            self._relieve_sentry = start_monitor_thread(self._look_out)
            if self.thermostat:
                self.thermostat.on_change = self._update_watchdog
                self.thermostat.cut_heater = self._cut_heater
        return self._connections

    def _switches(self) -> list[ShutdownStep]:
        """Return what makes each instrument safe now. A thermostat's depends on its state."""
        switches = shutdown_steps(self.spec)
        for place, switch in enumerate(switches):
            if (thermostat := self.thermostat) and switch.name == thermostat.name:
                switches[place] = thermostat_step(
                    self.spec,
                    switch,
                    may_hold=thermostat.may_hold,
                    span=thermostat.change_under_way,
                    cut_off=thermostat.cut_off,
                )
        return switches

    def _update_watchdog(self) -> None:
        if self._connections:
            self._connections.update(self._switches())

    def _cut_heater(self) -> None:
        """Send the heater's off commands at once. Closing the bench confirms them."""
        if (connections := self._connections) and connections.is_in_charge and self.thermostat:
            for switch, link in self._targets(connections, closing=True):
                if switch.name == self.thermostat.name:
                    link.write_urgently(switch.state.commands)

    def arm(self, record: Path | None = None) -> None:
        """Take charge: outputs go off now, and at `close` or the death of this process."""
        self._open().take_charge(self._switches(), record)
        self.outputs_off()
        if self.switch:
            self.switch.move_to(())
        for output in self.outputs:
            output.keep_panel()

    def _engage(self) -> None:
        """Nothing goes on before a watchdog stands ready, however the bench was opened."""
        if connections := self._connections:
            if not connections.is_in_charge:
                connections.take_charge(self._switches(), None)
            connections.await_watchdog(self.checkpoint)

    def stop(self, reason: str) -> None:
        """Ask for a stop, from any thread. If nothing answers that, the bench is closed anyway."""
        self.stop_reason = self.stop_reason or reason
        self._close_at = min(self._close_at, time.monotonic() + _TIME_TO_STOP)

    def pause_if_wanted(self) -> None:
        """Wait while `wants_pause` is set. The watches go on, and `stop` ends the wait.

        A ramp comes to rest at the temperature of the sweep that is due.
        """
        try:
            if self.wants_pause and self.thermostat:
                self.is_paused = True
                self.thermostat.stop_ramp(self.wait)
            while self.wants_pause:
                self.is_paused = True
                self.wait_a_moment()
        finally:
            self.is_paused = False

    def wait_a_moment(self) -> None:
        """Wait and watch for a short real time, for something that is not on the bench's clock."""
        until = time.monotonic() + _MOMENT
        self.wait(_MOMENT)
        time.sleep(max(until - time.monotonic(), 0))  # a virtual wait takes no time

    def close_from_another_thread(self, *, gently: bool = False) -> None:
        """Close a bench whose own thread is stuck. Its `close` will return what is unconfirmed."""
        with self._closing:
            if connections := self._connections:
                self._sentrys_doubts = self._close(connections, steps=gently)

    def _look_out(self) -> None:
        if (connections := self._connections) is None:
            return
        if not isinstance(self.clock, VirtualClock):
            self._gaps.look_in_real_time()
        if connections.is_asked_to_stop():
            self.stop("Stopped by `benchrig off`.")
        if time.monotonic() > self._close_at:
            with self._closing:
                if self._connections is connections:
                    self.close_from_another_thread()
        with suppress(OSError):
            connections.keep_watchdog_alive()

    def outputs_off(self) -> None:
        """Switch every source and bias off, or raise. The thermostat and the relays carry on."""
        for output in self.outputs:
            output.take_over()
        doubts = self.switch_off()
        self.checkpoint()
        if doubts:
            raise InstrumentError(" ".join(doubts))

    def switch_off(self, *, gently: bool = True, heater: bool = False) -> list[str]:
        """Switch off, and return what is unconfirmed.

        `gently` goes by way of the step limit, and waits for an instrument that is lost.
        """
        with self._undisturbed(), suppress(Interrupted):
            if connections := self._connections:
                return list(self._switch_off(connections, gently, heater).values())
        with self._closing:  # the sentry has taken over
            return list(self._sentrys_doubts)

    def close(self, *, gently: bool = True, hurried: bool = False) -> list[str]:
        """Bring every instrument to its safe state and let go. Returns what is unconfirmed."""
        with self._undisturbed(hurried), self._closing:
            if (connections := self._connections) and not connections.is_inherited:
                return self._close(connections, steps=gently)
            doubts, self._sentrys_doubts = self._sentrys_doubts, []
            return doubts

    def disconnect(self) -> None:
        """Let go of a bench that was only looked at, and change no output."""
        with self._closing:
            if (connections := self._connections) and connections.is_in_charge:
                self.close(gently=False)
            elif connections:
                self._let_go(connections, {})

    def _close(self, connections: Connections, *, steps: bool) -> list[str]:
        doubts: Unconfirmed = {}
        try:
            for link in connections.links.values():
                link.reserve()
            if connections.is_in_charge or self._finds_anything_on(connections):
                doubts = self._switch_off(connections, steps, closing=True)
        finally:
            doubts = self._let_go(connections, doubts)
        for doubt in doubts.values():
            log.critical(doubt)
        return list(doubts.values())

    def _let_go(self, connections: Connections, doubts: Unconfirmed) -> Unconfirmed:
        self._relieve_sentry()
        self._connections = None
        self.drivers.clear()
        for output in self.outputs:
            output.panel = None
        if self.switch:
            self.switch.release()
        return connections.release(doubts)

    def _finds_anything_on(self, connections: Connections) -> bool:
        with suppress(BenchrigError):
            if all(
                is_off(each.state, link) for each, link in self._targets(connections, closing=True)
            ):
                return False
            for output in self.outputs:
                output.take_over()
        return True

    def _targets(self, connections: Connections, closing: bool) -> list[tuple[ShutdownStep, Link]]:
        names = [output.name for output in in_safe_order(self.outputs)]
        names += [each.name for each in (self.thermostat, self.switch) if closing and each]
        switches = {switch.name: switch for switch in self._switches()}
        chosen = [switches[name] for name in names if name in switches]
        links = connections.links
        return [(s, links[s.address.resource]) for s in chosen if s.address.resource in links]

    def _switch_off(self, connections: Connections, gently: bool, closing: bool) -> Unconfirmed:
        """`closing` takes in the heater and the relays."""
        if gently:
            step_down(in_safe_order(self.outputs), self.clock, self._watch)
        targets = self._targets(connections, closing)  # only now, since a watch may find a fault
        is_in_doubt = closing and self.thermostat and self.thermostat.is_in_doubt
        for output in self.outputs:
            output.release()
        for each in (self.thermostat, self.switch):
            if closing and each:
                each.release()
        # Relays that a charged specimen holds back come after its discharge.
        relays = [each for each in targets if each[0].after and hazardous(self.outputs)]
        targets = [each for each in targets if each not in relays]
        doubts = switch_off(targets)
        if is_in_doubt:
            self.on_warning(
                "The control sensor had not answered the heater lately, and may be stuck or loose. "
                "The heater is not left on."
            )
        doubts = self._insist(targets, doubts) if gently and doubts else doubts
        if gently or relays:
            doubts |= self._discharge(targets, doubts)
        if charged := [each for each in hazardous(self.outputs) if each.name not in doubts]:
            with suppress(BenchrigError):  # the run's folder may be what failed
                self.on_warning(charge_warning(charged) + " The relays stay closed." * bool(relays))
            return doubts
        return doubts | switch_off(relays, doubts)

    def _discharge(
        self, targets: list[tuple[ShutdownStep, Link]], doubts: Unconfirmed
    ) -> Unconfirmed:
        """Take a hazardous charge off the specimen, through sources that are confirmed off."""
        charged = {each.name: each for each in hazardous(self.outputs) if each.name not in doubts}
        pause = step_pause(self.outputs, self.clock, self.checkpoint)
        discharge_after_off(list(charged.values()), pause)
        return switch_off([each for each in targets if each[0].name in charged])

    def _insist(self, targets: list[tuple[ShutdownStep, Link]], doubts: Unconfirmed) -> Unconfirmed:
        """Try again while a lost instrument may yet return, unless the run must end."""
        for pause in patience.pauses():
            left = [(switch, link) for switch, link in targets if switch.name in doubts]
            lost = [link.silent_since for _, link in left if link.is_lost]
            if not any(s is not None and self.clock.now() < s + self.patience for s in lost):
                break
            try:
                self.wait(pause)
            except BenchrigError:
                break
            doubts = switch_off(left)
        return doubts

    @contextmanager
    def _undisturbed(self, hurried: bool = False) -> Iterator[None]:
        """A signal is kept for later, and hurries whatever is under way."""
        with signals.postponed() as caught:

            def check() -> None:
                if caught or hurried:
                    raise Interrupted("Stopped.")

            self.checks.append(check)
            try:
                yield
            finally:
                self.checks.remove(check)
