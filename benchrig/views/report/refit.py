"""Finds the runs behind a fit of saved files, and gives them the new results."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchrig.analysis.result import Result
from benchrig.errors import InputError
from benchrig.records.schema import FitEntry
from benchrig.runs import fits
from benchrig.runs.storage.run import Record, Run, read_record
from benchrig.views.origins import Origins, sources_by_run
from benchrig.views.report import terms
from benchrig.views.sources import sample_of


def origins_and_trends(
    paths: Sequence[Path], results: Sequence[Result]
) -> tuple[Origins, list[Result]]:
    """Return the run behind each file that has one, and those runs' trends of the new values."""
    sources = sources_by_run(paths)
    origins: dict[str, tuple[Run, Mapping[str, Any]]] = {}
    trends = []
    for folder, own in sources.items():
        with suppress(InputError):  # a damaged record costs the provenance, and not the report
            record = read_record(folder)
            found = _refit(record, folder, own, results)
            run = Run.of(folder, record)
            origins |= {own[sweep["file"]]: (run, sweep) for sweep in run.record["sweeps"]}
            whose = f" of {sample_of(run)}" * (len(sources) > 1)
            trends += [replace(trend, source=trend.source + whose) for trend in found]
    return origins, trends


def _refit(
    record: Record, folder: Path, sources: Mapping[str, str], results: Sequence[Result]
) -> list[Result]:
    """Change the record, in memory, to the sweeps that were fitted again. Return its trends."""
    planned = [fit for fit in record.fits.values() if fit["analysis"] == terms.TREND]
    record.sweeps = {step: s for step, s in record.sweeps.items() if s["file"] in sources}
    record.fits, record.results = {}, {}
    for step, sweep in record.sweeps.items():
        if own := [result for result in results if result.source == sources[sweep["file"]]]:
            fit: FitEntry = {"step": step, "analysis": own[0].analysis, "files": [sweep["file"]]}
            if "device" in sweep:
                fit["device"] = sweep["device"]
            stored = [result.to_json(with_shifts=True) for result in own]
            record.apply({"step": step, "fit": fit, "results": stored})
    fitted = {name for result in results for name in result.parameters}
    trends = []
    for fit in planned:
        wanted = [name for name in fit["parameters"] if name in fitted]
        if len(sources.keys() & fit["files"]) > 1 and (wanted or not fit["parameters"]):
            found = fits.carry_out({**fit, "parameters": wanted}, folder, record)
            record.apply({"step": fit["step"], "fit": fit, "results": [r.to_json() for r in found]})
            trends += found
    return trends
