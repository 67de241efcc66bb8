"""Reads back the file of a broken sweep, also after a spreadsheet has saved it again."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from benchrig.files import decode

_SEPARATORS = ",;\t"


def rows_of(data: bytes, columns: Sequence[str]) -> list[Mapping[str, float]]:
    """Return the rows up to the first that is not whole. Other `columns` give none."""
    lines = decode(data).split("\n")[:-1]
    for place, line in enumerate(lines):
        for separator in _SEPARATORS if columns[0] in line else "":
            header = [name.strip() for name in next(csv.reader([line], delimiter=separator))]
            if set(columns) <= set(header):
                return _whole_rows(lines[place + 1 :], separator, header, columns)
    return []


def count_rows(path: Path) -> int | None:
    """Return how many lines begin with a number, or None if the file cannot be read just now."""
    try:
        return len(re.findall(r'^[" ]*[-+]?[.,]?\d', decode(path.read_bytes()), re.MULTILINE))
    except OSError:
        return None


def was_saved_again(data: bytes) -> bool:
    """Whether a program has rewritten it as a table, which pads or drops the lines of its head."""
    return "#Data:" not in decode(data).splitlines()


def _whole_rows(
    lines: list[str], separator: str, header: list[str], columns: Sequence[str]
) -> list[Mapping[str, float]]:
    rows: list[Mapping[str, float]] = []
    for line in filter(lambda line: line.strip(f"{separator} "), lines):
        try:
            cells = dict(zip(header, next(csv.reader([line], delimiter=separator)), strict=False))
            row = {name: float(cells[name].replace(",", ".") or "nan") for name in columns}
        except (KeyError, ValueError, csv.Error):
            break
        if math.isnan(row[columns[-1]]):  # a line that was cut short, and then padded
            break
        rows.append(row)
    return rows
