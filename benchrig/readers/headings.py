"""Names for a table that has a column for each frequency or temperature, under a short header."""

import re
from collections.abc import Sequence

import numpy as np

from benchrig.readers.blocks import Block
from benchrig.readers.cells import Kind, kind_of, to_numbers
from benchrig.readers.column_units import parse_unit, split_header
from benchrig.readers.headers import Header, Row, is_telling, text_of
from benchrig.readers.limits import LONGEST_LINE, MOST_SETTINGS
from benchrig.readers.stated import FREQUENCY, LEAST_BARE_KELVIN

#: The names stand within this many rows above the numbers.
_NEAR = 3
#: The rows that show which columns hold the same quantity.
_ROWS_COMPARED = 50
_TEMPERATURE = re.compile(r"(.*[\\/] ?)?(T|(?i:temp\w*)\.?):?")


def temperature_headings(block: Block) -> Header | None:
    """Read a row such as `Temperature, 260, 280, 300` as one column for each temperature."""
    row = block.above[-1][: block.width] if block.above else ()
    if len(row) != block.width or len(row) < 3 or {*map(kind_of, row[1:])} != {Kind.NUMBER}:
        return None
    name, unit = split_header(row[0].lstrip("#%! "))
    numbers = to_numbers(name, row[1:], set())
    if not _TEMPERATURE.fullmatch(name) or len(set(row[1:])) < len(row) - 1:
        return None
    scale, warnings = numbers.unit or {"C": "°C"}.get(unit, unit), []
    if not (known := parse_unit(scale)) or known.base != "K":
        is_kelvin = numbers.values.min() > 0 and numbers.values.max() > LEAST_BARE_KELVIN
        scale = "K" if is_kelvin else "°C"
        warnings.append(f"The temperatures above the columns have no unit; assumed {scale}.")
    blank = ("",) * block.width
    labels = "", *(f"{value:g} {scale}" for value in numbers.values)
    names = "", *["value"] * len(numbers.values)
    return Header(names, blank, labels, tuple(block.above[:-1]), warnings=tuple(warnings))


def frequency_headings(block: Block) -> Header | None:
    """Read `V, C, G`, below a list of frequencies, as a C and a G for each of those."""
    for at in reversed(range(len(block.above))[-_NEAR:]):
        cells = [cell.strip() for cell in re.split(r"[,;\t]", "\t".join(block.above[at]))]
        cells = [cell for cell in cells if cell]
        if len(cells) >= block.width or not is_telling(cells):
            continue
        for frequencies in map(_frequencies_in, reversed(block.above[:at][-MOST_SETTINGS:])):
            if len(frequencies) > 1 and (spread := _spread(block, cells, frequencies)):
                names, units = zip(*spread, strict=True)
                return Header(names, units, ("",) * block.width, tuple(block.above[:at]))
    return None


def _frequencies_in(row: Row) -> list[str]:
    return [match[0] for match in FREQUENCY.finditer(text_of(row)[:LONGEST_LINE])]


def _spread(block: Block, cells: Row, frequencies: Sequence[str]) -> list[tuple[str, str]]:
    """Return each column's name and unit, if the last names, once for each frequency, fill all."""
    count, left_over = divmod(block.width - len(cells), len(frequencies) - 1)
    if left_over or count >= len(cells):
        return []
    headers = [split_header(cell.lstrip("#%! ")) for cell in cells]
    shared, repeated = headers[:-count], headers[-count:]
    pairs = [(header, frequency) for header in repeated for frequency in frequencies]
    if _alternate(block, len(shared), count):
        pairs = [(header, frequency) for frequency in frequencies for header in repeated]
    return shared + [(f"{name} {frequency}", unit) for (name, unit), frequency in pairs]


def _alternate(block: Block, first: int, count: int) -> bool:
    """Whether `count` quantities take turns, as in C G C G. The size of the numbers tells."""
    rows = [row for row in block.rows if len(row) >= block.width]
    rows = rows[:: 1 + len(rows) // _ROWS_COMPARED]
    columns = (
        to_numbers("", [row[place] for row in rows], set()) for place in range(first, block.width)
    )
    sizes = np.array([np.nanmedian(np.abs(column.values)) for column in columns])
    decades = np.log10(sizes + np.finfo(float).tiny)
    in_turns = decades.reshape(-1, count).std(axis=0).sum()
    return bool(in_turns < decades.reshape(count, -1).std(axis=1).sum())
