"""The general table finder: a grid of cells in, blocks of numbers with their headers out."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from benchrig.errors import InputError
from benchrig.readers.cells import Kind, decimal_marks, kind_of, to_numbers, with_cell_units
from benchrig.readers.column_units import parse_unit
from benchrig.readers.headers import Header, Row, find_header, metadata_in, temperature_in
from benchrig.readers.side_by_side import split_side_by_side
from benchrig.readers.table import Column, Table

_STATISTIC = re.compile(
    r"(min(imum)?|max(imum)?|mean|median|average|avg|std\W?(dev\w*)?|standard deviation|cv|"
    r"(grand |sub)?totals?|sum|summe|gesamt|mittelwert|moyenne|count|peak to peak)\W*",
    re.IGNORECASE,
)


@dataclass
class Block:
    """Consecutive rows with numbers in the same places, and the other rows above them."""

    above: list[Row]
    numeric: set[int]
    text: set[int]
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    damaged_lines: list[int] = field(default_factory=list)

    def accepts(self, numeric: set[int], text: set[int]) -> bool:
        return bool(numeric & self.numeric) and not (text & self.numeric or numeric & self.text)


def find_blocks(grid: Iterable[Row]) -> list[Block]:
    """Cut a grid at empty rows and text, and keep the blocks that are data and not settings."""
    blocks: list[Block] = []
    above: list[Row] = []
    interrupted = False
    rows = [(row, *_places(row)) for row in grid]
    for at, (row, numeric, text) in enumerate(rows):
        last = blocks[-1] if blocks else None
        following = rows[at + 1][1:] if at + 1 < len(rows) else (set(), set())
        if not numeric and not text:
            interrupted = True
            continue
        if any(_STATISTIC.fullmatch(row[place]) for place in text) and numeric:
            above.append(row)
            continue
        if last and not above and last.accepts(numeric, text):
            if interrupted:
                blocks.append(last := Block([], set(last.numeric), set(last.text)))
            last.numeric |= numeric
            last.text |= text
        elif last and not above and numeric & last.numeric and last.accepts(*following):
            last.damaged_lines.append(at + 1)
        elif len(numeric) >= 2 and not row[0].startswith(("#", "!", "%", "//")):
            blocks.append(last := Block(above, numeric, text))
            above = []
        else:
            above.append(row)
            continue
        last.rows.append(row)
        last.lines.append(at + 1)
        interrupted = False
    return _data_blocks(blocks)


def _places(row: Row) -> tuple[set[int], set[int]]:
    numeric, text = set(), set()
    for place, cell in enumerate(row):
        if (kind := kind_of(cell)) is Kind.NUMBER:
            numeric.add(place)
        elif kind is Kind.TEXT:
            text.add(place)
    return numeric, text


def _data_blocks(blocks: list[Block]) -> list[Block]:
    """Drop numeric settings and footers. Their rows join the text above the next block."""

    def labelled(block: Block) -> bool:
        return bool(block.text) and min(block.text) < min(block.numeric) and len(block.rows) < 8

    largest = max(blocks, key=lambda block: (not labelled(block), len(block.rows)), default=None)
    kept: list[Block] = []
    carried: list[Row] = []
    for block in blocks:
        assert largest is not None
        alike = block.numeric == largest.numeric and labelled(block) == labelled(largest)
        continues = bool(kept) and not block.above and not carried
        if alike or continues or (len(block.rows) >= 5 and not labelled(block)):
            kept.append(replace(block, above=carried + block.above))
            carried = []
        else:
            carried += block.above + block.rows
    return kept


def find_tables(grid: Iterable[Row], source: str) -> list[Table]:
    """Return each curve in a grid, whether they stand below or beside each other."""
    blocks = find_blocks(grid)
    if len(blocks) == 1 and _runs_along_rows(blocks[0]):
        blocks = find_blocks([*blocks[0].above, *zip_longest(*blocks[0].rows, fillvalue="")])
    marks = marks_in(blocks)
    groups: list[tuple[list[Table], Header | None]] = []
    for block in blocks:
        previous = groups[-1][1] if groups else None
        header = header_of(block) or previous
        table = block_table(block, header, marks, source)
        last = groups[-1][0][-1] if groups else None
        if last and table.temperature is None and not _has_title(block, header):
            table = replace(table, temperature=last.temperature)
        if last and _continues(last, table):
            groups[-1][0].append(table)
        else:
            groups.append(([table], header))
    return [
        part for pieces, header in groups for part in split_side_by_side(_joined(pieces), header)
    ]


def _runs_along_rows(block: Block) -> bool:
    """Whether each quantity has a row of its own, with its name in front."""
    wide = len(block.numeric) > 2 * len(block.rows) + 2
    return wide and len(block.rows) > 1 and block.text == {0} and header_of(block) is None


def _has_title(block: Block, header: Header | None) -> bool:
    return bool(header.preamble if header and header_of(block) else block.above)


def marks_in(blocks: Sequence[Block]) -> set[str]:
    """Return the decimal marks that a sample of the file's numbers proves."""
    rows = [(row, block) for block in blocks for row in block.rows]
    sample = rows[:: 1 + len(rows) // 300]
    return decimal_marks(
        [row[at] for row, block in sample for at in block.numeric if at < len(row)]
    )


def header_of(block: Block) -> Header | None:
    return find_header(block.above, sorted(block.numeric), max(block.numeric | block.text) + 1)


def block_table(block: Block, header: Header | None, marks: set[str], source: str) -> Table:
    """Convert one block. There is one column for each cell position, empty ones included."""
    width = max(block.numeric | block.text) + 1
    names = [*(header.names if header else ()), *[""] * width][:width]
    units = [*(header.units if header else ()), *[""] * width][:width]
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
    columns: list[Column] = []
    for place in range(width):
        cells = [row[place] if place < len(row) else "" for row in block.rows]
        name = names[place] or f"#{place + 1}"
        if place not in block.text:
            numbers = to_numbers(name, cells, marks)
            columns.append(Column(name, numbers.unit or units[place], numbers.values))
            if numbers.guessed_decimal:
                warnings.append(f"Assumed that the commas in column '{name}' are decimal marks.")
            continue
        if _gives_units(names[place], cells) and place - 1 in block.numeric:
            values, unit = with_cell_units(columns[-1].name, columns[-1].values, cells)
            columns[-1] = Column(columns[-1].name, unit, values)
        columns.append(Column(name, "", np.array(cells, dtype=object)))
    texts = [" ".join(filter(None, row)) for row in reversed(block.above)]
    stated = [temperature_in(text, "the header", named_only=True) for text in texts]
    stated += [temperature_in(text, "the header") for text in texts[:3] if len(text) < 60]
    return Table(
        source,
        tuple(columns),
        temperature=next(filter(None, stated), None),
        metadata=metadata_in(header.preamble if header else block.above),
        warnings=tuple(warnings),
    )


def _counts_rows(block: Block) -> bool:
    first = [row[0] for row in block.rows[:3]]
    return first in (["0", "1", "2"], ["1", "2", "3"]) or 0 in block.text


def _gives_units(name: str, cells: Sequence[str]) -> bool:
    spellings = set(cells) - {""}
    plausible = name.lower().startswith(("unit", "einheit")) or (not name and spellings != {"F"})
    return plausible and all(parse_unit(text) for text in spellings)


def _continues(last: Table, table: Table) -> bool:
    """Whether a block carries on the sweep above it, after an empty row or a repeated header."""
    if [(c.name, c.unit, c.is_numeric) for c in last.columns] != [
        (c.name, c.unit, c.is_numeric) for c in table.columns
    ] or last.temperature != table.temperature:
        return False
    if min(len(last), len(table)) < 4:
        return True
    pairs = zip(last.columns, table.columns, strict=True)
    return not any(a.is_numeric and _sweeps_again(a, b) for a, b in pairs)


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
