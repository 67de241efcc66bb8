"""Turns a file's table into curves: roles, flags, groups and temperatures."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchrig.analysis.definition import Analysis
from benchrig.analysis.inputs.curve import Curve
from benchrig.analysis.inputs.matching import Chosen, assign_columns, find_column
from benchrig.analysis.inputs.own_roles import own_units
from benchrig.analysis.inputs.ramp import lag_in, on_ramp
from benchrig.analysis.inputs.roles import is_housekeeping, is_requested, simplified
from benchrig.analysis.inputs.stepped import stepped_levels
from benchrig.errors import InputError
from benchrig.flags import COMPLIANCE, OVERLOAD
from benchrig.models.constants import Array
from benchrig.readers.table import Column, StatedTemperature, Table
from benchrig.settings import conditions_from_text

MOST_POINTS = 1_000_000

_FLAG_NAME = re.compile(r"(.* )?(flags?|compl\w*|source limit|limited|overload|status)")
_FLAG_WORDS = {"t", "true", "yes", "y", "c", "x", "compliance", "limit", "overload", "wahr", "ja"}
_STATUS_2400 = 0x10008
_LEAST_ROWS = 4
#: A column with this share of empty cells is something else than a label with gaps.
_MOST_GAPS = 0.1
#: Temperatures with a gap of this many kelvin between them are different plateaus. The lesser gap
#: may also be the last digit of a thermometer that drifts during one sweep.
_LEAST_GAP, _CLEAR_GAP = 0.9, 2.5
#: A step this many times the one before it starts a new sweep.
_RESTART = 3.0

Indices = NDArray[np.intp]


def curves_in(
    table: Table, analysis: Analysis, chosen: Chosen, area: float | Array | None = None
) -> list[Curve]:
    """Return the table's curves. `chosen` is as for `assign_columns`, and may name a `group`.

    `area` turns densities into totals. If it is one for each row, each curve gets its own.
    """
    assigned = assign_columns(table, analysis, chosen)
    conditions = _stored_conditions(table, analysis)
    scale = 1.0 if area is None else area
    data = {role: a.values * (scale if a.per_area else 1) for role, a in assigned.items()}
    thermometer = assigned.pop("temperature", None)
    readings = data.pop("temperature", None)
    units, on_units = own_units(analysis, assigned)
    warnings = [*table.warnings, *(a.warning for a in assigned.values() if a.warning), *on_units]
    if area is None and any(a.per_area for a in assigned.values()):
        conditions["area"] = 1.0
        warnings.append("The data are per area, so the results are for 1 cm². Or give --set area.")
    flags = _flags(table)
    swept = next(iter(data.values()))
    if isinstance(group := chosen.get("group"), str):
        keys = [find_column(table, group).column]
    else:
        taken = [a.column for role, a in assigned.items() if role not in analysis.optional_columns]
        taken += [thermometer.column] if thermometer else []
        free = [column for column in table.columns if not any(column is c for c in taken)]
        keys = [
            column for column in map(without_gaps, free) if _steps_between_sweeps(column, swept)
        ]
        if stepped := stepped_levels(table):
            together = [f"set {role.replace('_', ' ')}" for role in analysis.family_columns]
            apart = [column for column in stepped if column.name.lower() not in together]
            keys = [*apart, *(key for key in keys if key.name == "Target temperature")]
    areas = area if isinstance(area, np.ndarray) else None
    drift, times = (_numbers_named(table, name) for name in ("Drift", "Time"))
    lag = None if times is None else lag_in(table)
    curves = []
    for rows in _groups(keys, readings if lag is None else None, swept, areas):
        if len(rows) > MOST_POINTS:
            raise InputError(
                f"A sweep of {len(rows):,} points is over the limit of {MOST_POINTS:,}."
            )
        labels = [table.label, *(_describe(key, rows[0]) for key in keys)]
        temperature, extra = table.temperature, []
        during = rows[np.isfinite(swept[rows])]  # a thermometer's log may run on after the sweep
        during = during if len(during) else rows
        if thermometer and readings is not None and np.isfinite(readings[during]).any():
            origin = f"column '{thermometer.description}'"
            kelvin = float(np.nanmean(readings[during]))
            temperature = StatedTemperature(kelvin, origin, thermometer.warning is not None)
            spread = float(np.nanmax(readings[during]) - np.nanmin(readings[during]))
            if lag is None and (spread > 1 or (drift is not None and drift[rows].any())):
                extra.append(f"The temperature drifted by {spread:.2g} K during this sweep.")
            if len(rows) < len(table) and not keys:
                labels.append(f"{kelvin:.5g} K")
        curves.append(
            Curve(
                source=table.source,
                data={role: values[rows] for role, values in data.items()},
                flags=flags[rows],
                label=", ".join(filter(None, labels)),
                columns={role: a.description for role, a in assigned.items()},
                temperature=temperature if temperature and temperature.kelvin > 0 else None,
                conditions=conditions | ({} if areas is None else {"area": float(areas[rows[0]])}),
                warnings=(*warnings, *extra),
                units=units,
                device=device_of(table),
                sample=table.metadata.get("Sample") if is_from_a_run(table) else None,
            )
        )
        if lag is not None and times is not None and readings is not None:
            curves[-1] = on_ramp(curves[-1], times[rows], readings[rows], lag)
    return curves


def is_from_a_run(table: Table) -> bool:
    """Whether benchrig saved a table. Its columns and the lines of its header are then known."""
    return [column.name for column in table.columns[-2:]] == ["Flag", "Drift"]


def device_of(table: Table) -> str | None:
    """Return the name that a run with a switch gave to a table's specimen."""
    name = table.metadata.get("Device") if is_from_a_run(table) else None
    with suppress(UnicodeError):  # a header's text is escaped, unless someone has edited it
        return name and name.encode("ascii").decode("unicode_escape")
    return name


def without_gaps(column: Column) -> Column:
    """Fill a few empty cells with the value above each, for a column that steps between sweeps."""
    if not column.is_numeric:
        return column
    known = np.flatnonzero(np.isfinite(column.values))
    if not (1 - _MOST_GAPS) * len(column.values) < len(known) < len(column.values):
        return column
    above = np.searchsorted(known, np.arange(len(column.values)), side="right") - 1
    return replace(column, values=column.values[known[np.maximum(above, 0)]])


def _numbers_named(table: Table, name: str) -> Array | None:
    return next((c.values for c in table.columns if c.name == name and c.is_numeric), None)


def _stored_conditions(table: Table, analysis: Analysis) -> dict[str, object]:
    """Return what a run was told about its specimen, as far as this analysis has use for it."""
    pairs = conditions_from_text(table.metadata.get("Conditions", "")).items()
    return {name: value for name, value in pairs if name in analysis.all_settings}


def _describe(key: Column, row: int) -> str:
    value = f"{key.values[row]:g} {key.unit}" if key.is_numeric else key.values[row]
    return f"{key.name} = {value}".strip()


def _flags(table: Table) -> NDArray[np.int64]:
    flags = np.zeros(len(table), dtype=np.int64)
    for column in table.columns:
        name = simplified(column.name)
        if column.unit or not _FLAG_NAME.fullmatch(name):
            continue
        if not column.is_numeric:
            codes = np.array(
                [str(text).lower() in _FLAG_WORDS for text in column.values], dtype=int
            )
        elif np.any(np.nan_to_num(column.values) % 1):
            continue  # a compliance setting, not a flag
        else:
            codes = np.nan_to_num(column.values).astype(np.int64)
            if codes.max() > 255:
                codes = np.where(codes & 1, OVERLOAD, (codes & _STATUS_2400) > 0)
            elif name != "flag":
                codes = (codes != 0) * (not codes.all())
        flags = np.maximum(flags, np.where(codes == COMPLIANCE, 1 + ("overload" in name), codes))
    return flags


def _levels(values: NDArray[Any]) -> Indices:
    keys = values if values.dtype.kind == "f" else values.astype(str)
    return np.unique(keys, return_inverse=True)[1]


def _repeats_sweep(levels: Indices, swept: Array) -> bool:
    """Whether each level holds a sweep of its own over much the same range."""
    counts = np.bincount(levels)
    if len(counts) < 2 or np.median(counts) < _LEAST_ROWS:
        return False
    ranks = np.argsort(np.argsort(swept)) / len(swept)
    spans = [np.ptp(ranks[levels == level]) for level in range(min(len(counts), 50))]
    return bool(np.median(spans) > 0.6)


def _steps_between_sweeps(column: Column, swept: Array) -> bool:
    name = simplified(column.name)
    if is_housekeeping(name) or _FLAG_NAME.fullmatch(name) or name in ("drift", "time"):
        return False
    changes = np.count_nonzero(column.values[1:] != column.values[:-1])
    if changes == 0 or (column.is_numeric and not np.isfinite(column.values).all()):
        return False
    if name.startswith("target temp") and is_requested(name):
        return True
    if changes > len(swept) / _LEAST_ROWS and len(np.unique(swept)) > len(swept) / 2:
        return False
    levels = _levels(column.values)
    counts = np.bincount(levels)
    in_blocks = changes < 2 * len(counts) or np.ptp(counts) == 0
    return bool(in_blocks and _repeats_sweep(levels, swept))


def _plateaus(temperatures: Array, swept: Array) -> Indices:
    """Number the temperatures that each hold a sweep, whatever its range. Without any, all is 0."""
    ordered = np.unique(temperatures)
    gaps = np.diff(ordered)
    levels = np.searchsorted(ordered[1:][gaps > _LEAST_GAP], temperatures, side="right")
    if not levels.any() or _repeats_sweep(levels, swept):
        return levels
    distinct = [
        len(np.unique(swept[levels == level])) for level in range(min(levels.max(), 50) + 1)
    ]
    hold_sweeps = np.mean(np.array(distinct) >= _LEAST_ROWS) > 0.5
    steps = np.abs(np.diff(swept, prepend=swept[0]))
    firsts = np.flatnonzero(np.diff(levels)) + 1
    restarts = np.mean(steps[firsts] > _RESTART * steps[firsts - 1]) > 0.5
    are_apart = np.median(gaps[gaps > _LEAST_GAP]) > _CLEAR_GAP
    return levels if hold_sweeps and (restarts or are_apart) else np.zeros_like(levels)


def _groups(
    keys: Sequence[Column], temperatures: Array | None, swept: Array, areas: Array | None
) -> list[Indices]:
    """Return the rows of each curve, in order of appearance."""
    levels = np.zeros(len(swept), dtype=np.intp) if areas is None else _levels(areas)
    for key in keys:
        own = _levels(key.values)
        if is_requested(key.name):  # a setpoint that is visited twice gives two curves
            own = np.cumsum(np.diff(own, prepend=own[0]) != 0)
        levels = _levels((levels * (own.max() + 1) + own).astype(float))
    if temperatures is not None and np.isfinite(temperatures).all():
        plateaus = _plateaus(temperatures, swept)
        levels = _levels((levels * (plateaus.max(initial=0) + 1) + plateaus).astype(float))
    order = np.argsort(levels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(levels[order])) + 1)
    return sorted(groups, key=lambda rows: int(rows[0]))
