"""Parts a table that has columns for each of a bridge's frequencies into one table for each."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from benchrig.analysis.definition import Analysis
from benchrig.analysis.inputs.assignment import Pick
from benchrig.analysis.inputs.matching import candidates_for
from benchrig.readers.column_units import parse_unit
from benchrig.readers.limits import clipped
from benchrig.readers.stated import FREQUENCY
from benchrig.readers.table import Column, Table


def by_frequency(
    table: Table, analysis: Analysis, given: Mapping[str, Pick]
) -> list[tuple[Table, Mapping[str, Pick]]]:
    """Return a table for each frequency in the names, as in `C 1kHz`, with `given` for each.

    Each has a column of its frequency. If a given column names a frequency, only that is kept.
    """
    if "frequency" not in analysis.optional_columns or "frequency" in given:
        return [(table, given)]
    own: dict[float, dict[int, Column]] = defaultdict(dict)
    labels: dict[float, str] = {}
    shared = []
    for column in table.columns:
        if found := _without_frequency(column):
            hertz, own[found[0]][id(column)] = found
            labels.setdefault(hertz, column.name if column.unit == found[1].unit else column.unit)
        else:
            shared.append(column)
    picked = {id(pick.column) for pick in given.values()}
    chosen = [hertz for hertz in own if picked & own[hertz].keys()]
    if not own or len(chosen) > 1 or candidates_for(shared, "frequency"):
        return [(table, given)]
    if "capacitance" in given and not chosen:
        return [(table, given)]
    parts: list[tuple[Table, Mapping[str, Pick]]] = []
    for hertz in chosen or own:
        frequency = Column("Frequency", "Hz", np.full(len(table), hertz))
        label = ", ".join(filter(None, (table.label, clipped(labels[hertz]))))
        part = replace(table, columns=(*shared, *own[hertz].values(), frequency), label=label)
        picks = {
            role: replace(pick, column=own[hertz].get(id(pick.column), pick.column))
            for role, pick in given.items()
        }
        parts.append((part, picks))
    return parts


def _without_frequency(column: Column) -> tuple[float, Column] | None:
    """Return the frequency in a column's name or brackets, and the column without it."""
    match = FREQUENCY.search(column.name) or FREQUENCY.fullmatch(column.unit)
    if not column.is_numeric or not match or not (unit := parse_unit(match[2])):
        return None
    name = FREQUENCY.sub("", column.name).strip(" _-@,()[]").removesuffix(" at")
    bare = Column(name or column.name, FREQUENCY.sub("", column.unit), column.values)
    return float(match[1]) * unit.factor, bare
