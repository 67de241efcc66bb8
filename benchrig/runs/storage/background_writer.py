"""Writes to the disk for threads that must never wait for it."""

import threading
from collections import deque
from collections.abc import Callable

from benchrig.errors import StorageError, cause_of

#: Writes are gathered for this long, in s, since waking the thread for each would slow a run down.
_GATHERING = 0.05


class BackgroundWriter:
    """Carries out writes in order on a thread of its own, each with `lock` held.

    The first error is kept as `failure`.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.failure: StorageError | None = None
        self._writes: deque[Callable[[], object]] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def submit(self, write: Callable[[], object]) -> None:
        self._writes.append(write)

    def catch_up(self) -> None:
        """Make the writes so far, on the caller's thread."""
        with self.lock:
            while self._writes:
                try:
                    self._writes.popleft()()
                except Exception as error:
                    self.failure = self.failure or StorageError(cause_of(error))

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self.catch_up()

    def _work(self) -> None:
        while not self._closing.wait(_GATHERING):
            self.catch_up()
