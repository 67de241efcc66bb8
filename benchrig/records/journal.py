"""The run folder's record: `run.json`, and the journal that keeps it current between writes."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchrig.errors import InputError
from benchrig.records.appender import whole_lines
from benchrig.records.heartbeat import is_alive
from benchrig.records.names import JOURNAL, RECORD

FORMAT = 1


class Record:
    """The content of `run.json`. Sweeps, fits and results are kept by their step's index."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self.head = {k: v for k, v in content.items() if k not in ("sweeps", "fits", "results")}
        self.sweeps = {sweep["step"]: sweep for sweep in content.get("sweeps", ())}
        self.fits = {fit["step"]: fit for fit in content.get("fits", ())}
        self.results: dict[int, list[dict[str, Any]]] = {}
        for result in content.get("results", ()):
            self.results.setdefault(result["step"], []).append(result)

    def apply(self, event: Mapping[str, Any]) -> None:
        """Take one line of the journal. Taking it twice does no harm."""
        step = event.get("step", -1)
        if "sweep" in event:
            self.sweeps[step] = {"step": step, **event["sweep"]}
        if "fit" in event:
            self.fits[step] = {"step": step, **event["fit"]}
            self.results.pop(step, None)
        if "results" in event:
            self.results[step] = [{**result, "step": step} for result in event["results"]]
        if "warning" in event and event["warning"] not in self.head["warnings"]:
            self.head["warnings"] = [*self.head["warnings"], event["warning"]]
        self.head |= event.get("head", {})

    def content(self) -> dict[str, Any]:
        return {
            **self.head,
            "sweeps": [self.sweeps[step] for step in sorted(self.sweeps)],
            "fits": [self.fits[step] for step in sorted(self.fits)],
            "results": [result for step in sorted(self.results) for result in self.results[step]],
        }


def read_record(folder: Path) -> Record:
    """Read a run folder's record. It is only ever parsed: nothing that it names is run."""
    path = folder / RECORD
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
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
