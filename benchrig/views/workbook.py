"""A run or a file as sheets: its readings, fitted curves, profiles and parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchrig.analysis.plots import Plot
from benchrig.analysis.result import Result
from benchrig.errors import InputError
from benchrig.files import check_new_folder
from benchrig.plain_text import for_a_path
from benchrig.runs.storage.run import Run
from benchrig.views import sheets
from benchrig.views.report import terms
from benchrig.views.report.apparatus import is_simulated
from benchrig.views.sheets import Sheet, SheetColumn
from benchrig.views.sources import DataSource, LabelledCurve, fitted_again, telling_labels

_Pair = tuple[Result, LabelledCurve | None]


class Exported(NamedTuple):
    """The sheets' names, and why nothing was fitted, if so."""

    sheets: list[str]
    problem: str


def export(source: DataSource, path: Path) -> Exported:
    """Write a new .xlsx workbook, or a new folder of CSV files."""
    is_workbook = path.suffix.lower() == ".xlsx"
    if path.suffix.lower() in (".csv", ".xls", ".ods", ".txt"):
        raise InputError(
            f"An export has several sheets. Name a workbook, {path.stem}.xlsx, or a folder for "
            f"CSV files, {path.stem}."
        )
    if not is_workbook:
        check_new_folder(path)
    elif path.exists():
        raise InputError(f"{path} exists and is never overwritten. Choose another name.")
    if not source.curves:
        raise InputError(f"{source.name} has no readings to export.")
    try:
        pairs, problem = source.fitted_curves, ""
    except InputError as error:
        pairs, problem = [], str(error)
    made = [sheet for sheet in _sheets(source, pairs, problem) if sheet.columns]
    try:
        if is_workbook:
            sheets.write_workbook(made, path)
        else:
            path.mkdir(parents=True, exist_ok=True)
            for sheet in made:
                sheets.write_csv(sheet, path / f"{for_a_path(sheet.name.lower())}.csv")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check its folder.") from None
    return Exported([sheet.name for sheet in made], problem)


def _sheets(source: DataSource, pairs: Sequence[_Pair], problem: str) -> Iterator[Sheet]:
    telling = telling_labels([curve.labels for curve in source.curves])
    several_kinds = len({curve.axes for curve in source.curves}) > 1

    def name_of(curve: LabelledCurve | None) -> str:
        names = dict.fromkeys([*["file"] * several_kinds, *telling])
        return ", ".join(str(curve.labels[n]) for n in names if curve and n in curve.labels)

    readings = [
        SheetColumn(column.name, column.unit, name_of(curve), column.values.tolist())
        for curve in source.curves
        for column in curve.columns.values()
    ]
    yield Sheet("Readings", readings)
    plots = [
        (", ".join(filter(None, [name_of(curve), plot.title])), plot)
        for (_, curve), result in zip(pairs, fitted_again([r for r, _ in pairs]), strict=True)
        for plot in result.plots
        if result.analysis != terms.TREND and not result.is_empty
    ]
    yield sheets.of_plots("Fitted curves", [(name, _only(plot, "fit")) for name, plot in plots])
    profiles = [(name, _only(plot, "points")) for name, plot in plots if _is_derived(plot)]
    yield sheets.of_plots("Profiles", profiles)
    yield _parameters("Parameters", [pair for pair in pairs if pair[0].analysis != terms.TREND])
    yield _trends([result for result, _ in pairs])
    yield _about(source, problem)


def _only(plot: Plot, style: str) -> Plot:
    return replace(plot, series=tuple(each for each in plot.series if each.style == style))


def _is_derived(plot: Plot) -> bool:
    """Whether it shows what was worked out from the readings, and not those with their fit."""
    return plot.residuals is None


def _values(results: Sequence[Result]) -> Iterator[SheetColumn]:
    """Yield each parameter's values and their uncertainties, and then the warnings."""
    titles = {(n, e.unit): terms.term(r, n).title for r in results for n, e in r.parameters.items()}
    for (name, unit), title in titles.items():
        found = [result.parameters.get(name) for result in results]
        own = [each if each and each.unit == unit else None for each in found]
        yield SheetColumn(title, unit, "", [each and each.value for each in own])
        errors = [each and each.uncertainty for each in own]
        yield SheetColumn(f"{title}, uncertainty", unit, "", errors)
    yield SheetColumn("Warnings", "", "", [" ".join(result.warnings) for result in results])


def _parameters(name: str, pairs: Sequence[_Pair]) -> Sheet:
    if not pairs:
        return Sheet(name, ())
    results = [result for result, _ in pairs]
    labels = [curve.labels if curve else {} for _, curve in pairs]
    kinds = {(n, label.title, label.unit): None for own in labels for n, label in own.items()}
    columns = [
        SheetColumn(
            title,
            unit,
            "",
            [own[n].value if n in own and own[n].title == title else None for own in labels],
        )
        for n, title, unit in kinds
        if n != "curve"
    ]
    texts: dict[str, Sequence[str | None]] = {
        "Curve": [result.label for result in results],
        "Analysis": [result.analysis for result in results],
        "Model": [result.model for result in results],
        "Verdict": [result.verdict for result in results],
    }
    columns += [
        SheetColumn(title, "", "", values) for title, values in texts.items() if any(values)
    ]
    return Sheet(name, [*columns, *_values(results)])


def _trends(results: Sequence[Result]) -> Sheet:
    """A row for each value, since each parameter's trend has units of its own."""
    rows = [
        (
            result.device,
            terms.followed_by(result, results).title,
            terms.term(result, name).title,
            each.value,
            each.uncertainty,
            each.unit,
            " ".join(result.warnings),
        )
        for result in results
        for name, each in result.parameters.items()
        if result.analysis == terms.TREND
    ]
    titles = "Device", "Parameter", "Trend", "Value", "Uncertainty", "Unit", "Warnings"
    columns = zip(titles, zip(*rows, strict=True), strict=False)
    return Sheet("Trends", [SheetColumn(t, "", "", v) for t, v in columns if set(v) - {None, ""}])


def _about(source: DataSource, problem: str) -> Sheet:
    facts = [("Sample", source.name), *(_of_run(source.run) if source.run else ())]
    facts += [("Not fitted", problem), ("Uncertainties", "Combined standard uncertainties")]
    names, values = zip(*(fact for fact in facts if fact[1]), strict=True)
    return Sheet(
        "About", [SheetColumn("Item", "", "", names), SheetColumn("Value", "", "", values)]
    )


def _of_run(run: Run) -> Iterator[tuple[str, str]]:
    yield "Simulated", "yes" if is_simulated(run.record) else ""
    for key in ("name", "note", "status", "started", "error"):
        yield "Run" if key == "name" else key.capitalize(), run.record.get(key) or ""
    yield from (("Warning", text) for text in (*run.unconfirmed, *run.warnings))
    yield from ((name, each["identity"]) for name, each in run.record["instruments"].items())
