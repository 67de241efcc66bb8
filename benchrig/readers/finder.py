"""The general table finder: a grid of cells in, tables with names, units and conditions out."""

from collections.abc import Iterable, Sequence
from itertools import pairwise, zip_longest

import numpy as np

from benchrig.errors import InputError
from benchrig.readers.blocks import Block, find_blocks
from benchrig.readers.cells import Kind, decimal_marks, kind_of, to_numbers, with_cell_units
from benchrig.readers.column_units import parse_unit
from benchrig.readers.headers import Header, Row, find_header, metadata_in, text_of
from benchrig.readers.headings import frequency_headings, temperature_headings
from benchrig.readers.limits import MOST_COLUMNS, MOST_SETTINGS, MOST_TABLES, check_count, clipped
from benchrig.readers.side_by_side import split_side_by_side
from benchrig.readers.stacked import Piece, curves_from
from benchrig.readers.stated import conditions_in, temperature_in
from benchrig.readers.table import Column, Table


def find_tables(grid: Iterable[Row], source: str) -> list[Table]:
    """Return each curve in a grid, whether they stand below or beside each other."""
    blocks = find_blocks(grid)
    if len(blocks) == 1 and _runs_along_rows(blocks[0]):
        blocks = find_blocks([*blocks[0].above, *zip_longest(*blocks[0].rows, fillvalue="")])
    marks = marks_in(blocks)
    pieces: list[Piece] = []
    for block in blocks:
        own, previous = header_of(block), pieces[-1].header if pieces else None
        if own and previous and previous.is_telling and not own.is_telling:
            own = None if _fits_under(previous, block) else own  # a title, cut into words
        if previous and block.above and not _fits_under(previous, block):
            previous = None
        titles = tuple(map(text_of, (*own.preamble, *own.below) if own else block.above))
        table = block_table(block, own or previous, marks, source)
        pieces.append(Piece(table, own or previous, own is not None, titles))
    curves = curves_from(pieces)
    check_count(len(curves), MOST_TABLES, "curves")
    return [part for curve in curves for part in split_side_by_side(curve.table, curve.header)]


def _fits_under(header: Header, block: Block) -> bool:
    return len(header.names) == block.width


def _runs_along_rows(block: Block) -> bool:
    """Whether each quantity has a row of its own, with its name in front or with none."""
    wide = len(block.numeric) > (2 if block.text else 5) * len(block.rows) + 2
    return wide and len(block.rows) > 1 and block.text <= {0} and header_of(block) is None


def marks_in(blocks: Sequence[Block]) -> set[str]:
    """Return the decimal marks that a sample of the file's numbers proves."""
    rows = [(row, block) for block in blocks for row in block.rows]
    sample = rows[:: 1 + len(rows) // 300]
    return decimal_marks(
        [row[at] for row, block in sample for at in block.numeric if at < len(row)]
    )


def header_of(block: Block) -> Header | None:
    header = find_header(block.above, sorted(block.numeric), block.width)
    if header and header.is_telling and all(header.names[at] for at in block.numeric):
        return header
    return temperature_headings(block) or frequency_headings(block) or header


def block_table(block: Block, header: Header | None, marks: set[str], source: str) -> Table:
    """Convert one block. There is one column for each cell position, empty ones included."""
    width = block.width
    check_count(width, MOST_COLUMNS, "columns")
    names = [*(header.names[:width] if header else ()), *[""] * width][:width]
    units = [*(header.units[:width] if header else ()), *[""] * width][:width]
    named = sum(map(bool, names))
    if not header and block.above and all(kind_of(cell) is Kind.TEXT for cell in block.above[-1]):
        named = len(block.above[-1])
    if named > 1 and len(block.numeric) >= named + 2 and not marks:
        raise InputError(
            f"Line {block.lines[0]} has {len(block.numeric)} numbers under {named} column names. "
            "If commas are both separator and decimal mark, save it again with semicolons or tabs."
        )
    if header and named == width - 1 and not names[-1] and _counts_rows(block):
        names, units = ["", *names[:-1]], ["", *units[:-1]]  # row numbers without a header cell
    warnings = [f"Line {n} has text in place of a number." for n in block.damaged_lines[:5]]
    warnings += header.warnings if header else ()
    columns: list[Column] = []
    for place in range(width):
        cells = [row[place] if place < len(row) else "" for row in block.rows]
        name = names[place] or f"#{place + 1}"
        if place not in block.text:
            numbers = to_numbers(name, cells, marks)
            columns.append(Column(name, numbers.unit or units[place], numbers.values))
            if numbers.guessed_decimal:
                warnings.append(
                    f"Assumed that the commas in column '{clipped(name)}' are decimal marks."
                )
            continue
        if _gives_units(names[place], cells) and place - 1 in block.numeric:
            values, unit = with_cell_units(columns[-1].name, columns[-1].values, cells)
            columns[-1] = Column(columns[-1].name, unit, values)
        columns.append(Column(name, "", np.array(cells, dtype=object)))
    above = _without_free_text(block.above[-10 * MOST_SETTINGS :])
    texts = [*map(text_of, reversed(above)), *_values_under_names(above)]
    stated = [temperature_in(text, "the header", named_only=True) for text in texts]
    stated += [temperature_in(text, "the header") for text in texts[:3] if len(text) < 60]
    return Table(
        source,
        tuple(columns),
        temperature=next(filter(None, stated), None),
        metadata=metadata_in(header.preamble if header else above),
        warnings=tuple(warnings),
        conditions=conditions_in(texts),
        line=block.lines[0],
    )


def _without_free_text(rows: Sequence[Row]) -> Sequence[Row]:
    """A run's own header states its conditions, and a note on an anneal at 700 K is not one."""
    if not any(text_of(row).lstrip("#").startswith("Procedure: <") for row in rows[:1]):
        return rows
    labels = "Sample:", "Note:", "Device:"
    return [row for row in rows if not text_of(row).lstrip("#\t ").startswith(labels)]


def _values_under_names(rows: Sequence[Row]) -> Iterable[str]:
    """Pair a row of settings' names with the one row of their values below it."""
    numbers = [[kind_of(cell) is Kind.NUMBER for cell in row[:MOST_SETTINGS]] for row in rows]
    for at, (names, values) in enumerate(pairwise(rows)):
        alone = at + 2 == len(rows) or not any(numbers[at + 2])
        is_paired = len(names) == len(values) and (len(names) > 1 or names[0].startswith(":"))
        if is_paired and alone and not any(numbers[at]):
            pairs = zip(names, values, numbers[at + 1], strict=False)
            yield from (f"{name} = {value}" for name, value, number in pairs if number)


def _counts_rows(block: Block) -> bool:
    first = [row[0] for row in block.rows[:3]]
    return first in (["0", "1", "2"], ["1", "2", "3"]) or 0 in block.text


def _gives_units(name: str, cells: Sequence[str]) -> bool:
    spellings = set(cells) - {""}
    plausible = name.lower().startswith(("unit", "einheit")) or (not name and spellings != {"F"})
    return plausible and all(parse_unit(text) for text in spellings)
