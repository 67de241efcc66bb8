"""Turns Ctrl-C and its kin into a request, so that none of them can cut a shutdown short."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ENDING = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]


@contextmanager
def diverted(on_signal: Callable[[signal.Signals], None]) -> Iterator[None]:
    """Call `on_signal` in place of the usual handlers. Only the main thread can do that."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in ENDING:
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                previous[number] = signal.signal(number, lambda n, _: on_signal(signal.Signals(n)))
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def postponed() -> Iterator[None]:
    """Deliver any signal after the block."""
    caught: list[signal.Signals] = []
    try:
        with diverted(caught.append):
            yield
    finally:
        for number in caught[:1]:
            signal.raise_signal(number)
