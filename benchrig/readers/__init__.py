"""Other people's files, as tables with units."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from benchrig.errors import InputError
from benchrig.files import decode
from benchrig.readers import structured, workbook
from benchrig.readers.delimited import read_delimited
from benchrig.readers.headers import temperature_in
from benchrig.readers.table import Table

MOST_BYTES = 512 << 20
MOST_LINES = 5_000_000
DATA_SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".asc",
    ".mdm",
    ".lvm",
    ".z",
    ".xls",
    ".xlsx",
    ".ods",
}

_FORMATS: dict[str, Callable[[str, str], list[Table]]] = {
    r'\A"?#Procedure: ': structured.read_pymeasure,
    r"^\s*BEGIN_HEADER": structured.read_mdm,
    r'^"?(SetupTitle|DataName)\b': structured.read_easyexpert,
    r"\A\s*ZPLOT": structured.read_zplot,
}


def read_tables(path: Path) -> list[Table]:
    """Return each curve in a file. The format is told from the content, not the suffix."""
    try:
        tables = _read(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    tables = [table for table in tables if table.columns and len(table)]
    if not tables:
        raise InputError(f"{path} holds no table: no row has two or more numbers in it.")
    named = temperature_in(path.stem, "the file's name")
    return [replace(table, temperature=table.temperature or named) for table in tables]


def _read(path: Path) -> list[Table]:
    if path.exists() and not path.is_file():
        raise InputError("It is not a regular file. Name a data file.")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"It is larger than the limit of {MOST_BYTES >> 20} MiB. Split it.")
    data = path.read_bytes()
    if data.startswith(workbook.SIGNATURES):
        return workbook.read_workbook(path, MOST_BYTES)
    text = decode(data)
    if "\0" in text[:4096]:
        raise InputError("It is neither text nor a workbook. Export it as CSV.")
    if text.count("\n") > MOST_LINES:
        raise InputError(f"It has more than the limit of {MOST_LINES:,} lines. Split it.")
    for pattern, reader in _FORMATS.items():
        if re.search(pattern, text[:20_000], re.MULTILINE):
            return reader(text, path.name)
    return read_delimited(text, path.name)
