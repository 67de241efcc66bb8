"""Tells which run a thread works for, so that each of several runs logs to its own folder."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

#: Stands for the run that the calling thread works for. It is None outside any run.
current_run: ContextVar[object] = ContextVar("current_run", default=None)


@contextmanager
def new_run() -> Iterator[None]:
    """Count all inside the block, and each `helper_thread` made there, as one run."""
    token = current_run.set(object())
    try:
        yield
    finally:
        current_run.reset(token)


def helper_thread(
    work: Callable[[], object], name: str, *, daemon: bool = True
) -> threading.Thread:
    """Return a thread, not yet started, that works for the caller's run."""
    return threading.Thread(target=copy_context().run, args=(work,), name=name, daemon=daemon)
