"""Fits on a thread of its own, so that a slow or failing fit neither delays nor ends a sweep."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue

from benchrig.analysis.live.fit import LiveFit
from benchrig.analysis.result import Result

log = logging.getLogger(__name__)

#: A live fit rests this long at least, and long enough to take a tenth of the time at most.
_LEAST_REST, _REST_PER_SECOND = 0.1, 9
#: How soon the interpreter lets the sweep's thread back in, in s. Python's default is 5 ms.
_SWITCH_INTERVAL = 2e-4


class Fitter:
    """Runs queued jobs in order. With none waiting, it refits the sweep that it follows."""

    def __init__(self, on_live_fit: Callable[[Sequence[Result]], None]) -> None:
        self._on_live_fit = on_live_fit
        self._jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._followed: LiveFit | None = None
        self._usual_interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        name = f"{threading.current_thread().name} fits"
        threading.Thread(target=self._work, name=name, daemon=True).start()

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
        sys.setswitchinterval(self._usual_interval)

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
