"""Carries out the fits that a record lists. The runner and the report both come here."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from benchrig import registry
from benchrig.analysis.batch import fit_files
from benchrig.analysis.engine import Request
from benchrig.analysis.result import Result
from benchrig.analysis.trend import TrendPoint, trend
from benchrig.analysis.uncertainty.ramp import LAG_IN_KELVIN
from benchrig.errors import InputError, cause_of
from benchrig.records.schema import FitEntry
from benchrig.runs.storage.run import Record, has_rows, inside

log = logging.getLogger(__name__)

#: The code of the warning on each result of a device that is shorted or open.
BAD_DEVICE = "bad-device"


def carry_out(fit: FitEntry, folder: Path, record: Record) -> list[Result]:
    """Return a fit's results. One that fails gives a result with only a warning."""
    results = _fitted(fit, folder, record)
    if "device" not in fit:
        return results
    used = {*fit["files"], *fit.get("baselines", ())}
    sweeps = [sweep for sweep in list(record.sweeps.values()) if sweep["file"] in used]
    faults = {kind: text for sweep in sweeps for kind, text in sweep.get("faults", {}).items()}
    for text in faults.values() if fit["analysis"] != "trend" else ():
        results = [r.with_warning(BAD_DEVICE, text, (*r.parameters, "verdict")) for r in results]
    return [replace(result, device=fit["device"]) for result in results]


def _fitted(fit: FitEntry, folder: Path, record: Record) -> list[Result]:
    try:
        return (
            _trends(fit, record) if fit["analysis"] == "trend" else _of_files(fit, folder, record)
        )
    except Exception as error:
        log.warning("The fit of %s failed.", fit["files"], exc_info=True)
        cause = cause_of(error)
        source = ", ".join(fit["files"][:3])
        empty = Result(fit["analysis"], source, 0, None, (), {})
        return [empty.with_warning("fit-failed", f"The fit failed: {cause}")]


def _of_files(fit: FitEntry, folder: Path, record: Record) -> list[Result]:
    files = [inside(folder, name) for name in fit["files"]]
    baselines = [inside(folder, name) for name in fit.get("baselines", ())]
    if not all(map(has_rows, files)):
        return []
    batch = fit_files(Request(fit["analysis"], fit.get("settings", {})), files, baselines)
    results = list(batch.results)
    if (sweep := record.sweeps.get(fit["step"])) is None:
        return [result for result in results if result.spans_curves] or results
    if not sweep["complete"]:
        results = [r.with_warning("cut-short", "The sweep was cut short.") for r in results]
    return results


def _for_a_trend(record: Record, step: int) -> Result:
    """A sweep of a device that was shorted or open gives no parameter."""
    result = Result.from_json(record.results[step][-1])
    return replace(result, parameters={}) if record.sweeps[step].get("faults") else result


def _title_of(parameter: str, analysis: str) -> str:
    """Return what tables call a parameter, or nothing if its analysis is unknown or has no word."""
    with suppress(InputError, KeyError):
        return str(registry.lookup("analysis", analysis).glossary[parameter].title)
    return ""


def _trends(fit: FitEntry, record: Record) -> list[Result]:
    wanted = set(fit["files"])
    steps = [step for step in sorted(record.sweeps) if record.sweeps[step]["file"] in wanted]
    fitted = [
        (record.sweeps[step]["context"], _for_a_trend(record, step))
        for step in steps
        if record.results.get(step)
    ]
    found = {
        name: None
        for _, result in fitted
        for name, each in result.parameters.items()
        if each.stderr and not each.is_lower_bound
    }
    return [
        trend(
            name,
            fit["against"],
            [
                TrendPoint(
                    result.parameters.get(name),
                    context,
                    result.conditions.get("temperature"),
                    result.conditions.get(LAG_IN_KELVIN, 0.0),
                    _title_of(name, result.analysis),
                )
                for context, result in fitted
            ],
        )
        for name in fit["parameters"] or found
    ]
