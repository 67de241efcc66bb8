"""Files of a run that are kept in memory too, and written again if another program harms them."""

import os
import zlib
from itertools import count
from pathlib import Path

from benchrig.errors import StorageError
from benchrig.records.appender import Appender


def unused_name(path: Path, tag: str) -> Path:
    """Return `name.tag.csv` for `name.csv`, or `name.tag2.csv` and so on if that exists."""
    names = (path.with_suffix(f".{tag}{n if n > 1 else ''}{path.suffix}") for n in count(1))
    return next(each for each in names if not each.exists())


def _write_synced(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


class KeptFile:
    """A file and a copy of what it should hold. It grows from `open` until `close`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._appender: Appender | None = None
        self.is_open = False
        #: The copy: compressed up to the last `close`, and plain from there on.
        self._packed, self._tail = zlib.compress(b""), bytearray()
        self._size = 0
        #: What told the file from any other when it last matched the copy.
        self._identity: tuple[int, int] | None = None

    @classmethod
    def of_existing(cls, path: Path) -> "KeptFile":
        """Take a copy of the file as it is. If there is none, the copy is empty."""
        file = cls(path)
        if path.exists():
            content = path.read_bytes()
            file._packed, file._size = zlib.compress(content, 1), len(content)
        return file

    @property
    def content(self) -> bytes:
        return zlib.decompress(self._packed) + self._tail

    @property
    def is_empty(self) -> bool:
        return not self._size

    def open(self, *, new: bool = False) -> None:
        self._appender, self.is_open = Appender(self.path, new=new), True
        self._identity = None

    def write(self, text: str) -> None:
        assert self._appender is not None
        self._appender.write(text)
        data = text.encode("utf-8", "replace")
        self._tail += data
        self._size += len(data)

    def check(self) -> None:
        """Raise if a write or a sync has failed."""
        if self._appender:
            self._appender.check()

    def close(self) -> None:
        if self._appender and self.is_open:
            self._appender.close()
            self._packed, self._tail = zlib.compress(self.content, 1), bytearray()
            self.is_open, self._identity = False, None

    def distrust(self) -> None:
        """Have the next `mend` compare the whole content, and not only the size."""
        self._identity = None

    def mend(self) -> str | None:
        """Make sure that the disk has the whole content. Return what had to be done for that."""
        try:
            found = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            self._write_again()
            return f"{self.path.name} had gone, and was written again."
        if (found.st_size, self._identity_of(found)) == (self._size, self._identity):
            return None
        return None if self._has_failed() else self._compare(found)

    def _identity_of(self, found: os.stat_result) -> tuple[int, int]:
        return found.st_ino, 0 if self.is_open else found.st_mtime_ns

    def _has_failed(self) -> bool:
        """After a write error the file may end in part of a line, which is no other's doing."""
        try:
            self.check()
        except StorageError:
            return True
        return False

    def _compare(self, found: os.stat_result) -> str | None:
        try:
            theirs, ours, name = self.path.read_bytes(), self.content, self.path.name
        except PermissionError:  # on Windows, another program has it to itself for now
            return None
        if theirs == ours:
            if self._appender and self.is_open and not self._appender.writes_to(found):
                self._open_again()
            self._identity = self._identity_of(found)
            return None
        if ours.startswith(theirs):
            self._write_again()
            return f"Another program replaced {name} with part of it. It was written again."
        if self.is_open:
            _write_synced(aside := unused_name(self.path, "changed"), theirs)
            self._write_again()
            return f"Another program changed {name}. That version is now {aside.name}."
        self.path = unused_name(self.path, "as-measured")  # theirs may be open in that program
        self._write_again()
        return (
            f"Another program changed {name}, and later fits will use that. The readings as they "
            f"were taken are in {self.path.name}."
        )

    def _write_again(self) -> None:
        _write_synced(self.path, self.content)
        self._identity = None
        if self.is_open:
            self._open_again()

    def _open_again(self) -> None:
        assert self._appender is not None
        self._appender.close()
        self.open()
