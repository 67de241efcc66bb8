"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from dataclasses import replace

from benchrig.errors import InputError
from benchrig.readers.finder import find_tables
from benchrig.readers.limits import Budget, clipped
from benchrig.readers.stated import temperature_in
from benchrig.readers.table import Table

ZIP = b"PK\x03\x04"
SIGNATURES = (ZIP, b"\xd0\xcf\x11\xe0")
#: A sheet is loaded as the whole rectangle around its cells, however few those are.
_BYTES_PER_CELL = 32
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>/]*+>')


def read_workbook(data: bytes, source: str, budget: Budget) -> list[Table]:
    """Return the curves of every visible sheet. Formulas count by their stored values."""
    sheets = {
        name: find_tables([[_text(cell) for cell in row] for row in rows], source)
        for name, rows in _sheets(data, budget).items()
    }
    several = sum(map(bool, sheets.values())) > 1
    tables = [
        replace(
            table,
            label=f"{name}, {table.label}" if several and table.label else table.label or name,
            temperature=table.temperature or temperature_in(name, "the sheet's name"),
        )
        for name, found in sheets.items()
        for table in found
    ]
    return [table for table in tables if not _is_settings(table)] or tables


def _sheets(data: bytes, budget: Budget) -> dict[str, list[list[object]]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                budget.spend(sum(member.file_size for member in archive.infolist()))
                for name in archive.namelist():
                    if name.startswith("xl/worksheets/"):
                        budget.spend(_BYTES_PER_CELL * _cells_spanned(archive.read(name)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {
            sheet.name: [list(row) for row in book.get_sheet_by_name(sheet.name).to_python()]
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        raise InputError(
            f"It is not a readable workbook ({clipped(error)}). Save it again."
        ) from None


def _cells_spanned(sheet: bytes) -> int:
    cells = _FILLED_CELL.findall(sheet)
    last = max({letters for letters, _ in cells}, key=lambda name: (len(name), name), default=b"")
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))
    return int(columns * max((int(row) for _, row in cells), default=0))


def _is_settings(table: Table) -> bool:
    """A sheet of settings has a few numeric rows, with a label before them or no names above."""
    if not table.columns:
        return True
    unnamed = table.columns[-1].name.startswith("#")
    return len(table) < 8 and (unnamed or not table.columns[0].is_numeric)


def _text(cell: object) -> str:
    # The exponent form can never be mistaken for digits in groups of three.
    return f"{cell:.17e}" if isinstance(cell, float) else " ".join(str(cell).split())
