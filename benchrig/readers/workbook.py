"""Excel and OpenDocument workbooks."""

import zipfile
from dataclasses import replace
from pathlib import Path

from benchrig.errors import InputError
from benchrig.readers.finder import find_tables
from benchrig.readers.headers import temperature_in
from benchrig.readers.table import Table

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_workbook(path: Path, most_bytes: int) -> list[Table]:
    """Return the curves of every visible sheet. Formulas count by their stored values."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > most_bytes:
                    raise InputError(
                        f"It unpacks to more than the limit of {most_bytes >> 20} MiB."
                    )
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            sheets = {
                sheet.name: book.get_sheet_by_name(sheet.name).to_python()
                for sheet in book.sheets_metadata
                if sheet.visible == SheetVisibleEnum.Visible
            }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"It is not a readable workbook ({error}). Save it again.") from None
    tables = [
        replace(
            table,
            label=table.label or name,
            temperature=table.temperature or temperature_in(name, "the sheet's name"),
        )
        for name, rows in sheets.items()
        for table in find_tables([[_text(cell) for cell in row] for row in rows], path.name)
    ]
    return [table for table in tables if not _is_settings(table)] or tables


def _is_settings(table: Table) -> bool:
    """A sheet of settings has a few numeric rows, with a label before them or no names above."""
    unnamed = table.columns[-1].name.startswith("#")
    return len(table) < 8 and (unnamed or not table.columns[0].is_numeric)


def _text(cell: object) -> str:
    # The exponent form can never be mistaken for digits in groups of three.
    return f"{cell:.17e}" if isinstance(cell, float) else " ".join(str(cell).split())
