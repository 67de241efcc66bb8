"""Asks the person at the bench."""

import os
import sys
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue

from benchrig.errors import BenchrigError
from benchrig.files import decode

#: Shows a request and returns the answer. While it waits it calls its second argument, which
#: watches the bench and raises if the run must end.
Operator = Callable[[str, Callable[[], None]], str]


def agreeable(request: str, watch: Callable[[], None]) -> str:
    """Confirm every request, as `--yes` does."""
    return ""


def _read_line() -> str:
    """Read past Python's buffer: a thread left waiting in it would abort the interpreter's exit."""
    if sys.stdin is not sys.__stdin__ or "ipykernel" in sys.modules:
        return input()
    line = b""
    while not line.endswith(b"\n"):
        if not (byte := os.read(0, 1)):
            raise EOFError
        line += byte
    return decode(line)


def at_terminal(request: str, watch: Callable[[], None]) -> str:
    print(f"\n{request}\nPress Enter when that is done: ", end="", file=sys.stderr, flush=True)
    lines: SimpleQueue[str | None] = SimpleQueue()

    def read() -> None:
        try:
            lines.put(_read_line())
        except (EOFError, OSError, ValueError, RuntimeError):
            lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            line = lines.get(timeout=0.1)
        except Empty:
            watch()
            continue
        if line is None:
            raise BenchrigError(
                f"Nobody can answer the prompt '{request}'. Run in a terminal, or give --yes."
            )
        return line.strip()


def operator_for(yes: bool, ask: Operator = at_terminal) -> Operator:
    return agreeable if yes else ask
