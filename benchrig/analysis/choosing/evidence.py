"""Where names leave the roles open, the ways to fill them that give a sensible fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from benchrig.analysis.choosing.excerpts import few_rows
from benchrig.analysis.choosing.trial import Trials, TrialsSpent, has_only_standard_figures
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

#: More ways to fill the roles than this could not all be tried. It covers five nameless columns.
_MOST_WAYS = 60
#: No sweep stays below the first number of volts, and none of a junction stays below the second.
_NO_SWEEP, _LEAST_SWEEP = 1e-3, 0.1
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
    return families.at_one_terminal(table, families.side_by_side(table, pools))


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
    table: Table, request: Request, given: Mapping[str, Pick], pools: Pools, trials: Trials
) -> list[ColumnChoice] | None:
    """Return each way to fill the roles that gives a sensible fit, or None if ways are too many."""
    if math.prod(map(len, pools.values())) > _MOST_WAYS:
        return None
    ways = (way for way in product(*pools.values()) if len(set(map(id, way))) == len(way))
    picks = ({**dict(zip(pools, map(Pick, way), strict=True)), **given} for way in ways)
    try:
        return list(filter(None, (sensible_choice(table, request, p, trials) for p in picks)))
    except TrialsSpent:
        return None


def choice_by_size(table: Table, given: Mapping[str, Pick], pools: Pools) -> ColumnChoice | None:
    """Tell the voltage in a table of two columns, if the other is too small to be one."""
    if len(table.columns) != 2 or len(pools) != 2 or given or "voltage" not in pools:
        return None
    (measured,) = pools.keys() - {"voltage"}
    small, large = sorted(table.columns, key=_largest)
    may_be = any(c is large for c in pools["voltage"]) and any(c is small for c in pools[measured])
    if not may_be or _may_be_swept(small) or _largest(large) < _LEAST_SWEEP:
        return None
    return choice_of(table, {"voltage": Pick(large), measured: Pick(small)})


def _may_be_swept(column: Column) -> bool:
    return _largest(column) >= _NO_SWEEP


def _largest(column: Column) -> float:
    return float(np.fmax.reduce(np.abs(column.values))) if column.is_numeric else 0.0


def sensible_choice(
    table: Table, request: Request, picks: Mapping[str, Pick], trials: Trials
) -> ColumnChoice | None:
    """Try these columns, and again in millivolts if they may be. It may raise `TrialsSpent`."""
    choice = choice_of(table, picks)
    if _fits(table, request, choice.picks, trials):
        return choice
    if may_be_millivolts(table, picks):
        scaled = {**choice.picks, "voltage": replace(picks["voltage"], unit="mV")}
        if _fits(table, request, scaled, trials):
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
    return _largest(pick.column) > _LEAST_MILLIVOLTS and stated_unit(pick.column, "voltage") is None


def _fits(table: Table, request: Request, picks: Mapping[str, Pick], trials: Trials) -> bool:
    """Whether these columns fit. With no trials left, whether they did in a table like this one."""
    voltage = picks.get("voltage")
    if voltage and not (voltage.unit or voltage.column.unit or _may_be_swept(voltage.column)):
        return False
    places = {id(column): at for at, column in enumerate(table.columns)}
    layout = tuple((column.name, column.unit) for column in table.columns)
    way = tuple((role, places.get(id(pick.column)), pick.unit) for role, pick in picks.items())
    key = request.name, layout, way
    try:
        fits = _fit_excerpt(table, request, picks, trials)
    except TrialsSpent:
        if key not in trials.outcomes:
            raise
    else:
        trials.outcomes[key] = fits or trials.outcomes.get(key, False)
        return fits
    return trials.outcomes[key]


def _fit_excerpt(table: Table, request: Request, picks: Mapping[str, Pick], trials: Trials) -> bool:
    if trials.are_spent:
        raise TrialsSpent
    excerpt = table.rows(few_rows(table))
    shorter = dict(zip(map(id, table.columns), excerpt.columns, strict=True))
    picks = {role: replace(p, column=shorter[id(p.column)]) for role, p in picks.items()}
    try:
        curves = curves_in(excerpt, request.analysis, picks)
    except InputError:
        return False
    if (findings := trials.sensible_fit(request, curves)) is None:
        return False
    # Among many nameless columns, some pair gives a standard figure by chance.
    is_a_guess = any(names.is_anonymous(pick.column.name) for pick in picks.values())
    is_one_of_many = is_a_guess and len(nameless(excerpt.columns, "voltage")) > 2
    return not (is_one_of_many and has_only_standard_figures(findings))
