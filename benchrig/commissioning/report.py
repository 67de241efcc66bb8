"""What `commission` did and found, as a text file for a bug report."""

import platform
from contextlib import suppress
from datetime import datetime
from importlib import metadata
from pathlib import Path

import tomli_w

from benchrig.bench.config import BenchSpec
from benchrig.errors import InputError
from benchrig.instruments.recording.recorder import Event

_PACKAGES = ("benchrig", "pymeasure", "pyvisa", "pyvisa-py")
_ARROWS = {"write": "<-", "read": "->"}


class Transcript:
    """Writes what `benchrig commission` sends and finds to a text file.

    Each line is written at once. `failure` is that of a write, which never ends a check.
    """

    def __init__(self, path: Path, spec: BenchSpec) -> None:
        self.failure: OSError | None = None
        try:
            self._file = path.open("x", encoding="utf-8", errors="replace", buffering=1)
        except OSError as error:
            raise InputError(
                f"Cannot write the transcript {path}: {error.strerror}. Give --out a new file."
            ) from None
        versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES)
        self.add(f"benchrig commission, {datetime.now().astimezone():%Y-%m-%d %H:%M %z}")
        self.add(f"{versions}, Python {platform.python_version()}, {platform.platform()}")
        self.add(f"\n== The bench file\n{tomli_w.dumps(spec.content)}")

    def add(self, text: str) -> None:
        try:
            self._file.write(text + "\n")
        except OSError as error:
            self.failure = error

    def add_event(self, event: Event) -> None:
        said = f" {event['text']!r}" if "text" in event else ""
        failed = f" failed: {event['failure']['text']}" if "failure" in event else ""
        kind = _ARROWS.get(event["event"], event["event"])
        self.add(f"{event['time']:10.3f} s  {event['instrument']} {kind}{said}{failed}")

    def close(self) -> None:
        with suppress(OSError):  # `failure` has it
            self._file.close()
