"""Reads column names, units and a temperature from the text above a block of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from benchrig.readers.cells import Kind, kind_of
from benchrig.readers.column_units import parse_unit, split_header, tidy
from benchrig.readers.table import StatedTemperature

Row = Sequence[str]

_NUMBER = r"(?P<number>[-+−]?\d+(?:[.,p]\d+)?)"
_SCALE = r"(?:K|[Kk]elvin|[°º]\s?[CF]|deg\s?[CF]|[Cc]elsius|C)"
_NAMED_TEMPERATURE = re.compile(
    rf"(?<![A-Za-z])(?:(?i:temp(?:erat[a-z]*|érature)?)\.?|T(?=\s*[=:(\[]))[\s_]*"
    rf"(?:[(\[/]\s*(?P<before>{_SCALE})\s*[)\]]?)?[\s\"=:,;]*{_NUMBER}(?![\d.,]*[eE][-+\d])"
    rf"[\s\",;]*(?P<after>{_SCALE}(?![A-Za-z]))?"
)
_BARE_TEMPERATURE = re.compile(
    rf"(?:(?<![A-Za-z\d.,])|(?<=(?<![A-Za-z])T)){_NUMBER}[ _]?(?P<after>{_SCALE})(?![A-Za-z\d])"
)


@dataclass(frozen=True)
class Header:
    """Names and units by column position. `labels` is text that stands over a group of columns."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    labels: tuple[str, ...]
    preamble: tuple[Row, ...]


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
    named = [f"value ({c})" if _BARE_TEMPERATURE.fullmatch(tidy(c)) else c for c in row]
    return named if sum(a != b for a, b in zip(named, row, strict=True)) > 1 else row


def _names_columns(row: Row, numeric: Sequence[int]) -> bool:
    named = sum(kind_of(_cell(row, position)) is Kind.TEXT for position in numeric)
    return named >= max(2, 0.6 * len(numeric))


def find_header(above: Sequence[Row], numeric: Sequence[int], width: int) -> Header | None:
    """Pick the header out of the non-empty rows above a block with these `numeric` columns."""
    return _header_in(above, numeric, width) or _header_in(
        [*above[:-1], *map(_named_temperatures, above[-1:])], numeric, width
    )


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
    units_row = above[units_at] if units_at is not None else ()
    if units_at == names_at:
        units_row = [cell if len(cell) > 1 or cell in "VA" else "" for cell in units_row]
    units_row = next((row for row in above if row[0] == "Y_Unit_Label"), units_row)  # LabVIEW
    label_rows = [above[at] for at in near if at >= names_at - 1 and at not in (names_at, units_at)]
    names, units, labels = [], [], []
    for position in range(width):
        name, unit = split_header(_cell(above[names_at], position).lstrip("#%! "))
        stated = _cell(units_row, position).lstrip("#%! ").strip("()[]")
        names.append(name)
        units.append(unit or (stated if kind_of(stated) is Kind.TEXT else ""))
        labels.append(" ".join(filter(None, (_cell(row, position) for row in label_rows))))
    return Header(tuple(names), tuple(units), tuple(labels), tuple(above[:names_at]))


def metadata_in(rows: Sequence[Row]) -> dict[str, str]:
    """Collect `key: value`, `key = value` and two-cell rows."""
    found = {}
    for row in rows:
        cells = [cell for cell in row if cell]
        match = re.fullmatch(r"[#!%\s]*([^:=]+?)\s*[:=]\s*(.+)", " ".join(cells))
        if match:
            found[match[1]] = match[2]
        elif len(cells) > 1:
            found[cells[0].lstrip("#!% ")] = " ".join(cells[1:])
    return found


def temperature_in(text: str, origin: str, *, named_only: bool = False) -> StatedTemperature | None:
    """Find `Temperature: 25 °C`, `T = 77 K` or, unless `named_only`, a bare `77K`."""
    text = tidy(text)
    match = _NAMED_TEMPERATURE.search(text)
    if match is None and not named_only:
        match = _BARE_TEMPERATURE.search(text)
    if match is None:
        return None
    number = float(re.sub("[,p]", ".", match["number"]).replace("−", "-"))
    scale = match["after"] or match.groupdict().get("before")
    unit = parse_unit("°C" if scale == "C" else scale or ("K" if number > 150 else "°C"))
    assert unit is not None
    hyphenated = number < 0 and text[: match.start("number")][-1:].isalnum()
    if number < 0 and unit.offset == 0:
        number, hyphenated = -number, False  # the hyphen of "diode-77K"
    kelvin = float(unit.convert(number))
    where = f"'{match[0].strip(' ,;')}' in {origin}"
    return StatedTemperature(kelvin, where, not scale or hyphenated) if 0 < kelvin < 1500 else None


def without_temperature(text: str) -> str:
    """Return a column name less any temperature in it: `I_77K` and `I_150K` are both `I`."""
    bare = _BARE_TEMPERATURE.sub("", _NAMED_TEMPERATURE.sub("", text))
    return re.sub(r"\(\s*\)|\[\s*\]|\bat\s*$", "", bare).strip(" _-@,")
