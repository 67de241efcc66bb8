"""A bench in use: its guarded instruments, its wiring and its operator."""

import logging
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from benchrig.bench import claims
from benchrig.bench.config import BenchSpec, read_bench
from benchrig.bench.guards.base import Rules
from benchrig.bench.guards.bridge import GuardedBridge
from benchrig.bench.guards.group import Guards
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.bench.guards.supply import GuardedSupply
from benchrig.bench.guards.switch import GuardedSwitch
from benchrig.bench.guards.thermostat import GuardedThermostat
from benchrig.bench.handler import Person, handler_for
from benchrig.bench.monitor import Monitor
from benchrig.bench.operator import Operator, at_terminal
from benchrig.bench.shutdown import signals
from benchrig.bench.shutdown.discharge import (
    blind_discharge_time,
    charge_warning,
    discharge,
    hazardous,
    step_pause,
)
from benchrig.bench.shutdown.sequence import Shutdown
from benchrig.bench.wiring import Wiring
from benchrig.clock import Clock, WallClock
from benchrig.errors import InputError, InstrumentError, Interrupted, unknown_name
from benchrig.instruments.link import Address
from benchrig.instruments.roles import Bridge, Panel, Role, SourceMeter, Thermostat

log = logging.getLogger(__name__)

#: A paused bench looks this often whether it may go on, in s: too soon for a person to notice.
_MOMENT = 0.05


def _too_few(role: type[Any], count: int, found: int) -> InputError:
    return InputError(
        f"This needs {count} {role.ROLE_SPEC.title}{'s' * (count > 1)}, and the bench has "
        f"{found}. Add one to the bench file; `benchrig list` shows the models."
    )


class Bench:
    """The instruments of a bench file. `with Bench(path)` connects, and leaves them safe.

    Args:
        spec: The path of a bench file, or one that has been read.
        clock: What all waiting goes through; the wall clock if not given.
        operator: Asks the person at the bench, and returns the answer.
    """

    def __init__(
        self,
        spec: BenchSpec | str | PathLike[str],
        clock: Clock | None = None,
        operator: Operator = at_terminal,
    ) -> None:
        spec = spec if isinstance(spec, BenchSpec) else read_bench(Path(spec))
        self.spec, self.clock = spec, clock or WallClock()
        self.on_message: Callable[[str], None] = log.info
        self.on_warning: Callable[[str], None] = log.warning
        #: Any thread may set `wants_pause`. The bench `is_paused` from the next sweep on.
        self.wants_pause = self.is_paused = False
        self.operator, self.limits = operator, spec.limits
        self.wiring: Wiring | None = None
        #: For each bridge, the wiring whose open and short it last measured.
        self.corrected: dict[str, Wiring] = {}
        #: How long the relays must wait, in s: as this bench has noted, and as an earlier run did.
        self._noted_discharge_time = self._inherited_discharge_time = 0.0
        self._selected: tuple[str, ...] = ()
        self.started = self.clock.now()
        self._block = ExitStack()

        self._guards = guards = Guards()
        self._monitor = monitor = Monitor(guards, self.clock, spec.patience, self._say, self._warn)
        self._shutdown = shutdown = Shutdown(spec, guards, monitor)
        self._handler = handler_for(
            spec,
            Person(self.ask, self._say),
            lambda address: shutdown.open().link("simulator", address, claimed=False),
        )
        rules = Rules(
            self.limits,
            self.clock,
            monitor.checkpoint,
            monitor.wait,
            monitor.await_return,
            shutdown.engage,
            self._warn,
            self._note_charge,
        )
        guards.make(spec, rules)
        self.outputs, self.thermostat, self.switch = (
            guards.outputs,
            guards.thermostat,
            guards.switch,
        )
        shutdown.note_switching_order(())
        #: The meters by name, also any that is part of a supply.
        self.meters = guards.meters
        self.drivers = shutdown.drivers
        #: Functions to call at each checkpoint, and at each watch. They raise to end the run.
        self.checks, self.watches = monitor.checks, monitor.watches

    def _say(self, text: str) -> None:
        self.on_message(text)

    def _warn(self, text: str) -> None:
        self.on_warning(text)

    def _shared_switch(self) -> Address | None:
        """Return the switch's address, if it has one that other processes can reach."""
        name = self.switch.name if self.switch else None
        address = next((each.address for each in self.spec.instruments if each.name == name), None)
        return None if address is None or claims.lives_in_this_process(address) else address

    def _note_charge(self) -> None:
        """Tell the watchdog and `benchrig off`, which take no readings, how long to wait."""
        seconds = max(blind_discharge_time(self.outputs), self._inherited_discharge_time)
        if seconds != self._noted_discharge_time and (address := self._shared_switch()):
            self._noted_discharge_time = seconds
            claims.note_discharge_time(address, seconds)

    def tighten(self, limits: Mapping[str, float]) -> None:
        """Take a sample's limits wherever they are stricter than the bench's."""
        self.limits = self.limits.tightened(limits)
        self.spec = replace(self.spec, limits=self.limits)
        for guard in self._guards.by_name.values():
            guard.rules = replace(guard.rules, limits=self.limits)

    def source_meters(self, count: int, use: Sequence[str] = ()) -> list[GuardedSource]:
        """Return source meters: those named in `use` first, then in the bench file's order.

        Supplies stand for source meters, and follow the true ones. Those without a meter are last.
        """
        self.instruments(Role, 0, use)  # which refuses an unknown name
        found = [each for each in self.outputs if isinstance(each, GuardedSource)]
        if len(found) < count:
            raise _too_few(SourceMeter, count, len(found))
        found.sort(key=lambda each: (isinstance(each, GuardedSupply), not each.reads_both))
        places = {name: place for place, name in enumerate(dict.fromkeys(use))}
        return sorted(found, key=lambda each: places.get(each.name, len(places)))[:count]

    def bridge(self, use: Sequence[str] = ()) -> GuardedBridge:
        """Return the bridge named in `use`, or else the bench file's first."""
        bridge: GuardedBridge = self.instruments(Bridge, 1, use)[0]
        return bridge

    def need_thermostat(self) -> GuardedThermostat:
        """Return the thermostat, or say that the bench has none."""
        thermostat: GuardedThermostat = self.instruments(Thermostat)[0]
        return thermostat

    def need_switch(self) -> GuardedSwitch:
        """Return the switch, or say that the bench has no devices behind one."""
        if not (self.switch and self.switch.devices):
            raise InputError(
                "The bench has no devices. Give its file a switch and, for each, a table such as "
                '[devices.A] with close = ["1A01", "1B02"]; or simulate some with --devices.'
            )
        return self.switch

    def instruments(self, role: type[Any], count: int = 1, use: Sequence[str] = ()) -> list[Any]:
        """Return the guards of `count` instruments of any role, or say that the bench has too few.

        Those named in `use` come first, then the rest in the bench file's order.
        """
        guards = self._guards.by_name
        for name in set(use) - guards.keys():
            raise unknown_name("instrument", name, guards)
        ordered = (guards[name] for name in dict.fromkeys([*use, *guards]))
        found = [guard for guard in ordered if issubclass(guard.model, role)]
        if len(found) < count:
            raise _too_few(role, count, len(found))
        return found[:count]

    def connect(self) -> None:
        """Claim and identify every instrument. No output changes."""
        connections = self._shutdown.open()
        try:
            for each in self.spec.instruments:
                model: Any = each.driver
                link = connections.link(each.name, each.address) if each.address else None
                driver = self.drivers[each.name] = model(
                    link or self._handler.bring_to, each.options
                )
                self._guards.by_name[each.name].attach(driver, link)
        except BaseException:
            self.disconnect()
            raise
        for link in connections.links.values():
            link.while_waiting = self._monitor.watch
        if address := self._shared_switch():
            seconds = claims.discharge_time(address)
            self._noted_discharge_time = self._inherited_discharge_time = seconds

    def arm(self, record: Path | None = None) -> None:
        """Take charge: outputs go off now, and at `close` or the death of this process.

        `record` is the run.json in which the watchdog would note a kill.
        """
        self._shutdown.take_charge(record)
        self.outputs_off()
        if self.switch:
            self.switch.move_to(())
        for output in self.outputs:
            output.keep_panel()

    def __enter__(self) -> Self:
        self.connect()
        try:
            self.arm()
        except BaseException:
            self.close(gently=False)
            raise
        self._block.enter_context(signals.unsuspendable())
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        with self._block:
            is_stopped = isinstance(error, KeyboardInterrupt | Interrupted)
            if doubts := self.close(gently=error is None or is_stopped, hurried=is_stopped):
                raise InstrumentError(" ".join(doubts))

    def panels(self) -> dict[str, Panel]:
        """Return the choices on the instruments' panels that the run keeps."""
        return {output.name: output.panel for output in self.outputs if output.panel}

    def note_switching_order(self, names: Sequence[str]) -> None:
        """Say in which order outputs are switched on. They go off in the reverse."""
        self._shutdown.note_switching_order(names)

    def outputs_off(self, keep: Collection[str] = ()) -> None:
        """Switch every source and bias off and discharge the specimen, or raise.

        The thermostat and the relays carry on, and so do the outputs named in `keep`.
        """
        self._shutdown.outputs_off(keep)
        if seconds := self._inherited_discharge_time:
            self.on_message(f"An earlier run may have left a charge. Waiting {seconds:g} s.")
            self.wait(seconds)
            self._inherited_discharge_time = 0.0
            self._note_charge()
        if charged := [each for each in hazardous(self.outputs) if each.name not in keep]:
            raise InstrumentError(f"The specimen does not discharge. {charge_warning(charged)}")

    def select(self, *devices: str) -> None:
        """Connect this device alone, or several in parallel. Any change switches the outputs off.

        On a bench that is not connected yet, the choice takes effect with the first sweep.
        """
        switch = self.need_switch()
        switch.check(devices)
        self._selected = devices
        if self.drivers and switch.connected == devices:
            switch.verify()
        elif self.drivers:
            self.outputs_off()
            switch.move_to(devices)

    def wire(self, wiring: Wiring) -> None:
        """Have the specimen connected this way. The first wiring is taken to be in place."""
        if self.switch and not self.switch.connected:
            if not self._selected and len(names := self.need_switch().devices) > 1:
                raise InputError(f"Choose a device first, as in bench.select({min(names)!r}).")
            self.select(*(self._selected or self.switch.devices))
        if wiring == self.wiring:
            return
        is_asked = wiring.kind == "open" and any(each.is_in_use for each in self.outputs)
        if self.wiring is not None or is_asked:
            self.outputs_off()
        self.on_message(f"Wiring. {wiring}")
        self._handler.connect(wiring, is_first=self.wiring is None)
        self.wiring = wiring

    def ask(self, request: str) -> str:
        """Put a request to the operator, who may use the idle instruments' panels meanwhile.

        A bias stays on. If it is hazardous, the request says so.
        """
        if not any(output.level for output in self.outputs):
            discharge(self.outputs, step_pause(self.outputs, self.clock, self._monitor.watch))
        if charged := hazardous(self.outputs):
            request = f"{request}\nCAUTION: {charge_warning(charged)}"
        self.checkpoint()
        idle = [output for output in self.outputs if output.panel and not output.is_in_use]
        for output in idle:
            output.keep_panel()
        log.info("Asked the operator: %s", request)
        answer = self.operator(request, self._monitor.watch)
        self.checkpoint()
        for output in idle:
            before = output.panel
            output.learn_panel()
            if changed := [k for k, v in (before or {}).items() if (output.panel or {})[k] != v]:
                self.on_warning(
                    f"On '{output.name}', the {' and the '.join(changed)} changed during a "
                    "prompt. The run goes on with that."
                )
        return answer

    # Waiting and watching, which the `Monitor` does.

    def wait(self, seconds: float) -> None:
        """Wait `seconds` on the bench's clock, watching for faults and for a request to stop."""
        self._monitor.wait(seconds)

    def watch(self) -> None:
        """Watch the bench if that is due, while waiting for something else than its clock."""
        self._monitor.watch()

    def checkpoint(self) -> None:
        """Raise if the run is to end."""
        self._monitor.checkpoint()

    def confirm_row(self) -> None:
        """Check each output in use that has not been read since the last row, and the relays."""
        self._monitor.confirm_row()

    def disturbances(self) -> int:
        """Return a count that grows whenever a point may have been measured in a wrong state."""
        count = 0
        for output in self.outputs:  # twice for each point, where `sum` would take twice as long
            count += output.disturbances
        return count

    @property
    def patience(self) -> float:
        """How long a lost instrument is waited for, in s."""
        return self._monitor.patience

    @patience.setter
    def patience(self, seconds: float) -> None:
        self._monitor.patience = seconds

    @property
    def stop_reason(self) -> str | None:
        """Setting this, from any thread, makes the next write or wait raise `Interrupted`."""
        return self._monitor.stop_reason

    @stop_reason.setter
    def stop_reason(self, reason: str | None) -> None:
        self._monitor.stop_reason = reason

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

    # Stopping and closing, which the `Shutdown` does.

    def stop(self, reason: str) -> None:
        """Ask for a stop, from any thread. If nothing answers that, the bench is closed anyway."""
        self._shutdown.stop(reason)

    def switch_off(
        self, *, gently: bool = True, heater: bool = False, keep: Collection[str] = ()
    ) -> list[str]:
        """Switch the outputs off, and with `heater` all else too. Returns what is unconfirmed.

        `gently` goes by way of the step limit, and waits for an instrument that is lost.
        """
        return self._shutdown.switch_off(gently=gently, heater=heater, keep=keep)

    def close(self, *, gently: bool = True, hurried: bool = False) -> list[str]:
        """Bring every instrument to its safe state and let go. Returns what is unconfirmed."""
        return self._shutdown.close(gently=gently, hurried=hurried)

    def close_from_another_thread(self, *, gently: bool = False) -> None:
        """Close a bench whose own thread is stuck. Its `close` will return what is unconfirmed."""
        self._shutdown.close_from_another_thread(gently=gently)

    def disconnect(self) -> None:
        """Let go of a bench that was only looked at, and change no output."""
        self._shutdown.disconnect()
