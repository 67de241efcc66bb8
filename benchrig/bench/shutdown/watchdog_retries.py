"""What the watchdog does once a run has left it outputs that may be on."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import FileLock, Timeout

from benchrig.bench import claims
from benchrig.bench.patience import pauses
from benchrig.bench.shutdown.safe_state import (
    ShutdownStep,
    Unconfirmed,
    by_resource,
    doubt_about,
    left_closed,
    submit_each,
    switch_off,
)
from benchrig.clock import WallClock
from benchrig.errors import StorageError
from benchrig.instruments.link import Link, Replaced, Unreachable
from benchrig.records.journal import attempt_of, note_after_the_run
from benchrig.records.names import LOCK
from benchrig.units import format_duration

#: How long the watchdog keeps trying, in s.
PERSISTENCE = 3600.0
KEEPS_TRYING = f"The watchdog keeps trying for {PERSISTENCE / 3600:g} h."
#: Each try is kept short, in s, since a new run must wait for its end.
_LONGEST_TIMEOUT = 2.0
#: A killed run is marked once all is confirmed off, or after this long, in s.
_FIRST_REPORT = 2.0
#: Stopping a ramp takes some dozens of messages to a slow controller, and this much longer, in s.
_TIME_TO_HOLD = 4.0


@dataclass(frozen=True)
class Orders:
    """What the watchdog switches off if the run dies, and where it records that.

    `token` is the run's entry in each instrument's owner note, which a later run replaces. `record`
    is the path of its run.json, and `attempt` tells whether that has been resumed since.
    """

    steps: Sequence[ShutdownStep]
    token: str
    record: str | None
    attempt: object


@dataclass(frozen=True)
class _Outcome:
    """`doubts` are those that remain."""

    names: tuple[str, ...]
    text: str
    doubts: Unconfirmed


def switch_off_and_record(orders: Orders, handed_over: Unconfirmed | None) -> None:
    """Switch off what the run `handed_over`, or all if it was killed. Record the outcome."""
    steps = [s for s in orders.steps if handed_over is None or s.name in handed_over]
    groups = by_resource(steps)
    with ThreadPoolExecutor(len(groups)) as pool:
        outputs = [group for group in groups if not group[0].after]
        first = submit_each(pool, outputs, lambda group: _keep_trying(group, orders))
        relays = [pool.submit(_open_relays, each, orders, first) for each in steps if each.after]
        tasks = [*first.values(), *relays]
        doubts = handed_over
        if doubts is None:
            stops_a_ramp = any(each.hold and each.hold.span for each in steps)
            done = wait(tasks, _FIRST_REPORT + _TIME_TO_HOLD * stops_a_ramp).done
            doubts, tasks = _mark_crashed(orders, steps, done), list(set(tasks) - done)
        for task in as_completed(tasks):
            outcome = task.result()
            doubts = {n: d for n, d in doubts.items() if n not in outcome.names} | outcome.doubts
            _record(orders, doubts, outcome.text)


def _open_relays(
    step: ShutdownStep, orders: Orders, tasks: Mapping[str, Future[_Outcome]]
) -> _Outcome:
    doubts = [n for name in step.after if name in tasks for n in tasks[name].result().doubts]
    if waiting := left_closed(step, doubts):
        return _Outcome((step.name,), f"The watchdog gave up on '{step.name}'.", waiting)
    claims.await_discharge(step.address)
    return _keep_trying([step], orders)


def _is_taken_over(step: ShutdownStep, orders: Orders) -> bool:
    return claims.read_note(step.address, "owner") not in (orders.token, "")


def _keep_trying(sharing: list[ShutdownStep], orders: Orders) -> _Outcome:
    names, address = tuple(each.name for each in sharing), sharing[0].address
    who, began = " and ".join(f"'{name}'" for name in names), time.monotonic()
    doubts = {name: doubt_about(name, "Another process kept it.") for name in names}
    for number, pause in enumerate(pauses()):
        with claims.turn(address, _LONGEST_TIMEOUT) as is_ours:
            if _is_taken_over(sharing[0], orders):
                return _Outcome(names, f"Another run has taken {who} over.", {})
            in_other_hands = [s.name for s in orders.steps if _is_taken_over(s, orders)]
            if waiting := left_closed(sharing[0], in_other_hands):
                doubts = waiting
                break
            try:
                doubts = _try_once(sharing, blindly=number == 0) if is_ours else doubts
            except Replaced as error:
                doubts = {name: doubt_about(name, error) for name in names}
                break
        taken = format_duration(time.monotonic() - began)
        if not doubts:
            return _Outcome(names, f"The watchdog {_done_to(sharing[0], who, taken)}.", {})
        if time.monotonic() - began > PERSISTENCE:
            break
        time.sleep(pause)
    return _Outcome(names, f"The watchdog gave up on {who}.", doubts)


def _done_to(step: ShutdownStep, who: str, taken: str) -> str:
    if step.hold is None:
        return f"confirmed {who} off after {taken}"
    if step.hold.span is None:
        return f"left {who} regulating, as the bench file asks"
    return f"ended the change of temperature after {taken}: {who} holds it or, failing that, is off"


def _try_once(sharing: list[ShutdownStep], *, blindly: bool) -> Unconfirmed:
    """After a while, another instrument may have the address. One that stays silent is told too."""
    first = sharing[0]
    address = replace(first.address, timeout=min(first.address.timeout, _LONGEST_TIMEOUT))
    with closing(Link(first.name, address, WallClock(), first.identity)) as link:
        if not blindly:
            link.is_lost = True
            with suppress(Unreachable):
                link.identify()
        return switch_off([(step, link) for step in sharing])


def _mark_crashed(
    orders: Orders, steps: Sequence[ShutdownStep], done: set[Future[_Outcome]]
) -> Unconfirmed:
    outcomes = [task.result() for task in done]
    settled = {name for outcome in outcomes for name in outcome.names}
    cause = f"It does not answer. {KEEPS_TRYING}"
    doubts = {s.name: doubt_about(s.name, cause) for s in steps if s.name not in settled}
    for outcome in outcomes:
        doubts |= outcome.doubts
    for step in steps:
        doubts |= left_closed(step, doubts) if step.name not in settled else {}
    _record(orders, doubts, " ".join(["The run was killed.", *(o.text for o in outcomes)]))
    return doubts


def _record(orders: Orders, doubts: Unconfirmed, text: str) -> None:
    """Note an outcome once the run has let go of its folder, unless it has been resumed since."""
    folder = Path(orders.record or "").parent
    with suppress(OSError, StorageError, ValueError, KeyError):  # the outputs matter more
        while orders.attempt and attempt_of(folder) == orders.attempt:
            with suppress(Timeout), FileLock(folder / LOCK, timeout=1):
                if attempt_of(folder) == orders.attempt:
                    note_after_the_run(folder, text, list(doubts.values()))
                return
