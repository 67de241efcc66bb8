"""The curves of a saved file, with all that was decided on the way to them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from benchrig.analysis.choosing.by_user import BY_DIRECTION, groups_by_direction
from benchrig.analysis.choosing.columns import Reading, Refusal, readings_of
from benchrig.analysis.choosing.trial import Trials
from benchrig.analysis.cleaning.digitised import averaged_by_step
from benchrig.analysis.cleaning.passes import disagreeing_passes
from benchrig.analysis.engine import Request
from benchrig.analysis.inputs import names
from benchrig.analysis.inputs.assignment import Pick, assign
from benchrig.analysis.inputs.binding import curves_in, is_from_a_run, without_gaps
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.inputs.matching import best_for, candidates_for, listed, without
from benchrig.analysis.remarks import Remark
from benchrig.analysis.result_builder import EVERYTHING
from benchrig.analysis.uncertainty.instruments import with_provenance
from benchrig.errors import InputError
from benchrig.models.constants import Array
from benchrig.readers.stated import conditions_in
from benchrig.readers.table import Column, Stated, Table
from benchrig.units import format_quantity

#: Thermometers that agree within this many kelvin can stand for each other.
_SAME_TEMPERATURE = 1.0
#: From row to row, a temperature changes by less than this.
_STEADY = 0.05
#: No analysis can fit fewer rows.
_LEAST_ROWS = 4
_MOST_NAMED = 5
_CONDITION_UNITS = {"area": "cm²", "frequency": "Hz"}


def curves_of_file(
    request: Request,
    tables: Sequence[Table],
    stage: int = 0,
    *,
    keep_whole: bool = False,
    trials: Trials | None = None,
) -> list[Curve]:
    """Return the curves of one file, which is the `stage`th of a staged analysis.

    With `keep_whole`, the number of curves matters to the caller, and a loop stays one curve.
    """
    keep_whole |= request.analysis.counts_curves
    request, trials = _at_stage(request, stage), trials or Trials()
    group = request.columns.get("group")
    by_direction = groups_by_direction(tables[0], request.columns)
    longest = max(tables, key=len)
    curves: list[Curve] = []
    skipped, refusals = [], []
    for table in tables:
        if _is_summary(table, longest):
            skipped.append(
                Remark("note", "table-skipped", (), f"Skipped {_named(table)}, a summary.")
            )
            continue
        try:
            readings = readings_of(table, request, trials)
        except Refusal as refusal:
            refusals.append((table, refusal))
            skipped.append(
                Remark("warning", "table-skipped", (), f"Skipped {_named(table)}. {refusal.cause}")
            )
            continue
        for reading in readings:
            for curve in _curves(reading, request, None if by_direction else group):
                # A run's saved sweep gives the one curve that its live one did.
                whole = (keep_whole or is_from_a_run(table)) and not by_direction
                passes = _passes(curve, keep_whole=whole)
                curves += passes if is_from_a_run(table) else map(averaged_by_step, passes)
    if not curves:
        raise max(refusals, key=lambda pair: (pair[1].has_offer, len(pair[0])))[1]
    if len(skipped) > _MOST_NAMED:
        more = f"Skipped {len(skipped) - _MOST_NAMED} more tables."
        skipped[_MOST_NAMED:] = [Remark("warning", "table-skipped", (), more)]
    return [curve.with_remarks(skipped) for curve in curves]


def _at_stage(request: Request, stage: int) -> Request:
    analysis = request.analysis
    if not analysis.stages:
        return request
    if stage >= len(analysis.stages):
        raise InputError(f"{analysis.name} takes at most {len(analysis.stages)} files.")
    own = analysis.stages[stage]
    roles = {role for roles in own.columns for role in roles}
    return Request(
        own.name,
        {name: value for name, value in request.settings.items() if name in own.all_settings},
        {role: text for role, text in request.columns.items() if role in roles},
        request.limits,
    )


def _named(table: Table) -> str:
    return f"a table of {len(table)} rows" + (f" from line {table.line}" if table.line else "")


def _is_summary(table: Table, longest: Table) -> bool:
    """Whether a table lists figures about the sweeps that a longer one holds."""
    headers = [[column.name for column in each.columns] for each in (table, longest)]
    if headers[0] == headers[1]:
        return False
    first = table.columns[0]
    labelled = not first.is_numeric and longest.columns[0].is_numeric
    return (
        len(table) < _LEAST_ROWS
        or (labelled and len(set(first.values)) == len(table))
        or sum(map(names.is_figure_of_merit, headers[0])) > 1
    )


def _curves(reading: Reading, request: Request, group: str | None) -> list[Curve]:
    table, options = reading.table, request.options()
    picks, said = dict(reading.picks), list(reading.said)
    if "temperature" not in picks and "temperature" not in options:
        picks |= _agreeing_thermometer(table, picks)
    if not is_from_a_run(table):
        said += _on_unused_columns(table, picks, "temperature" in options)
    conditions: dict[str, float] = {}
    area = options.get("area")
    if area is None and (found := _area_column(table)):
        area = found[1]
        text = f"Took the area of each curve from column {listed(found[:1])}."
        said.append(Remark("note", "condition-read", (), text))
    for name, stated in _stated_conditions(table).items():
        if name in options or name not in request.analysis.all_settings:
            continue
        if name == "area" and area is not None:
            continue
        if name == "frequency" and candidates_for(table.columns, name):
            continue
        said.append(_on_condition(name, stated))
        conditions |= {name: stated.value} if stated.value else {}
    area = conditions.get("area", area)
    try:
        curves = curves_in(
            table, request.analysis, picks | ({"group": group} if group else {}), area
        )
    except InputError as error:
        raise Refusal(table, error) from None
    return [
        replace(curve, conditions={**conditions, **curve.conditions}).with_remarks(said)
        for curve in (with_provenance(each, table) for each in curves)
    ]


def _stated_conditions(table: Table) -> Mapping[str, Stated]:
    """Return the header's conditions, and those of a column that names an area."""
    lines = [
        _statement(column, value)
        for column in _named_area(table)
        for value in (np.fmin.reduce(column.values), np.fmax.reduce(column.values))
    ]
    return {**table.conditions, **conditions_in(lines, "a column")}


def _named_area(table: Table) -> list[Column]:
    return [without_gaps(c) for c in table.columns if c.is_numeric and "area" in c.name.lower()]


def _statement(column: Column, value: float) -> str:
    return f"{column.name} = {value:.9g} {column.unit}"


def _area_column(table: Table) -> tuple[Column, Array] | None:
    """Return the one column of areas that steps between devices, and its values in cm²."""
    found = []
    for column in _named_area(table):
        unit = conditions_in([_statement(column, 1)]).get("area")
        steps = 1 < len(np.unique(column.values)) <= len(table) / _LEAST_ROWS
        if unit and unit.value and steps and column.values.min() > 0:
            found.append((column, column.values * unit.value))
    return found[0] if len(found) == 1 else None


def _on_condition(name: str, stated: Stated) -> Remark:
    if stated.value is None:
        text = f"Did not use {stated.origin}: its unit or value is in doubt. Give --set {name}."
        return Remark("note", "condition-unused", (), text)
    value = format_quantity(stated.value, _CONDITION_UNITS[name])
    return Remark(
        "note", "condition-read", (), f"{name.capitalize()} {value}, from {stated.origin}."
    )


def _agreeing_thermometer(table: Table, picks: Mapping[str, Pick]) -> dict[str, Pick]:
    free = without(table.columns, [pick.column for pick in picks.values()])
    columns = best_for(free, "temperature", required=False)
    try:
        kelvins = [assign(table, "temperature", Pick(column)).values for column in columns]
    except InputError:
        return {}
    agree = all(np.nanmax(np.abs(k - kelvins[0]), initial=0) < _SAME_TEMPERATURE for k in kelvins)
    return {"temperature": Pick(columns[0])} if columns and agree else {}


def _on_unused_columns(table: Table, picks: Mapping[str, Pick], warm: bool) -> Iterator[Remark]:
    free = without(table.columns, [pick.column for pick in picks.values()])
    for role in dict.fromkeys((*picks, "temperature")):
        others = candidates_for(free, role)
        if role == "temperature" and role not in picks and not table.temperature:
            others = others or list(filter(_may_be_kelvin, free))
        if not others:
            continue
        missed = role not in picks and not warm
        text = f"Did not use {listed(others)}, which could be the {role.replace('_', ' ')}."
        choose = f" Choose with --col {role}=COLUMN" * missed
        yield Remark("warning" if missed else "note", "column-unused", (), text + choose)


def _may_be_kelvin(column: Column) -> bool:
    """Whether a column without a name, or with a T in front, is as steady as a temperature."""
    if column.unit or not column.is_numeric or not column.name.startswith(("#", "T")):
        return False
    steady = np.median(np.abs(np.diff(column.values, prepend=column.values[0]))) < _STEADY
    return bool(steady and np.all((column.values > 1) & (column.values < 1500)))


def _passes(curve: Curve, *, keep_whole: bool) -> list[Curve]:
    passes, gap = disagreeing_passes(curve)
    if not passes:
        return [curve]
    text = f"The passes of this sweep differ by about {100 * gap:.2g} %: hysteresis, or a drift."
    if keep_whole:
        text += f" They are fitted as one. Part them with --col group={BY_DIRECTION}"
        return [curve.with_remarks([Remark("warning", "hysteresis", EVERYTHING, text)])]
    said = Remark("warning", "hysteresis", (), f"{text} Each is fitted by itself.")
    return [each.with_remarks([said]) for each in passes]
