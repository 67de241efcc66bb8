"""A bench in use: its connections, its guarded instruments, its wiring and its safe state."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from benchrig.bench import signals
from benchrig.bench.claims import claim, lives_in_this_process
from benchrig.bench.guard import Guarded, GuardedBridge, GuardedOutput, GuardedSource, Rules
from benchrig.bench.operator import Operator, at_terminal
from benchrig.bench.safe_state import switch_off, switches_of
from benchrig.bench.spec import BenchSpec, read_bench
from benchrig.bench.temperature import GuardedThermostat
from benchrig.bench.watchdog import Watchdog
from benchrig.bench.wiring import Wiring
from benchrig.clock import Clock, WallClock
from benchrig.errors import InputError, InstrumentError, Interrupted, unknown_name
from benchrig.instruments.link import Link
from benchrig.instruments.roles import Bridge, Role, SourceMeter
from benchrig.units import parse_quantity

log = logging.getLogger(__name__)
G = TypeVar("G", bound=Guarded[Any])

#: How often a wait looks at the thermostat and the held bias, in s.
_WATCH_INTERVAL = 5.0
#: After a request to stop, a longer ramp to zero than this is skipped, in s.
_LONGEST_LAST_RAMP = 2.0


class Bench:
    """The instruments of a bench file. `with Bench(path)` connects, and leaves them safe.

    Setting `stop_reason`, from any thread, makes the next write or wait raise `Interrupted`.
    """

    def __init__(
        self,
        spec: BenchSpec | str | PathLike[str],
        clock: Clock | None = None,
        operator: Operator = at_terminal,
    ) -> None:
        self.spec = spec if isinstance(spec, BenchSpec) else read_bench(Path(spec))
        self.clock, self.operator, self.limits = clock or WallClock(), operator, self.spec.limits
        self.stop_reason: str | None = None
        #: Called at each checkpoint and during each wait. They raise to end the run.
        self.checks: list[Callable[[], None]] = []
        self.watches: list[Callable[[], None]] = []
        self.on_message: Callable[[str], None] = log.info
        self.drivers: dict[str, Role] = {}
        self.wiring: Wiring | None = None
        #: For each bridge, the wiring whose open and short it last measured.
        self.corrected: dict[str, Wiring] = {}
        self.started = self.clock.now()
        self._links: dict[str, Link] = {}
        self._resources = ExitStack()
        self._armed = False
        self._watched_at = -math.inf
        self._guards: dict[str, Guarded[Any]] = {}
        self.thermostat: GuardedThermostat | None = None
        rules = Rules(self.limits, self.clock, self.checkpoint)
        for each in self.spec.instruments:
            model: Any = each.driver
            if issubclass(model, SourceMeter):
                self._guards[each.name] = GuardedSource(each.name, model, rules)
            elif issubclass(model, Bridge):
                bridge = self._guards[each.name] = GuardedBridge(each.name, model, rules)
                bridge.bias_source = each.options.get("bias_source")
            else:
                self.thermostat = self._guards[each.name] = GuardedThermostat(
                    each.name, model, rules
                )

    def source_meters(self, count: int, use: Sequence[str] = ()) -> list[GuardedSource]:
        """Return source meters: those named in `use` first, then in the bench file's order."""
        return self._of_role(GuardedSource, "source meter", count, use)

    def bridge(self, use: Sequence[str] = ()) -> GuardedBridge:
        return self._of_role(GuardedBridge, "bridge", 1, use)[0]

    def need_thermostat(self) -> GuardedThermostat:
        return self._of_role(GuardedThermostat, "thermostat", 1, ())[0]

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
        try:
            for each in self.spec.instruments:
                model: Any = each.driver
                if each.address is None:
                    driver = model(self._bring_to, each.options)
                else:
                    if (resource := each.address.resource) not in self._links:
                        self._resources.enter_context(claim(each.name, each.address))
                        self._links[resource] = Link(each.name, each.address, self.clock)
                        self._resources.callback(self._links[resource].close)
                    driver = model(self._links[resource], each.options)
                self.drivers[each.name] = driver
                self._guards[each.name].attach(driver)
        except BaseException:
            self.close()
            raise

    def arm(self, record: Path | None = None) -> None:
        """Take charge: outputs go off now, and at `close` or the death of this process."""
        self._armed = True
        switches = switches_of(self.spec)
        if real := [switch for switch in switches if not lives_in_this_process(switch.address)]:
            self._resources.callback(Watchdog(real, record).dismiss)
        self.outputs_off()

    def close(self, *, gently: bool = True) -> list[str]:
        """Bring every instrument to its safe state and let go. Returns what is unconfirmed."""
        with signals.postponed(), self._resources:
            doubts = self.switch_off(gently=gently, heater=True) if self._armed else []
            self._armed = False
            self._links.clear()
            self.drivers.clear()
        return doubts

    def __enter__(self) -> Self:
        self.connect()
        try:
            self.arm()
        except BaseException:
            self.close(gently=False)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        if doubts := self.close(gently=error is None):
            raise InstrumentError(" ".join(doubts))

    def switch_off(self, *, gently: bool = True, heater: bool = False) -> list[str]:
        """Switch off, `gently` by way of the step limit. Returns what is unconfirmed."""
        outputs = [g for g in reversed(self._guards.values()) if isinstance(g, GuardedOutput)]
        # Forced currents go first, while the voltage source still gives them a path.
        outputs.sort(key=lambda g: getattr(getattr(g, "setup", None), "quantity", "") != "current")
        with signals.postponed():
            ramps = sum(output.ramp_time(output.level) for output in outputs)
            if gently and (self.stop_reason is None or ramps < _LONGEST_LAST_RAMP):
                with suppress(Exception):  # switching off comes next in any case
                    for output in outputs:
                        output.return_to_zero()
            names = [output.name for output in outputs]
            names += [self.thermostat.name] if heater and self.thermostat else []
            switches = {switch.name: switch for switch in switches_of(self.spec)}
            chosen = [switches[name] for name in names if name in switches]
            doubts = switch_off([(each, self._links[each.address.resource]) for each in chosen])
            for output in outputs:
                output.level = 0.0
        return doubts

    def outputs_off(self) -> None:
        """Switch every source and bias off, or raise. The thermostat carries on."""
        if doubts := self.switch_off():
            raise InstrumentError(" ".join(doubts))

    def wire(self, wiring: Wiring) -> None:
        """Have the specimen connected this way. The first wiring is taken to be in place."""
        if wiring == self.wiring:
            return
        if self.wiring is not None:
            self.outputs_off()
        self.on_message(f"Wiring. {wiring}")
        if self.spec.simulator:
            places = ",".join(map(self._place_of, wiring.instruments))
            self._tell_simulator(f"WIRE? {wiring.kind},{places}")
        elif self.wiring is not None or wiring.kind == "open":
            self.ask(f"The outputs are off. Connect as follows. {wiring}")
        self.wiring = wiring

    def _place_of(self, name: str) -> str:
        """Return what the simulator knows an instrument by, whatever the file calls it."""
        each = next(each for each in self.spec.instruments if each.name == name)
        assert each.address is not None
        return f"{each.address.resource}/{each.options.get('channel', 'a')}"

    def _tell_simulator(self, request: str) -> None:
        assert self.spec.simulator is not None
        if "simulator" not in self._links:
            self._links["simulator"] = Link("simulator", self.spec.simulator, self.clock)
            self._resources.callback(self._links["simulator"].close)
        if (reply := self._links["simulator"].query(request, str)) != "OK":
            raise InstrumentError(f"The simulated bench refused: {reply}")

    def _bring_to(self, kelvin: float) -> float:
        if self.spec.simulator:
            self._tell_simulator(f"BATH? {kelvin!r}")
            return kelvin
        request = f"Bring the specimen to {kelvin:g} K. If it settles elsewhere, type where."
        while True:
            try:
                if (reached := parse_quantity(self.ask(request) or kelvin, "K")) > 0:
                    return reached
            except InputError as error:
                self.on_message(str(error))

    def ask(self, request: str) -> str:
        """Put a request to the operator and return the answer."""
        log.info("Asked the operator: %s", request)
        self.checkpoint()
        answer = self.operator(request, self._watch)
        self.checkpoint()
        return answer

    def checkpoint(self) -> None:
        for check in self.checks:
            check()
        if self.stop_reason is not None:
            raise Interrupted(self.stop_reason)

    def wait(self, seconds: float) -> None:
        """Wait on the bench's clock, watching for faults and for a request to stop."""
        end = self.clock.now() + seconds
        while (left := end - self.clock.now()) > 1e-9:
            self.clock.sleep(min(left, self.clock.tick, _WATCH_INTERVAL))
            self._watch()

    def _watch(self) -> None:
        self.checkpoint()
        if self.clock.now() - self._watched_at >= _WATCH_INTERVAL:
            self._watched_at = self.clock.now()
            if self.thermostat:
                self.thermostat.read()
            for watch in self.watches:
                watch()
