"""Fits files and folders. A bad file is reported and the rest go on."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchrig.analysis.engine import Request, analyse, curves_of, less_baselines
from benchrig.analysis.worksheet.curve import Curve
from benchrig.analysis.worksheet.result import Result
from benchrig.errors import InputError
from benchrig.readers import DATA_SUFFIXES, read_tables
from benchrig.readers.table import Table

Source = Path | Table

#: Starting worker processes costs about as much as fitting this many files.
_WORTH_WORKERS = 200


@dataclass(frozen=True)
class Batch:
    """The results in order, and the reason for each file that gave none."""

    results: tuple[Result, ...]
    failures: dict[str, str]

    @property
    def status(self) -> str:
        fitted = {result.source for result in self.results if not result.is_empty}
        barren = any(r.source not in fitted for r in self.results if not r.spans_curves)
        return "failed" if self.failures or barren else "finished"

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "results": [result.to_json() for result in self.results],
            "errors": [{"source": name, "error": why} for name, why in self.failures.items()],
        }


def data_files(paths: Iterable[Source]) -> list[Source]:
    """Replace each folder by the data files in it, in natural order (`2` before `10`)."""

    def natural(path: Path) -> list[str]:
        return [
            part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)
        ]

    files: list[Source] = []
    for path in paths:
        if isinstance(path, Table):
            files.append(path)
            continue
        if path.is_dir():
            found = [p for p in path.iterdir() if p.suffix.lower() in DATA_SUFFIXES]
            found = [p for p in found if not p.name.startswith((".", "~$"))]
            if (path / "run.json").exists():  # its finished sweeps, and nothing else
                found = [p for p in found if p.suffixes == [".csv"]]
        elif not path.exists() and re.search(r"[*?]", path.name):  # Windows leaves this to us
            found = list(path.parent.glob(path.name))
        else:
            found = [path]
        if not found:
            raise InputError(f"{path} holds no data files ({', '.join(sorted(DATA_SUFFIXES))}).")
        files += sorted(found, key=natural)
    return files


def _names(files: Sequence[Source]) -> list[str]:
    """Return the files' names, or their paths if two names are alike."""
    short = [file.source if isinstance(file, Table) else file.name for file in files]
    if len(set(short)) == len(short):
        return short
    return [f"{f.source} #{n}" if isinstance(f, Table) else str(f) for n, f in enumerate(files, 1)]


def _curves(request: Request, path: Source, name: str, stage: int = 0) -> list[Curve]:
    tables = [path] if isinstance(path, Table) else read_tables(path)
    return curves_of(request, [replace(table, source=name) for table in tables], stage)


def _fit_file(request: Request, plots: bool, path: Source, name: str) -> list[Result] | str:
    try:
        results = analyse(request, _curves(request, path, name))
    except InputError as error:
        return str(error)
    return results if plots else [replace(result, plots=(), derived={}) for result in results]


def fit_files(
    request: Request,
    paths: Sequence[Source],
    baselines: Sequence[Source] = (),
    *,
    plots: bool = True,
    workers: int = 1,
    on_file: Callable[[int, int], None] = lambda done, total: None,
) -> Batch:
    """Fit every curve in every file. `workers=0` uses all cores when there are files enough."""
    analysis, options = request.analysis, request.options()
    files = data_files(paths)
    names = _names(files)
    results: list[Result] = []
    failures: dict[str, str] = {}
    if analysis.fit_across or baselines or len(options.get("temperature", ())) > 1:
        curves = []
        for at, (path, name) in enumerate(zip(files, names, strict=True)):
            try:
                curves += _curves(request, path, name, at)
            except InputError as error:
                # Without this file the others would take the wrong temperature or place.
                if analysis.stages or baselines or len(options.get("temperature", ())) > 1:
                    raise
                failures[name] = str(error)
            on_file(at + 1, len(files))
        named = enumerate(zip(baselines, _names(baselines), strict=True))
        bare = [curve for at, pair in named for curve in _curves(request, *pair, at)]
        results = analyse(request, less_baselines(curves, bare)) if curves else []
    else:
        outcomes = _map(partial(_fit_file, request, plots), files, names, workers)
        for at, (name, outcome) in enumerate(zip(names, outcomes, strict=True), 1):
            if isinstance(outcome, str):
                failures[name] = outcome
            else:
                results += outcome
            on_file(at, len(files))
    if len(files) == 1 and failures:
        raise InputError(failures[names[0]])
    return Batch(tuple(results), failures)


def _map(
    work: Callable[[Source, str], list[Result] | str],
    files: list[Source],
    names: list[str],
    workers: int,
) -> Iterator[list[Result] | str]:
    if workers == 0:
        workers = (os.cpu_count() or 1) if len(files) >= _WORTH_WORKERS else 1
    if workers == 1:
        yield from map(work, files, names)
        return
    # Forked workers start with the libraries loaded. Windows and macOS can only spawn.
    context = get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(min(workers, 61), mp_context=context)
    try:
        yield from pool.map(work, files, names, chunksize=10)
    finally:
        pool.shutdown(cancel_futures=True)
