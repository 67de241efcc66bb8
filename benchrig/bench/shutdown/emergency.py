"""`benchrig off`: stops whichever run holds an instrument, and then sees for itself."""

import time
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass

from benchrig.bench import claims
from benchrig.bench.patience import pauses
from benchrig.bench.shutdown.safe_state import (
    ShutdownStep,
    Unconfirmed,
    by_resource,
    left_closed,
    submit_each,
    switch_off,
)
from benchrig.clock import WallClock
from benchrig.errors import InstrumentError
from benchrig.instruments.link import Link

#: A run lets go within this, in s, unless it is frozen or an instrument keeps it waiting.
_RUN_LETS_GO = 8.0
#: A port that has just been given up may take this long to accept another client, in s.
_PORT_COMES_FREE = 1.0
_WATCHDOGS_TURN, _POLL = 3.0, 0.05


@dataclass(frozen=True)
class OffOutcome:
    """What `benchrig off` achieved.

    `still_held` names the instruments whose run was asked to stop, and has not let go.
    """

    doubts: Unconfirmed
    stopped_a_run: bool
    still_held: tuple[str, ...]


def all_off(steps: Sequence[ShutdownStep]) -> OffOutcome:
    """Switch every instrument off, stopping any run that holds one.

    Every resource is dealt with at once, so that a dead one delays no other. Relays follow.
    """
    groups = by_resource(each for each in steps if not each.after)
    with ThreadPoolExecutor(max(len(groups), 1)) as pool:
        outcomes = [task.result() for task in submit_each(pool, groups, _one_resource).values()]
    unconfirmed = [name for each in outcomes for name in each.doubts]
    for step in (each for each in steps if each.after):
        if not left_closed(step, unconfirmed):
            claims.await_discharge(step.address)
        outcomes.append(_one_resource([step], unconfirmed))
    return OffOutcome(
        {name: doubt for each in outcomes for name, doubt in each.doubts.items()},
        any(each.stopped_a_run for each in outcomes),
        tuple(name for each in outcomes for name in each.still_held),
    )


def _one_resource(sharing: list[ShutdownStep], unconfirmed: Collection[str] = ()) -> OffOutcome:
    first = sharing[0]
    with ExitStack() as stack:
        was_held, is_held = _get_claim(first, stack)
        stack.enter_context(claims.turn(first.address, _WATCHDOGS_TURN))
        deadline = time.monotonic() + _PORT_COMES_FREE
        for pause in pauses():
            link = Link(first.name, first.address, WallClock())
            try:
                doubts = switch_off([(step, link) for step in sharing], unconfirmed)
            finally:
                link.close()
            if not doubts or time.monotonic() > deadline:
                break
            time.sleep(pause)
    return OffOutcome(doubts, was_held and not is_held, (first.name,) * is_held)


def _get_claim(step: ShutdownStep, stack: ExitStack) -> tuple[bool, bool]:
    """Ask the holder to stop until the claim is free. Returns whether it was held, and still is."""
    deadline, was_held = time.monotonic() + _RUN_LETS_GO, False
    while time.monotonic() < deadline:
        try:
            stack.enter_context(claims.claim(step.name, step.address))
        except claims.Held:
            was_held = True
            claims.write_note(step.address, "stop", claims.new_token())
            time.sleep(_POLL)
            continue
        except InstrumentError:  # an unusable lock file is no reason to leave an output on
            pass
        return was_held, False
    return True, True
