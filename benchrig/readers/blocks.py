"""Cuts a grid of cells into blocks of numbers, each with the text that stands above it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from benchrig.errors import InputError
from benchrig.readers.cells import Kind, kind_of
from benchrig.readers.headers import Row

#: Short rows are padded to the widest. A table may grow by this factor in that way, and no more.
_MOST_PADDING = 30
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

    @property
    def width(self) -> int:
        return max(self.numeric | self.text) + 1

    def accepts(self, numeric: set[int], text: set[int]) -> bool:
        return bool(numeric & self.numeric) and not (text & self.numeric or numeric & self.text)


def find_blocks(grid: Iterable[Row]) -> list[Block]:
    """Cut a grid at empty rows and text, and keep the blocks that are data and not settings."""
    blocks: list[Block] = []
    above: list[Row] = []
    interrupted = False
    rows = [(row, *_places(row)) for row in grid]
    room = _MOST_PADDING * (100 + sum(len(row) for row, _, _ in rows))
    widest = 0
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
            above, widest = [], 0
        else:
            above.append(row)
            continue
        if len(row) > widest:
            room -= (len(row) - widest) * len(last.rows)
            widest = len(row)
        room -= widest
        if room < 0:
            raise InputError(f"Its rows differ too much in length to be a table, by line {at + 1}.")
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
    largest_is_labelled = largest is not None and labelled(largest)
    for block in blocks:
        assert largest is not None
        alike = block.numeric == largest.numeric and labelled(block) == largest_is_labelled
        continues = bool(kept) and not block.above and not carried
        if alike or continues or (len(block.rows) >= 5 and not labelled(block)):
            kept.append(replace(block, above=carried + block.above))
            carried = []
        else:
            carried += block.above + block.rows
    return kept
