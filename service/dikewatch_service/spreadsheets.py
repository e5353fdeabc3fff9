"""Tables as workbooks and CSV files. Text stays text in both, whatever it begins with."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import xlsxwriter

from dikewatch_service.errors import InputError

DAY, MONEY, PROBABILITY = "yyyy-mm-dd", "#,##0", "0.0E+00"
_MOST_ROWS, _MOST_CHARACTERS = 1_048_575, 32_767
# A spreadsheet set to another separator begins a cell after a semicolon, tab or line break too.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[ "]*[=+\-@])""")


@dataclass(frozen=True, kw_only=True)
class Sheet:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    # Number formats by heading.
    formats: Mapping[str, str] = field(default_factory=dict)


def csv_file(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Return RFC 4180 text with the mark by which Excel knows UTF-8. An apostrophe disarms would-be formulas."""
    content = io.StringIO()
    csv.writer(content).writerows(map(_csv_cell, row) for row in (headings, *rows))
    return content.getvalue().encode("utf-8-sig")


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value


def workbook_file(sheets: Iterable[Sheet], basis: Iterable[tuple[str, object]], *, created: datetime) -> bytes:
    """Return a workbook of these sheets, and a last one that states what they rest on."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": created.astimezone(UTC).replace(tzinfo=None)})
        bold = book.add_format({"bold": True})
        for sheet in sheets:
            _add_sheet(book, sheet, bold)
        page = book.add_worksheet("Basis")
        for row, (label, value) in enumerate(basis):
            page.write_string(row, 0, label, bold)
            _write(page, row, 1, value)
        page.set_column(0, 0, 26)
        page.set_column(1, 1, 120, book.add_format({"align": "left", "text_wrap": True}))
    return content.getvalue()


def _add_sheet(book: Any, sheet: Sheet, bold: Any) -> None:
    if len(sheet.rows) > _MOST_ROWS:
        raise InputError(f"the sheet '{sheet.title}' would have {len(sheet.rows):,} rows, more than a workbook holds")
    page = book.add_worksheet(sheet.title)
    for column, heading in enumerate(sheet.headings):
        page.write_string(0, column, heading, bold)
        width = max(len(heading) + 3, 10)
        for row, cells in enumerate(sheet.rows, start=1):
            _write(page, row, column, value := cells[column])
            width = max(width, len(value) if isinstance(value, str) else 0)
        code = sheet.formats.get(heading)
        page.set_column(column, column, min(width + 2, 80), book.add_format({"num_format": code}) if code else None)
    page.freeze_panes(1, 0)
    page.autofilter(0, 0, len(sheet.rows), len(sheet.headings) - 1)


def _write(page: Any, row: int, column: int, value: object) -> None:
    if isinstance(value, str):
        # The general `write` would turn text into formulas and links. The library takes text between <r> and </r>
        # for ready-made markup, so a space keeps it from looking like that.
        text = value if len(value) < _MOST_CHARACTERS else value[: _MOST_CHARACTERS - 1] + "…"
        page.write_string(row, column, text + " " * (text.startswith("<r>") and text.endswith("</r>")))
    elif value is not None:
        page.write(row, column, value)
