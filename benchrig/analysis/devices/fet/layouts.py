"""Finds a FET's curves as labs lay them out, and the level at which each was taken."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from benchrig.analysis.inputs.matching import best_for, candidates_for, sweep_rate
from benchrig.analysis.inputs.roles import is_requested, suggests
from benchrig.readers.column_units import split_header
from benchrig.readers.limits import clipped
from benchrig.readers.table import Column, Table

VOLTAGES = "gate_voltage", "drain_voltage"

#: A statement such as `Vd = -5`, `VGS=100mV` or `Drain voltage (V): 0.1`.
_LEVEL = re.compile(
    r"(?<![a-z])(?P<name>[vu][ _]?(?:[dg]s?|sd|drain|gate)|(?:drain|gate)[ _]?(?:voltage|bias|v))"
    r" ?(?:[(\[]V[)\]])? ?[=:] ?(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)"
    r" ?(?P<unit>m?V)?(?![\w.:]| ?(?:to|\.\.|[-,] ?[-\d]))",
    re.IGNORECASE,
)
#: The number of a curve, as in a Keithley 4200's `DrainI(2)`.
_NUMBER = re.compile(r"\((\d+)\)$")
#: A level that is read back has stepped if it jumps by this many times its usual change, and by
#: this share of its largest value.
_TIMES_NOISE, _LEAST_STEP = 30.0, 0.01


def split_table(table: Table) -> list[Table]:
    """Return a table for each curve that has columns of its own, or else the one table.

    A voltage that only a header states becomes a column. One that is stepped and read back gets a
    column of its levels, which tells the curves apart.
    """
    return [_with_steps(_with_stated_levels(part)) for part in _side_by_side(table)]


def _side_by_side(table: Table) -> list[Table]:
    repeats = Counter(column.name for column in table.columns)
    seen: Counter[str] = Counter()
    own: dict[str, list[Column]] = defaultdict(list)
    shared = []
    for column in table.columns:
        header = f"{column.name} ({column.unit})" if column.unit else column.name
        seen[column.name] += 1
        if found := _LEVEL.search(header) or _NUMBER.search(column.name):
            bare = re.sub(r"[(\[][\s,@]*[)\]]|@|\bat\b", "", header.replace(found[0], ""))
            name, unit = split_header(bare.strip(" _,"))
            tag = found[0] if found.re is _LEVEL else f"curve {found[1]}"
            own[tag].append(Column(name or "Id", unit, column.values))
        elif repeats[column.name] > 1:
            own[f"curve {seen[column.name]}"].append(column)
        else:
            shared.append(column)
    parts = [
        replace(
            table,
            columns=(*columns, *shared),
            label=", ".join(filter(None, (table.label, clipped(tag)))),
        )
        for tag, columns in own.items()
        if candidates_for(columns, "drain_current")
    ]
    return parts or [table]


def _with_stated_levels(table: Table) -> Table:
    header = [f"{key} = {value}" for key, value in table.metadata.items()]
    for role in VOLTAGES:
        if candidates_for(table.columns, role):
            continue
        levels = _levels_in([table.label], role) or _levels_in(header, role)
        if len(levels) == 1:
            name = f"Stated {role.replace('_', ' ')}"
            stated = Column(name, "V", np.full(len(table), levels.pop()))
            table = replace(table, columns=(*table.columns, stated))
    return table


def _levels_in(texts: Iterable[str], role: str) -> set[float]:
    return {
        float(found["number"]) * (1e-3 if (found["unit"] or "").startswith("m") else 1.0)
        for text in texts
        for found in _LEVEL.finditer(text)
        if suggests(found["name"], role)
    }


def _with_steps(table: Table) -> Table:
    found = [best_for(table.columns, role, required=False) for role in VOLTAGES]
    if any(len(each) != 1 for each in found) or len(table) < 2:
        return table
    role, (held,) = min(zip(VOLTAGES, found, strict=True), key=lambda p: sweep_rate(p[1][0].values))
    is_set = any(is_requested(column.name) for column in candidates_for(table.columns, role))
    changes = np.abs(np.diff(held.values))
    if is_set or not np.isfinite(changes).all():
        return table
    least = max(_TIMES_NOISE * np.median(changes), _LEAST_STEP * np.abs(held.values).max())
    steps = np.split(held.values, np.flatnonzero(changes > least) + 1)
    if len(steps) == 1 or not any(map(np.ptp, steps)):
        return table
    levels = np.concatenate([np.full(len(step), float(f"{step.mean():.3g}")) for step in steps])
    column = Column(f"Set {role.replace('_', ' ')}", held.unit, levels)
    return replace(table, columns=(*table.columns, column))
