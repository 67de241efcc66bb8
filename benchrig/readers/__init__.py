"""Other people's files, as tables with units."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchrig.errors import InputError
from benchrig.files import decode
from benchrig.readers import compressed, structured, workbook
from benchrig.readers.arrays import hdf5, json_text, matlab, numpy_files
from benchrig.readers.arrays.tree import Tree, tables_in
from benchrig.readers.delimited import read_delimited
from benchrig.readers.limits import Budget, check_count
from benchrig.readers.stated import temperature_in
from benchrig.readers.table import Table

MOST_BYTES = 512 << 20
MOST_LINES = 5_000_000
DATA_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".asc", ".mdm", ".lvm", ".z", ".xls", ".xlsx", ".ods")
}
#: These also hold settings and results, so a folder's may be passed over.
ARRAY_SUFFIXES = {".json", ".jsonl", ".ndjson", ".mat", ".npz", ".npy", ".h5", ".hdf5", ".nc"}

_FORMATS: dict[str, Callable[[str, str], list[Table]]] = {
    r'\A"?#Procedure: ': structured.read_pymeasure,
    r"^[ \t]*BEGIN_HEADER": structured.read_mdm,
    r'^"?(SetupTitle|DataName)\b': structured.read_easyexpert,
    r"\A\s*ZPLOT": structured.read_zplot,
}


def unpacked_name(path: Path) -> Path:
    """Return a path less the suffix of its packing: `iv.csv` for `iv.csv.gz`."""
    return path.with_suffix("") if path.suffix.lower() in compressed.SUFFIXES else path


def read_tables(path: Path) -> list[Table]:
    """Return each curve in a file. The format is told from the content, not the suffix."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("It is not a regular file. Name a data file.")
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"It is larger than the limit of {MOST_BYTES >> 20} MiB. Split it.")
        tables = tables_from(path.read_bytes(), path.name)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not tables:
        raise InputError(
            f"{path} holds no table: no rows of two or more numbers, and no arrays of one length."
        )
    named = temperature_in(unpacked_name(path).stem, "the file's name")
    return [replace(table, temperature=table.temperature or named) for table in tables]


def tables_from(data: bytes, source: str) -> list[Table]:
    """Return the tables in a file's bytes. Whatever they are, only `InputError` is raised."""
    with np.errstate(all="ignore"):
        tables = _read(compressed.unpacked(data, Budget(MOST_BYTES)), source, Budget(MOST_BYTES))
    return [table for table in tables if table.columns and len(table)]


def _read(data: bytes, source: str, budget: Budget) -> list[Table]:
    def tables(tree: Tree, warnings: tuple[str, ...] = ()) -> list[Table]:
        return [replace(table, warnings=warnings) for table in tables_in(tree, source, budget)]

    if hdf5.is_hdf5(data):
        return tables(*hdf5.read_hdf5(data, budget))
    if data.startswith(hdf5.CLASSIC_SIGNATURES):
        return tables(hdf5.read_classic_netcdf(data, budget))
    if matlab.is_matlab(data):
        return tables(*matlab.read_matlab(data, budget))
    if data.startswith(numpy_files.SIGNATURE) or numpy_files.is_npz(data):
        return tables(*numpy_files.read_numpy(data, budget))
    if data.startswith(workbook.SIGNATURES):
        return workbook.read_workbook(data, source, budget)
    if re.match(rb"\x80[\x02-\x05]", data):
        raise InputError("It is a Python pickle, which is never loaded. Export it as CSV.")
    if data.startswith(b"SQLite format 3\0"):
        raise InputError("It is a database. From QCoDeS, use dataset.export('netcdf').")
    text = decode(data)
    if "\0" in text[:4096]:
        raise InputError("It is neither text nor a format that benchrig reads. Export it as CSV.")
    check_count(text.count("\n"), MOST_LINES, "lines")
    if json_text.START.match(text):
        return tables(*json_text.read_json(text))
    for pattern, reader in _FORMATS.items():
        if re.search(pattern, text[:20_000], re.MULTILINE):
            return reader(text, source)
    return read_delimited(text, source)
