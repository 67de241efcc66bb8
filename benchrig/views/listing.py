"""Runs, and the status of one, as text and as CSV."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from benchrig.plain_text import for_a_cell, on_one_line
from benchrig.units import format_duration, format_quantity

Json = Mapping[str, Any]
_OF_THE_RUN = "folder", "sample", "name", "started", "status", "note"
_OF_THE_RESULT = "device", "analysis", "verdict"
_OF_THE_VALUE = "value", "uncertainty", "stderr", "unit"


def _value(name: str, each: Json) -> str:
    is_statistical = each["uncertainty"] is None and each["stderr"]
    text = format_quantity(each["value"], each["unit"], each["uncertainty"] or each["stderr"])
    return f"{name} = {text}" + " (statistical only)" * bool(is_statistical)


def _result(result: Json) -> str:
    values = [_value(name, each) for name, each in result["parameters"].items()]
    found = ", ".join(filter(None, [result["verdict"], *values])) or "nothing determined"
    whose = f" of {result['device']}" if result["device"] else ""
    return f"{result['analysis']}{whose}: {found}"


def _summary(run: Json) -> str:
    if run["status"] == "damaged":
        return str(run["error"])
    count = len(run["warnings"]) + sum(len(result["warnings"]) for result in run["results"])
    parts = ["AN OUTPUT WAS NOT CONFIRMED OFF"] * bool(run["unconfirmed"])
    parts += [f"{count} warning{'s' * (count > 1)}"] * bool(count)
    return "; ".join([*parts, *map(_result, run["results"])])


def runs_table(runs: Sequence[Json]) -> str:
    """Columns are padded by hand, since Rich takes seconds over thousands of rows."""
    rows: list[tuple[str, ...]] = [("started", "sample", "run", "status", "folder", "results")]
    for run in runs:
        started = (run["started"] or "")[:16].replace("T", " ")
        cells = started, run["sample"], run["name"], run["status"], run["folder"], _summary(run)
        rows.append(tuple(on_one_line(cell or "–") for cell in cells))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _csv_rows(run: Json) -> Iterator[list[object]]:
    for result in run["results"] or [{}]:
        shared = [*map(run.get, _OF_THE_RUN), *map(result.get, _OF_THE_RESULT)]
        warnings = " ".join([*run["unconfirmed"], *run["warnings"], *result.get("warnings", ())])
        for name, each in (result.get("parameters") or {None: {}}).items():
            yield [*shared, name, *map(each.get, _OF_THE_VALUE), warnings]


def runs_csv(runs: Sequence[Json]) -> str:
    """Return a row for each headline value, and one for a run without any."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow((*_OF_THE_RUN, *_OF_THE_RESULT, "parameter", *_OF_THE_VALUE, "warnings"))
    for run in runs:
        for row in _csv_rows(run):
            writer.writerow(for_a_cell(cell) if isinstance(cell, str) else cell for cell in row)
    return "\ufeff" + text.getvalue()  # the mark tells Excel that it is UTF-8


def status_lines(status: Json) -> list[str]:
    title = " · ".join(filter(None, [status["sample"], status["name"]]))
    where = [f"Step {status['step']} of {status['steps']}"]
    where += [status["doing"]] * bool(status["doing"])
    if kelvin := status["temperature"]:
        where.append(f"{kelvin:.2f} K" + " at the end" * (status["status"] != "running"))
    if status["seconds_left"]:
        where.append(f"About {format_duration(status['seconds_left'])} left")
    warnings = [*status["warnings"], *(w for r in status["results"] for w in r["warnings"])]
    lines = [
        f"{title}: {status['status']}. {status['error'] or ''}",
        *[f"Note: {status['note']}"] * bool(status["note"]),
        ". ".join(where) + ".",
        *map(_result, status["results"]),
        *(f"Warning: {text}" for text in dict.fromkeys(warnings)),
        *(f"DANGER: {text}" for text in status["unconfirmed"]),
    ]
    return [on_one_line(line) for line in lines]
