"""Files that grow line by line, and are on the disk within a second."""

import os
import threading
from contextlib import suppress
from pathlib import Path

from benchrig.errors import StorageError

_SYNC_INTERVAL = 0.5


def storage_error(path: Path, error: OSError) -> StorageError:
    """Return the error for a file that could not be written."""
    return StorageError(
        f"Cannot write {path}: {error.strerror or error}. Free space or fix the disk."
    )


class Appender:
    """Appends lines to a file, so that a crash loses none.

    `write` hands a line to the system, which keeps it if this process dies.

    A thread syncs it to the disk, so the sweep never waits for that. A failure there is raised by
    the next `write` or `check`.
    """

    def __init__(self, path: Path, *, new: bool = False) -> None:
        self.path = path
        try:
            if new:
                path.touch(exist_ok=False)
            # Always to append, or a file that another program had cut short would get a hole.
            self._file = path.open("ab", buffering=0)
            sync_folder(path.parent)
        except OSError as error:
            raise storage_error(path, error) from None
        self._unsynced = False
        self._failure: OSError | None = None
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_synced, daemon=True)
        self._syncer.start()

    def write(self, text: str) -> None:
        self.check()
        data = text.encode("utf-8", "replace")
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._failure = error
            self.check()
        self._unsynced = True

    def check(self) -> None:
        if self._failure:
            raise storage_error(self.path, self._failure)

    def writes_to(self, found: os.stat_result) -> bool:
        """Return whether this is the file that it has open, and not one put in its place."""
        return os.path.samestat(os.fstat(self._file.fileno()), found)

    def close(self) -> None:
        """Sync and close. `check` then tells whether all is on the disk."""
        self._closing.set()
        self._syncer.join()
        self._file.close()

    def _keep_synced(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_SYNC_INTERVAL)
            if self._unsynced:
                self._unsynced = False
                try:
                    os.fsync(self._file.fileno())
                except OSError as error:
                    self._failure = error


def sync_folder(folder: Path) -> None:
    """Make a new file's name survive a power cut. Windows has no such call, and needs none."""
    if hasattr(os, "O_DIRECTORY"):
        descriptor = os.open(folder, os.O_DIRECTORY)
        try:
            with suppress(OSError):  # some network file systems refuse it
                os.fsync(descriptor)
        finally:
            os.close(descriptor)


def whole_lines(path: Path) -> list[str]:
    """Return a growing file's lines, without a last one that was cut short."""
    return (
        path.read_text(encoding="utf-8", errors="replace").split("\n")[:-1] if path.exists() else []
    )


def drop_torn_line(path: Path) -> None:
    """Remove a file's last line if it was cut short."""
    if path.exists():
        os.truncate(path, path.read_bytes().rfind(b"\n") + 1)
