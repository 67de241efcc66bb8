"""The run folder's record: `run.json`, and the journal that keeps it current between writes."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from benchrig.errors import InputError
from benchrig.files import replace_json
from benchrig.records.appender import storage_error, whole_lines
from benchrig.records.heartbeat import is_alive
from benchrig.records.names import JOURNAL, LOG, LOG_FORMAT, RECORD
from benchrig.records.schema import (
    FitEntry,
    JournalEvent,
    ResultEntry,
    RunHead,
    RunJson,
    SweepEntry,
)

FORMAT = 1


class Record:
    """The content of `run.json`. Sweeps, fits and results are kept by their step's index."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        lists = "sweeps", "fits", "results"
        self.head = cast(RunHead, {k: v for k, v in content.items() if k not in lists})
        self.sweeps: dict[int, SweepEntry] = {
            sweep["step"]: sweep for sweep in content.get("sweeps", ())
        }
        self.fits: dict[int, FitEntry] = {fit["step"]: fit for fit in content.get("fits", ())}
        self.results: dict[int, list[ResultEntry]] = {}
        for result in content.get("results", ()):
            self.results.setdefault(result["step"], []).append(result)

    def apply(self, event: JournalEvent) -> None:
        """Take one line of the journal. Taking it twice does no harm."""
        step = event.get("step", -1)
        if "sweep" in event:
            self.sweeps[step] = {**event["sweep"], "step": step}
        if "fit" in event:
            self.fits[step] = {**event["fit"], "step": step}
            self.results.pop(step, None)
        if "results" in event:
            self.results[step] = [{**result, "step": step} for result in event["results"]]
        if "warning" in event and event["warning"] not in self.head["warnings"]:
            self.head["warnings"] = [*self.head["warnings"], event["warning"]]
        cast(dict[str, object], self.head).update(event.get("head", {}))

    def is_complete(self, step: int) -> bool:
        """Return whether a step has a sweep, and all its rows are on the disk."""
        return step in self.sweeps and self.sweeps[step]["complete"]

    def content(self) -> RunJson:
        """Return it as `run.json` holds it."""
        return {
            **self.head,
            "sweeps": [self.sweeps[step] for step in sorted(self.sweeps)],
            "fits": [self.fits[step] for step in sorted(self.fits)],
            "results": [result for step in sorted(self.results) for result in self.results[step]],
        }


def write_record(folder: Path, content: RunJson) -> None:
    """Replace a folder's `run.json` in one step, or raise `StorageError`."""
    try:
        replace_json(folder / RECORD, content)
    except OSError as error:
        raise storage_error(folder / RECORD, error) from None


def _stored(folder: Path) -> RunJson:
    content: RunJson = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
    return content


def attempt_of(folder: Path) -> list[object] | None:
    """Return what tells one attempt at a run from the one that resumes it, if that can be read."""
    with suppress(OSError, ValueError, KeyError):
        content = _stored(folder)
        return [content["started"], content.get("resumed", [])]
    return None


def note_after_the_run(folder: Path, text: str, unconfirmed: list[str]) -> None:
    """Add what the watchdog did to the record and the log. The caller holds the folder's lock.

    `text` becomes a warning, or the error of a run that still says `running` and so was killed.
    """
    record = Record(_stored(folder))
    if record.head["status"] == "running":
        record.apply({"head": {"status": "crashed", "error": text}})
    else:
        record.apply({"warning": text})
    record.apply({"head": {"unconfirmed": unconfirmed}})
    write_record(folder, record.content())
    entry = logging.makeLogRecord({"levelname": "WARNING", "msg": text})
    with (folder / LOG).open("a", encoding="utf-8") as log:
        log.write(logging.Formatter(LOG_FORMAT).format(entry) + "\n")


def read_record(folder: Path) -> Record:
    """Read a run folder's record. It is only ever parsed: nothing that it names is run."""
    path = folder / RECORD
    try:
        content = _stored(folder)
        if content["format"] != FORMAT:
            raise InputError(
                f"{path} has format {content['format']!r}, not {FORMAT}. Upgrade benchrig."
            )
        record = Record(content)
        if record.head["status"] in ("running", "crashed"):
            for line in whole_lines(folder / JOURNAL):
                with suppress(json.JSONDecodeError):  # a power cut can leave zeros
                    record.apply(json.loads(line))
    except OSError as error:
        raise InputError(f"{folder} is not a run folder: {RECORD}: {error.strerror}.") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is damaged ({error!r}). `benchrig fit` still reads the sweeps."
        ) from None
    if record.head["status"] == "running" and not is_alive(folder):
        record.head |= {"status": "crashed", "error": "The run ended without a word."}
    return record
