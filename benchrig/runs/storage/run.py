"""A run folder, opened for its results and readings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchrig.analysis.result import Result
from benchrig.readers import read_tables
from benchrig.records.appender import whole_lines
from benchrig.records.journal import Record as Record
from benchrig.records.journal import read_record as read_record
from benchrig.records.names import HELD, HISTORY
from benchrig.registry import view

if TYPE_CHECKING:
    import pandas as pd
    import xarray

HISTORY_HEADER = "Time (s)\tTemperature (K)\tTarget (K)\tSettled"
HELD_HEADER = "Time (s)\tStep\tVoltage (V)\tCurrent (A)\tFlag"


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
        return self._history(HISTORY, HISTORY_HEADER)

    def hold_history(self) -> "pd.DataFrame":
        """Return Time, Step, Voltage, Current and Flag of each `hold` with `record = true`."""
        return self._history(HELD, HELD_HEADER)

    def _history(self, file: str, usual_header: str) -> "pd.DataFrame":
        import pandas as pd

        header, *lines = whole_lines(self.folder / file) or [usual_header]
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
        """Return what `benchrig run --json` prints."""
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
