"""The sheets of a workbook, as rows of text and numbers."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Iterator

import python_calamine

from ev_station_env.errors import InputError

MAX_UNPACKED_BYTES = 768 * 2**20
MAX_CELLS = 20_000_000
_ZIP_MAGIC = b"PK\x03\x04"
# The first bytes of an XLSX file, and of the older XLS.
MAGIC = (_ZIP_MAGIC, b"\xd0\xcf\x11\xe0")
_LAST_CELL = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?(?P<column>[A-Z]+)(?P<row>\d+)"')
_HALF_SECOND = dt.timedelta(milliseconds=500)
_DAMAGED = "it is not a readable workbook ({}); unpack it, or save it again as XLSX or CSV"


def sheets(data: bytes) -> dict[str, python_calamine.CalamineSheet]:
    """The sheets that hold anything, by name."""
    try:
        if data.startswith(_ZIP_MAGIC):
            _check_size(data)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        found = {
            each.name: book.get_sheet_by_name(each.name)
            for each in book.sheets_metadata
            if each.typ == python_calamine.SheetTypeEnum.WorkSheet
        }
    except (python_calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(_DAMAGED.format(error)) from None
    return {name: sheet for name, sheet in found.items() if sheet.height}


def rows(sheet: python_calamine.CalamineSheet) -> Iterator[tuple[int, list[object]]]:
    """Each row, with its number in the sheet."""
    return enumerate(sheet.iter_rows(), 1)  # type: ignore[arg-type]


def plain(cell: object) -> str | float:
    """A typed cell as a number, or as text in the one spelling that is never ambiguous."""
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\u200b\0\x1a")
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell) if abs(cell) < 1e15 else str(cell)
    if isinstance(cell, dt.datetime) and cell.year <= 1900:
        cell -= dt.datetime(1899, 12, 31)  # A day or more, in a cell formatted as a time.
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds())), 60)
        sign = "-" if cell.days < 0 else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, dt.time):
        return (dt.datetime.combine(dt.date.min, cell) + _HALF_SECOND).strftime("%H:%M:%S")
    if isinstance(cell, dt.datetime) and cell.microsecond >= 999_000 and cell.year < 9999:
        cell += _HALF_SECOND  # Fractions of a day store 10:00 as 09:59:59.999.
    return "" if cell is None else str(cell)


def _check_size(data: bytes) -> None:
    """Refuse, before unpacking it, a workbook that would not fit in memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 2**20
            raise InputError(f"it unpacks to more than the limit of {limit} MiB; save it as CSV")
        cells = sum(
            _cells_spanned(archive, name)
            for name in archive.namelist()
            if name.startswith("xl/worksheets/") and name.endswith(".xml")
        )
    if cells > MAX_CELLS:
        raise InputError(f"it spans more than the limit of {MAX_CELLS:,} cells; save it as CSV")


def _cells_spanned(archive: zipfile.ZipFile, sheet_name: str) -> int:
    """The cells from A1 to the last one that a sheet declares."""
    with archive.open(sheet_name) as sheet:
        last_cell = _LAST_CELL.search(sheet.read(4096))
    if not last_cell:
        return 0
    columns = 0
    for letter in last_cell["column"]:
        columns = 26 * columns + letter - ord("A") + 1
    return columns * int(last_cell["row"])
