"""Text formats with a structure of their own. The table finder still reads their rows."""

import re
from dataclasses import replace

from benchrig.errors import InputError
from benchrig.readers.delimited import find_separator, read_delimited, split_line
from benchrig.readers.finder import find_tables
from benchrig.readers.table import StatedTemperature, Table

_MDM_UNITS = {"V": "V", "I": "A", "C": "F", "G": "S", "R": "Ω", "F": "Hz", "T": "s"}
_ZPLOT_NAMES = {"Z'(a)": "Z' (Ω)", "Z''(b)": "Z'' (Ω)"}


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
    values = dict(re.findall(r'^\s*(\w+)\s+"(.*)"\s*$', header, re.MULTILINE))
    kinds = dict(re.findall(r"^\s*(\S+)\s+([A-Z])\s", header, re.MULTILINE))
    tables = []
    for block in blocks:
        body, end, _ = block.partition("END_DB")
        fixed = dict(re.findall(r"(?:ICCAP|USER)_VAR\s+(\S+)\s+(\S+)", body))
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
                    label=", ".join(f"{name} = {value}" for name, value in fixed.items()),
                    temperature=_celsius((values | fixed).get("TEMP"), "TEMP"),
                    metadata=values | fixed,
                    warnings=table.warnings + (() if end else ("The file ends before END_DB.",)),
                    si=True,
                )
            )
    return tables


def read_easyexpert(text: str, source: str) -> list[Table]:
    """Read a Keysight EasyEXPERT export: one curve for each DataName row and secondary step."""
    lines = text.split("\n")
    separator = find_separator([line for line in lines if "DataValue" in line[:12]])
    rows = [split_line(line, separator) for line in lines]
    starts = [at for at, row in enumerate(rows) if row[0] == "DataName"]
    tables = []
    metadata: dict[str, str] = {}
    for previous, start, stop in zip([0, *starts], starts, [*starts[1:], len(rows)], strict=False):
        for above, row in zip(rows[previous:start], rows[previous + 1 : start], strict=False):
            if row[0] == above[0] and (*above[1:2], *row[1:2]) == ("Name", "Value"):
                metadata |= dict(zip(above[2:], row[2:], strict=False))
            elif row[0] in ("SetupTitle", "Dimension1") and len(row) > 1:
                metadata[row[0]] = row[1]
        data = [row[1:] for row in rows[start:stop] if row[0] == "DataValue"]
        stated = metadata.get("Dimension1", "")
        length = max(int(stated) if stated.isdigit() else len(data), 1)
        for first in range(0, len(data), length):
            tables += [
                replace(
                    table,
                    label=metadata.get("SetupTitle", ""),
                    temperature=_celsius(metadata.get("Temp"), "Temp"),
                    metadata=dict(metadata),
                    si=True,
                )
                for table in find_tables([rows[start][1:], *data[first : first + length]], source)
            ]
    return tables


def read_zplot(text: str, source: str) -> list[Table]:
    """Read a ZPlot file, whose column names are the last line of its comments."""
    comments, found, data = text.partition("End Comments")
    if not found:
        raise InputError("It starts like a ZPlot file but has no 'End Comments' line.")
    names = [_ZPLOT_NAMES.get(name, name) for name in comments.strip().split("\n")[-1].split()]
    grid = [names, *(line.split() for line in data.strip().split("\n"))]
    return [replace(table, si=True) for table in find_tables(grid, source)]


def read_pymeasure(text: str, source: str) -> list[Table]:
    """Read a PyMeasure results file, as text only: the procedure that it names is not imported.

    Every row is written with its line end, so a last line without one was cut short.
    """
    whole, _, torn = text.rpartition("\n")
    comments = re.match(r'(?:"?#.*\n)*', whole + "\n")
    assert comments is not None
    pairs = re.findall(r'^"?#\t(.+?): (.*?)["\t,;]*$', comments[0], re.MULTILINE)
    warnings = ("The last line was cut short and is left out.",) if torn.strip() else ()
    tables = read_delimited(whole[comments.end() :], source)
    return [replace(t, metadata=dict(pairs), warnings=t.warnings + warnings) for t in tables]
