"""Lays arrays of several shapes side by side, as the columns of tables."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchrig.readers.column_units import split_header
from benchrig.readers.limits import (
    BYTES_PER_NUMBER,
    LONGEST_NAME,
    MOST_COLUMNS,
    Budget,
    check_count,
)
from benchrig.readers.table import Column, without_sentinels

#: Each shape is compared with every array, so their number is bounded.
_MOST_SHAPES = 200
#: The lines of a matrix repeat one sweep if they differ by less than this share of its span.
_SAME_SWEEP = 0.1

Axes = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Variable:
    """An array. `dimensions` names its axes, and `parts` a matrix's columns, if the file does."""

    name: str
    values: NDArray[Any]
    unit: str = ""
    dimensions: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()

    @property
    def axes(self) -> Axes:
        """Each axis's name and length. Axes without a name are told apart by their length."""
        names = self.dimensions or [""] * self.values.ndim
        return tuple(zip(names, self.values.shape, strict=True))


def columns_of(
    variables: Sequence[Variable], budget: Budget
) -> Iterator[tuple[str, tuple[Column, ...]]]:
    """Yield a name and the columns for each set of arrays that share their axes.

    A grid, such as a current over temperature and voltage, gives one row for each of its points.
    """
    check_count(len(variables), MOST_COLUMNS, "arrays")
    arrays = [plain for variable in variables for plain in _plain(variable)]
    shapes: dict[frozenset[tuple[str, int]], list[Variable]] = defaultdict(list)
    for array in arrays:
        shapes[frozenset(array.axes)].append(array)
    check_count(len(shapes), _MOST_SHAPES, "shapes of array")
    gridded: list[frozenset[tuple[str, int]]] = []
    for shape in sorted(shapes, key=len, reverse=True):
        own = shapes[shape]
        members = [array for other in shapes if other <= shape for array in shapes[other]]
        if len(shape) == 2 and _holds_columns(own, members):
            yield from ((matrix.name, _matrix_columns(matrix)) for matrix in own)
            continue
        # Two axes of one length, and without names, cannot be told apart.
        members = [array for array in members if len(array.axes) == len(set(array.axes))]
        whole = [array for array in members if len(array.axes) == len(shape)]
        if whole and len(members) > 1 and not any(shape < other for other in gridded):
            gridded.append(shape)
            yield "", _grid_columns(whole[0].axes, members, budget)


def _plain(variable: Variable) -> Iterator[Variable]:
    """Yield real arrays without axes of length 1: one for each field, or part of a complex one."""
    values, name = variable.values, variable.name[:LONGEST_NAME]
    if values.dtype.names:
        for field in values.dtype.names:
            yield from _plain(
                Variable(split_header(field)[0], values[field], split_header(field)[1])
            )
    elif values.dtype.kind == "c":
        yield from _plain(replace(variable, name=f"Re {name}", values=values.real))
        yield from _plain(replace(variable, name=f"Im {name}", values=values.imag))
    elif values.size and values.dtype.kind in "biufUO":
        kept = tuple(d for d, n in zip(variable.dimensions, values.shape, strict=False) if n > 1)
        numeric = values.dtype.kind in "biuf"
        values = without_sentinels(values.astype(float)) if numeric else values.astype(object)
        if values.size > 1 and (numeric or values.squeeze().ndim == 1):
            unit = variable.unit[:LONGEST_NAME]
            yield Variable(name, values.squeeze(), unit, kept, variable.parts)


def _lines(matrix: Variable) -> NDArray[Any]:
    """Return a matrix with its long axis last, or with the axis that its `parts` name first."""
    rows, columns = matrix.values.shape
    if len(matrix.parts) in (rows, columns):
        return matrix.values.T if len(matrix.parts) == columns else matrix.values
    return matrix.values.T if rows >= columns else matrix.values


def _holds_columns(matrices: Sequence[Variable], members: Sequence[Variable]) -> bool:
    """Whether each matrix is a table of its own, and not one quantity over several sweeps."""
    if any(matrix.values.ndim != 2 for matrix in matrices):
        return False
    if len(matrices[0].parts) in matrices[0].values.shape:
        return True
    if any(m.values.ndim == 1 and m.values.dtype.kind == "f" for m in members):
        return False
    return len(matrices) == 1 or not any(
        np.nanmax(np.ptp(lines, axis=0)) < _SAME_SWEEP * np.nanmax(np.ptp(lines, axis=1))
        for lines in (np.nan_to_num(_lines(matrix)) for matrix in matrices)
    )


def _matrix_columns(matrix: Variable) -> tuple[Column, ...]:
    lines = _lines(matrix)
    check_count(len(lines), MOST_COLUMNS, "columns")
    named = len(matrix.parts) == len(lines)
    names = matrix.parts if named else [f"#{n + 1}" for n in range(len(lines))]
    return tuple(Column(*split_header(name), line) for name, line in zip(names, lines, strict=True))


def _grid_columns(axes: Axes, members: Sequence[Variable], budget: Budget) -> tuple[Column, ...]:
    axes = tuple(sorted(axes, key=lambda axis: axis[1]))  # the longest is taken to be swept
    shape = tuple(length for _, length in axes)
    marked = {member.axes for member in members}
    counters = [
        Variable(axis[0] or "curve", np.arange(1.0, axis[1] + 1), "", axis[:1])
        for axis in axes[:-1]
        if (axis,) not in marked
    ]
    members = sorted([*counters, *members], key=lambda member: len(member.axes))
    spread = sum(len(member.axes) < len(axes) for member in members)
    budget.spend(spread * math.prod(shape) * BYTES_PER_NUMBER)
    columns, filled = [], np.zeros(math.prod(shape), dtype=bool)
    for member in members:
        ordered = member.values.transpose([member.axes.index(a) for a in axes if a in member.axes])
        lengths = [axis[1] if axis in member.axes else 1 for axis in axes]
        values = np.broadcast_to(ordered.reshape(lengths), shape).flatten()
        columns.append(Column(member.name, member.unit, values))
        if len(member.axes) == len(axes) and values.dtype.kind == "f":
            filled |= np.isfinite(values)
    return tuple(replace(column, values=column.values[filled]) for column in columns)
