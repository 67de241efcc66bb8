"""Fits files and folders. A bad file is reported and the rest go on."""

import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchrig import registry
from benchrig.analysis.choosing.analyses import Suitability, suitability
from benchrig.analysis.choosing.curves import curves_of_file
from benchrig.analysis.engine import Request, analyse, less_baselines
from benchrig.analysis.inputs.binding import device_of
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.result import Result
from benchrig.errors import InputError
from benchrig.readers import ARRAY_SUFFIXES, DATA_SUFFIXES, read_tables, unpacked_name
from benchrig.readers.table import Table
from benchrig.registry import view

Source = Path | Table

#: Starting worker processes costs about as much as fitting this many files.
_WORTH_WORKERS = 200
#: Shorter arrays are settings or results.
_LEAST_ROWS = 6


@dataclass(frozen=True)
class Batch:
    """The results in order, and the reason for each file that gave none.

    If no analysis was named, `suitable` names those that suit the first file.
    """

    results: tuple[Result, ...]
    failures: dict[str, str]
    suitable: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        """The `status` of its JSON, which says whether every source gave a result."""
        fitted = {result.source for result in self.results if not result.is_empty}
        barren = any(r.source not in fitted for r in self.results if not r.spans_curves)
        return "failed" if self.failures or barren else "finished"

    def _repr_html_(self) -> str:
        return str(view("batch_html")(self))

    def to_json(self) -> dict[str, Any]:
        """Return what `benchrig fit --json` prints."""
        return {
            "status": self.status,
            "results": [result.to_json() for result in self.results],
            "errors": [{"source": name, "error": why} for name, why in self.failures.items()],
            **({"suitable": list(self.suitable)} if self.suitable else {}),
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
            found = _files_in(path)
        elif not path.exists() and re.search(r"[*?]", path.name):  # Windows leaves this to us
            found = list(path.parent.glob(path.name))
        else:
            found = [path]
        if not found:
            suffixes = ", ".join(sorted(DATA_SUFFIXES | ARRAY_SUFFIXES))
            raise InputError(f"{path} holds no data files ({suffixes}).")
        files += sorted(found, key=natural)
    return files


def _files_in(folder: Path) -> list[Path]:
    files = [path for path in folder.iterdir() if not path.name.startswith((".", "~$"))]
    if (folder / "run.json").exists():  # its finished sweeps, and nothing else
        return [path for path in files if path.suffixes == [".csv"]]
    plain, arrays = (
        [path for path in files if unpacked_name(path).suffix.lower() in suffixes]
        for suffixes in (DATA_SUFFIXES, ARRAY_SUFFIXES)
    )
    if not plain:  # a damaged file is reported, but JSON may well hold settings
        return [p for p in arrays if p.suffix.lower() != ".json" or _holds_a_sweep(p)] or arrays
    stems = {unpacked_name(path).stem for path in plain}
    return plain + [p for p in arrays if unpacked_name(p).stem not in stems and _holds_a_sweep(p)]


def _holds_a_sweep(path: Path) -> bool:
    try:
        return any(len(table) >= _LEAST_ROWS for table in read_tables(path))
    except InputError:
        return False


def _names(files: Sequence[Source]) -> list[str]:
    """Return the files' names, or their paths if two names are alike."""
    short = [file.source if isinstance(file, Table) else file.name for file in files]
    if len(set(short)) == len(short):
        return short
    return [f"{f.source} #{n}" if isinstance(f, Table) else str(f) for n, f in enumerate(files, 1)]


def _tables(source: Source) -> list[Table]:
    return [source] if isinstance(source, Table) else read_tables(source)


def analyses_for(paths: Sequence[Source], request_for: Callable[[str], Request]) -> Suitability:
    """Return the analyses that suit the first of the files."""
    files = data_files(paths)
    if not files:
        raise InputError("Name a file to fit.")
    return suitability(_tables(files[0]), request_for)


def _curves(
    request: Request, path: Source, name: str, stage: int = 0, *, keep_whole: bool = True
) -> list[Curve]:
    tables = [replace(table, source=name) for table in _tables(path)]
    return curves_of_file(request, tables, stage, keep_whole=keep_whole)


def _stages(request: Request, files: Sequence[Source]) -> list[int]:
    """Return each file's stage. With more files than stages, each device's files count from 0."""
    if len(files) <= len(request.analysis.stages) or not request.analysis.stages:
        return list(range(len(files)))
    devices = [device_of(_tables(file)[0]) for file in files]
    return [devices[:at].count(device) for at, device in enumerate(devices)]


def _by_device(request: Request, curves: Sequence[Curve], plots: bool) -> list[Result]:
    """Analyse each device's curves by themselves, so that no result pools two specimens.

    One file for each stage of an analysis is a set that the user made, and stays together.
    Named samples are kept apart too, unless a name has only one curve: it may name a condition.
    """
    samples = Counter(curve.sample for curve in curves)
    are_samples = None not in samples and min(samples.values(), default=0) > 1
    places: dict[tuple[str | None, str | None], list[int]] = {}
    for at, curve in enumerate(curves):
        places.setdefault((curve.sample if are_samples else None, curve.device), []).append(at)
    if len(places) > 1 and len(curves) <= len(request.analysis.stages):
        return analyse(request, curves, plots=plots)
    kelvins = request.options().get("temperature", ())
    results = []
    for (_, device), own in places.items():
        part = request
        if len(places) > 1 and len(kelvins) == len(curves):
            theirs = [kelvins[at] for at in own]
            part = replace(request, settings={**request.settings, "temperature": theirs})
        found = analyse(part, [curves[at] for at in own], plots=plots)
        results += [replace(result, device=device) for result in found]
    return results


def _fit_file(
    request: Request, plots: bool, path: Source, name: str, first: int = 1
) -> list[Result] | str:
    """`first` is the number of the file's first curve among all."""
    try:
        curves = _curves(request, path, name, keep_whole=False)
        results = _by_device(request, request.exclusions.applied_to(curves, first), plots)
    except InputError as error:
        return str(error)
    return results if plots else [replace(r, plots=(), derived={}, selection=None) for r in results]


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
    are_paired = bool(baselines) or len(options.get("temperature", ())) > 1
    if analysis.fit_across or are_paired:
        curves = []
        stages = _stages(request, files)
        for at, (path, name) in enumerate(zip(files, names, strict=True)):
            try:
                curves += _curves(request, path, name, stages[at], keep_whole=are_paired)
            except InputError as error:
                # Without this file the others would take the wrong temperature or place.
                if analysis.stages or are_paired:
                    raise
                failures[name] = str(error)
            on_file(at + 1, len(files))
        named = enumerate(zip(baselines, _names(baselines), strict=True))
        bare = [curve for at, pair in named for curve in _curves(request, *pair, at)]
        curves = request.exclusions.applied_to(curves)
        results = _by_device(request, less_baselines(curves, bare), plots) if curves else []
    else:
        work = partial(_fit_file, request, plots)
        outcomes = (  # a curve's number is known only once the files before it are done
            (work(*pair, len(results) + 1) for pair in zip(files, names, strict=True))
            if request.exclusions.last_curve
            else _map(work, files, names, workers)
        )
        for at, (name, outcome) in enumerate(zip(names, outcomes, strict=True), 1):
            if isinstance(outcome, str):
                failures[name] = outcome
            else:
                results += outcome
            on_file(at, len(files))
    if len(files) == 1 and failures:
        raise InputError(failures[names[0]])
    if not failures:
        request.exclusions.check_curves(sum(not result.spans_curves for result in results))
    return Batch(tuple(map(_with_hints, results)), failures)


def _with_hints(result: Result) -> Result:
    """Add a note for each parameter that only wants a setting."""
    for hint in registry.lookup("analysis", result.analysis).hints:
        if text := hint.text_for(result):
            result = result.with_note("needs-setting", text)
    return result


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
