"""Switches instruments off without waiting for any of them, then checks each."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from benchrig.bench.heater_hold import HeaterHold
from benchrig.bench.spec import BenchSpec
from benchrig.errors import InstrumentError
from benchrig.instruments.link import ATTEMPTS, Address, Link
from benchrig.instruments.roles import Bridge, SafeState, SourceMeter, SwitchMatrix

log = logging.getLogger(__name__)

#: For each instrument whose safe state is not confirmed, by name, a sentence that says so.
Doubts = dict[str, str]


@dataclass(frozen=True)
class Switch:
    """All that it takes to make one instrument safe. `identity` is empty if it is not known.

    Relays must not move under load, so they open only `after` these outputs are confirmed off.
    A thermostat with a `hold` is left regulating, and gets its `state` only if that fails.
    """

    name: str
    address: Address
    state: SafeState
    identity: str = ""
    after: Sequence[str] = ()
    hold: HeaterHold | None = None


def switches_of(spec: BenchSpec) -> list[Switch]:
    outputs = [e.name for e in spec.instruments if issubclass(e.driver, SourceMeter | Bridge)]
    return [
        Switch(
            each.name,
            each.address,
            each.driver.safe_state(each.options),
            after=outputs if issubclass(each.driver, SwitchMatrix) else (),
        )
        for each in spec.instruments
        if each.address
    ]


def thermostat_switch(
    spec: BenchSpec,
    switch: Switch,
    *,
    may_hold: bool,
    span: tuple[float, float] | None,
    cut_off: float,
) -> Switch:
    """Return the switch of a thermostat as things stand, in place of the bench file's.

    `on_exit = "hold"` applies only if it `may_hold`, and stops a change over `span`.
    """
    entry = next(each for each in spec.instruments if each.name == switch.name)
    if entry.options.get("on_exit") != "hold":
        return switch
    heater_off = entry.driver.safe_state({**entry.options, "on_exit": "off"})
    if not may_hold:
        return replace(switch, state=heater_off)
    hold = HeaterHold(spec.content["instruments"][switch.name], span, cut_off)
    return replace(switch, state=heater_off if span else switch.state, hold=hold)


def by_resource(switches: Iterable[Switch]) -> list[list[Switch]]:
    """Group the channels that share a connection."""
    groups: dict[str, list[Switch]] = {}
    for switch in switches:
        groups.setdefault(switch.address.resource, []).append(switch)
    return list(groups.values())


def doubt_about(name: str, cause: object) -> str:
    return f"'{name}' MAY STILL BE ON: switch it off by hand. {cause}"


def left_closed(switch: Switch, unconfirmed: Collection[str]) -> Doubts:
    """Return the doubt about relays that must wait for an output, or nothing if they may open."""
    if not (live := [f"'{name}'" for name in switch.after if name in unconfirmed]):
        return {}
    return {
        switch.name: f"The relays of '{switch.name}' were left as they are, since "
        f"{' and '.join(live)} may still be on. Open them once that is off."
    }


def switch_off(targets: Sequence[tuple[Switch, Link]], unconfirmed: Collection[str] = ()) -> Doubts:
    """Relays come last. `unconfirmed` names any other outputs that may be on."""
    to_hold = [(switch, link) for switch, link in targets if switch.hold and switch.hold.span]
    doubts = _all_at_once([each for each in targets if not (each[0].after or each in to_hold)])
    for switch, link in to_hold:
        doubts |= _hold_or_switch_off(switch, link)
    for switch, link in targets:
        if switch.after:
            waiting = left_closed(switch, [*doubts, *unconfirmed])
            doubts |= waiting or _all_at_once([(switch, link)])
    return doubts


def _hold_or_switch_off(switch: Switch, link: Link) -> Doubts:
    """Stop a change of temperature where it is. A heater that is off already stays off."""
    assert switch.hold is not None
    watch, link.while_waiting = link.while_waiting, lambda: None  # a stop must not break this off
    try:
        if not is_off(switch.state, link):
            log.info("'%s' is left holding %.2f K.", switch.name, switch.hold.stop_change(link))
    except Exception as error:  # a lab's driver may raise anything
        if link.is_lost:
            return {switch.name: doubt_about(switch.name, f"Its ramp may go on. {error}")}
        log.warning("'%s' cannot hold its temperature, and is switched off: %s", switch.name, error)
        return _all_at_once([(switch, link)])
    finally:
        link.while_waiting = watch
    return {}


def _all_at_once(targets: Sequence[tuple[Switch, Link]]) -> Doubts:
    """Those that must be connected first, or that are busy, come after the others."""
    in_order = sorted(targets, key=lambda target: not target[1].is_ready)
    for switch, link in in_order:
        link.write_urgently(switch.state.commands)
    causes = {switch.name: _confirm(switch.state, link) for switch, link in in_order}
    return {name: doubt_about(name, cause) for name, cause in causes.items() if cause}


def is_off(state: SafeState, link: Link) -> bool:
    return state.is_confirmed_by(link)


def _confirm(state: SafeState, link: Link) -> str | None:
    try:
        for _ in range(ATTEMPTS):
            if is_off(state, link):
                return None
            link.write_urgently(state.commands)
    except InstrumentError as error:
        return str(error)
    return "It reports that it is on."
