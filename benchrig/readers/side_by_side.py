"""Splits a table whose curves stand in groups of columns, side by side."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchrig.readers.column_units import parse_unit, split_header
from benchrig.readers.headers import Header
from benchrig.readers.stated import temperature_in, without_temperature
from benchrig.readers.table import Column, Table

_REPEAT_NUMBER = re.compile(r"\s*\(\d+\)$|\.\d+$")
#: Curves share a voltage, a time and the like. With more than this, the names repeat by chance.
_MOST_SHARED = 30


def _stem(column: Column) -> Column:
    """Return the column as it would be named if its curve stood alone."""
    name, unit = _REPEAT_NUMBER.sub("", column.name), column.unit
    if not parse_unit(unit) and temperature_in(unit, ""):
        unit = without_temperature(unit)
    name = without_temperature(name)
    if not unit:
        name, unit = split_header(name)
    return Column(name, unit, column.values)


def _full_name(column: Column) -> str:
    return f"{column.name} {column.unit}"


def _has_content(column: Column) -> bool:
    return not column.is_numeric or bool(np.isfinite(column.values).any())


def split_side_by_side(table: Table, header: Header | None) -> list[Table]:
    """Split at repeating names, such as `V, I, V, I`, `I(1), I(2)` or `V, I_77K, I_150K`.

    Columns that occur once are shared. Columns without any value are dropped.
    """
    places = [at for at, column in enumerate(table.columns) if _has_content(column)]
    whole = replace(table, columns=tuple(table.columns[at] for at in places))
    labels = [*(header.labels if header else ()), *[""] * len(table.columns)]
    repeats: dict[str, list[int]] = defaultdict(list)
    for at in places:
        if table.columns[at].is_numeric:
            stem = _stem(table.columns[at])
            repeats[f"{stem.name} {getattr(parse_unit(stem.unit), 'base', '')}"].append(at)
    repeated = [group for group in repeats.values() if len(group) > 1]
    if not repeated or len({len(group) for group in repeated}) > 1:
        return [whole]
    grouped = {at for group in repeated for at in group}
    shared = [at for at in places if at not in grouped]
    if len(shared) > _MOST_SHARED:
        return [whole]
    titled = len({labels[at] for at in repeated[0]} - {""}) == len(repeated[0])
    stepped = header.stepped if header else frozenset()
    parts = []
    for own in zip(*repeated, strict=True):
        texts = [text for at in own for text in (labels[at], _full_name(table.columns[at]))]
        stated = next(filter(None, (temperature_in(text, "the header") for text in texts)), None)
        if len(repeated) == 1 and stated is None and not titled:
            return [whole]  # two columns of one name are two candidates, not two curves
        columns = [_stem(table.columns[at]) for at in own]
        filled = np.any([np.isfinite(column.values) for column in columns], axis=0)
        label = " ".join(dict.fromkeys(filter(None, (table.label, *(labels[at] for at in own)))))
        # A column that names a step, as in `base = 5E-05A`, belongs to that step's curve alone.
        beside = [at for at in shared if labels[at] == labels[own[0]] or at not in stepped]
        columns = [*(table.columns[at] for at in beside), *columns]
        part = replace(table, columns=tuple(columns), label=label, temperature=stated)
        parts.append(part.rows(filled))
    if not any(part.temperature for part in parts):
        return [replace(part, temperature=table.temperature) for part in parts]
    return parts
