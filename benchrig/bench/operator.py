"""Asks the person at the bench, and ignores whatever was typed before the question."""

import os
import select
import stat
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress

from benchrig.errors import BenchrigError
from benchrig.files import decode

#: A program such as `yes` never stops, so only this much is taken.
_MOST_BYTES = 1 << 20


def take_typed_ahead() -> tuple[bytes, bool]:
    """Return the waiting input, and whether that was all: a file, or a pipe that was closed."""
    taken = b""
    with suppress(OSError):
        if os.isatty(0):
            _flush_terminal()
            return b"", False
        while len(taken) < _MOST_BYTES and _would_not_block():
            if not (more := os.read(0, 1 << 16)):
                return taken, True
            taken += more
    return taken, False


def _flush_terminal() -> None:
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(0))
        ctypes.windll.kernel32.FlushConsoleInputBuffer(handle)
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(0, termios.TCIFLUSH)


def _would_not_block() -> bool:
    if stat.S_ISREG(os.fstat(0).st_mode):
        return True
    if sys.platform == "win32":  # its select takes only sockets
        import _winapi
        import msvcrt

        try:
            return bool(_winapi.PeekNamedPipe(msvcrt.get_osfhandle(0), 0)[0])
        except BrokenPipeError:
            return True
    return bool(select.select([0], [], [], 0)[0])


#: Shows a request and returns the answer. While it waits it calls its second argument, which
#: watches the bench and raises if the run must end.
Operator = Callable[[str, Callable[[], None]], str]
#: A request that took longer than this to print, in s, was not on the screen meanwhile.
_TERMINAL_WAS_PAUSED = 0.3


def agreeable(request: str, watch: Callable[[], None]) -> str:
    """Confirm every request, as `--yes` does."""
    return ""


class _Keyboard:
    """Standard input, line by line. A read cannot be called off, so the next prompt inherits it."""

    def __init__(self) -> None:
        self._scripted: deque[str] = deque()
        self._reading: Future[str] | None = None

    def forget_typed_ahead(self) -> None:
        """Answers from a file or a finished pipe were written for the prompts, and are kept."""
        if self._reading and self._reading.done():
            self._reading = None
        if not self._reading and _is_real_input():
            typed, is_scripted = take_typed_ahead()
            self._scripted += decode(typed).split("\n")[:-1] if is_scripted else []

    def next_line(self, watch: Callable[[], None]) -> str:
        if self._scripted:
            return self._scripted.popleft()
        if not self._reading:
            self._reading = Future()
            threading.Thread(target=_read_into, args=(self._reading,), daemon=True).start()
        while not wait([self._reading], timeout=0.1).done:
            watch()
        reading, self._reading = self._reading, None
        return reading.result()


_keyboard = _Keyboard()


def _is_real_input() -> bool:
    return sys.stdin is sys.__stdin__ and "ipykernel" not in sys.modules


def _read_line() -> str:
    """Read past Python's buffer: a thread left waiting in it would abort the interpreter's exit."""
    if not _is_real_input():
        return input()
    line = b""
    while not line.endswith(b"\n"):
        if not (byte := os.read(0, 1)):
            raise EOFError
        line += byte
    return decode(line)


def _read_into(answer: Future[str]) -> None:
    try:
        answer.set_result(_read_line())
    except (EOFError, OSError, ValueError, RuntimeError):
        answer.set_exception(EOFError())


def at_terminal(request: str, watch: Callable[[], None]) -> str:
    """Show a request at the terminal, and return the operator's answer.

    Only what is typed after the request has been shown counts as its answer.
    """
    _keyboard.forget_typed_ahead()
    began = time.monotonic()
    print(f"\n{request}\nPress Enter when that is done: ", end="", file=sys.stderr, flush=True)
    if time.monotonic() - began > _TERMINAL_WAS_PAUSED:
        _keyboard.forget_typed_ahead()
    try:
        return _keyboard.next_line(watch).strip()
    except EOFError:
        watch()  # on Windows, Ctrl-C ends the read too
        raise BenchrigError(
            f"Nobody can answer the prompt '{request}'. Run in a terminal, or give --yes."
        ) from None


def operator_for(yes: bool, ask: Operator = at_terminal) -> Operator:
    """Return the operator for a run. With `yes`, nobody is asked."""
    return agreeable if yes else ask
