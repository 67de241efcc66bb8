"""The run folder's record: `run.json`, and the journal that keeps it current between writes."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from benchrig.analysis.worksheet.result import Result
from benchrig.errors import InputError
from benchrig.lazy_views import view
from benchrig.readers import read_tables
from benchrig.run_files import HISTORY, JOURNAL, LOCK, RECORD
from benchrig.runs.appender import whole_lines

if TYPE_CHECKING:
    import pandas as pd
    import xarray

FORMAT = 1
HISTORY_HEADER = "Time (s)\tTemperature (K)\tTarget (K)\tSettled"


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
    if record.head["status"] == "running" and not _is_held(folder):
        record.head |= {"status": "crashed", "error": "The run ended without a word."}
    return record


def _is_held(folder: Path) -> bool:
    try:
        with FileLock(folder / LOCK, timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def inside(folder: Path, name: str) -> Path:
    """Return a file of the folder, whatever path a record gives."""
    return folder / Path(name).name


@dataclass(frozen=True)
class Run:
    """A run folder. `status` is running, finished, interrupted, failed or crashed.

    `unconfirmed` names the outputs that may still be on. `record` is all of `run.json`.
    """

    folder: Path
    status: str
    error: str | None
    warnings: tuple[str, ...]
    unconfirmed: tuple[str, ...]
    results: tuple[Result, ...]
    record: Mapping[str, Any] = field(repr=False)

    @classmethod
    def of(cls, folder: Path, record: Record) -> "Run":
        content = record.content()
        home = folder.absolute()
        results = tuple(
            Result.from_json({**each, "stored_at": (home, each["step"])})
            for each in content["results"]
        )
        texts = tuple(content["warnings"]), tuple(content["unconfirmed"])
        return cls(folder, content["status"], content["error"], *texts, results, content)

    @property
    def files(self) -> list[Path]:
        """The sweeps' CSV files, in order."""
        return [inside(self.folder, sweep["file"]) for sweep in self.record["sweeps"]]

    @property
    def devices(self) -> dict[str, list[Path]]:
        """Each device's CSV files, by its name. It is empty without a switch."""
        files: dict[str, list[Path]] = {}
        for sweep, path in zip(self.record["sweeps"], self.files, strict=True):
            if "device" in sweep:
                files.setdefault(sweep["device"], []).append(path)
        return files

    def frames(self) -> dict[str, "pd.DataFrame"]:
        """Return each sweep that has rows, by its file's name."""
        return {path.name: read_tables(path)[0].to_frame() for path in self.files if has_rows(path)}

    def temperature_history(self) -> "pd.DataFrame":
        """Return Time, Temperature, Target and Settled. It is empty without a thermostat."""
        import pandas as pd

        header, *lines = whole_lines(self.folder / HISTORY) or [HISTORY_HEADER]
        names = [name.split(" (")[0] for name in header.split("\t")]
        return pd.DataFrame(
            [line.split("\t") for line in lines if "\0" not in line], columns=names, dtype=float
        )

    def to_xarray(self) -> "xarray.Dataset":
        """Return the readings by `curve` and `point`, with `units`. Needs the xarray extra."""
        dataset: xarray.Dataset = view("dataset")(self)
        return dataset

    def _repr_html_(self) -> str:
        return str(view("run_html")(self))

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "folder": str(self.folder),
            "error": self.error,
            "warnings": list(self.warnings),
            "unconfirmed": list(self.unconfirmed),
            "results": [result.to_json() for result in self.results],
        }


def has_rows(path: Path) -> bool:
    """Whether a sweep's file holds a whole row below its column names."""
    if not path.exists():
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        whole = (line for line in file if line.endswith("\n") and not line.startswith("#"))
        return next(islice(whole, 1, None), None) is not None
