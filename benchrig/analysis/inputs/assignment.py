"""A column's values in the unit of its role."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchrig.analysis.inputs.names import is_density
from benchrig.analysis.inputs.roles import role_for, role_named
from benchrig.errors import InputError
from benchrig.models.constants import Array
from benchrig.readers.column_units import Unit, is_annotation, parse_unit
from benchrig.readers.limits import clipped
from benchrig.readers.stated import LEAST_BARE_KELVIN
from benchrig.readers.table import Column, Table

#: Stands in a `--col` for a unit that only the user knows.
BLANK = "___"
#: No junction has more, so such numbers are in pF or nF.
_MOST_FARADS = 1e-2
#: The largest source meters give 10.5 A, so larger numbers are more likely in mA or µA.
_MOST_AMPERES = 10.5
#: The common ones give 1.05 A. That is the limit for a column that is not plainly a current.
_MOST_USUAL_AMPERES = 1.05
_CELSIUS = re.compile(r"(.*temp.*|t([_ ].+)?)[_ ]c", re.IGNORECASE)


class Unsettled(InputError):
    """Names and units do not say which column plays a role, or what its numbers are in."""

    def __init__(self, message: str, candidates: Sequence[Column] = ()) -> None:
        super().__init__(message)
        self.candidates = candidates


@dataclass(frozen=True)
class Pick:
    """A column for a role, with any `unit` that overrides its own.

    One `among_many` is one of several columns that each give a curve.
    """

    column: Column
    unit: str = ""
    by_user: bool = False
    among_many: bool = False


@dataclass(frozen=True)
class Assignment:
    """A column in a role. `per_area` marks a density, which stands for 1 cm² unless scaled."""

    column: Column
    values: Array
    description: str
    per_area: bool
    warning: str | None
    #: As the file or the user spells it, if either does.
    unit: str = ""


def stated_unit(column: Column, role: str) -> Unit | None:
    """Return the unit that a column has in a role, if the file says."""
    if role == "temperature" and (
        column.unit == "C" or (not column.unit and _CELSIUS.fullmatch(column.name))
    ):
        return parse_unit("°C")
    if _says_nothing(column.unit, role):
        return None
    named_by_unit = parse_unit(column.name) if len(column.name) > 1 or column.name == "A" else None
    if named_by_unit and named_by_unit.base != role_for(role).unit:
        named_by_unit = None
    return parse_unit(column.unit) if column.unit else named_by_unit


def _says_nothing(spelling: str, role: str) -> bool:
    """Whether what stands in a unit's place is none, as `Ch2` is, or degrees of no scale."""
    if role == "temperature" and spelling.lower() in ("deg", "°", "degrees"):
        return True
    return is_annotation(spelling) and not parse_unit(spelling)


def option(table: Table, role: str, pick: Pick, unit: str = "") -> str:
    """Return the `--col` that picks a column, quoted so that any shell takes it."""
    if pick.among_many:
        return f"--col {role}=:{unit}"
    column = pick.column
    place = next((n for n, other in enumerate(table.columns, 1) if other is column), 0)
    unique = sum(other.name == column.name for other in table.columns) == 1
    plain = re.fullmatch(r"[\w .,()'/+-]{1,40}", column.name)
    text = f"{role}={column.name if unique and plain else place}" + f":{unit}" * bool(unit)
    return f"--col {text}" if shlex.quote(text) == text else f'--col "{text}"'


def assign(table: Table, role: str, pick: Pick) -> Assignment:
    """Convert a column. A missing unit is assumed, with a warning, if the numbers suit it."""
    column, base, name = pick.column, role_for(role).unit, clipped(pick.column.name)
    if not column.is_numeric:
        raise InputError(f"Column '{name}' holds text, so it cannot be the {role}.")
    if pick.unit == BLANK:
        raise InputError(f"Put the unit of column '{name}' in place of {BLANK}.")
    spelling, warning = pick.unit or column.unit, None
    unit = stated_unit(Column(column.name, spelling, column.values), role)
    if unit is None and spelling and base and (pick.unit or not _says_nothing(spelling, role)):
        raise Unsettled(f"The unit '{clipped(spelling)}' of column '{name}' is not understood.")
    if unit is None:
        spelling = _assumed_unit(table, role, column)
        if _too_large(table, base, pick):
            raise Unsettled(f"Column '{name}' has no unit, and is too large to be in {spelling}.")
        unit = parse_unit(spelling) or Unit(spelling)
        if base and (not table.si or role in ("phase", "temperature")):
            warning = (
                f"Column '{name}' has no unit; assumed {spelling}. "
                f"State it with {option(table, role, pick, BLANK)}"
            )
    if base and unit.base.removesuffix("/cm²") != base:
        raise InputError(f"Column '{name}' is in {spelling}, but the {role} is in {base}.")
    values = unit.convert(column.values) * (-1 if column.name.startswith("-") else 1)
    description = f"{column.name} [{spelling}]" if spelling else column.name
    per_area = unit.base.endswith("/cm²")
    return Assignment(column, values, description, per_area, warning, pick.unit or column.unit)


def _too_large(table: Table, base: str, pick: Pick) -> bool:
    sizes = np.abs(pick.column.values[np.isfinite(pick.column.values)])
    if not len(sizes):
        return False
    if base == "F":
        return bool(np.median(sizes) > _MOST_FARADS)
    plain = role_named(pick.column.name) and not is_density(pick.column.name)
    most = _MOST_AMPERES if plain else _MOST_USUAL_AMPERES
    return base == "A" and not (table.si or pick.by_user) and bool(sizes.max() > most)


def _assumed_unit(table: Table, role: str, column: Column) -> str:
    if role == "phase" and np.fmax.reduce(np.abs(column.values)) > np.pi:
        return "°"
    if role == "temperature" and np.fmax.reduce(column.values) < LEAST_BARE_KELVIN:
        return "°C"
    if role == "current" and is_density(column.name) and not table.si:
        return "A/cm²"
    return role_for(role).unit
