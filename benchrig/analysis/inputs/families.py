"""Several candidates for one role: copies of one reading, or one curve each."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from benchrig.analysis.inputs import names
from benchrig.analysis.inputs.assignment import stated_unit
from benchrig.analysis.inputs.matching import candidates_for
from benchrig.analysis.inputs.roles import role_for, suggests
from benchrig.models.constants import Array
from benchrig.readers.table import Column, Table

Pools = Mapping[str, Sequence[Column]]

#: A voltage that is read back differs from its setting by less than this share of the sweep.
_READ_BACK = 0.02
#: One reading in two units differs by its rounding.
_ROUNDING = 1e-3
#: A voltage that spans less than this share of another is not being swept.
_HELD = 2e-3


def _in_base_unit(column: Column, role: str) -> Array:
    unit = stated_unit(column, role)
    values: Array = np.nan_to_num(unit.convert(column.values) if unit else column.values)
    return values


def swept_among(columns: Sequence[Column], role: str) -> Sequence[Column]:
    """Leave out the voltages that are held, and so vary only by their noise."""
    if role_for(role).unit != "V" or not all(stated_unit(column, role) for column in columns):
        return columns
    spans = [np.ptp(_in_base_unit(column, role)) for column in columns]
    least = _HELD * max(spans, default=0)
    return [column for column, span in zip(columns, spans, strict=True) if span >= least]


def one_if_copies(columns: Sequence[Column], role: str) -> Sequence[Column]:
    """Keep one of two columns that hold the same reading.

    Of a setting and its read-back, the measured one is that with the less even steps.
    """
    if len(columns) != 2:
        return columns
    first, second = (_in_base_unit(column, role) for column in columns)
    if columns[0].unit != columns[1].unit and np.allclose(first, second, _ROUNDING, 0):
        return columns[:1]
    if role_for(role).unit != "V" or np.abs(first - second).max() > _READ_BACK * np.ptp(first):
        return columns
    if all(names.is_occasion(c.name) and names.tag_of(c.name) for c in columns):
        return columns
    roughness = [np.abs(np.diff(values, 2)).sum() for values in (first, second)]
    return [columns[int(np.argmax(roughness))]]


def side_by_side(table: Table, pools: Pools) -> Pools:
    """In `V, I, V, C`, keep the `V` that stands just before the one reading that is wanted."""
    if len(pools) != 2:
        return pools
    (swept, xs), (measured, ys) = pools.items()
    if len(xs) < 2 or len(ys) != 1 or len({x.name for x in xs}) > 1:
        return pools
    before = next((left for left, right in pairwise(table.columns) if right is ys[0]), None)
    return {swept: [x for x in xs if x is before] or xs, measured: ys}


def at_one_terminal(table: Table, pools: Pools) -> Pools:
    """With `V1` swept and `V2` held, keep `I1` and not `I2`."""
    if len(pools) != 2:
        return pools
    (swept, xs), (measured, ys) = pools.items()
    if len(xs) != 1 or not (tag := names.tag_of(xs[0].name)):
        return pools
    tags = {names.tag_of(column.name) for column in candidates_for(table.columns, swept)}
    own = [y for y in ys if names.tag_of(y.name) == tag]
    elsewhere = all(names.tag_of(y.name) in tags or names.is_terminal(y.name) for y in ys)
    return {swept: xs, measured: own} if len(own) == 1 and elsewhere else pools


def family_in(pools: Pools) -> list[tuple[Column, Column]]:
    """Return the columns of each curve, if the candidates are like sweeps and not rivals."""
    if len(pools) != 2:
        return []
    (_, xs), (role, ys) = pools.items()
    if len(ys) < 2 or not role_for(role).general or not _are_alike(ys, role):
        return []
    if len(xs) == 1 and not any(y is xs[0] for y in ys):
        return [(xs[0], y) for y in ys]
    partners = {names.tag_of(x.name): x for x in xs}
    if len(partners) != len(xs) or sorted(partners) != sorted(names.tag_of(y.name) for y in ys):
        return []
    return [
        (partners[names.tag_of(y.name)], y) for y in ys if partners[names.tag_of(y.name)] is not y
    ]


def _are_alike(columns: Sequence[Column], role: str) -> bool:
    if any(names.is_terminal(column.name) for column in columns):
        return False
    stems = {re.sub(r"[\W\d_]+|\b[A-Z]$", "", column.name) for column in columns}
    if len(candidates_for(columns, role)) < len(columns):  # nothing but likeness speaks for them
        return len(stems) == 1 and not columns[0].name.startswith("#") and stems != {"Untitled"}
    described = [c for c in columns if suggests(c.name, role) and not names.is_occasion(c.name)]
    return len(stems) == 1 or len(columns) > 2 or not described
