"""Results for other programs: a tidy CSV, and SPICE model cards."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

from benchrig import registry
from benchrig.analysis.result import Result
from benchrig.errors import InputError
from benchrig.plain_text import for_a_cell, listed


def check_csv_name(path: Path) -> None:
    """Refuse the name of a workbook, under which a spreadsheet would not open a CSV file."""
    if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
        raise InputError(
            f"--csv writes CSV, so name it {path.stem}.csv. For a workbook of a run or a file, "
            f"use: benchrig export RUN {path.stem}.xlsx"
        )


def parameters_csv(results: Sequence[Result]) -> str:
    """Return one row for each parameter of each result. The mark tells Excel that it is UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(
        (
            "source",
            "label",
            "analysis",
            "temperature",
            "verdict",
            "parameter",
            "value",
            "stderr",
            "unit",
            "warnings",
            "uncertainty",
            "model",
            "device",
            "rounded",
            "largest_part",
            "method",
        )
    )
    for result in results:
        shared = (
            result.source,
            result.label,
            result.analysis,
            result.conditions.get("temperature"),
            result.verdict,
        )
        for name, each in result.parameters.items():
            row: tuple[object, ...] = (
                *shared,
                name,
                each.value,
                each.stderr,
                each.unit,
                " ".join(result.warnings),
            )
            row += each.uncertainty, result.model, result.device, str(each), each.limit, each.method
            writer.writerow(for_a_cell(cell) if isinstance(cell, str) else cell for cell in row)
    return "\ufeff" + text.getvalue()


def check_spice(analysis: str) -> None:
    """Raise unless the analysis declares a SPICE card."""
    if not registry.lookup("analysis", analysis).spice_card:
        able = [n for n in registry.names("analysis") if registry.lookup("analysis", n).spice_card]
        raise InputError(f"--spice is for {listed(able)} results, not {analysis}.")


def spice_cards(results: Sequence[Result]) -> str:
    """Return a SPICE library: each result's title and warnings, and then its analysis's card."""
    lines: list[str] = []
    stems: set[str] = set()
    for number, result in enumerate(results, 1):
        check_spice(result.analysis)
        stem = re.sub(r"[^A-Za-z\d]+", "_", result.source.rsplit(".", 1)[0]).strip("_")
        stem += f"_{number}" * (stem.lower() in stems)
        card = registry.lookup("analysis", result.analysis).spice_card(result, stem)
        lines += ["* " + " ".join(text.split()) for text in (result.title, *result.warnings)] + card
        if not all(line.startswith("*") for line in card):
            stems.add(stem.lower())
    return "\n".join(lines) + "\n"
