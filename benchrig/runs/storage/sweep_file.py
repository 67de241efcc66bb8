"""One sweep on its way into the run folder: its file, and its entry in the record."""

import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from benchrig.errors import StorageError
from benchrig.files import decode
from benchrig.procedures.sweep import NO_ANALYSIS, Sweep
from benchrig.recipes.steps import Measure
from benchrig.records.schema import FitEntry, SweepEntry
from benchrig.runs.storage.folder import Folder
from benchrig.runs.storage.kept_files import KeptFile

_SEPARATORS = ",;\t"


def rows_of(data: bytes, columns: Sequence[str]) -> list[Mapping[str, float]]:
    """Return the rows up to the first that is not whole. Other `columns` give none."""
    lines = decode(data).split("\n")[:-1]
    for place, line in enumerate(lines):
        for separator in _SEPARATORS if columns[0] in line else "":
            header = [name.strip() for name in next(csv.reader([line], delimiter=separator))]
            if set(columns) <= set(header):
                return _whole_rows(lines[place + 1 :], separator, header, columns)
    return []


def count_rows(path: Path) -> int | None:
    """Return how many lines begin with a number, or None if the file cannot be read just now."""
    try:
        return len(re.findall(r'^[" ]*[-+]?[.,]?\d', decode(path.read_bytes()), re.MULTILINE))
    except OSError:
        return None


def was_saved_again(data: bytes) -> bool:
    """Whether a program has rewritten it as a table, which pads or drops the lines of its head."""
    return "#Data:" not in decode(data).splitlines()


def _whole_rows(
    lines: list[str], separator: str, header: list[str], columns: Sequence[str]
) -> list[Mapping[str, float]]:
    rows: list[Mapping[str, float]] = []
    for line in filter(lambda line: line.strip(f"{separator} "), lines):
        try:
            cells = dict(zip(header, next(csv.reader([line], delimiter=separator)), strict=False))
            row = {name: float(cells[name].replace(",", ".") or "nan") for name in columns}
        except (KeyError, ValueError, csv.Error):
            break
        if math.isnan(row[columns[-1]]):  # a line that was cut short, and then padded
            break
        rows.append(row)
    return rows


class SweepFile:
    """Writes one sweep's rows, and its entry in the record under the step `index`."""

    def __init__(self, folder: Folder, index: int, step: Measure, procedure: Sweep) -> None:
        self.index, self.procedure = index, procedure
        self._folder, self._step = folder, step
        self._file: KeptFile | None = None

    def begin(
        self,
        finished_rows: int,
        on_row: Callable[[Mapping[str, float]], None],
        warn: Callable[[str], None],
    ) -> None:
        """Open its file, unless an earlier turn has. A broken attempt's whole curves are kept."""
        if self._file:
            return
        step, procedure, headers = self._step, self.procedure, self.procedure.DATA_COLUMNS
        earlier = self._folder.record.sweeps.get(self.index)
        partial, content = self._folder.set_aside(step.file)
        procedure.finished_rows = max(
            finished_rows, earlier.get("finished_rows", 0) if earlier else 0
        )
        kept = procedure.resume_after(rows_of(content, headers))
        if len(kept) < procedure.finished_rows:
            warn(f"{step.file} had lost some of its finished curves. They were measured again.")
        if kept and was_saved_again(content):
            warn(
                f"Another program saved {step.file} during the break, and may have rounded its "
                f"first {len(kept)} rows."
            )
        set_aside = earlier.get("partial_files", []) if earlier else []
        entry: SweepEntry = {
            "step": self.index,
            "file": step.file,
            "procedure": step.procedure,
            "name": step.name,
            "context": step.context,
            "settings": procedure.parameter_values(),
            "wiring": str(procedure.wiring),
            "axes": procedure.axes(),
            "partial_files": [*set_aside, *filter(None, [partial])],
            "complete": False,
        }
        fit: FitEntry = {"step": self.index, "analysis": procedure.analysis, "files": [step.file]}
        if step.device:
            entry["device"] = fit["device"] = step.device.name
        if kept and earlier and "finished_rows" in earlier:
            entry["finished_rows"] = earlier["finished_rows"]
        if kept and earlier and "faults" in earlier:
            entry["faults"] = earlier["faults"]
        self._folder.note(step=self.index, sweep=entry)
        folder = self._folder
        file = self._file = folder.start_sweep(step.file, procedure, step.device_name)

        def emit(topic: str, row: Any) -> None:
            if topic == "results":
                line = ",".join([str(row[header]) for header in headers])
                with folder.waiting:
                    try:
                        file.write(line + "\n")
                    except StorageError as error:
                        raise StorageError(f"{error} The row not saved was {line}") from None
                on_row(row)
                folder.check_if_due()

        procedure.emit = emit
        for row in kept:
            emit("results", row)
            procedure.rows.append([row[header] for header in headers])
        if procedure.analysis != NO_ANALYSIS:
            self._folder.note(step=self.index, fit=fit)

    def pause(self) -> None:
        """Note that its curves so far are whole. The file stays open for its next turn."""
        if self._file:
            self._file.check()
        self._note(self._entry() | {"finished_rows": len(self.procedure.rows)})

    def close(self, *, complete: bool) -> None:
        if not self._file:
            return
        is_on_disk = False
        try:
            self._folder.end_sweep(self._file)
            if complete:
                self._file.check()
            is_on_disk = True
        finally:
            self._note(self._entry() | {"complete": complete and is_on_disk})

    def _entry(self) -> SweepEntry:
        return self._folder.record.sweeps[self.index]

    def _note(self, entry: SweepEntry) -> None:
        entry = entry | {"rows": len(self.procedure.rows), "read_back": self.procedure.read_back}
        self._folder.note(step=self.index, sweep=entry)
