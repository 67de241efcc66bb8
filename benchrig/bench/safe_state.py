"""Switches instruments off without waiting for any of them, then checks each."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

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
    """

    name: str
    address: Address
    state: SafeState
    identity: str = ""
    after: Sequence[str] = ()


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
    doubts = _all_at_once([target for target in targets if not target[0].after])
    for switch, link in targets:
        if switch.after:
            waiting = left_closed(switch, [*doubts, *unconfirmed])
            doubts |= waiting or _all_at_once([(switch, link)])
    return doubts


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
