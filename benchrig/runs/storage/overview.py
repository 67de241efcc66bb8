"""What `runs` and `status` show. It reads records as plain JSON, so that it starts at once."""

import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from benchrig.errors import InputError
from benchrig.records.appender import whole_lines
from benchrig.records.heartbeat import last_beat
from benchrig.records.journal import Record, read_record
from benchrig.records.names import HISTORY, RECORD

Json = dict[str, Any]
#: A headline has the first few fitted parameters, since an analysis names its main ones first.
_HEADLINE_VALUES = 3
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError)


def list_runs(parent: Path, sample: str | None = None) -> list[Json]:
    """Return the runs at any depth under a folder, the oldest first and damaged ones last."""
    if not parent.is_dir():
        raise InputError(f"{parent} is not a folder. Give the one that holds the runs.")
    runs = [_entry(folder) for folder in _run_folders(parent)]
    if sample is not None:
        wanted = sample.strip().casefold()
        runs = [run for run in runs if (run["sample"] or "").casefold() == wanted]
    return sorted(runs, key=lambda run: (_moment(run["started"]), run["folder"]))


def _run_folders(parent: Path) -> Iterator[Path]:
    for folder, inner, files in os.walk(parent):
        inner[:] = [] if RECORD in files else [name for name in inner if name[0] != "."]
        if RECORD in files:
            yield Path(folder)


def _moment(started: str | None) -> float:
    try:
        return datetime.fromisoformat(started or "").timestamp()
    except ValueError:
        return float("inf")


def _entry(folder: Path) -> Json:
    try:
        record = read_record(folder)
        return _identity(folder, record.head) | {"results": _headlines(record)}
    except (InputError, *_MALFORMED) as error:
        cause = str(error) if isinstance(error, InputError) else f"{RECORD} lacks {error}."
        unknown = dict.fromkeys(("sample", "note", "name", "started"))
        damaged = {"status": "damaged", "error": cause, "warnings": [], "unconfirmed": []}
        return {"folder": str(folder), **unknown, **damaged, "results": []}


def _identity(folder: Path, head: Mapping[str, Any]) -> Json:
    return {
        "folder": str(folder),
        **{key: str(head[key]) if head.get(key) else None for key in ("sample", "note")},
        **{key: str(head[key]) for key in ("name", "started", "status")},
        **{key: head[key] for key in ("error", "warnings", "unconfirmed")},
    }


def _headlines(record: Record) -> list[Json]:
    """Return each device's last result of each analysis. A trend has no headline."""
    latest = {}
    for step in sorted(record.results):
        for result in record.results[step]:
            if result["analysis"] != "trend":
                latest[result.get("device"), result["analysis"]] = result
    return [headline(result) for result in latest.values()]


def headline(result: Mapping[str, Any]) -> Json:
    """Cut a result's JSON down to its verdict, its main values and its warnings."""
    fitted = [
        (name, {key: each.get(key) for key in ("value", "stderr", "uncertainty", "unit")})
        for name, each in result["parameters"].items()
        if each["value"] is not None and not each.get("held")
    ]
    kept = "analysis", "source", "label", "device", "verdict", "warnings"
    return {key: result.get(key) for key in kept} | {"parameters": dict(fitted[:_HEADLINE_VALUES])}


def status_of(folder: Path) -> Json:
    """Return where a run is. `step` counts from 1, and what is not known is None."""
    record = read_record(folder)
    head = record.head
    try:
        status = _identity(folder, head) | {
            "step": min(head["steps_done"] + 1, head["steps"]),
            "steps": head["steps"],
            "doing": None,
            "temperature": None,
            "seconds_left": 0.0 if head["status"] == "finished" else None,
            "results": _headlines(record),
        }
    except _MALFORMED as error:
        raise InputError(f"{folder / RECORD} is damaged ({error!r}).") from None
    if head["status"] != "running":
        return status | {"temperature": _last_temperature(whole_lines(folder / HISTORY))}
    beat = last_beat(folder)
    live = "doing", "temperature", "seconds_left", "results"
    return status | {key: beat[key] for key in live if beat.get(key) not in (None, [])}


def _last_temperature(history: Sequence[str]) -> float | None:
    try:
        kelvin = float(history[-1].split("\t")[1])
    except (IndexError, ValueError):
        return None
    return kelvin if kelvin > 0 else None
