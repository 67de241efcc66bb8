"""Takes out of standard input whatever was typed before a prompt."""

import os
import select
import stat
import sys
from contextlib import suppress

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
