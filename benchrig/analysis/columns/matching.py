"""Decides which column plays which role. When in doubt it asks, or warns."""

import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from benchrig.analysis.worksheet.definition import Analysis
from benchrig.analysis.worksheet.roles import (
    ROLES,
    is_housekeeping,
    is_requested,
    role_for,
    role_named,
    suggests,
)
from benchrig.errors import InputError, unknown_name
from benchrig.models.constants import Array
from benchrig.readers.column_units import Unit, parse_unit, split_header, tidy
from benchrig.readers.table import Column, Table

_MOST_FARADS = 1e-2


@dataclass(frozen=True)
class Assignment:
    """A column in a role. `per_area` marks a density, which stands for 1 cm² unless scaled."""

    column: Column
    values: Array
    description: str
    per_area: bool
    warning: str | None


def assign_columns(
    table: Table, analysis: Analysis, chosen: Mapping[str, str]
) -> dict[str, Assignment]:
    """Return a column for each role of the first set that the table can fill.

    `chosen` maps roles to `COLUMN` or `COLUMN:UNIT`, and overrides the search.
    """
    optional = (*analysis.optional_columns, "temperature")
    known = {role for roles in analysis.columns for role in roles} | set(optional)
    for role in chosen.keys() - known:
        raise unknown_name(f"{analysis.name} column role", role, known | {"group"})
    given = {role: find_column(table, text) for role, text in chosen.items()}
    wanted = given.keys() - set(optional)
    sets = [roles for roles in analysis.columns if wanted <= set(roles)] or analysis.columns
    problems = []
    for roles in sets:
        try:
            found = _fill(table, roles, optional, given)
        except InputError as problem:
            problems.append(problem)
        else:
            return {role: _assign(table, role, *found[role]) for role in found}
    raise next((p for p in problems if "could be" in str(p)), problems[0])


def check_columns(analysis: Analysis, headers: Sequence[str]) -> None:
    """Raise unless the analysis will find its roles under these headers."""
    table = Table("", tuple(Column(*split_header(text), np.arange(2.0)) for text in headers))
    with suppress(InputError):
        if analysis.columns and assign_columns(table, analysis, {}):
            return
    raise InputError(f"The analysis '{analysis.name}' cannot fit what this procedure measures.")


def find_column(table: Table, text: str) -> tuple[Column, str]:
    """Return the column that `NAME`, `NAME:UNIT` or a number from 1 stands for, and that unit."""
    name, colon, unit = text.rpartition(":")
    for wanted, stated in ((text, ""), (name, unit))[: 2 if colon else 1]:
        wanted = tidy(wanted)
        matches = (
            [c for c in table.columns if c.name == wanted]
            or [c for c in table.columns if (c.name, c.unit) == split_header(wanted)]
            or [c for c in table.columns if c.name.lower() == wanted.lower()]
        )
        if len(matches) > 1:
            raise InputError(f"Several columns are named '{wanted}'. Give its number instead.")
        if matches:
            return matches[0], stated
        if wanted.lstrip("#").isdigit() and 0 < int(wanted.lstrip("#")) <= len(table.columns):
            return table.columns[int(wanted.lstrip("#")) - 1], stated
    raise unknown_name("column", name or text, (column.name for column in table.columns))


def _fill(
    table: Table,
    roles: Sequence[str],
    optional: Sequence[str],
    given: Mapping[str, tuple[Column, str]],
) -> dict[str, tuple[Column, str]]:
    found = {role: given[role] for role in (*roles, *optional) if role in given}
    for role in sorted({*roles, *optional} - found.keys(), key=lambda r: (role_for(r).general, r)):
        free = [c for c in table.columns if not any(c is taken for taken, _ in found.values())]
        candidates = _candidates(free, role, required=role in roles)
        if len(candidates) == 1:
            found[role] = candidates[0], ""
        elif role in roles:
            raise _ask(table, role, roles, candidates)
    return {role: found[role] for role in (*roles, *optional) if role in found}


def _candidates(columns: Sequence[Column], name: str, *, required: bool) -> list[Column]:
    role = role_for(name)
    candidates = []
    for column in columns:
        if not column.is_numeric or is_housekeeping(column.name):
            continue
        unit = _stated_unit(column, name)
        by_name = suggests(column.name, name)
        other = role_named(column.name)
        if unit is None or name not in ROLES:
            fits = by_name
        else:
            same_kind = unit.base.removesuffix("/cm²") == role.unit
            fits = same_kind and (by_name or role.general)
        if fits and not (name == "capacitance" and other == "series_capacitance"):
            candidates.append(column)
    if required:
        candidates = [
            c for c in candidates if np.nanmax(c.values) > np.nanmin(c.values)
        ] or candidates
    return [column for column in candidates if not is_requested(column.name)] or candidates


def _stated_unit(column: Column, role: str) -> Unit | None:
    spelling = "°C" if role == "temperature" and column.unit == "C" else column.unit
    named_by_unit = parse_unit(column.name) if len(column.name) > 1 or column.name == "A" else None
    if named_by_unit and named_by_unit.base != role_for(role).unit:
        named_by_unit = None
    return parse_unit(spelling) if spelling else named_by_unit


def _ask(table: Table, role: str, roles: Sequence[str], candidates: list[Column]) -> InputError:
    numeric = [column for column in table.columns if column.is_numeric]
    if candidates:
        names = " or ".join(f"'{column.name}'" for column in candidates)
        twins = sum(column.name == candidates[0].name for column in numeric) > 1
        place = next(n for n, column in enumerate(table.columns, 1) if column is candidates[0])
        choice = shlex.quote(f"{role}={place if twins else candidates[0].name}")
        return InputError(f"The {role} could be {names}. Choose one, for example: --col {choice}")
    free, examples = numeric.copy(), []
    for name in roles:  # never a column whose own unit says that it is something else
        fitting = _candidates(free, name, required=True) or [c for c in free if not c.unit]
        free = [column for column in free if not (fitting and column is fitting[0])]
        examples.append(_example(name, fitting[0] if fitting else None))
    return InputError(
        f"No column looks like the {role}; there are {', '.join(repr(c.name) for c in numeric)}. "
        f"Name the columns and their units, for example: {' '.join(examples)}"
    )


def _example(role: str, column: Column | None, spelling: str = "") -> str:
    """Return a `--col` to paste. It keeps the column's own unit, reading `MA` as mA."""
    base = role_for(role).unit
    if column is None:
        return f"--col {role}=COLUMN:{base}".rstrip(":")
    spellings = (spelling, column.unit, column.unit[:1].lower() + column.unit[1:])
    unit = next((text for text in spellings if parse_unit(text)), base)
    return "--col " + shlex.quote(f"{role}={column.name.lstrip('#')}:{unit}".rstrip(":"))


def _assign(table: Table, role: str, column: Column, spelling: str) -> Assignment:
    base = role_for(role).unit
    example = _example(role, column)
    if not column.is_numeric:
        raise InputError(f"Column '{column.name}' holds text, so it cannot be the {role}.")
    unit = _stated_unit(Column(column.name, spelling or column.unit, column.values), role)
    spelling, warning = spelling or column.unit, None
    if unit is None and spelling and base:
        raise InputError(
            f"The unit '{spelling}' of column '{column.name}' is not understood. "
            f"State it, for example: {example}"
        )
    if unit is None:
        if base == "F" and np.nanmedian(np.abs(column.values)) > _MOST_FARADS:
            raise InputError(
                f"Column '{column.name}' has no unit, and is too large to be in F. "
                f"State it, for example: {_example(role, column, 'pF')}"
            )
        unit, spelling = _assumed_unit(role, column.values)
        if base and (not table.si or role in ("phase", "temperature")):
            warning = (
                f"Column '{column.name}' has no unit; assumed {spelling}. State it with {example}"
            )
    if base and unit.base.removesuffix("/cm²") != base:
        raise InputError(f"Column '{column.name}' is in {spelling}, but the {role} is in {base}.")
    values = unit.convert(column.values) * (-1 if column.name.startswith("-") else 1)
    description = f"{column.name} [{spelling}]" if spelling else column.name
    return Assignment(column, values, description, unit.base.endswith("/cm²"), warning)


def _assumed_unit(role: str, values: Array) -> tuple[Unit, str]:
    spelling = role_for(role).unit
    if role == "phase" and np.nanmax(np.abs(values)) > np.pi:
        spelling = "°"
    if role == "temperature" and np.nanmax(values) < 150:
        spelling = "°C"
    return parse_unit(spelling) or Unit(spelling), spelling
