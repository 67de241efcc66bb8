"""Runs the bench on a thread of its own, and the display on the caller's.

So a paused terminal or a slow observer stalls only itself. An observer that keeps up still sees
each event before the run goes on.
"""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from benchrig.analysis.result import Result
from benchrig.bench.operator import Operator, agreeable
from benchrig.clock import Clock, VirtualClock
from benchrig.errors import Interrupted
from benchrig.runs.observer import Observer
from benchrig.threads import helper_thread

log = logging.getLogger(__name__)
T = TypeVar("T")

#: The run waits this long for the observer, in s. Once that was not enough, it waits no more.
_GRACE = 0.01
#: Simulated time stands still meanwhile, so there the observer may take longer.
_VIRTUAL_GRACE = 1.0
#: Windows runs a signal's handler only between waits, so they last at most this long, in s.
_POLL = 0.05
#: The queue whose `serve` started the calling thread, or the thread that this one helps.
_serving: ContextVar[object] = ContextVar("serving", default=None)


class EventQueue:
    """Passes events from the run's threads to an observer. It has the observer's methods.

    The run's `own` observer is called at once, so it stays current whatever the display does.
    """

    def __init__(
        self, observer: Observer, own: Observer, clock: Clock, stop: Callable[[str], None]
    ) -> None:
        self._own = own
        self._observer, self._stop, self.draws_plots = observer, stop, observer.draws_plots
        self._grace = _VIRTUAL_GRACE if isinstance(clock, VirtualClock) else _GRACE
        self._calls: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._failed: set[str] = set()
        self._is_showing_a_fit = False

    def __getattr__(self, event: str) -> Callable[..., None]:
        is_overridden = getattr(getattr(self._observer, event), "__func__", None) is not getattr(
            Observer, event
        )
        own: Callable[..., None] = getattr(self._own, event)

        def both(*arguments: Any) -> None:
            own(*arguments)
            self._in_step(event, *arguments)

        call = both if is_overridden else own
        setattr(self, event, call)
        return call

    def on_fit(self, results: Sequence[Result], final: bool) -> None:
        """Pass a fit's results on.

        A live fit is left out while the last one has not been shown.
        """

        def show() -> None:
            self._show("on_fit", results, final)
            self._is_showing_a_fit = False

        self._own.on_fit(results, final)
        if final or not self._is_showing_a_fit:
            self._is_showing_a_fit = True
            self._calls.put(show)

    def on_warning(self, text: str) -> None:
        """Passed on even if it is not overridden, since it then becomes a message."""
        self._in_step("on_warning", text)

    def warn_later(self, text: str) -> None:
        """Pass a warning on without waiting. A signal's handler may call this."""
        self._calls.put(partial(self._show, "on_warning", text))

    def _in_step(self, event: str, *arguments: Any) -> None:
        self._calls.put(partial(self._show, event, *arguments))
        if self._grace:
            (shown := threading.Lock()).acquire()
            self._calls.put(shown.release)
            if not shown.acquire(timeout=self._grace):
                self._grace = 0.0

    def _show(self, event: str, *arguments: Any) -> None:
        try:
            getattr(self._observer, event)(*arguments)
        except KeyboardInterrupt as stop:
            self._stop(str(stop) or "Stopped.")
        except (Exception, SystemExit):  # Rich exits when its pipe breaks
            if event not in self._failed:
                self._failed.add(event)
                log.exception("The display failed in %s. The run goes on.", event)

    def operator(self, ask: Operator) -> Operator:
        """Return an operator that is asked on the display's thread, while the run watches."""

        def queued(request: str, watch: Callable[[], None]) -> str:
            answer: Future[str] = Future()
            self._calls.put(partial(self._prompt, ask, request, answer))
            try:
                while not wait([answer], _POLL).done:
                    watch()
                return answer.result()
            finally:
                answer.cancel()

        return ask if ask is agreeable else queued

    def _prompt(self, ask: Operator, request: str, answer: Future[str]) -> None:
        def meanwhile() -> None:
            with suppress(Empty):
                while not answer.cancelled():
                    self._calls.get_nowait()()
            if answer.cancelled():
                raise Interrupted("The run no longer waits for an answer.")

        if answer.cancelled():
            return
        try:
            settle = partial(answer.set_result, ask(request, meanwhile))
        except BaseException as error:
            settle = partial(answer.set_exception, error)
        if answer.set_running_or_notify_cancel():
            settle()

    def serve(self, work: Callable[[], T], impatient: Callable[[], bool]) -> T:
        """Carry out `work` beside the display. The display then catches up, unless `impatient`."""
        outcome: Future[T] = Future()

        def run() -> None:
            _serving.set(self)
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)
            self._calls.put(lambda: None)

        thread = helper_thread(run, "benchrig run", daemon=False)
        with self._queueing_log_entries():
            thread.start()
            try:
                while not (outcome.done() and (self._calls.empty() or impatient())):
                    try:
                        call = self._calls.get(timeout=_POLL)
                    except Empty:
                        continue
                    call()
            except BaseException:
                self._grace = 0.0
                self._stop("The program that started the run has failed.")
                raise
            finally:
                thread.join()
        return outcome.result()

    @contextmanager
    def _queueing_log_entries(self) -> Iterator[None]:
        """Queue the run's log entries too, since a program's log may go to a paused terminal."""

        def divert(handler: logging.Handler, entry: logging.LogRecord) -> bool:
            if is_the_runs := _serving.get() is self:
                self._calls.put(partial(handler.handle, entry))
            return not is_the_runs

        with ExitStack() as stack:
            for handler in logging.getLogger().handlers + logging.getLogger("benchrig").handlers:
                if not isinstance(handler, logging.FileHandler | logging.NullHandler):
                    handler.addFilter(diverting := partial(divert, handler))
                    stack.callback(handler.removeFilter, diverting)
            yield
