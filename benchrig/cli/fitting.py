"""`fit`."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from benchrig import registry
from benchrig.analysis.batch import Batch, analyses_for, fit_files
from benchrig.analysis.engine import Request
from benchrig.analysis.inputs.exclusions import Exclusions
from benchrig.analysis.inputs.roles import unit_in_name
from benchrig.errors import InputError, located
from benchrig.files import check_new_folder
from benchrig.settings import split_assignments
from benchrig.units import parse_quantity
from benchrig.views import exports
from benchrig.views.origins import names_of, origins_in
from benchrig.views.terminal import console, plain, print_results

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Outputs:
    """What `benchrig fit` is asked to print and write."""

    folder: Path | None
    csv: Path | None
    spice: Path | None
    plot: Path | None
    as_json: bool
    verbose: bool = False
    with_pdf: bool = False


def request_for(
    analysis: str,
    settings: Sequence[str],
    columns: Sequence[str],
    limits: str | None,
    exclusions: Exclusions | None = None,
) -> Request:
    """Turn the options of `benchrig fit` into a request to the analysis engine."""
    request = Request(
        analysis,
        split_assignments(settings),
        split_assignments(columns, "ROLE=COLUMN[:UNIT]"),
        exclusions=exclusions or Exclusions(),
    )
    if limits is None:
        return request
    low, colon, high = limits.partition(":")
    if not colon:
        raise InputError(f"--range takes LO:HI, such as 0.4:0.8, not '{limits}'.")
    swept = (request.analysis.columns or [("voltage",)])[0][0]
    unit = request.analysis.column_units.get(swept, unit_in_name(swept))
    with located("--range"):
        ends = (
            parse_quantity(low, unit) if low else -1e300,
            parse_quantity(high, unit) if high else 1e300,
        )
    return replace(request, limits=ends)


def _count_file(done: int, total: int) -> None:
    """Count files on standard error: in place on a terminal, and by tenths in a log."""
    in_place = sys.stderr.isatty()
    if total > 1 and (in_place or done * 10 // total > (done - 1) * 10 // total):
        print(
            f"{done}/{total} files",
            end="\r" if in_place and done < total else "\n",
            file=sys.stderr,
        )


def _analysis_and_paths(words: Sequence[str]) -> tuple[str | None, list[Path]]:
    """The first word names the analysis, unless it names none and is a path."""
    first = Path(words[0])
    is_path = first.exists() or first.suffix or first.name != words[0] or "*" in words[0]
    if is_path and registry.listed_name("analysis", words[0]) not in registry.names("analysis"):
        return None, [Path(word) for word in words]
    registry.lookup("analysis", words[0])
    if len(words) == 1:
        raise InputError(f"Name a file or a folder, as in: benchrig fit {words[0]} sweep.csv")
    return words[0], [Path(word) for word in words[1:]]


def _check(outputs: Outputs) -> None:
    if outputs.folder:
        check_new_folder(outputs.folder)
    if outputs.with_pdf and not outputs.folder:
        raise InputError("--pdf goes with --out DIR. For one figure, use --plot figure.pdf")
    if outputs.csv:
        exports.check_csv_name(outputs.csv)
    if outputs.plot and outputs.plot.suffix.lower() not in _FIGURE_SUFFIXES:
        raise InputError(f"--plot takes a name that ends in {', '.join(_FIGURE_SUFFIXES)}.")
    for path in filter(None, (outputs.csv, outputs.spice, outputs.plot)):
        if path.exists():
            raise InputError(f"{path} exists and is never overwritten. Choose another name.")


def fit(
    words: Sequence[str],
    request_for: Callable[[str], Request],
    baselines: Sequence[Path],
    outputs: Outputs,
    jobs: int,
) -> int:
    """Carry out `benchrig fit`."""
    analysis, paths = _analysis_and_paths(words)
    _check(outputs)
    errors = console(errors=True)
    suitable: tuple[str, ...] = ()
    if analysis is None:
        found = analyses_for(paths, request_for)
        analysis, suitable = found.obvious, found.names
        console(errors=outputs.as_json).print(plain(found), soft_wrap=True)
    request = request_for(analysis)
    if outputs.spice:
        exports.check_spice(request.name)
    batch = fit_files(
        request,
        paths,
        baselines,
        plots=bool(outputs.folder or outputs.plot or outputs.spice),
        workers=jobs,
        on_file=_count_file,
    )
    batch = replace(batch, suitable=suitable)
    if outputs.as_json:
        print(json.dumps(batch.to_json()))
    else:
        print_results(
            console(), batch.results, names_of(origins_in(paths)), verbose=outputs.verbose
        )
    for cause in batch.failures.values():
        errors.print(plain(f"Error: {cause}", "red"), soft_wrap=True)
    for path in _write(batch, request, paths, outputs):
        errors.print(plain(f"Wrote {path}"), soft_wrap=True)
    if outputs.plot:
        errors.print(plain(_save_figure(batch, outputs.plot)), soft_wrap=True)
    return 0 if batch.status == "finished" else 1


def _save_figure(batch: Batch, path: Path) -> str:
    """Save the first plot of the result that spans the curves, or else of the first that fits."""
    from benchrig.views.figures import save_as

    drawn = [result for result in batch.results if result.plots]
    if not drawn:
        return f"There is nothing to draw, so {path} is not written."
    main = max(drawn, key=lambda result: (not result.is_empty, result.spans_curves))
    try:
        save_as(main.plots[0], path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check its folder.") from None
    others = f", of {main.title}. --out draws every curve." if len(drawn) > 1 else ""
    return f"Wrote {path}{others}"


def _write(
    batch: Batch, request: Request, paths: Sequence[Path], outputs: Outputs
) -> Iterator[Path]:
    texts: dict[Path, str] = {}
    if folder := outputs.folder:
        from benchrig.views.report import write_fit_report

        yield write_fit_report(folder, request.name, batch, paths, with_pdf=outputs.with_pdf)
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
