"""Decides from names and units which column plays which role."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches

import numpy as np

from benchrig.analysis.definition import Analysis
from benchrig.analysis.inputs import names
from benchrig.analysis.inputs.assignment import Assignment, Pick, Unsettled, assign, stated_unit
from benchrig.analysis.inputs.roles import (
    ROLES,
    is_housekeeping,
    is_requested,
    role_for,
    role_named,
    simplified,
    suggests,
)
from benchrig.errors import InputError, unknown_name
from benchrig.models.constants import Array
from benchrig.readers.column_units import split_header, tidy
from benchrig.readers.limits import clipped
from benchrig.readers.table import Column, Table

#: Maps roles to `COLUMN` or `COLUMN:UNIT` as a user gives them, or to a column that is found.
Chosen = Mapping[str, str | Pick]

#: A name's partner, as `Ifoo` is to `Vfoo`, is sought among this many columns.
_MOST_NEIGHBOURS = 50
#: A column in `C` that stays below this, and is not named as a temperature, holds a charge.
_MOST_COULOMBS = 0.1
#: A column `T` is a time if it rises over more rows than this, from less than this many seconds.
_LEAST_CLOCK_ROWS, _CLOCK_START = 10, 1.5
#: A stepped level changes in less than this share of the rows, and a swept one in more.
_MOST_STEPPED = 0.2


def assign_columns(table: Table, analysis: Analysis, chosen: Chosen) -> dict[str, Assignment]:
    """Return a column for each role of the first set that the table can fill.

    `chosen` overrides the search.
    """
    given = picks_of(table, analysis, chosen)
    found = assign_roles(table, role_sets(analysis, given), optional_roles(analysis), given)
    if len(rivals := [role for role in analysis.swept_columns if role in found]) > 1:
        swept = max(rivals, key=lambda role: sweep_rate(found[role].values))
        return {swept: found[swept], **found}
    return found


def sweep_rate(values: Array) -> float:
    """Return the usual change from row to row, as a share of the largest value.

    That of a level which is held or stepped is only its noise.
    """
    values = values[np.isfinite(values)]
    if len(values) < 2 or not values.any():
        return 0.0
    steps = np.sort(np.abs(np.diff(values)))
    moves = steps[: len(steps) - int(_MOST_STEPPED * len(steps))]
    return float(moves.mean() / np.abs(values).max())


def optional_roles(analysis: Analysis) -> tuple[str, ...]:
    return *analysis.optional_columns, "temperature"


def picks_of(table: Table, analysis: Analysis, chosen: Chosen) -> dict[str, Pick]:
    """Find the columns that are chosen for the analysis's roles."""
    known = {role for roles in analysis.columns for role in roles} | {*optional_roles(analysis)}
    for role in chosen.keys() - known - {"group"}:
        raise unknown_name(f"{analysis.name} column role", role, known | {"group"})
    return {
        role: find_column(table, pick) if isinstance(pick, str) else pick
        for role, pick in chosen.items()
        if role != "group"
    }


def role_sets(analysis: Analysis, given: Mapping[str, Pick]) -> Sequence[tuple[str, ...]]:
    """Return the analysis's sets of roles that have a place for each given column."""
    wanted = given.keys() - set(optional_roles(analysis))
    return [roles for roles in analysis.columns if wanted <= set(roles)] or analysis.columns


def assign_roles(
    table: Table,
    sets: Sequence[Sequence[str]],
    optional: Sequence[str],
    given: Mapping[str, Pick],
) -> dict[str, Assignment]:
    """Fill the first of `sets` that the table can, or raise `Unsettled`."""
    problems = []
    for roles in sets:
        try:
            found = _fill(table, roles, optional, given)
        except Unsettled as problem:
            problems.append(problem)
        else:
            return {role: assign(table, role, found[role]) for role in found}
    raise next((problem for problem in problems if problem.candidates), problems[0])


def check_columns(analysis: Analysis, headers: Sequence[str]) -> None:
    """Raise unless the analysis will find its roles under these headers."""
    table = Table("", tuple(Column(*split_header(text), np.arange(2.0)) for text in headers))
    with suppress(InputError):
        if analysis.columns and assign_columns(table, analysis, {}):
            return
    raise InputError(f"The analysis '{analysis.name}' cannot fit what this procedure measures.")


def find_column(table: Table, text: str) -> Pick:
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
            return Pick(matches[0], stated, by_user=True)
        number = wanted.lstrip("#")
        if number.isdecimal() and 0 < float(number) <= len(table.columns):
            return Pick(table.columns[int(number) - 1], stated, by_user=True)
    nearest = get_close_matches(name or text, [c.name for c in table.columns], n=1, cutoff=0.5)
    hint = f" Did you mean '{clipped(nearest[0])}'?" if nearest else ""
    raise InputError(f"Unknown column '{name or text}'.{hint}")


def _fill(
    table: Table, roles: Sequence[str], optional: Sequence[str], given: Mapping[str, Pick]
) -> dict[str, Pick]:
    found = {role: given[role] for role in (*roles, *optional) if role in given}
    for role in sorted({*roles, *optional} - found.keys(), key=lambda r: (role_for(r).general, r)):
        taken = [pick.column for pick in found.values()]
        best = best_for(without(table.columns, taken), role, required=role in roles)
        if len(best) == 1:
            found[role] = Pick(best[0])
        elif role in roles and best:
            raise Unsettled(f"The {role} could be {listed(best, 'or')}.", best)
        elif role in roles:
            raise Unsettled(f"No column looks like the {role}.")
    return {role: found[role] for role in (*roles, *optional) if role in found}


def without(columns: Sequence[Column], others: Sequence[Column]) -> list[Column]:
    left_out = set(map(id, others))
    return [column for column in columns if id(column) not in left_out]


def listed(columns: Sequence[Column], last: str = "and", most: int = 4) -> str:
    """Name some columns in a sentence."""
    texts = [f"'{clipped(column.name, 40)}'" for column in columns[:most]]
    texts += [f"{len(columns) - most} more"] * (len(columns) > most)
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else texts[0]


def is_reading(column: Column) -> bool:
    return column.is_numeric and not (
        is_housekeeping(column.name) or names.is_computed(column.name)
    )


def varies(column: Column) -> bool:
    return bool(np.fmax.reduce(column.values) > np.fmin.reduce(column.values))


def candidates_for(columns: Sequence[Column], name: str) -> list[Column]:
    """Return every column whose name or unit allows it a role."""
    role = role_for(name)
    neighbours = [column.name for column in columns[:_MOST_NEIGHBOURS]]
    candidates = []
    for column in filter(is_reading, columns):
        unit = stated_unit(column, name)
        by_name = suggests(column.name, name)
        if unit is None or name not in ROLES:
            fits = by_name or (role.general and names.hints_at(column.name, name, neighbours))
        else:
            same_kind = unit.base.removesuffix("/cm²") == role.unit
            fits = same_kind and (by_name or role.general)
        if fits and not _is_lookalike(column, name):
            candidates.append(column)
    return candidates


def _is_lookalike(column: Column, role: str) -> bool:
    """Whether a column has a role's unit or symbol, and yet is plainly something else."""
    if role == "capacitance":
        return role_named(column.name) == "series_capacitance"
    if role == "phase":
        return role_named(column.name) == "temperature"
    if role != "temperature":
        return False
    if column.unit == "C" and not suggests(column.name, role):  # coulombs, or degrees Celsius
        largest = np.fmax.reduce(np.abs(column.values))
        return names.is_charge(column.name) or bool(largest < _MOST_COULOMBS)
    return column.name == "T" and not column.unit and _is_a_clock(column.values)


def _is_a_clock(values: Array) -> bool:
    """Whether values rise in every row from next to nothing, as no temperature does."""
    values = values[np.isfinite(values)]
    rises = len(values) > _LEAST_CLOCK_ROWS and np.all(np.diff(values) > 0)
    return bool(rises and 0 <= values[0] < min(_CLOCK_START, 0.1 * values[-1]))


def best_for(columns: Sequence[Column], role: str, *, required: bool = True) -> list[Column]:
    """Return the candidates, narrowed by each preference that some of them meet."""
    candidates = candidates_for(columns, role)
    is_read_at_specimen = any(names.is_of_specimen(column.name) for column in candidates)
    is_of_a_run = [column.name for column in columns[-2:]] == ["Flag", "Drift"]
    preferences: list[Callable[[Column], object]] = [
        # In our own files, `Current` is the sweep's, and `Guard current` was only read beside it.
        lambda column: is_of_a_run and column.name.lower() == role.replace("_", " "),
        lambda column: stated_unit(column, role) or suggests(column.name, role),
        lambda column: not required or varies(column),
        lambda column: not is_requested(column.name),
        lambda column: not names.is_copy(column.name),
        lambda column: not names.is_auxiliary(column.name),
        lambda column: not (is_read_at_specimen and simplified(column.name) == "bias"),
        lambda column: not _is_density(column, role),
        lambda column: role == "temperature" and names.is_of_specimen(column.name),
    ]
    for preferred in preferences:
        if len(candidates) > 1:
            candidates = list(filter(preferred, candidates)) or candidates
    return candidates


def _is_density(column: Column, role: str) -> bool:
    unit = stated_unit(column, role)
    return unit.base.endswith("/cm²") if unit else names.is_density(column.name)
