"""Finds the levels that were stepped between the curves of one of our own files."""

import numpy as np

from benchrig.readers.table import Column, Table


def stepped_levels(table: Table) -> list[Column]:
    """Return the `Set …` columns of the other sources, if their level changes.

    The swept source's is the second column. Every other source has a flag of its own.
    """
    names = [column.name.lower() for column in table.columns]
    if names[-2:] != ["flag", "drift"]:
        return []
    return [
        column
        for name, column in zip(names[2:], table.columns[2:], strict=True)
        if name.startswith("set ")
        and f"{name.removeprefix('set ').rpartition(' ')[0]} flag" in names
        and column.is_numeric
        and np.ptp(column.values) > 0
    ]
