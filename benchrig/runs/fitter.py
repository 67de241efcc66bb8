"""Fits on a thread of its own, so that a slow or failing fit neither delays nor ends a sweep."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue

from benchrig.analysis.live.fit import LiveFit
from benchrig.analysis.result import Result
from benchrig.threads import helper_thread

log = logging.getLogger(__name__)

#: A live fit rests this long at least, and long enough to take a tenth of the time at most.
_LEAST_REST, _REST_PER_SECOND = 0.1, 9
#: How soon the interpreter lets the sweep's thread back in, in s. Python's default is 5 ms.
_SWITCH_INTERVAL = 2e-4


class _ShortInterval:
    """Keeps the interpreter's switch interval short until the last of overlapping runs ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users: set[object] = set()
        self._usual = sys.getswitchinterval()

    def acquire(self, user: object) -> None:
        with self._lock:
            if not self._users:
                self._usual = sys.getswitchinterval()
                sys.setswitchinterval(_SWITCH_INTERVAL)
            self._users.add(user)

    def release(self, user: object) -> None:
        with self._lock:
            if self._users == {user}:
                sys.setswitchinterval(self._usual)
            self._users.discard(user)


_short_interval = _ShortInterval()


class Fitter:
    """Runs queued jobs in order. With none waiting, it refits the sweep that it follows."""

    def __init__(self, on_live_fit: Callable[[Sequence[Result]], None]) -> None:
        self._on_live_fit = on_live_fit
        self._jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._followed: LiveFit | None = None
        _short_interval.acquire(self)
        helper_thread(self._work, "benchrig fits").start()

    def follow(self, live: LiveFit) -> None:
        self._followed = live

    def submit(self, job: Callable[[], object]) -> None:
        self._followed = None
        self._jobs.put(job)

    def catch_up(self, watch: Callable[[], None]) -> None:
        """Wait for the jobs so far, calling `watch`, which may raise."""
        reached = threading.Event()
        self.submit(reached.set)
        while not reached.wait(0.05):
            watch()

    def close(self) -> None:
        self._jobs.put(None)
        _short_interval.release(self)

    def _work(self) -> None:
        rest, seen = _LEAST_REST, (0, 0)
        while True:
            try:
                if (job := self._jobs.get(timeout=rest)) is None:
                    return
                job()
            except Empty:
                if (live := self._followed) and (now := (id(live), len(live.rows))) != seen:
                    began, seen = time.perf_counter(), now
                    self._refit(live)
                    rest = max(_LEAST_REST, _REST_PER_SECOND * (time.perf_counter() - began))
            except Exception:
                log.exception("A fit could not be recorded.")

    def _refit(self, live: LiveFit) -> None:
        try:
            results = live.refit() if len(live.rows) > 1 else []
        except Exception as error:
            log.debug("A live fit failed: %r", error)
        else:
            if self._followed is live:
                self._on_live_fit(results)
