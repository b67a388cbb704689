"""The sheets of an Excel workbook, old (.xls) or new (.xlsx), as tables."""

import io
import warnings
from collections.abc import Generator
from contextlib import ExitStack
from datetime import datetime, time, timedelta
from functools import partial
from typing import IO, Any

from gaitstream.errors import LimitError
from gaitstream.formats.limits import MAX_COLUMNS, MAX_IN_MEMORY_BYTES, MAX_TABLES
from gaitstream.formats.tables.table import RowTable, Table

_MAX_SHEET_ROWS = 2**20


def xlsx_tables(stream: IO[bytes], stack: ExitStack) -> list[Table]:
    """Sheets that are parsed as they are read."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are of no concern here
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    stack.callback(book.close)
    _check_sheets(len(book.worksheets))
    return [RowTable(sheet.title, partial(_xlsx_rows, sheet)) for sheet in book.worksheets]


def xls_tables(name: str, stream: IO[bytes]) -> list[Table]:
    """Sheets held in memory; the format stops at 65,536 rows."""
    import xlrd

    data = stream.read(MAX_IN_MEMORY_BYTES + 1)
    if len(data) > MAX_IN_MEMORY_BYTES:
        raise LimitError(
            f"{name} is an .xls workbook of over {MAX_IN_MEMORY_BYTES // 2**20} MiB. Export it as CSV."
        )
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True)
    _check_sheets(book.nsheets)

    def rows(sheet: Any) -> Generator[list[str], None, None]:
        for row in sheet.get_rows():
            yield [
                _text(xlrd.xldate_as_datetime(cell.value, book.datemode))
                if cell.ctype == xlrd.XL_CELL_DATE
                else "#ERROR"
                if cell.ctype == xlrd.XL_CELL_ERROR
                else _text(cell.value)
                for cell in row
            ]

    return [RowTable(sheet.name, partial(rows, sheet)) for sheet in book.sheets()]


def _xlsx_rows(sheet: Any) -> Generator[list[str], None, None]:
    sheet.reset_dimensions()  # some writers state a wrong size
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number == _MAX_SHEET_ROWS:
            raise LimitError(f"A sheet has more than Excel's {_MAX_SHEET_ROWS:,} rows. Export it as CSV.")
        cells = [_text(value) for value in row[:MAX_COLUMNS]]
        if any(cells):
            yield cells


def _text(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from looking like a number with a thousands mark.
        return f"{value:.4f}" if abs(value) < 1000 and round(value, 3) == value else repr(value)
    return "" if value is None else str(value).strip()


def _check_sheets(count: int) -> None:
    if count > MAX_TABLES:
        raise LimitError(f"The workbook has more than {MAX_TABLES} sheets. Keep one recording to a workbook.")
