"""Excel workbooks."""

import io
import math
import re
import zipfile
import zlib
from datetime import date, time

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from groupr2.errors import BODY, invalid, quoted
from groupr2.limits import enforce
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.cells import NATIVE
from groupr2.tables.files.grid import Read, read_grid

# A cell with content. Excel also writes empty ones, far out, that only carry a style.
_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')


def read_xlsx(content: bytes, options: ReadOptions, settings: Settings) -> Read:
    try:
        _check_expansion(content, settings)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        if options.sheet is not None and options.sheet not in book.sheet_names:
            detail = f"There is no sheet {quoted(options.sheet)}. Choose from {quoted(names)}."
            raise invalid("/query/sheet", detail)
        sheets = map(book.get_sheet_by_name, [options.sheet] if options.sheet else names)
        sheet = next((sheet for sheet in sheets if sheet.start), None)
        if sheet is None:
            raise invalid(BODY, "The workbook has no sheet with data.")
        grid = sheet.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise invalid(
            BODY, "The file is a zip archive but not a readable xlsx workbook. Save it again."
        ) from None
    rows = ((number, [_cell(value) for value in row]) for number, row in enumerate(grid, 1))
    read = read_grid(rows, Reading(format="xlsx", sheet=sheet.name), options, settings)
    if len(names) > 1 and options.sheet is None:
        message = f"Sheet {quoted(sheet.name)} was read, of {len(names)}. For another, pass sheet."
        read.notices.append(Notice(code="other_sheets", message=message))
    return read


def _check_expansion(content: bytes, settings: Settings) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        enforce(settings, "max_body_bytes", size, "bytes once expanded", "Send CSV or Parquet.")
        if "xl/workbook.xml" not in archive.namelist():
            raise zipfile.BadZipFile
        # Reading each member proves its declared size. The parser lays a sheet out in full, so
        # one far-off cell costs as much as all those before it.
        for member in archive.infolist():
            rows = columns = 0
            with archive.open(member) as stream:
                while chunk := stream.read(2**22) + stream.readline(200):
                    if cells := _CELL.findall(chunk):
                        letters, numbers = zip(*cells, strict=True)
                        rows = max(rows, *map(int, set(numbers)))
                        columns = max(columns, *map(_column_number, set(letters)))
            enforce(settings, "max_cells", rows * columns, "cells", "Clear any far-off cells.")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and math.isfinite(value):
        return NATIVE + repr(value)
    return value.isoformat() if isinstance(value, date | time) else str(value).replace(NATIVE, "")
