"""`fit`."""

import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchrig.analysis.batch import Batch, fit_files
from benchrig.analysis.engine import Request
from benchrig.analysis.worksheet.roles import role_for
from benchrig.errors import InputError, located
from benchrig.files import check_new_folder
from benchrig.settings import split_assignments
from benchrig.units import parse_quantity
from benchrig.views import exports
from benchrig.views.terminal import console, plain, print_results


@dataclass(frozen=True)
class Outputs:
    folder: Path | None
    csv: Path | None
    spice: Path | None
    as_json: bool


def request_for(
    analysis: str, settings: Sequence[str], columns: Sequence[str], limits: str | None
) -> Request:
    request = Request(
        analysis, split_assignments(settings), split_assignments(columns, "ROLE=COLUMN[:UNIT]")
    )
    if limits is None:
        return request
    low, colon, high = limits.partition(":")
    if not colon:
        raise InputError(f"--range takes LO:HI, such as 0.4:0.8, not '{limits}'.")
    unit = role_for((request.analysis.columns or [("voltage",)])[0][0]).unit
    with located("--range"):
        ends = (
            parse_quantity(low, unit) if low else -1e300,
            parse_quantity(high, unit) if high else 1e300,
        )
    return Request(analysis, request.settings, request.columns, ends)


def _count_file(done: int, total: int) -> None:
    """Count files on standard error: in place on a terminal, and by tenths in a log."""
    in_place = sys.stderr.isatty()
    if total > 1 and (in_place or done * 10 // total > (done - 1) * 10 // total):
        print(
            f"{done}/{total} files",
            end="\r" if in_place and done < total else "\n",
            file=sys.stderr,
        )


def fit(
    request: Request, paths: Sequence[Path], baselines: Sequence[Path], outputs: Outputs, jobs: int
) -> int:
    if outputs.folder:
        check_new_folder(outputs.folder)
    if outputs.spice:
        exports.check_spice(request.name)
    for path in filter(None, (outputs.csv, outputs.spice)):
        if path.exists():
            raise InputError(f"{path} exists and is never overwritten. Choose another name.")
    batch = fit_files(
        request,
        paths,
        baselines,
        plots=outputs.folder is not None,
        workers=jobs,
        on_file=_count_file,
    )
    errors = console(errors=True)
    if outputs.as_json:
        print(json.dumps(batch.to_json()))
    else:
        print_results(console(), batch.results)
    for cause in batch.failures.values():
        errors.print(plain(f"Error: {cause}", "red"), soft_wrap=True)
    for path in _write(batch, request, outputs):
        errors.print(plain(f"Wrote {path}"), soft_wrap=True)
    return 0 if batch.status == "finished" else 1


def _write(batch: Batch, request: Request, outputs: Outputs) -> Iterator[Path]:
    texts: dict[Path, str] = {}
    if folder := outputs.folder:
        from benchrig.views.report import write_report

        problems = list(batch.failures.values())
        yield write_report(
            folder, f"{request.name} fit", batch.results, batch.results, problems=problems
        )
        texts[folder / "results.json"] = json.dumps(batch.to_json(), indent=1)
        texts[folder / "parameters.csv"] = exports.parameters_csv(batch.results)
    if outputs.csv:
        texts[outputs.csv] = exports.parameters_csv(batch.results)
    if outputs.spice:
        texts[outputs.spice] = exports.spice_cards(batch.results)
    for path, text in texts.items():
        try:
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Check its folder.") from None
        yield path
