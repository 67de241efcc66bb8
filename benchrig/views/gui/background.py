"""Slow work, off the window's thread."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from PySide6 import QtCore

from benchrig.errors import BenchrigError, cause_of

log = logging.getLogger(__name__)
T = TypeVar("T")

_POLL_MS = 20


class BackgroundTask(QtCore.QObject):
    """Does one task at a time. Of those that come meanwhile, only the last is done.

    A task's outcome, or the cause of its failure, is handed over on the window's thread.
    """

    def __init__(self, parent: QtCore.QObject) -> None:
        super().__init__(parent)
        self._next: Callable[[], None] | None = None
        self._outcome: Future[Callable[[], object]] | None = None
        self._timer = QtCore.QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)

    @property
    def is_busy(self) -> bool:
        return bool(self._outcome or self._next)

    def submit(
        self, work: Callable[[], T], done: Callable[[T], Any], failed: Callable[[str], Any]
    ) -> None:
        outcome: Future[Callable[[], object]] = Future()

        def run() -> None:
            try:
                value = work()
            except Exception as error:
                if not isinstance(error, BenchrigError):
                    log.exception("A task of the window failed.")
                cause = cause_of(error)
                outcome.set_result(lambda: failed(cause))
            else:
                outcome.set_result(lambda: done(value))

        def begin() -> None:
            self._outcome = outcome
            threading.Thread(target=run, daemon=True).start()

        self._next = begin
        self._timer.start()

    def _poll(self) -> None:
        if self._outcome and self._outcome.done():
            hand_over, self._outcome = self._outcome.result(), None
            hand_over()
        if self._next and not self._outcome:
            begin, self._next = self._next, None
            begin()
        if not self.is_busy:
            self._timer.stop()
