"""Writes a run folder as the run goes."""

import json
import logging
import platform
import tempfile
import threading
import time
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from datetime import datetime
from functools import cache, partial
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any, Self, Unpack

from filelock import FileLock, Timeout

from benchrig.accuracy.record import KEY as ACCURACY
from benchrig.accuracy.record import programmed_columns
from benchrig.bench.guards.thermostat import TemperatureSample
from benchrig.errors import InputError, StorageError
from benchrig.files import check_new_folder, replace_json
from benchrig.instruments.roles import SourceReading
from benchrig.plain_text import for_a_header
from benchrig.procedures.sweep import Sweep
from benchrig.records.appender import drop_torn_line
from benchrig.records.journal import FORMAT, Record, write_record
from benchrig.records.names import HELD, HISTORY, JOURNAL, LOCK, LOG, LOG_FORMAT, RECORD
from benchrig.records.schema import JournalEvent
from benchrig.runs.storage.background_writer import BackgroundWriter
from benchrig.runs.storage.kept_files import KeptFile, unused_name
from benchrig.runs.storage.run import HELD_HEADER, HISTORY_HEADER, inside
from benchrig.threads import current_run

_PACKAGES = ("benchrig", "pymeasure", "pyvisa", "numpy", "scipy")
#: Between two watches, the files are looked at this often, in s of real time.
_CHECK_INTERVAL = 2.0
#: A look at many finished files on a slow disk is followed by a rest this many times as long.
_REST_PER_SECOND = 20


def timestamp() -> str:
    """Return the local time in ISO 8601, with its offset."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


def new_record(**head: Any) -> Record:
    """Return the record of a run that starts now. `head` has the other keys of a `RunHead`."""
    state = {
        "format": FORMAT,
        "status": "running",
        "error": None,
        "warnings": [],
        "unconfirmed": [],
    }
    progress = {"started": timestamp(), "ended": None, "steps_done": 0, "elapsed": 0.0}
    return Record(state | progress | head | {"versions": _versions()})


@cache
def _versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _PACKAGES},
    }


def choose_folder(out: Path | None, name: str, parent: Path = Path("runs")) -> Path:
    """Return where a new run goes, without making it. Nothing is ever overwritten."""
    if out is None:
        stem = f"{datetime.now():%Y%m%d-%H%M%S}-{name}"
        paths = (parent / (stem + f"-{n}" * (n > 1)) for n in count(1))
        return next(path for path in paths if not path.exists())
    check_new_folder(out)
    return out


class _Log(logging.FileHandler):
    """Hands each entry to `write`. It opens no file itself."""

    def __init__(self, path: Path, write: Callable[[str], None]) -> None:
        super().__init__(path, delay=True)
        self._write = write

    def emit(self, record: logging.LogRecord) -> None:
        self._write(self.format(record) + "\n")


class Folder:
    """An open run folder. While it is open, its lock shows that the run is alive.

    Rows are written at once, and all else by a background thread. `check` writes again whatever
    another program has deleted, renamed or replaced.
    """

    def __init__(self, path: Path, record: Record) -> None:
        self.path, self.record = path, record
        #: Entered whenever the run's own thread waits for the disk.
        self.waiting: AbstractContextManager[None] = nullcontext()
        #: Given a warning, and the names of the files that were written again.
        self.on_mended: Callable[[str, Collection[str]], None] = lambda warning, names: None
        self._mutex = threading.Lock()
        self._lock = FileLock(path / LOCK, timeout=0.5, thread_local=False)
        self._growing: list[KeptFile] = []
        self._finished: list[KeptFile] = []
        self._histories: dict[str, KeptFile] = {}
        #: When the growing files and the finished ones are next looked at, in real time.
        self._growing_due = self._finished_due = 0.0
        self._rescued_to: str | None = None
        self._open = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                self._lock.acquire()
                stack.callback(self._lock.release)
                for name in (JOURNAL, HISTORY, HELD):
                    drop_torn_line(self.path / name)
                self._finished = [KeptFile.of_existing(path) for path in self._earlier_sweeps()]
                stack.callback(self._close_files)
                self._log, self._journal = self._append_to(LOG), self._append_to(JOURNAL)
            except Timeout:
                raise InputError(f"{self.path} is in use by a run that is still going.") from None
            except OSError as error:
                raise InputError(
                    f"Cannot make the run folder {self.path}: {error.strerror}."
                ) from None
            self._writer = BackgroundWriter()
            stack.callback(self._writer.close)
            self._keep_log(stack)
            self.save()
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def _earlier_sweeps(self) -> list[Path]:
        sweeps = self.record.sweeps.values()
        names = [name for each in sweeps for name in (each["file"], *each.get("partial_files", ()))]
        return [path for name in names if (path := inside(self.path, name)).is_file()]

    def _append_to(self, name: str, *, new: bool = False) -> KeptFile:
        file = KeptFile.of_existing(self.path / name)
        file.open(new=new)
        self._growing.append(file)
        return file

    def _close_files(self) -> None:
        for file in self._growing:
            file.close()

    def _keep_log(self, stack: ExitStack) -> None:
        def write(text: str) -> None:
            with suppress(StorageError):  # a full disk is reported once, by the write that it stops
                self._log.write(text)

        handler = _Log(self.path / LOG, lambda text: self._writer.submit(partial(write, text)))
        logger = logging.getLogger("benchrig")
        run = current_run.get()
        handler.addFilter(lambda entry: current_run.get() is run)
        handler.setFormatter(logging.Formatter(LOG_FORMAT))
        if logger.level == logging.NOTSET:
            logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        stack.callback(handler.close)
        stack.callback(logger.removeHandler, handler)

    def note(self, **event: Unpack[JournalEvent]) -> None:
        """Add to the record. The journal takes it in a moment; `run.json` at the next `save`."""
        with self._mutex:
            self.record.apply(event)
            self._writer.submit(partial(self._journal.write, json.dumps(event) + "\n"))

    def save(self) -> None:
        """Write `run.json` anew."""
        with self._mutex:
            content = self.record.content()
        write_record(self.path, content)

    def check(self, *, everything: bool = False) -> None:
        """Mend what has gone or was changed, and raise if any write has failed.

        Finished sweeps are looked at only now and then, unless `everything` is asked for.
        """
        with self.waiting:
            self._writer.catch_up()
            with self._writer.lock:
                mended = self._mend(everything)
        if mended:
            self.on_mended(*mended)
        if self._writer.failure:
            raise self._writer.failure
        self._journal.check()

    def check_if_due(self) -> None:
        """Check after a row, since a sweep without a delay has no watches."""
        if time.monotonic() > self._growing_due:
            self.check()

    def _mend(self, everything: bool) -> tuple[str, list[str]] | None:
        began = time.monotonic()
        try:
            if has_gone := not (self.path / RECORD).exists():
                self._lock.release()
                self.path.mkdir(parents=True, exist_ok=True)
                self._lock.acquire()
                self.save()
            looks_at_all = everything or has_gone or began > self._finished_due
            files = self._growing + self._finished if looks_at_all else self._growing
            done = {file.path.name: text for file in files if (text := file.mend())}
        except (OSError, StorageError) as error:
            cause = getattr(error, "strerror", None) or error
            raise StorageError(
                f"The files in {self.path} are gone or changed, and cannot be written again: "
                f"{cause}. {self._rescue()}"
            ) from None
        now = time.monotonic()
        self._growing_due = now + _CHECK_INTERVAL
        if looks_at_all:
            self._finished_due = now + max(_CHECK_INTERVAL, _REST_PER_SECOND * (now - began))
        if has_gone:
            return (
                f"The run folder {self.path} was deleted, renamed or emptied. It was written again "
                "with every row, and the run goes on there.",
                list(done),
            )
        return (" ".join(done.values()), list(done)) if done else None

    def _rescue(self) -> str:
        """Write the run's files to the system's temporary folder, and say where."""
        try:
            self._rescued_to = self._rescued_to or tempfile.mkdtemp(prefix="benchrig-rescued-")
            for file in self._growing + self._finished:
                Path(self._rescued_to, file.path.name).write_bytes(file.content)
            replace_json(Path(self._rescued_to, RECORD), self.record.content())
        except OSError as error:
            return f"No copy could be saved in the temporary folder either: {error.strerror}."
        return f"A copy with every row is in {self._rescued_to}. Move it to a safe place."

    def add_temperature(self, sample: TemperatureSample) -> None:
        line = f"{sample.time:.2f}\t{sample.kelvin}\t{sample.target}\t{sample.settled:d}\n"
        self._writer.submit(partial(self._write_history, HISTORY, HISTORY_HEADER, line))

    def add_held_reading(self, seconds: float, step: int, reading: SourceReading) -> None:
        """Append a reading of a recipe's bias, taken during the step of this number."""
        line = "\t".join(map(str, (f"{seconds:.2f}", step, *reading))) + "\n"
        self._writer.submit(partial(self._write_history, HELD, HELD_HEADER, line))

    def _write_history(self, name: str, header: str, line: str) -> None:
        if (file := self._histories.get(name)) is None:
            file = self._histories[name] = self._append_to(name)
            file.write((header + "\n") * file.is_empty)
        file.write(line)

    def set_aside(self, name: str) -> tuple[str | None, bytes]:
        """Rename the file of a broken attempt, if any. Returns its new name and content."""
        self.check()
        path = self.path / name
        with self.waiting:
            if not path.exists():
                self._finished = [file for file in self._finished if file.path != path]
                return None, b""
            try:
                aside = KeptFile.of_existing(path.rename(unused_name(path, "partial")))
            except OSError as error:
                raise StorageError(
                    f"Cannot set {path} aside: {error.strerror}. Close the program that has it."
                ) from None
            self._finished = [*(file for file in self._finished if file.path != path), aside]
        return aside.path.name, aside.content

    def end_sweep(self, file: KeptFile) -> None:
        """Close a sweep's file, once it is known to hold every row."""
        file.distrust()
        try:
            self.check()
        finally:
            with self.waiting:
                file.close()
                with self._writer.lock:
                    self._growing.remove(file)
                self._finished.append(file)

    def start_sweep(self, name: str, procedure: Sweep, device: str = "") -> KeptFile:
        """Open a sweep's file, with the header that PyMeasure's `Results.load` reads."""
        kind = type(procedure)
        lines = [f"#Procedure: <{kind.__module__}.{kind.__name__}>", "#Parameters:"]
        for parameter in procedure.parameter_objects().values():
            lines.append(f"#\t{parameter.name}: {str(parameter).encode('unicode_escape').decode()}")
        head = self.record.head
        labels = {"Sample": head.get("sample"), "Note": head.get("note"), "Device": device}
        lines += [f"#\t{key}: {for_a_header(text)}" for key, text in labels.items() if text]
        if procedure.rows.accuracy:
            lines.append(f"#\t{ACCURACY}: {procedure.rows.accuracy}")
        if programmed := programmed_columns(procedure.rows.accuracy):
            lines.append(f"#\tProgrammed and not measured: {' and '.join(programmed)}")
        with self.waiting:
            self._writer.catch_up()  # the journal must name the sweep before it has a row
            with self._writer.lock:
                file = self._append_to(name, new=True)
            file.write("\n".join([*lines, "#Data:", ",".join(procedure.DATA_COLUMNS), ""]))
        return file
