"""Finds what there is to fit in files or in a run folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from benchrig import registry
from benchrig.analysis.batch import data_files
from benchrig.analysis.choosing.analyses import suitability
from benchrig.analysis.choosing.columns import Refusal
from benchrig.analysis.engine import Request
from benchrig.errors import InputError
from benchrig.readers import read_tables
from benchrig.readers.table import Table
from benchrig.records.names import RECORD
from benchrig.runs.storage.run import Run, has_rows, inside, read_record
from benchrig.settings import as_text
from benchrig.views.gui.wording import ANALYSES
from benchrig.views.origins import names_of, origins_of


@dataclass(frozen=True)
class Subject:
    """Files that are fitted together, with the analysis and the settings that a run gave them."""

    title: str
    paths: tuple[Path, ...]
    analysis: str | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    baselines: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Opened:
    """A subject, with a `table` to preview. `doubt` says why no analysis was found for it."""

    subject: Subject
    table: Table
    suitable: tuple[str, ...] = ()
    doubt: str = ""


def subjects_in(paths: Sequence[Path]) -> list[Subject]:
    """Return the one subject of plain files, or each fit and sweep of a run, the main one last."""
    paths = [(path.parent if path.name == RECORD else path).absolute() for path in paths]
    if len(paths) == 1 and (paths[0] / RECORD).exists():
        return _subjects_of_run(paths[0])
    return [Subject(paths[0].name if len(paths) == 1 else f"{len(paths)} files", tuple(paths))]


def _subjects_of_run(folder: Path) -> list[Subject]:
    record, fitted = read_record(folder), []
    names = names_of(origins_of(Run.of(folder, record)))

    def title_of(file: Path) -> str:
        return ": ".join(filter(None, [file.name, names.get(file.name)]))

    for step in sorted(record.fits):
        fit = record.fits[step]
        files = tuple(inside(folder, name) for name in fit["files"])
        baselines = tuple(inside(folder, name) for name in fit.get("baselines", ()))
        if fit["analysis"] in registry.names("analysis") and files and all(map(has_rows, files)):
            named = ANALYSES.get(fit["analysis"], fit["analysis"])
            title = title_of(files[0]) if len(files) == 1 else f"{named}: {len(files)} sweeps"
            settings = {name: as_text(value) for name, value in fit.get("settings", {}).items()}
            fitted.append(Subject(title, files, fit["analysis"], settings, baselines))
    alone = {subject.paths for subject in fitted}
    sweeps = (inside(folder, sweep["file"]) for sweep in record.sweeps.values())
    bare = [Subject(title_of(p), (p,)) for p in sweeps if (p,) not in alone and has_rows(p)]
    if not (bare or fitted):
        raise InputError(f"The run in {folder} has no points yet.")
    singles = sorted((s for s in bare + fitted if len(s.paths) == 1), key=lambda s: s.title)
    return singles + [subject for subject in fitted if len(subject.paths) > 1]


def look_into(subject: Subject) -> Opened:
    """Read the first file, and find its obvious analysis unless the subject has one."""
    first = data_files(subject.paths)[0]
    assert isinstance(first, Path)
    tables = read_tables(first)
    opened = Opened(subject, max(tables, key=len))
    if subject.analysis:
        return opened
    try:
        found = suitability(tables, Request)
    except InputError as error:
        return replace(opened, doubt=error.cause if isinstance(error, Refusal) else str(error))
    return replace(opened, subject=replace(subject, analysis=found.obvious), suitable=found.names)
