"""Where names leave the roles open, the ways to fill them that give a sensible fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from benchrig.analysis.choosing.trial import sensible_fit
from benchrig.analysis.engine import Request
from benchrig.analysis.inputs import families, names
from benchrig.analysis.inputs.assignment import BLANK, Pick, Unsettled, assign, stated_unit
from benchrig.analysis.inputs.binding import curves_in
from benchrig.analysis.inputs.families import Pools
from benchrig.analysis.inputs.matching import best_for, is_reading, role_sets, varies, without
from benchrig.analysis.inputs.roles import role_for
from benchrig.errors import InputError
from benchrig.readers.column_units import parse_unit
from benchrig.readers.table import Column, Table

#: Each is a fit, so a refusal would otherwise take long. This covers five nameless columns.
_MOST_TRIALS = 60
#: Unnamed numbers above this may be millivolts. Below it they would be too small a sweep.
_LEAST_MILLIVOLTS = 50
#: Stand-ins for an unknown unit. A fit's quality does not depend on the scale.
_TRIAL_UNITS = {"A": "mA", "F": "pF"}


@dataclass(frozen=True)
class ColumnChoice:
    """Columns for the roles. `asks` holds the units that only the user can supply or confirm."""

    picks: Mapping[str, Pick]
    asks: Mapping[str, str] = field(default_factory=dict)


def pools_for(table: Table, request: Request, given: Mapping[str, Pick]) -> Pools:
    """Return the columns that could play each role, in the set that names go furthest to fill."""

    def named(roles: Sequence[str]) -> dict[str, Sequence[Column]]:
        pools: dict[str, Sequence[Column]] = {r: [given[r].column] for r in roles if r in given}
        taken = [pick.column for pick in given.values()]
        for role in sorted(set(roles) - given.keys(), key=lambda r: (role_for(r).general, r)):
            found = best_for(without(table.columns, taken), role)
            swept = families.swept_among(list(filter(varies, found)), role)
            pools[role] = families.one_if_copies(swept, role)
            taken += found
        return {role: pools[role] for role in roles}

    sets = map(named, role_sets(request.analysis, given))
    pools = max(sets, key=lambda each: sum(map(bool, each.values())))
    taken = [column for pool in pools.values() for column in pool]
    free = without(table.columns, taken + [pick.column for pick in given.values()])
    pools = {role: pool or nameless(free, role) for role, pool in pools.items()}
    return families.at_one_terminal(table, pools)


def nameless(columns: Sequence[Column], role: str) -> list[Column]:
    """Return the columns that nothing but their numbers speaks for or against in a role."""
    base = role_for(role).unit
    if base in ("V", "A", "") and not role_for(role).general:
        return []  # numbers do not tell one terminal of a transistor from another

    def could_be(column: Column) -> bool:
        unit = parse_unit(column.unit)
        suits = not column.unit or (unit is not None and unit.base == base)
        return suits and is_reading(column) and names.is_anonymous(column.name) and varies(column)

    found = list(filter(could_be, columns))
    return found[1:] if len(found) > 2 and _counts_rows(found[0]) else found


def _counts_rows(column: Column) -> bool:
    return column.values[0] in (0, 1) and bool(np.all(np.diff(column.values) == 1))


def sensible_choices(
    table: Table, request: Request, given: Mapping[str, Pick], pools: Pools
) -> list[ColumnChoice] | None:
    """Return each way to fill the roles that gives a sensible fit, or None if ways are too many."""
    if math.prod(map(len, pools.values())) > _MOST_TRIALS:
        return None
    ways = (way for way in product(*pools.values()) if len(set(map(id, way))) == len(way))
    tried = (
        sensible_choice(table, request, {**dict(zip(pools, map(Pick, way), strict=True)), **given})
        for way in ways
    )
    return list(filter(None, tried))


def sensible_choice(
    table: Table, request: Request, picks: Mapping[str, Pick]
) -> ColumnChoice | None:
    """Try these columns, and again in millivolts if they may be."""
    choice = choice_of(table, picks)
    if _fits(table, request, choice.picks):
        return choice
    if may_be_millivolts(table, picks):
        scaled = {**choice.picks, "voltage": replace(picks["voltage"], unit="mV")}
        if _fits(table, request, scaled):
            return ColumnChoice(scaled, choice.asks)
    return None


def choice_of(table: Table, picks: Mapping[str, Pick]) -> ColumnChoice:
    """Give each column whose unit is open one to be tried with."""
    trial, asks = dict(picks), {}
    for role, pick in picks.items():
        try:
            assign(table, role, pick)
        except Unsettled:
            base, spelling = role_for(role).unit, pick.unit or pick.column.unit
            lowered = spelling[:1].lower() + spelling[1:]  # MA is a capitalised mA
            asks[role] = lowered if parse_unit(lowered) else BLANK
            stand_in = _TRIAL_UNITS.get(base, base)
            trial[role] = replace(pick, unit=stand_in if asks[role] == BLANK else lowered)
    return ColumnChoice(trial, asks)


def may_be_millivolts(table: Table, picks: Mapping[str, Pick]) -> bool:
    pick = picks.get("voltage")
    if not pick or table.si or pick.unit or pick.column.unit:
        return False
    large = np.fmax.reduce(np.abs(pick.column.values)) > _LEAST_MILLIVOLTS
    return bool(large) and stated_unit(pick.column, "voltage") is None


def _fits(table: Table, request: Request, picks: Mapping[str, Pick]) -> bool:
    try:
        curves = curves_in(table, request.analysis, picks)
    except InputError:
        return False
    return sensible_fit(request, curves) is not None
