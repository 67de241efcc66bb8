"""Waits and soaks that a break does not start afresh."""

from collections.abc import Callable
from typing import Any

from benchrig.bench.bench import Bench
from benchrig.bench.vigil import WATCH_INTERVAL
from benchrig.errors import Interrupted

#: How far the step under way has come: its `step`, the `rows` of its whole curves, and the seconds
#: `waited` of its latest `spell`, which is a wait or the temperature of a soak.
Progress = dict[str, Any]


def progress_in(head: dict[str, Any], step: int) -> Progress:
    progress: Progress = head.get("progress", {})
    return progress if progress.get("step") == step else {"step": step}


def serve_out(
    bench: Bench,
    spell: str,
    seconds: float,
    progress: Progress,
    note: Callable[[Progress], None],
    now: Callable[[], float],
) -> None:
    """Wait `seconds` on the clock `now`, less any time waited before a resume.

    The progress goes to `note` at each watch.
    """
    before = progress.get("waited", 0.0) if progress.get("spell") == spell else 0.0
    began, waited = now(), before
    while seconds - waited > 1e-9:
        try:
            bench.wait(min(seconds - waited, WATCH_INTERVAL))
        except Interrupted:  # after a fault, the time since the last watch is in doubt
            note(progress | {"spell": spell, "waited": before + now() - began})
            raise
        waited = before + now() - began
        note(progress | {"spell": spell, "waited": waited})
