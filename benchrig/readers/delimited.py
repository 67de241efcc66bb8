"""Text with commas, semicolons, tabs or spaces between the cells."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import mode

import numpy as np

from benchrig.readers import finder
from benchrig.readers.blocks import find_blocks
from benchrig.readers.cells import Kind, kind_of
from benchrig.readers.headers import WORD, Row
from benchrig.readers.side_by_side import split_side_by_side
from benchrig.readers.table import Table, without_sentinels

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
# Of a long file, the finder sees this many characters from each end; pandas reads the rest.
_END = 64_000
_DIGIT = re.compile(r"\d")


def split_line(line: str, separator: str) -> Row:
    """Split one line into trimmed cells."""
    if separator == _SPACES:
        words = [word.strip('"') for word in WORD.findall(line)]
        if len(words) > 1 and words[0] in "#%!":
            return [words[0] + words[1], *words[2:]]
        return words or [""]
    if '"' not in line or len(line) >= csv.field_size_limit():
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def find_separator(lines: Sequence[str]) -> str:
    """Return the separator that turns the most text into numbers."""
    with_digits = list(filter(_DIGIT.search, lines))
    sample = with_digits[:: 1 + len(with_digits) // 40]

    def score(separator: str) -> float:
        total = 0.0
        for line in sample:
            if separator in line or separator == _SPACES:
                cells = split_line(line, separator)
                numbers = [len(cell) for cell in cells if kind_of(cell) is Kind.NUMBER]
                total += sum(numbers) / sum(map(len, cells)) if len(numbers) >= 2 else 0
        return total

    scores = [score(separator) for separator in _SEPARATORS]
    return next(
        s for s, value in zip(_SEPARATORS, scores, strict=True) if value >= 0.9 * max(scores)
    )


def _grid(lines: Sequence[str], separator: str) -> list[Row]:
    lines = _rejoin_quoted(lines)
    grid = [split_line(line, separator) for line in lines]
    if separator == _SPACES:  # names with spaces in them are set apart by wider gaps
        width = mode([len(row) for row in grid if len(row) > 1] or [0])
        for at, line in enumerate(lines[:200]):
            wide = re.split(r"\s{2,}|\t", line.lstrip("#%! ").strip())
            if len(wide) == width != len(grid[at]):
                grid[at] = wide
    return grid


def _rejoin_quoted(lines: Sequence[str]) -> list[str]:
    """Undo a line break inside a quoted cell, such as between a name and its unit."""
    joined: list[str] = []
    for line in lines:
        if joined and '"' in line and line.count('"') % 2 and joined[-1].count('"') % 2:
            joined[-1] += " " + line
        else:
            joined.append(line)
    return joined


def read_delimited(text: str, source: str) -> list[Table]:
    """Return the curves in delimited text whose lines end in LF."""
    if len(text) > 4 * _END and (tables := _read_one_long_block(text, source)):
        return tables
    lines = text.split("\n")
    return finder.find_tables(_grid(lines, find_separator(lines)), source)


def _read_one_long_block(text: str, source: str) -> list[Table] | None:
    """Read at pandas' speed, or return None if the middle is anything but regular rows."""
    import pandas as pd

    start, stop = text.find("\n", _END) + 1, text.rfind("\n", 0, -_END) + 1
    if not 0 < start < stop:
        return None
    head, tail = text[: start - 1].split("\n"), text[stop:].split("\n")
    separator = find_separator(head)
    blocks = find_blocks(_grid(head + tail, separator))
    if len(blocks) != 1 or not {len(head), len(head) + 1} <= set(blocks[0].lines):
        return None
    block, marks = blocks[0], finder.marks_in(blocks)
    header = finder.header_of(block)
    ends = finder.block_table(block, header, marks, source)
    width = len(ends.columns)
    if len(marks) != 1:
        return None
    try:
        middle = pd.read_csv(
            io.BytesIO(text[start:stop].encode()),
            sep=r"\s+" if separator == _SPACES else separator,
            header=None,
            decimal=min(marks),
            dtype={at: object if at in block.text else float for at in range(width)},
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except ValueError:
        return None
    if middle.shape[1] < width or middle[sorted(block.numeric)].isna().all(axis=1).any():
        return None
    cut = block.lines.index(len(head)) + 1
    columns = []
    for at, column in enumerate(ends.columns):
        if column.is_numeric:
            values = without_sentinels(middle[at].to_numpy())
        else:
            values = middle[at].fillna("").to_numpy(dtype=object)
            if column.name.lower().startswith("unit") and len({*values, *column.values}) > 1:
                return None  # a unit that changes from row to row
        spliced = np.concatenate([column.values[:cut], values, column.values[cut:]])
        columns.append(replace(column, values=spliced))
    return split_side_by_side(replace(ends, columns=tuple(columns)), header)
