"""Asks the person at the bench."""

import sys
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue

from benchrig.errors import BenchrigError

#: Shows a request and returns the answer. While it waits it calls its second argument, which
#: watches the bench and raises if the run must end.
Operator = Callable[[str, Callable[[], None]], str]


def agreeable(request: str, watch: Callable[[], None]) -> str:
    """Confirm every request, as `--yes` does."""
    return ""


def at_terminal(request: str, watch: Callable[[], None]) -> str:
    print(f"\n{request}\nPress Enter when that is done: ", end="", file=sys.stderr, flush=True)
    lines: SimpleQueue[str] = SimpleQueue()

    def read() -> None:
        try:
            lines.put(input())
        except (EOFError, OSError, ValueError, RuntimeError):
            lines.put("\n")  # which input() never returns

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            line = lines.get(timeout=0.1)
        except Empty:
            watch()
            continue
        if line == "\n":
            raise BenchrigError(
                f"Nobody can answer the prompt '{request}'. Run in a terminal, or give --yes."
            )
        return line.strip()


def operator_for(yes: bool) -> Operator:
    return agreeable if yes else at_terminal
