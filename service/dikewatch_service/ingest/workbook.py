"""The cells of xlsx, xls and ods workbooks, as text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any
from unicodedata import normalize

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dikewatch_service.district.mistakes import need_known
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.header import Line
from dikewatch_service.ingest.packed import need_size_within

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LARGEST_UNPACKED_BYTES = 300_000_000
_MOST_CELLS = 20_000_000


def is_workbook(head: bytes) -> bool:
    return head.startswith((_ZIP, _COMPOUND))


def read_sheets(content: bytes, chosen: str | None) -> dict[str, list[Line]]:
    """Return the rows that are not empty, of the chosen sheet or else of each visible one that has any."""
    need_size_within(len(content), _LARGEST_UNPACKED_BYTES, "the workbook")
    try:
        if content.startswith(_ZIP):
            _check_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        if chosen is not None:
            need_known(chosen, [sheet.name for sheet in sheets], "sheet")
            names = [chosen]
        cells = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the workbook library is no Exception
        raise InputError(f"this is no readable workbook; is it cut short, or under a password? ({error})") from None
    return {name: lines for name, rows in cells.items() if (lines := list(_lines(rows)))}


def _check_size(content: bytes) -> None:
    """The library fills the whole rectangle of a sheet, so one far cell in a small file could take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        need_size_within(unpacked, _LARGEST_UNPACKED_BYTES, "the unpacked workbook")
        for name in archive.namelist():
            try:
                part = archive.read(name)
            except zlib.error:
                raise InputError(f"the workbook's part {name} is damaged") from None
            if (_ods_cells(part) if name == "content.xml" else _xlsx_cells(part)) > _MOST_CELLS:
                raise InputError(
                    f"a sheet spans more than the limit of {_MOST_CELLS:,} cells; is there a stray one far out?"
                )


def _xlsx_cells(part: bytes) -> int:
    rows, letters = 0, set()
    for cell in re.finditer(rb"""[<:]c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""", part):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    widths = (sum((letter - 64) * 26**place for place, letter in enumerate(each[::-1])) for each in letters)
    return rows * int(max(widths, default=0))


def _ods_cells(part: bytes) -> int:
    row = column = rows = columns = 0
    for tag in re.finditer(rb"<table:(table|table-row|(?:covered-)?table-cell)([ /][^>]*)?>", part):
        repeated = re.search(rb"""-repeated=["'](\d+)""", tag[2] or b"")
        count = int(repeated[1]) if repeated else 1
        if tag[1].endswith(b"cell"):
            column += count
            if b"value-type" in (tag[2] or b""):
                rows, columns = max(rows, row), max(columns, column)
        else:
            row, column = (0 if tag[1] == b"table" else row + count), 0
    return rows * columns


def _lines(rows: list[list[Any]]) -> Iterator[Line]:
    for line, row in enumerate(rows, start=1):
        if any(cells := [_text(cell) for cell in row]):
            yield line, cells


def _text(cell: object) -> str:
    match cell:
        case float():
            return f"{cell:.15g}"  # the digits that a spreadsheet shows
        case datetime():  # days are counted in floating point, so a full second may come back just short of it
            rounded = cell + timedelta(milliseconds=5)
            return rounded.replace(microsecond=rounded.microsecond // 10_000 * 10_000).isoformat()
        case time():
            return _text(datetime.combine(date.min, cell)).partition("T")[2]
        case timedelta():
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    return normalize("NFC", str(cell)).replace("\xa0", " ").replace("\u202f", " ").strip()
