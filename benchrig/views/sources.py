"""Runs and files opened as curves, each with the labels that tell it from the others."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from benchrig.analysis.batch import analyses_for, data_files, fit_files
from benchrig.analysis.choosing.by_user import named_by_role
from benchrig.analysis.engine import Request
from benchrig.analysis.inputs.binding import device_of
from benchrig.analysis.inputs.stepped import stepped_levels
from benchrig.analysis.result import Result
from benchrig.analysis.trend import AT_THE_START, loop_value
from benchrig.errors import InputError
from benchrig.readers import read_tables
from benchrig.readers.column_units import parse_unit, split_header
from benchrig.readers.table import Column, Table
from benchrig.records.names import RECORD
from benchrig.runs import fits
from benchrig.runs.storage.run import Run, has_rows, inside, read_record
from benchrig.units import format_quantity
from benchrig.views.report import terms, typeset

TARGET = "Target temperature"


@dataclass(frozen=True)
class Label:
    """One thing that is known of a whole curve, such as its temperature or its device."""

    title: str
    value: float | str
    unit: str = ""

    def __str__(self) -> str:
        if isinstance(self.value, str):
            return self.value
        if self.unit == "K":
            return f"{round(self.value, 1):g} K"
        if not self.unit:
            return f"{terms.in_a_sentence(self.title)} {self.value:g}"
        return typeset.prose(format_quantity(self.value, self.unit)).replace("-", "−")


@dataclass(frozen=True)
class LabelledCurve:
    """The numeric columns of one curve by name, in unprefixed units.

    `labels` may hold `sample`, `device`, `temperature`, `frequency`, `step`, `direction`, any
    loop's name, `file` and `curve`. `axes` name the two columns to plot unless others are chosen.
    """

    columns: Mapping[str, Column]
    labels: Mapping[str, Label]
    axes: tuple[str, str]

    @property
    def file(self) -> str:
        return str(self.labels["file"])


@dataclass(frozen=True)
class DataSource:
    """A run, a file or a frame. A file is fitted only when its `results` are asked for."""

    name: str
    curves: tuple[LabelledCurve, ...]
    find_results: Callable[[], Sequence[Result]]
    run: Run | None = None

    @cached_property
    def results(self) -> Sequence[Result]:
        return self.find_results()

    @cached_property
    def fitted_curves(self) -> list[tuple[Result, LabelledCurve | None]]:
        """Each result with its curve, or with only the labels that its curves share."""
        by_file: dict[str, list[LabelledCurve]] = {}
        for curve in self.curves:
            by_file.setdefault(curve.file, []).append(curve)
        singles: dict[tuple[str, str], list[int]] = {}
        for result in self.results:
            if not result.is_summary:
                singles.setdefault((result.analysis, result.source), []).append(id(result))
        pairs: list[tuple[Result, LabelledCurve | None]] = []
        for result in self.results:
            own = by_file.get(result.source) or [
                c for c in self.curves if str(c.labels.get("device", "")) == (result.device or "")
            ]
            like = singles.get((result.analysis, result.source), [])
            if not result.is_summary and len(like) == len(own):
                pairs.append((result, own[like.index(id(result))]))
            else:
                pairs.append((result, _shared_by(own, result) if own else None))
        return pairs


def _shared_by(curves: Sequence[LabelledCurve], result: Result) -> LabelledCurve:
    first = curves[0]
    labels = {n: v for n, v in first.labels.items() if all(c.labels.get(n) == v for c in curves)}
    labels["file"] = Label("File", result.source)
    if result.label and not result.is_summary:
        labels["curve"] = Label("Curve", result.label)
    return LabelledCurve(first.columns if len(curves) == 1 else {}, labels, first.axes)


def open_source(
    given: Any,
    results: Sequence[Result] | None = None,
    *,
    analysis: str | None = None,
    settings: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
) -> DataSource:
    """Open a `Run`, a run folder, a file, a folder of files, a frame, or a list of `Table`s.

    Its parameters are those of `results`, if given. Otherwise a run has its own, and anything else
    is fitted by `analysis`, or by the obvious one. Any of the last three refits a run too.
    `columns` are as for `--col`, and also give a file's columns the names of their roles.
    """
    if isinstance(given, DataSource):
        return given
    if isinstance(given, str | PathLike) and (Path(given) / RECORD).is_file():
        given = Run.of(Path(given), read_record(Path(given)))
    files: list[Path] = []

    def find_results() -> Sequence[Result]:
        if results is not None:
            return results
        if isinstance(given, Run) and not (analysis or settings or columns):
            return given.results
        data: Sequence[Path | Table] = [given.folder] if isinstance(given, Run) else files or tables

        def request_for(name: str) -> Request:
            return Request(name, settings or {}, columns or {})

        name = analysis or analyses_for(data, request_for).obvious
        batch = fit_files(request_for(name), data)
        if batch.failures and not batch.results:
            raise InputError(next(iter(batch.failures.values())))
        return batch.results

    if isinstance(given, Run):
        name = sample_of(given)
        curves = [c for s in given.record["sweeps"] for c in curves_of_sweep(given, s)]
        return DataSource(name, tuple(curves), find_results, given)
    if isinstance(given, str | PathLike):
        files = [file for file in data_files([Path(given)]) if isinstance(file, Path)]
        name, tables = Path(given).stem, [table for file in files for table in read_tables(file)]
    else:
        tables = given if isinstance(given, list) else [Table.from_frame(given)]
        name = Path(tables[0].source).stem if tables else ""
    sample = {"sample": Label("Sample", name)}
    named = _with_roles(tables, columns) if columns else tables
    return DataSource(name, tuple(c for t in named for c in curves_of(t, sample)), find_results)


def _with_roles(tables: Sequence[Table], chosen: Mapping[str, str]) -> list[Table]:
    """Name and convert the chosen columns. A table without them is left out, unless all are."""
    named, problems = [], []
    for table in tables:
        try:
            named += named_by_role(table, chosen)
        except InputError as error:
            problems.append(f"{table.source}: {error}")
    if problems and not named:
        raise InputError(problems[0])
    return named


def fitted_again(results: Sequence[Result]) -> list[Result]:
    """Return results with their plots and derived curves, which a run folder does not keep."""
    record_of = cache(read_record)

    @cache
    def of_step(folder: Path, step: int) -> list[Result]:
        record = record_of(folder)
        return fits.carry_out(record.fits[step], folder, record) if step in record.fits else []

    def again(result: Result) -> Result:
        if result.plots or result.stored_at is None:
            return result
        found = next((r for r in of_step(*result.stored_at) if r.title == result.title), None)
        return replace(result, plots=found.plots, derived=found.derived) if found else result

    return list(map(again, results))


def sample_of(run: Run) -> str:
    """Return the name of a run's sample or, if it has none, of its folder."""
    return str(run.record.get("sample") or run.folder.resolve().name)


def loop_labels(sweep: Mapping[str, Any]) -> dict[str, Label]:
    """Return the values of the loops around a sweep of a run, and its device."""
    procedure = terms.known("procedure", sweep["procedure"])
    inputs = procedure.inputs() if procedure else {}
    labels = {}
    for name, given in {**sweep["context"], "device": sweep.get("device")}.items():
        given = AT_THE_START if name == "direction" and given is None else given
        if given is not None:
            value, unit = (str(given), "") if name == "device" else loop_value(name, given)
            unit = unit or (inputs[name].setting.unit if name in inputs else "")
            labels[name] = Label(terms.plain(name), value, unit)
    return labels


def curves_of_sweep(run: Run, sweep: Mapping[str, Any]) -> list[LabelledCurve]:
    """Return the curves in one file of a run, which has none if it broke off before a row."""
    if not has_rows(path := inside(run.folder, sweep["file"])):
        return []
    labels = {"sample": Label("Sample", sample_of(run)), **loop_labels(sweep)}
    x, y = (split_header(header)[0] for header in sweep["axes"])
    return list(curves_of(read_tables(path)[0], labels, (x, y)))


def readings_in_words(run: Run) -> str:
    """Return the number and the range of the readings in a run's last sweep, if it has any."""
    sweeps = run.record["sweeps"]
    if not (curves := curves_of_sweep(run, sweeps[-1]) if sweeps else []):
        return ""
    read = curves[0].columns[curves[0].axes[1]]
    values = np.concatenate([curve.columns[read.name].values for curve in curves])
    if not len(values := values[np.isfinite(values)]):
        return ""
    low, high = (format_quantity(end, read.unit) for end in (values.min(), values.max()))
    quantity = terms.in_a_sentence(read.name)
    return f"{curves[0].file} has {len(values)} readings of the {quantity}, from {low} to {high}."


def curves_of(
    table: Table, known: Mapping[str, Label], axes: tuple[str, str] | None = None
) -> Iterator[LabelledCurve]:
    """Yield a table's part at each target temperature and each level of a stepped source."""
    columns = _unprefixed(table)
    if not columns or not len(table):
        return
    if axes is None or not set(axes) <= columns.keys():
        axes = _usual_axes(columns)
    held = [c for name, c in columns.items() if name == f"Set {axes[0].lower()}"]
    if "Time" in columns and len(table) > 1 and any(np.ptp(c.values) == 0 for c in held):
        axes = "Time", axes[1]  # the level is steady, and only its noise would be on the axis
    stepped = [column.name for column in stepped_levels(table)]
    stepped += [TARGET] * (TARGET in columns and bool(np.isfinite(columns[TARGET].values).all()))
    changes = {int(at) + 1 for n in stepped for at in np.flatnonzero(np.diff(columns[n].values))}
    for start, stop in pairwise([0, *sorted(changes), len(table)]):
        own = {name: replace(c, values=c.values[start:stop]) for name, c in columns.items()}
        labels = {**known, **_labels_of(table, own, stepped, known)}
        yield LabelledCurve(own, labels, axes)


def _labels_of(
    table: Table, columns: Mapping[str, Column], stepped: Sequence[str], known: Mapping[str, Label]
) -> dict[str, Label]:
    labels = {}
    if device := device_of(table):
        labels["device"] = Label("Device", device)
    if "temperature" not in known:
        if "Temperature" in columns and np.isfinite(read := columns["Temperature"].values).any():
            labels["temperature"] = Label("Temperature", round(float(np.nanmedian(read)), 0), "K")
        elif table.temperature:
            labels["temperature"] = Label("Temperature", table.temperature.kelvin, "K")
    if "Frequency" in columns and np.ptp(hertz := columns["Frequency"].values) == 0:
        labels["frequency"] = Label("Frequency", float(hertz[0]), "Hz")
    elif (stated := table.conditions.get("frequency")) and stated.value:
        labels["frequency"] = Label("Frequency", stated.value, "Hz")
    for name in stepped:
        level = Label(
            typeset.capital(name.removeprefix("Set ")),
            float(columns[name].values[0]),
            columns[name].unit,
        )
        if name == TARGET:
            labels["temperature"] = replace(level, title="Temperature")
        else:
            labels[name if "step" in labels else "step"] = level
    labels["file"] = Label("File", table.source)
    if table.label:
        labels["curve"] = Label("Curve", table.label)
    return labels


def _unprefixed(table: Table) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for position, column in enumerate(table.columns, 1):
        if column.is_numeric:
            name = column.name or f"Column {position}"
            name = f"{name} #{position}" if name in columns else name
            unit = parse_unit(column.unit)
            columns[name] = (
                Column(name, unit.base, unit.convert(column.values))
                if unit
                else replace(column, name=name)
            )
    return columns


def _usual_axes(columns: Mapping[str, Column]) -> tuple[str, str]:
    """Return the first voltage or frequency that varies, and the first current or capacitance."""
    varying = [
        c
        for c in columns.values()
        if not (c.name.startswith("Set ") or np.all(c.values == c.values[0]))
    ] or list(columns.values())
    x = next((c for c in varying if c.unit in ("V", "Hz")), varying[0])
    others = [c for c in varying if c is not x] or [x]
    return x.name, next((c for c in others if c.unit in ("A", "F", "S")), others[0]).name


def telling_labels(labels: Sequence[Mapping[str, Label]]) -> list[str]:
    """Return the names of the labels that tell curves apart, without any that adds nothing.

    A file's name counts only where nothing else differs.
    """
    first = "sample", "device", "step", "frequency", "temperature"
    last = "direction", "cycle", "curve", "file"
    names = dict.fromkeys(name for own in labels for name in own)
    ordered = [*first, *(name for name in names if name not in first + last), *last]
    chosen: list[str] = []
    groups = 1
    for name in filter(names.__contains__, ordered):
        count = len({tuple(own.get(n) for n in (*chosen, name)) for own in labels})
        if count > groups and not (name == "file" and chosen):
            chosen, groups = [*chosen, name], count
    return chosen
