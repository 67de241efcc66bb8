"""The run and the sweep behind each result's file, and the names that tell those files apart."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchrig.analysis.batch import data_files
from benchrig.errors import InputError
from benchrig.records.names import RECORD
from benchrig.runs.storage.run import Run, read_record
from benchrig.views.sources import Label, loop_labels, sample_of, telling_labels

#: The run and the sweep behind each file, by the name that results have as their `source`.
Origins = Mapping[str, tuple[Run, Mapping[str, Any]]]


def origins_of(run: Run) -> Origins:
    return {sweep["file"]: (run, sweep) for sweep in run.record["sweeps"]}


def sources_by_run(paths: Sequence[Path]) -> dict[Path, dict[str, str]]:
    """Return for each run folder among the paths its files, with the `source` of their results."""
    files = [file for file in data_files(paths) if isinstance(file, Path)]
    by_name = len({file.name for file in files}) == len(files)  # as results name their sources
    sources: dict[Path, dict[str, str]] = {}
    for file in files:
        if (file.parent / RECORD).is_file():
            sources.setdefault(file.parent, {})[file.name] = file.name if by_name else str(file)
    return sources


def origins_in(paths: Sequence[Path]) -> Origins:
    """Return the origins of those files that are sweeps of a run with a sound record."""
    origins: dict[str, tuple[Run, Mapping[str, Any]]] = {}
    for folder, sources in sources_by_run(paths).items():
        with suppress(InputError):
            own = origins_of(Run.of(folder, read_record(folder)))
            origins |= {source: own[file] for file, source in sources.items() if file in own}
    return origins


def by_step(origins: Origins) -> dict[tuple[str, ...], Origins]:
    """Group the sweeps that have one name and the same axes."""
    steps: dict[tuple[str, ...], Any] = {}
    for source, (run, sweep) in origins.items():
        name = sweep.get("name") or sweep["procedure"]
        steps.setdefault((name, *sweep["axes"]), {})[source] = run, sweep
    return steps


def names_of(origins: Origins) -> dict[str, str]:
    """Return for each file the sample and the loops' values that tell it from its like."""
    names: dict[str, str] = {}
    for like in by_step(origins).values():
        labels = {
            source: {"sample": Label("Sample", sample_of(run)), **loop_labels(sweep)}
            for source, (run, sweep) in like.items()
        }
        telling = telling_labels(list(labels.values()))
        names |= {
            source: ", ".join(str(own[name]) for name in telling if name in own)
            for source, own in labels.items()
        }
    counts = Counter(names.values())
    return {s: f"{t}, {s}" if counts[t] > 1 else t for s, t in names.items() if t}
