"""Two waits of a run: a timed one that a resume carries on with, and one for a stalled disk."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from benchrig.bench.bench import Bench
from benchrig.bench.monitor import WATCH_INTERVAL
from benchrig.errors import BenchrigError, Interrupted, StorageError, cause_of
from benchrig.records.schema import RunHead, StepProgress
from benchrig.threads import helper_thread
from benchrig.units import format_duration


def progress_in(head: RunHead, step: int) -> StepProgress:
    """Return how far a step had come, by the record."""
    progress = head.get("progress")
    return progress if progress and progress.get("step") == step else {"step": step}


def resumable_wait(
    bench: Bench,
    what: str,
    seconds: float,
    progress: StepProgress,
    note: Callable[[StepProgress], None],
    now: Callable[[], float],
) -> None:
    """Wait `seconds` on the clock `now`, less any time waited before a resume.

    `what` names the wait in the progress, which goes to `note` at each watch.
    """
    before = progress.get("waited", 0.0) if progress.get("spell") == what else 0.0
    began, waited = now(), before
    while seconds - waited > 1e-9:
        try:
            bench.wait(min(seconds - waited, WATCH_INTERVAL))
        except Interrupted:  # after a fault, the time since the last watch is in doubt
            note(progress | {"spell": what, "waited": before + now() - began})
            raise
        waited = before + now() - began
        note(progress | {"spell": what, "waited": waited})


#: A write that has not returned after this long has stalled, in s. A sound disk takes far less.
STALLED = 2.0
#: How often a write is looked at, in s.
_POLL = 0.25


class StallWatch:
    """Keeps the bench watched while the disk does not answer, as when a network drive hangs.

    The run's thread uses the disk only inside `with stall_watch:`. If that stalls, a second thread
    watches the bench in its place. For a fault, a stop, or a stall beyond the bench's patience, it
    closes the bench, and the `with` raises once the disk is back.
    """

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._entered_at = math.inf
        #: Held by the second thread for as long as it uses the bench.
        self._standing_in = threading.Lock()
        self._error: BenchrigError | None = None
        self._thread: threading.Thread | None = None

    @property
    def is_standing_in(self) -> bool:
        """Whether the caller is the second thread, which must keep away from the disk."""
        return threading.current_thread() is self._thread

    def __enter__(self) -> None:
        self._entered_at = time.monotonic()

    def __exit__(self, *_: object) -> None:
        self._entered_at = math.inf
        with self._standing_in:
            self._check()

    def _check(self) -> None:
        """Raise again and again once the bench is closed, so that no later sweep connects it."""
        if self._error:
            raise self._error

    @contextmanager
    def running(self) -> Iterator[None]:
        """Keep the second thread ready."""
        ended = threading.Event()

        def look() -> None:
            while not ended.wait(_POLL):
                with self._standing_in:
                    if self._has_stalled() and not self._error:
                        self._stand_in()

        self._thread = helper_thread(look, "benchrig disk")
        self._thread.start()
        self._bench.checks.append(self._check)
        try:
            yield
        finally:
            ended.set()
            self._bench.checks.remove(self._check)
            self._error = None

    def _has_stalled(self) -> bool:
        return time.monotonic() - self._entered_at > STALLED

    def _stand_in(self) -> None:
        bench, began = self._bench, self._entered_at
        try:
            bench.on_message("The disk does not answer. The run waits, and watches the bench.")
            while self._has_stalled():
                if time.monotonic() - began > bench.patience:
                    waited = format_duration(bench.patience)
                    raise StorageError(f"The bench's patience of {waited} ran out.")
                bench.wait_a_moment()
        except Interrupted as stop:
            self._error = stop
            bench.close_from_another_thread(gently=True)
        except Exception as fault:  # as a StorageError, since no step can be repeated now
            self._error = StorageError(f"The disk did not answer. {cause_of(fault)}")
            bench.close_from_another_thread()
            bench.on_warning(f"{self._error} The bench was switched off.")
        else:
            if (seconds := time.monotonic() - began) > WATCH_INTERVAL:
                bench.on_warning(
                    f"The disk did not answer for {format_duration(seconds)}. The bench was "
                    "watched meanwhile, and any bias stayed on that much longer."
                )
