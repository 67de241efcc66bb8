"""Text formats with a structure of their own. The table finder still reads their rows."""

import re
from dataclasses import replace

from benchrig.errors import InputError
from benchrig.readers.column_units import tidy
from benchrig.readers.delimited import find_separator, read_delimited, split_line
from benchrig.readers.finder import find_tables
from benchrig.readers.limits import MOST_SETTINGS, MOST_TABLES, check_count
from benchrig.readers.stated import conditions_in, lines_of
from benchrig.readers.table import StatedTemperature, Table

_MDM_UNITS = {"V": "V", "I": "A", "C": "F", "G": "S", "R": "Ω", "F": "Hz", "T": "s"}


def _celsius(value: str | None, origin: str) -> StatedTemperature | None:
    try:
        return StatedTemperature(
            float(value or "") + 273.15, f"{origin} = {value} °C in the header"
        )
    except ValueError:
        return None


def read_mdm(text: str, source: str) -> list[Table]:
    """Read an IC-CAP measurement: one curve for each BEGIN_DB block."""
    header, *blocks = text.split("BEGIN_DB")
    pairs = re.findall(r'^[ \t]*+(\w++)[ \t]++"(.*)"[ \t]*+$', header, re.MULTILINE)
    values = dict(pairs[:MOST_SETTINGS])
    kinds = dict(re.findall(r"^[ \t]*+(\S++)[ \t]++([A-Z])\s", header, re.MULTILINE))
    conditions = conditions_in(lines_of(values))
    check_count(len(blocks), MOST_TABLES, "curves")
    tables = []
    for block in blocks:
        body, end, _ = block.partition("END_DB")
        fixed = dict(re.findall(r"(?:ICCAP|USER)_VAR\s++(\S++)\s++(\S+)", body)[:MOST_SETTINGS])
        label = ", ".join(f"{name} = {value}" for name, value in fixed.items())
        settings = values | fixed
        lines = body.split("\n") if end else body.split("\n")[:-1]
        grid = [line.replace("#", " ").split() for line in lines if "_VAR" not in line]
        for table in find_tables(grid, source):
            columns = tuple(
                replace(column, unit=_MDM_UNITS.get(kinds.get(column.name, ""), column.unit))
                for column in table.columns
            )
            tables.append(
                Table(
                    source,
                    columns,
                    label=label,
                    temperature=_celsius(settings.get("TEMP"), "TEMP"),
                    metadata=settings,
                    warnings=table.warnings + (() if end else ("The file ends before END_DB.",)),
                    si=True,
                    conditions=conditions,
                )
            )
    return tables


def _is_data(tag: str) -> bool:
    return tidy(tag).lower().startswith("datavalue")


def read_easyexpert(text: str, source: str) -> list[Table]:
    """Read a Keysight EasyEXPERT export: one curve for each DataName row and secondary step."""
    lines = text.split("\n")
    separator = find_separator([line for line in lines if "DataValue" in line[:12]])
    rows = [split_line(line, separator) for line in lines]
    starts = [at for at, row in enumerate(rows) if row[0] == "DataName"]
    tables: list[Table] = []
    metadata: dict[str, str] = {}
    for previous, start, stop in zip([0, *starts], starts, [*starts[1:], len(rows)], strict=False):
        for above, row in zip(rows[previous:start], rows[previous + 1 : start], strict=False):
            if row[0] == above[0] and (*above[1:2], *row[1:2]) == ("Name", "Value"):
                metadata |= dict(zip(above[2:], row[2:], strict=False))
                check_count(len(metadata), 10 * MOST_SETTINGS, "settings")
            elif row[0] in ("SetupTitle", "Dimension1") and len(row) > 1:
                metadata[row[0]] = row[1]
        data = [row[1:] for row in rows[start:stop] if _is_data(row[0])]
        stated = metadata.get("Dimension1", "")
        length = max(int(stated) if re.fullmatch("[0-9]{1,9}", stated) else len(data), 1)
        names = rows[start][1 : 1 + max(map(len, data), default=0)]
        check_count(len(tables) + len(data) // length, MOST_TABLES, "curves")
        settings = dict(metadata) if data else {}
        for first in range(0, len(data), length):
            tables += [
                replace(
                    table,
                    label=metadata.get("SetupTitle", ""),
                    temperature=_celsius(metadata.get("Temp"), "Temp"),
                    metadata=settings,
                    line=None,
                    si=True,
                )
                for table in find_tables([names, *data[first : first + length]], source)
            ]
    return tables


def read_zplot(text: str, source: str) -> list[Table]:
    """Read a ZPlot file, whose column names are the last line of its comments."""
    comments, found, data = text.partition("End Comments")
    if not found:
        raise InputError("It starts like a ZPlot file but has no 'End Comments' line.")
    names = comments.strip().split("\n")[-1].split()
    grid = [names, *(line.split() for line in data.strip().split("\n"))]
    return [replace(table, si=True, line=None) for table in find_tables(grid, source)]


def read_pymeasure(text: str, source: str) -> list[Table]:
    """Read a PyMeasure results file, as text only: the procedure that it names is not imported.

    Every row is written with its line end, so a last line without one was cut short.
    """
    whole, _, torn = text.rpartition("\n")
    comments = re.match(r'(?:"?#.*\n)*', whole + "\n")
    assert comments is not None
    pairs = re.findall(r'^"?#\t(.+?): (.*)$', comments[0], re.MULTILINE)
    settings = {name: value.rstrip('"\t,;') for name, value in pairs}
    conditions = conditions_in(lines_of(settings))
    skipped = comments[0].count("\n")
    warnings = ("The last line was cut short and is left out.",) if torn.strip() else ()
    tables = read_delimited(whole[comments.end() :], source)
    return [
        replace(
            table,
            metadata=settings,
            warnings=table.warnings + warnings,
            conditions={} if "Conditions" in settings else conditions,
            line=table.line and table.line + skipped,
        )
        for table in tables
    ]
