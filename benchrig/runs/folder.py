"""Writes a run folder as the run goes."""

import json
import logging
import platform
import threading
from contextlib import ExitStack, suppress
from datetime import datetime
from functools import cache
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from benchrig.accuracy.record import KEY as ACCURACY
from benchrig.bench.temperature import TemperatureSample
from benchrig.errors import InputError, StorageError
from benchrig.files import check_new_folder, replace_json
from benchrig.plain_text import for_a_header
from benchrig.procedures.sweep import Sweep
from benchrig.run_files import HISTORY, JOURNAL, LOCK, LOG, RECORD
from benchrig.runs.appender import Appender, drop_torn_line, storage_error, whole_lines
from benchrig.runs.record import HISTORY_HEADER
from benchrig.runs.stored import FORMAT, Record

_PACKAGES = ("benchrig", "pymeasure", "pyvisa", "numpy", "scipy")


def timestamp() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def new_record(**head: Any) -> Record:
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
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported once, by the write that it stops."""


class Folder:
    """An open run folder. While it is open, its lock shows that the run is alive."""

    def __init__(self, path: Path, record: Record) -> None:
        self.path, self.record = path, record
        self._mutex = threading.Lock()
        self._history: Appender | None = None
        self._open = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(self.path / LOCK, timeout=0.5))
                for name in (JOURNAL, HISTORY):
                    drop_torn_line(self.path / name)
                self._keep_log(stack)
            except Timeout:
                raise InputError(f"{self.path} is in use by a run that is still going.") from None
            except OSError as error:
                raise InputError(
                    f"Cannot make the run folder {self.path}: {error.strerror}."
                ) from None
            self.save()
            self._journal = Appender(self.path / JOURNAL)
            stack.callback(self._journal.close)
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def _keep_log(self, stack: ExitStack) -> None:
        handler, logger = _Log(self.path / LOG, encoding="utf-8"), logging.getLogger("benchrig")
        thread = threading.current_thread().name  # its helpers' names begin with its own
        handler.addFilter(lambda entry: f"{entry.threadName} ".startswith(f"{thread} "))
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        if logger.level == logging.NOTSET:
            logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        stack.enter_context(suppress(OSError))
        stack.callback(handler.close)
        stack.callback(logger.removeHandler, handler)

    def note(self, **event: Any) -> None:
        """Add to the record. The journal takes it at once; `run.json` at the next `save`."""
        with self._mutex:
            self.record.apply(event)
            self._journal.write(json.dumps(event) + "\n")

    def save(self) -> None:
        with self._mutex:
            try:
                replace_json(self.path / RECORD, self.record.content())
            except OSError as error:
                raise storage_error(self.path / RECORD, error) from None

    def check(self) -> None:
        self._journal.check()

    def add_temperature(self, sample: TemperatureSample) -> None:
        if self._history is None:
            is_new = not whole_lines(self.path / HISTORY)
            self._history = Appender(self.path / HISTORY)
            self._open.callback(self._history.close)
            self._history.write((HISTORY_HEADER + "\n") * is_new)
        self._history.write(
            f"{sample.time:.2f}\t{sample.kelvin}\t{sample.target}\t{sample.settled:d}\n"
        )

    def set_aside(self, name: str) -> tuple[str | None, bytes]:
        """Rename the file of a broken attempt, if any. Returns its new name and content."""
        path = self.path / name
        if not path.exists():
            return None, b""
        names = (path.with_suffix(f".partial{n if n > 1 else ''}.csv") for n in count(1))
        try:
            content = path.read_bytes()
            return path.rename(next(each for each in names if not each.exists())).name, content
        except OSError as error:
            raise StorageError(
                f"Cannot set {path} aside: {error.strerror}. Close any program that has it open."
            ) from None

    def start_sweep(self, name: str, procedure: Sweep, device: str = "") -> Appender:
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
        file = Appender(self.path / name, new=True)
        try:
            file.write("\n".join([*lines, "#Data:", ",".join(procedure.DATA_COLUMNS), ""]))
        except BaseException:
            file.close()
            raise
        return file
