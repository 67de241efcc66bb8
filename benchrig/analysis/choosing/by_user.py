"""A table with the units and the roles that the user gives its columns by `--col`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from benchrig.analysis.choosing import evidence
from benchrig.analysis.inputs.assignment import assign
from benchrig.analysis.inputs.matching import candidates_for, find_column
from benchrig.analysis.inputs.roles import role_for
from benchrig.errors import InputError
from benchrig.readers.column_units import parse_unit
from benchrig.readers.table import Column, Table

#: `--col group=direction` parts the passes of a loop where that is not done unasked.
BY_DIRECTION = "direction"


def groups_by_direction(table: Table, columns: Mapping[str, str]) -> bool:
    """Whether the `group` means the passes of a sweep, and not a column of that name."""
    is_a_column = any(column.name == BY_DIRECTION for column in table.columns)
    return columns.get("group") == BY_DIRECTION and not is_a_column


def with_stated_units(table: Table, columns: Mapping[str, str]) -> tuple[Table, dict[str, str]]:
    """Apply each `ROLE=:UNIT`. Return the table, and the other choices, which name a column."""
    for role, text in columns.items():
        if text.startswith(":"):
            table = _with_unit(table, role, text[1:])
    return table, {role: text for role, text in columns.items() if not text.startswith(":")}


def _with_unit(table: Table, role: str, unit: str) -> Table:
    """Apply `--col ROLE=:UNIT` to each column that could play the role and has no unit."""
    if not parse_unit(unit):
        raise InputError(f"Give the unit of the {role} in place of '{unit}', such as mA or pF.")
    columns = candidates_for(table.columns, role) or evidence.nameless(table.columns, role)
    bare = {id(column) for column in columns if not parse_unit(column.unit)}
    if not bare:
        raise InputError(f"No column that could be the {role} lacks a unit. Name the column.")
    return replace(
        table, columns=tuple(replace(c, unit=unit) if id(c) in bare else c for c in table.columns)
    )


def named_by_role(table: Table, columns: Mapping[str, str]) -> list[Table]:
    """Return the table, or its part for each `group`, with the chosen columns first.

    They are called after their roles, and are in those roles' units.
    """
    table, chosen = with_stated_units(table, columns)
    picks = {role: find_column(table, text) for role, text in chosen.items() if role != "group"}
    named = []
    for role, pick in picks.items():
        found = assign(table, role, pick)
        stated = parse_unit(found.unit)
        unit = stated.base if stated else role_for(role).unit + "/cm²" * found.per_area
        named.append(Column(role.replace("_", " ").capitalize(), unit, found.values))
    others = [c for c in table.columns if all(c is not pick.column for pick in picks.values())]
    whole = replace(table, columns=(*named, *others))
    if "group" not in chosen or groups_by_direction(table, chosen):
        return [whole]  # a plot tells the passes apart itself
    key = find_column(table, chosen["group"]).column
    levels = key.values.astype(str)
    return [
        replace(
            whole,
            columns=tuple(replace(c, values=c.values[levels == level]) for c in whole.columns),
            label=f"{key.name} = {level.removesuffix('.0')} {key.unit}".strip(),
        )
        for level in map(str, levels[np.sort(np.unique(levels, return_index=True)[1])])
    ]
