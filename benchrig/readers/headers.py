"""Reads column names and units from the text above a block of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from benchrig.readers.cells import Kind, kind_of
from benchrig.readers.column_units import parse_unit, split_header, tidy
from benchrig.readers.legend import legend_in
from benchrig.readers.limits import MOST_SETTINGS
from benchrig.readers.stated import BARE_TEMPERATURE

Row = Sequence[str]

#: A word of a header keeps the bracketed or slashed unit that follows it.
WORD = re.compile(
    r'"[^"]*"|[^\s(\[/]+(?:\s*+\([^)]{0,80}\)|\s*+\[[^\]]{0,80}\]|\s*+/\s*+\S+'
    r"| in [fpnuµμmkM]?(?:[VAFSKs]|Hz|Ohm|Ω)(?!\S))*|\S+"
)
_QUANTITY = re.compile(
    r"[VUIJCGRXZTf]|[vi]|[VIJCZ][_a-z'\d]{1,2}|(?i:.*(volt|curr|bias|capac|freq|temp|time).*)"
)
_COMMENT = "#%! "
_ANNOUNCED = re.compile(r"^[#%! ]*(columns?|fields|format|definition) ?[:=] ?", re.IGNORECASE)
#: KickStart puts the level of a stepped source in front of each name: `base = 5E-05Abase Time (s)`.
_STEP_IN_FRONT = re.compile(r"([^=]{1,40} = [-+\d.,E]+ ?[AV])\s*([^\s(\[].*)")


@dataclass(frozen=True)
class Header:
    """Names and units by column position. `labels` is text that stands over a group of columns.

    `preamble` and `below` are the other rows above and below the names.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    labels: tuple[str, ...]
    preamble: tuple[Row, ...]
    below: tuple[Row, ...] = ()
    warnings: tuple[str, ...] = ()
    #: The positions whose label is the level of a stepped source.
    stepped: frozenset[int] = frozenset()

    @cached_property
    def is_telling(self) -> bool:
        """Whether it has a unit or a quantity's name, which the words of a title have not."""
        return any(map(parse_unit, self.units)) or is_telling(self.names)


def is_telling(row: Row) -> bool:
    """Whether two cells of a row have a unit or a quantity's name."""
    parts = [split_header(cell.lstrip(_COMMENT)) for cell in row]
    named = sum(bool(parse_unit(unit) or _QUANTITY.fullmatch(name)) for name, unit in parts)
    return named >= 2


def text_of(row: Row) -> str:
    return " ".join(filter(None, row))


def _cell(row: Row, position: int) -> str:
    return row[position] if position < len(row) else ""


def _is_units_row(row: Row, numeric: Sequence[int]) -> bool:
    cells = [_cell(row, position) for position in numeric]
    stated = [cell for cell in cells if kind_of(cell) is Kind.TEXT]
    bracketed = all(cell[0] in "([" for cell in stated)
    known = sum(parse_unit(cell) is not None or cell.upper() in ("MA", "MV") for cell in stated)
    return bool(stated) and (bracketed or known > len(stated) / 2)


def _named_temperatures(row: Row) -> Row:
    """Turn a row such as `V, 77 K, 150 K` into column names."""
    named = [f"value ({c})" if BARE_TEMPERATURE.fullmatch(tidy(c)) else c for c in row]
    return named if sum(a != b for a, b in zip(named, row, strict=True)) > 1 else row


def _names_columns(row: Row, numeric: Sequence[int]) -> bool:
    named = sum(kind_of(_cell(row, position)) is Kind.TEXT for position in numeric)
    return named >= max(2, 0.6 * len(numeric))


def find_header(above: Sequence[Row], numeric: Sequence[int], width: int) -> Header | None:
    """Pick the header out of the non-empty rows above a block with these `numeric` columns."""
    above = [*above[:-2], *(_cut_again(row, width) for row in above[-2:])]
    header = _header_in(above, numeric, width) or _header_in(
        [*above[:-1], *map(_named_temperatures, above[-1:])], numeric, width
    )
    legend = legend_in([text_of(row) for row in above[-MOST_SETTINGS:]], width)
    if not legend:
        return header
    names, units = zip(*map(split_header, legend), strict=True)
    if (
        header
        and is_telling(header.names)
        and legend[-1] not in text_of(above[len(header.preamble)])
    ):
        stated = (own or other for own, other in zip(header.units, units, strict=True))
        return replace(header, units=tuple(stated))
    return Header(names, units, ("",) * width, tuple(above))


def _cut_again(row: Row, width: int) -> Row:
    """Split a header whose separator is not that of the numbers below it."""
    cells = [cell for cell in row if cell]
    if names := _names_before_settings(cells, width):
        return names
    if len(cells) > 1 and (len(row) == width or len(cells) == width):
        return [_ANNOUNCED.sub("", cell).strip(",; ") for cell in row]
    if len(cells) > 1 and len(row) > width and not any(mark in text_of(row) for mark in ",;"):
        cells = cells if _ANNOUNCED.match(cells[0]) else []
    text = _ANNOUNCED.sub("", " ".join(cells).lstrip(_COMMENT))
    ways = [re.split(mark, text) for mark in (r"\t", ";", ",", r"\|", r"\s{2,}")]
    for way in (*ways, WORD.findall(text)):
        if len(way) == width and is_telling(names := [name.strip(' "') for name in way]):
            return names
    return row


def _names_before_settings(cells: Row, width: int) -> Row:
    """Return the names of a header that runs on, as in `V [V]  C [F]  Wait [ms]: 500`."""
    text = "\t".join(cells).lstrip(_COMMENT)
    if not re.search("[:=]", text):
        return ()
    for way in (cells, re.split(r"\s{2,}|\t", text)):
        names, rest = way[:width], way[width:]
        are_plain = not re.search("[:=]", text_of(names)) and is_telling(names)
        if are_plain and rest and re.search("[:=]", rest[0]):
            return names
    return ()


def _header_in(above: Sequence[Row], numeric: Sequence[int], width: int) -> Header | None:
    near = range(len(above) - 1, max(len(above) - 5, -1), -1)
    units_at = next((at for at in near if _is_units_row(above[at], numeric)), None)
    if units_at and _names_columns(above[units_at - 1], numeric):
        names_at: int | None = units_at - 1
    else:
        names_at = next((at for at in near if _names_columns(above[at], numeric)), None)
        units_at = units_at if units_at == names_at else None
    if names_at is None:
        return None
    if names_at and units_at is None and not is_telling(above[names_at]):
        higher = above[names_at - 1]  # the header, if a remark or a title stands below it
        if len(higher) == width and _names_columns(higher, numeric) and is_telling(higher):
            names_at -= 1
    units_row = above[units_at] if units_at is not None else ()
    if units_at == names_at:
        units_row = [cell if len(cell) > 1 or cell in "VA" else "" for cell in units_row]
    units_row = next((row for row in above if row[0] == "Y_Unit_Label"), units_row)  # LabVIEW
    label_rows = [above[at] for at in near if at >= names_at - 1 and at not in (names_at, units_at)]
    label_rows = [row for row in label_rows if not re.fullmatch(r"[#%!].*:", row[0])]  # a setting
    names, units, labels, stepped = [], [], [], set()
    for position in range(width):
        cell, step = _cell(above[names_at], position).lstrip("#%! "), ""
        if match := _STEP_IN_FRONT.fullmatch(cell):
            step, cell = match.groups()
            stepped.add(position)
        name, unit = split_header(cell)
        stated = _cell(units_row, position).lstrip("#%! ").strip("()[]")
        names.append(name)
        units.append(unit or (stated if kind_of(stated) is Kind.TEXT else ""))
        labels.append(step or text_of([_cell(row, position) for row in label_rows]))
    below = tuple(above[at] for at in range(names_at + 1, len(above)) if at != units_at)
    preamble = tuple(above[:names_at])
    return Header(
        tuple(names), tuple(units), tuple(labels), preamble, below, (), frozenset(stepped)
    )


def metadata_in(rows: Sequence[Row]) -> dict[str, str]:
    """Collect `key: value`, `key = value` and two-cell rows."""
    found = {}
    for row in rows[:MOST_SETTINGS]:
        cells = [cell for cell in row if cell]
        match = re.fullmatch(r"[#!%\s]*+([^:=]++)[:=]\s*+(.+)", " ".join(cells))
        if match:
            found[match[1].rstrip()] = match[2]
        elif len(cells) > 1:
            found[cells[0].lstrip("#!% ")] = " ".join(cells[1:])
    return found
