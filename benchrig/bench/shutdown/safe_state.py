"""Switches instruments off without waiting for any of them, then checks each."""

import logging
import statistics
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from benchrig.bench.config import BenchSpec, parse_bench
from benchrig.bench.wiring import is_a_gate
from benchrig.errors import InstrumentError
from benchrig.instruments.link import ATTEMPTS, Address, Link
from benchrig.instruments.roles import (
    SafeState,
    SensorFault,
    Thermostat,
)

#: The median of this many readings is held, so that one wild reading does no harm.
_READINGS = 3
#: The pause between them, in s. Every controller has a new reading by then.
_PAUSE = 0.3


@dataclass(frozen=True)
class HeaterHold:
    """What it takes to hold a thermostat where it is, in plain values that another process can use.

    `table` is its part of the bench file. `span` is where the change under way began and where it
    would end, in K, or None if there is none. Above `cut_off` the specimen is too hot.
    """

    table: Mapping[str, Any]
    span: tuple[float, float] | None
    cut_off: float

    def load_driver(self) -> tuple[Any, Mapping[str, Any]]:
        """Return the driver's class and its options."""
        (entry,) = parse_bench({"instruments": {"thermostat": self.table}}).instruments
        return entry.driver, entry.options

    def stop_change(self, link: Link) -> float:
        """Set the setpoint to the control sensor's reading, and return it. Raises for any fault."""
        assert self.span is not None
        model, options = self.load_driver()
        driver: Thermostat = model(link, options)
        readings = [driver.temperatures()]
        while len(readings) < _READINGS:
            link.clock.sleep(_PAUSE)
            readings.append(driver.temperatures())
        kelvins = [statistics.median(sensor) for sensor in zip(*readings, strict=True)]
        if max(kelvins) > self.cut_off:
            raise SensorFault(f"'{link.name}' reads {max(kelvins):g} K, which is too hot.")
        held = min(max(kelvins[-1], min(self.span)), max(self.span))
        driver.go_to(held, None, self.cut_off)
        driver.verify_state()
        return held


log = logging.getLogger(__name__)

T = TypeVar("T")

#: A gate waits this long at most for the other outputs, in s, so that no dead one keeps it on.
_LAST_ONE_WAITS = 0.5

#: For each instrument whose safe state is not confirmed, by name, a sentence that says so.
Unconfirmed = dict[str, str]


@dataclass(frozen=True)
class ShutdownStep:
    """All that it takes to make one instrument safe. `identity` is empty if it is not known.

    Relays must not move under load, so they open only `after` these outputs are confirmed off.
    A thermostat with a `hold` is left regulating, and gets its `state` only if that fails. An
    output that `goes_last`, such as a gate, gives the others a moment to go off before it.
    """

    name: str
    address: Address
    state: SafeState
    identity: str = ""
    after: Sequence[str] = ()
    hold: HeaterHold | None = None
    goes_last: bool = False


def shutdown_steps(spec: BenchSpec) -> list[ShutdownStep]:
    """Return what makes each instrument of a bench file safe."""
    outputs = [e.name for e in spec.instruments if e.driver.ROLE_SPEC.shutdown == "with-outputs"]
    return [
        ShutdownStep(
            each.name,
            each.address,
            each.driver.safe_state(each.options),
            after=outputs if each.driver.ROLE_SPEC.shutdown == "after-outputs" else (),
            goes_last=is_a_gate(each.connected_to),
        )
        for each in spec.instruments
        if each.address
    ]


def thermostat_step(
    spec: BenchSpec,
    step: ShutdownStep,
    *,
    may_hold: bool,
    span: tuple[float, float] | None,
    cut_off: float,
) -> ShutdownStep:
    """Return the step of a thermostat as things stand, in place of the bench file's.

    `on_exit = "hold"` applies only if it `may_hold`, and stops a change over `span`.
    """
    entry = next(each for each in spec.instruments if each.name == step.name)
    if entry.options.get("on_exit") != "hold":
        return step
    heater_off = entry.driver.safe_state({**entry.options, "on_exit": "off"})
    if not may_hold:
        return replace(step, state=heater_off)
    hold = HeaterHold(spec.content["instruments"][step.name], span, cut_off)
    return replace(step, state=heater_off if span else step.state, hold=hold)


def by_resource(steps: Iterable[ShutdownStep]) -> list[list[ShutdownStep]]:
    """Group the channels that share a connection."""
    groups: dict[str, list[ShutdownStep]] = {}
    for step in sorted(steps, key=lambda step: step.goes_last):
        groups.setdefault(step.address.resource, []).append(step)
    return list(groups.values())


def submit_each(
    pool: Executor, groups: Sequence[list[ShutdownStep]], action: Callable[[list[ShutdownStep]], T]
) -> dict[str, Future[T]]:
    """Start an action on every group, those that go last after a moment. Keyed by first name."""
    first = {g[0].name: pool.submit(action, g) for g in groups if not g[-1].goes_last}

    def afterwards(group: list[ShutdownStep]) -> T:
        wait(first.values(), _LAST_ONE_WAITS)
        return action(group)

    return first | {g[0].name: pool.submit(afterwards, g) for g in groups if g[-1].goes_last}


def sparing(
    targets: Sequence[tuple[ShutdownStep, Link]], keep: Collection[str]
) -> list[tuple[ShutdownStep, Link]]:
    """Leave out the targets named in `keep`, and let no other channel of their units harm them."""
    shared = [link for step, link in targets if step.name in keep]
    left = []
    for step, link in targets:
        if link in shared and (commands := step.state.channel_commands):
            step = replace(step, state=replace(step.state, commands=commands))
        if step.name not in keep:
            left.append((step, link))
    return left


def doubt_about(name: str, cause: object) -> str:
    """Return the warning for an instrument that could not be confirmed off."""
    return f"'{name}' MAY STILL BE ON: switch it off by hand. {cause}"


def left_closed(step: ShutdownStep, unconfirmed: Collection[str]) -> Unconfirmed:
    """Return the doubt about relays that must wait for an output, or nothing if they may open."""
    if not (live := [f"'{name}'" for name in step.after if name in unconfirmed]):
        return {}
    return {
        step.name: f"The relays of '{step.name}' were left as they are, since "
        f"{' and '.join(live)} may still be on. Open them once that is off."
    }


def switch_off(
    targets: Sequence[tuple[ShutdownStep, Link]], unconfirmed: Collection[str] = ()
) -> Unconfirmed:
    """Switch instruments off, and return those that could not be confirmed off.

    Relays come last. `unconfirmed` names any other outputs that may be on.
    """
    to_hold = [(step, link) for step, link in targets if step.hold and step.hold.span]
    doubts = _all_at_once([each for each in targets if not (each[0].after or each in to_hold)])
    for step, link in to_hold:
        doubts |= _hold_or_switch_off(step, link)
    for step, link in targets:
        if step.after:
            waiting = left_closed(step, [*doubts, *unconfirmed])
            doubts |= waiting or _all_at_once([(step, link)])
    return doubts


def _hold_or_switch_off(step: ShutdownStep, link: Link) -> Unconfirmed:
    """Stop a change of temperature where it is. A heater that is off already stays off."""
    assert step.hold is not None
    watch, link.while_waiting = link.while_waiting, lambda: None  # a stop must not break this off
    try:
        if not is_off(step.state, link):
            log.info("'%s' is left holding %.2f K.", step.name, step.hold.stop_change(link))
    except Exception as error:  # a lab's driver may raise anything
        if link.is_lost:
            return {step.name: doubt_about(step.name, f"Its ramp may go on. {error}")}
        log.warning("'%s' cannot hold its temperature, and is switched off: %s", step.name, error)
        return _all_at_once([(step, link)])
    finally:
        link.while_waiting = watch
    return {}


def _all_at_once(targets: Sequence[tuple[ShutdownStep, Link]]) -> Unconfirmed:
    """Those that must be connected first, or that are busy, come after the others."""
    in_order = sorted(targets, key=lambda target: not target[1].is_ready)
    for step, link in in_order:
        link.write_urgently(step.state.commands)
    causes = {step.name: _confirm(step.state, link) for step, link in in_order}
    return {name: doubt_about(name, cause) for name, cause in causes.items() if cause}


def is_off(state: SafeState, link: Link) -> bool:
    """Ask an instrument whether it is in its safe state."""
    return state.is_confirmed_by(link)


def _confirm(state: SafeState, link: Link) -> str | None:
    """Return why an instrument is not known to be off, or None if it is."""
    cause = ""
    for _ in range(ATTEMPTS):
        outages = link.outages
        try:
            if is_off(state, link):
                return None
            cause = "It reports that it is on."
        except InstrumentError as error:
            cause = str(error)
            # After a power cycle, some answer the queries only once they have had the commands.
            if not (link.line_held and link.outages != outages):
                break
        link.write_urgently(state.commands)
    return cause
