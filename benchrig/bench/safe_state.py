"""Switches instruments off without waiting for any of them, then checks each."""

import logging
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from benchrig.bench.spec import BenchSpec
from benchrig.clock import WallClock
from benchrig.errors import InstrumentError
from benchrig.instruments.link import Address, Link, number
from benchrig.instruments.roles import SafeState

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Switch:
    """All that it takes to make one instrument safe."""

    name: str
    address: Address
    state: SafeState


def switches_of(spec: BenchSpec) -> list[Switch]:
    return [
        Switch(each.name, each.address, each.driver.safe_state(each.options))
        for each in spec.instruments
        if each.address
    ]


def switch_off(targets: Sequence[tuple[Switch, Link]]) -> list[str]:
    """Return a sentence for each instrument whose safe state could not be confirmed."""
    for switch, link in targets:
        link.write_urgently(switch.state.commands)
    doubts = []
    for switch, link in targets:
        if cause := _confirm(switch.state, link):
            doubts.append(f"'{switch.name}' MAY STILL BE ON: switch it off by hand. {cause}")
            log.critical(doubts[-1])
    return doubts


def _confirm(state: SafeState, link: Link) -> str | None:
    try:
        for _ in range(3):
            if not any(link.query(query, number) for query in state.queries):
                return None
            link.write_urgently(state.commands)
    except InstrumentError as error:
        return str(error)
    return "It reports that it is on."


def switch_off_afresh(switches: Iterable[Switch]) -> list[str]:
    """Connect and switch off, every resource at once so that a dead one delays no other."""
    by_resource: dict[str, list[Switch]] = {}
    for switch in switches:
        by_resource.setdefault(switch.address.resource, []).append(switch)

    def one_resource(sharing: list[Switch]) -> list[str]:
        link = Link(sharing[0].name, sharing[0].address, WallClock())
        try:
            return switch_off([(switch, link) for switch in sharing])
        finally:
            link.close()

    with ThreadPoolExecutor(max(len(by_resource), 1)) as pool:
        return [
            doubt for doubts in pool.map(one_resource, by_resource.values()) for doubt in doubts
        ]
