"""Blocks that stand below each other: which are one curve, and what each curve is called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchrig.readers.headers import Header
from benchrig.readers.limits import clipped
from benchrig.readers.stated import conditions_in, temperature_in
from benchrig.readers.table import Column, Table

#: Fewer rows than this are a scrap of a sweep, never a curve.
_LEAST_ROWS = 4
#: A sweep that carries on takes a step within this factor of the one before.
_STEP_CHANGE = 3
_PAGE = re.compile(r"\b(page|seite|continued|cont\.)[\s\d/]*(of \d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Piece:
    """A block, with the header that applies to it, and the other lines that stand above it."""

    table: Table
    header: Header | None
    has_own_header: bool
    titles: tuple[str, ...]


def curves_from(pieces: Sequence[Piece]) -> list[Piece]:
    """Join the pieces of each curve. If there are several curves, name each by its title."""
    groups: list[list[Piece]] = []
    known: set[str] = set()
    for piece in pieces:
        last = groups[-1][-1] if groups else None
        titles = {_PAGE.sub("", title).strip(" ()-") for title in piece.titles} - {""}
        if last and not piece.titles:
            piece = replace(piece, table=_inheriting(piece.table, last.table))
        if last and _continues(last.table, piece, bool(titles - known), bool(known)):
            groups[-1].append(piece)
        else:
            groups.append([piece])
            known = titles
    curves = [replace(group[0], table=_joined([p.table for p in group])) for group in groups]
    return _named(curves) if len(curves) > 1 else curves


def _inheriting(table: Table, other: Table) -> Table:
    return replace(
        table,
        temperature=table.temperature or other.temperature,
        conditions={**other.conditions, **table.conditions},
    )


def _layout(table: Table) -> list[tuple[str, str, bool]]:
    return [(column.name, column.unit, column.is_numeric) for column in table.columns]


def _continues(last: Table, piece: Piece, new_title: bool, after_title: bool) -> bool:
    """Whether a block carries on the sweep above it, after an empty row, a remark or a header."""
    table = piece.table
    if _layout(last) != _layout(table) or last.temperature != table.temperature:
        return False
    if min(len(last), len(table)) < _LEAST_ROWS:
        return True
    if new_title and piece.has_own_header:
        return False
    pairs = [pair for pair in zip(last.columns, table.columns, strict=True) if pair[0].is_numeric]
    if any(_sweeps_again(*pair) for pair in pairs):
        return False
    if piece.has_own_header or piece.titles:
        return any(_steps_on(*pair) for pair in pairs[: 1 if new_title and after_title else None])
    return True


def _steps_on(before: Column, after: Column) -> bool:
    """Whether a column crosses the break as it would have without one."""
    steps = np.diff([*before.values[-3:], *after.values[:3]])
    if not (np.all(steps > 0) or np.all(steps < 0)):
        return False
    return bool(abs(steps[2]) < _STEP_CHANGE * np.abs(steps[[1, 3]]).max())


def _named(curves: Sequence[Piece]) -> list[Piece]:
    """Label each curve with the line above it that the others lack.

    What stands above the first curve's title is the file's own header, and holds for all.
    """
    first = curves[0]
    cut = max(len(first.titles) - len(curves[1].titles), 0)
    common = first.titles[:cut]
    stated = (temperature_in(text, "the header", named_only=True) for text in common)
    whole = replace(
        first.table, temperature=next(filter(None, stated), None), conditions=conditions_in(common)
    )
    own = [first.titles[cut:], *(curve.titles for curve in curves[1:])]
    counts = Counter(title for titles in own for title in set(titles))
    alike = Counter(tuple(_layout(curve.table)) for curve in curves)
    named = []
    for number, (curve, titles) in enumerate(zip(curves, own, strict=True), 1):
        telling = [t for t in titles if counts[t] < len(curves) and re.search(r"\w", t)]
        has_twin = alike[tuple(_layout(curve.table))] > 1
        is_title = telling and (has_twin or len(telling) == 1)
        label = clipped(telling[0].strip("#%!*=-/[]: ")) if is_title else ""
        if not label and has_twin and curves[1].has_own_header:
            label = f"table {number}"
        named.append(replace(curve, table=replace(_inheriting(curve.table, whole), label=label)))
    return named


def _sweeps_again(before: Column, after: Column) -> bool:
    for values in (before.values, after.values):
        steps = np.diff(values)
        turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
        if not np.isfinite(values).all() or turns > (len(values) > 12):
            return False
    shared = min(before.values.max(), after.values.max()) - max(
        before.values.min(), after.values.min()
    )
    return bool(shared > 0.5 * min(np.ptp(before.values), np.ptp(after.values)) > 0)


def _joined(pieces: Sequence[Table]) -> Table:
    columns = tuple(
        replace(column, values=np.concatenate([piece.columns[at].values for piece in pieces]))
        for at, column in enumerate(pieces[0].columns)
    )
    warnings = dict.fromkeys(warning for piece in pieces for warning in piece.warnings)
    return replace(pieces[0], columns=columns, warnings=tuple(warnings))
