"""`status.json`: where a run is, for another terminal or computer, and a sign that it lives."""

import json
import logging
import platform
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from benchrig.files import replace_json
from benchrig.records.names import LOCK, STATUS

log = logging.getLogger(__name__)

#: The file is written this often, in s.
INTERVAL = 2.0
#: A run that another computer has not heard from for this long, in s, has crashed. It allows for
#: clocks that differ a little, and for a shared folder that lags.
_LONGEST_SILENCE = 180.0


@contextmanager
def beating(folder: Path, state: Callable[[], Mapping[str, Any]]) -> Iterator[None]:
    """Keep the file current from a thread of its own. A failure there costs the run nothing."""
    ended = threading.Event()

    def beat() -> None:
        while True:
            try:
                stamp = {"computer": platform.node(), "written": time.time()}
                replace_json(folder / STATUS, {**state(), **stamp})
            except (OSError, ValueError):
                log.debug("%s was not written.", STATUS, exc_info=True)
            if ended.wait(INTERVAL):
                return

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        with suppress(OSError):
            (folder / STATUS).unlink()


def last_beat(folder: Path) -> dict[str, Any]:
    """Return the file's content, or nothing if it cannot be read."""
    try:
        content = json.loads((folder / STATUS).read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def is_alive(folder: Path) -> bool:
    """Return whether a folder's run is still going.

    The lock decides on the run's own computer. A shared folder may not show it to another.
    """
    from filelock import FileLock, Timeout

    beat = last_beat(folder)
    is_recent = time.time() - beat.get("written", 0) < _LONGEST_SILENCE
    try:
        with FileLock(folder / LOCK, timeout=0):
            return bool(is_recent and beat.get("computer") != platform.node())
    except OSError as error:
        return bool(isinstance(error, Timeout) or is_recent)
