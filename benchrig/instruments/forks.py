"""Keeps pipes and connections out of a forked child, which would hold them open after a kill."""

import os
from contextlib import suppress
from typing import Protocol
from weakref import WeakSet


class _File(Protocol):
    def fileno(self) -> int: ...


_private: WeakSet[_File] = WeakSet()


def keep_from_children(file: _File) -> None:
    """Have any forked child let go of this file, pipe or socket."""
    _private.add(file)


def _let_go() -> None:
    """Each descriptor is pointed at nothing. Closed, its number could go to another file."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for file in list(_private):
        with suppress(OSError, ValueError):  # it was closed before the fork
            os.dup2(nothing, file.fileno(), inheritable=False)
    os.close(nothing)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
