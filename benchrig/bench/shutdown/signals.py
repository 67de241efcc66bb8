"""Turns Ctrl-C and its kin into a request, so that none of them can cut a shutdown short."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

OnSignal = Callable[[signal.Signals], None]


def _existing(*names: str) -> list[signal.Signals]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


ENDING = _existing("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_SUSPENDING = _existing("SIGTSTP")
#: With these, the system suspends a background job that uses its terminal.
_IN_BACKGROUND = _existing("SIGTTIN", "SIGTTOU")
#: The handlers that each open block has replaced, outermost first.
_replaced: list[dict[signal.Signals, Any]] = []


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _restore(handlers: dict[signal.Signals, Any]) -> None:
    for number, handler in handlers.items():
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def _handled(numbers: Sequence[signal.Signals], handler: Any) -> Iterator[None]:
    """Only the main thread can replace a handler. On any other, this does nothing."""
    if not _is_main_thread():
        yield
        return
    _replaced.append(previous := {})
    try:
        for number in numbers:
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                previous[number] = signal.signal(number, handler)
        yield
    finally:
        _restore(previous)
        _replaced[:] = [each for each in _replaced if each is not previous]


@contextmanager
def diverted(on_signal: OnSignal) -> Iterator[None]:
    """Call `on_signal` in place of the usual handlers."""
    with _handled(ENDING, lambda number, _: on_signal(signal.Signals(number))):
        yield


@contextmanager
def overheard(on_signal: OnSignal) -> Iterator[None]:
    """Call `on_signal` from another thread too. A handler waits until the main thread is free."""
    if not _is_main_thread():
        yield
        return
    ours, systems = socket.socketpair()

    def listen() -> None:
        with ours, suppress(OSError):
            while numbers := ours.recv(1):
                if numbers[0] in ENDING:
                    on_signal(signal.Signals(numbers[0]))

    systems.setblocking(False)
    previous = signal.set_wakeup_fd(systems.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=listen, daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        with systems, suppress(OSError):
            systems.shutdown(socket.SHUT_WR)


@contextmanager
def unsuspendable(on_attempt: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Refuse Ctrl-Z, which would leave the outputs on with nobody watching."""
    with _handled(_SUSPENDING, lambda *_: on_attempt()), _handled(_IN_BACKGROUND, signal.SIG_IGN):
        yield


@contextmanager
def postponed() -> Iterator[list[signal.Signals]]:
    """Deliver any signal after the block. Yields those that have come so far."""
    caught: list[signal.Signals] = []
    try:
        with diverted(caught.append):
            yield caught
    finally:
        for number in caught[:1]:
            signal.raise_signal(number)


def _as_usual() -> None:
    """A forked child must end on a SIGTERM, and its signals are not the run's."""
    if _replaced:
        signal.set_wakeup_fd(-1)
    while _replaced:
        _restore(_replaced.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_as_usual)
