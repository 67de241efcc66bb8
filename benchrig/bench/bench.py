"""A bench in use: its guarded instruments, its wiring and its operator."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from benchrig.bench import claims
from benchrig.bench.config import BenchSpec, read_bench
from benchrig.bench.fixture import Person, fixture_for
from benchrig.bench.guards.base import Guarded, Rules
from benchrig.bench.guards.bridge import GuardedBridge
from benchrig.bench.guards.output import GuardedOutput
from benchrig.bench.guards.source_meter import GuardedSource
from benchrig.bench.guards.switch import GuardedSwitch
from benchrig.bench.guards.thermostat import GuardedThermostat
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
from benchrig.instruments.roles import Bridge, Panel, SourceMeter, SwitchMatrix

log = logging.getLogger(__name__)
G = TypeVar("G", bound=Guarded[Any])


class Bench(Shutdown):
    """The instruments of a bench file. `with Bench(path)` connects, and leaves them safe.

    Setting `stop_reason`, from any thread, makes the next write or wait raise `Interrupted`.
    """

    def __init__(
        self,
        spec: BenchSpec | str | PathLike[str],
        clock: Clock | None = None,
        operator: Operator = at_terminal,
    ) -> None:
        spec = spec if isinstance(spec, BenchSpec) else read_bench(Path(spec))
        super().__init__(spec, clock or WallClock())
        self.operator, self.limits = operator, spec.limits
        self.wiring: Wiring | None = None
        #: For each bridge, the wiring whose open and short it last measured.
        self.corrected: dict[str, Wiring] = {}
        #: How long the relays must wait, in s: as this bench has noted, and as an earlier run did.
        self._noted_discharge_time = self._inherited_discharge_time = 0.0
        self._selected: tuple[str, ...] = ()
        self.started = self.clock.now()
        self._block = ExitStack()
        self._guards: dict[str, Guarded[Any]] = {}
        self._fixture = fixture_for(
            spec,
            Person(self.ask, lambda text: self.on_message(text)),
            lambda address: self._open().link("simulator", address, claimed=False),
        )
        rules = Rules(
            self.limits,
            self.clock,
            self.checkpoint,
            self.wait,
            self._await_return,
            self._engage,
            lambda text: self.on_warning(text),
            self._note_charge,
        )
        for each in spec.instruments:
            model: Any = each.driver
            if issubclass(model, SourceMeter):
                self._guards[each.name] = GuardedSource(each.name, model, rules)
            elif issubclass(model, Bridge):
                bridge = self._guards[each.name] = GuardedBridge(each.name, model, rules)
                bridge.bias_source = each.options.get("bias_source")
            elif issubclass(model, SwitchMatrix):
                self.switch = GuardedSwitch(each.name, model, rules, spec.devices)
                self._guards[each.name] = self.switch
            else:
                self.thermostat = self._guards[each.name] = GuardedThermostat(
                    each.name, model, rules
                )
                if "accuracy" not in model.OPTIONS:
                    self.thermostat.stated_uncertainty = each.options.get("accuracy")
        self.outputs += [g for g in self._guards.values() if isinstance(g, GuardedOutput)]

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
        for guard in self._guards.values():
            guard.rules = replace(guard.rules, limits=self.limits)

    def source_meters(self, count: int, use: Sequence[str] = ()) -> list[GuardedSource]:
        """Return source meters: those named in `use` first, then in the bench file's order."""
        return self._of_role(GuardedSource, "source meter", count, use)

    def bridge(self, use: Sequence[str] = ()) -> GuardedBridge:
        """Return the bridge named in `use`, or else the bench file's first."""
        return self._of_role(GuardedBridge, "bridge", 1, use)[0]

    def need_thermostat(self) -> GuardedThermostat:
        """Return the thermostat, or say that the bench has none."""
        return self._of_role(GuardedThermostat, "thermostat", 1, ())[0]

    def need_switch(self) -> GuardedSwitch:
        if not (self.switch and self.switch.devices):
            raise InputError(
                "The bench has no devices. Give its file a switch and, for each, a table such as "
                '[devices.A] with close = ["1A01", "1B02"]; or simulate some with --devices.'
            )
        return self.switch

    def _of_role(self, kind: type[G], role: str, count: int, use: Sequence[str]) -> list[G]:
        for name in set(use) - self._guards.keys():
            raise unknown_name("instrument", name, self._guards)
        ordered = (self._guards[name] for name in dict.fromkeys([*use, *self._guards]))
        found = [guard for guard in ordered if isinstance(guard, kind)]
        if len(found) < count:
            raise InputError(
                f"This needs {count} {role}{'s' * (count > 1)}, and the bench has {len(found)}. "
                "Add one to the bench file; `benchrig list` shows the models."
            )
        return found[:count]

    def connect(self) -> None:
        """Claim and identify every instrument. No output changes."""
        connections = self._open()
        try:
            for each in self.spec.instruments:
                model: Any = each.driver
                link = connections.link(each.name, each.address) if each.address else None
                driver = self.drivers[each.name] = model(
                    link or self._fixture.bring_to, each.options
                )
                self._guards[each.name].attach(driver, link)
        except BaseException:
            self.disconnect()
            raise
        for link in connections.links.values():
            link.while_waiting = self._watch
        if address := self._shared_switch():
            seconds = claims.discharge_time(address)
            self._noted_discharge_time = self._inherited_discharge_time = seconds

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

    def outputs_off(self) -> None:
        """Switch every source and bias off and discharge the specimen, or raise.

        The thermostat and the relays carry on.
        """
        super().outputs_off()
        if seconds := self._inherited_discharge_time:
            self.on_message(f"An earlier run may have left a charge. Waiting {seconds:g} s.")
            self.wait(seconds)
            self._inherited_discharge_time = 0.0
            self._note_charge()
        if charged := hazardous(self.outputs):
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
        self._fixture.connect(wiring, is_first=self.wiring is None)
        self.wiring = wiring

    def ask(self, request: str) -> str:
        """Put a request to the operator, who may use the idle instruments' panels meanwhile.

        A bias stays on. If it is hazardous, the request says so.
        """
        if not any(output.level for output in self.outputs):
            discharge(self.outputs, step_pause(self.outputs, self.clock, self._watch))
        if charged := hazardous(self.outputs):
            request = f"{request}\nCAUTION: {charge_warning(charged)}"
        self.checkpoint()
        idle = [output for output in self.outputs if output.panel and not output.is_in_use]
        for output in idle:
            output.keep_panel()
        log.info("Asked the operator: %s", request)
        answer = self.operator(request, self._watch)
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
