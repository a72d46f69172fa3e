"""Workbooks: xlsx, xls, xlsb and ods."""

import io
import math
import re
import zipfile
from datetime import date, time
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from groupr2.errors import BODY, invalid, quoted
from groupr2.limits import enforce
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import FileFormat, Reading, ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.compressed import DAMAGE
from groupr2.tables.files.decimals import NATIVE
from groupr2.tables.files.grid import read_grid
from groupr2.tables.files.layout import find_layout, notes_at_the_foot
from groupr2.tables.files.read import Read

# A cell with content. Excel also writes empty ones, far out, that only carry a style.
_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_FAR_OFF = "Clear any far-off cells."


def read_workbook(
    content: bytes, kind: FileFormat, options: ReadOptions, settings: Settings
) -> Read:
    try:
        if kind != "xls":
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
        if sheet is None or sheet.end is None:
            raise invalid(BODY, "The workbook has no sheet with data.")
        enforce(settings, "max_cells", (sheet.end[0] + 1) * (sheet.end[1] + 1), "cells", _FAR_OFF)
        grid, merged = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []
    except (CalamineError, *DAMAGE, RuntimeError, ValueError):
        what = "an encrypted workbook, an old Office document or" if kind == "xls" else "a"
        detail = f"The file is {what} damaged {kind}. Save it again, without a password."
        raise invalid(BODY, detail) from None
    filled = _fill_merged(grid, merged) if options.merged_cells == "fill" else []
    rows = [(number, [_cell(value) for value in row]) for number, row in enumerate(grid, 1)]
    layout = find_layout(rows, options)
    notes = [] if options.last_row else notes_at_the_foot((c for _, c in reversed(rows)), layout)
    reading = Reading(format=kind, sheet=sheet.name)
    read = read_grid(rows[: len(rows) - len(notes)], layout, notes, reading, options, settings)
    if any(row >= layout.first_row for row in filled):
        message = (
            "Cells that are merged across rows gave their value to each of those rows. To leave "
            "all but the first empty, pass merged_cells=blank."
        )
        read.notices.append(Notice(code="merged_cells_filled", message=message))
    if len(names) > 1 and options.sheet is None:
        message = f"Sheet {quoted(sheet.name)} was read, of {len(names)}. For another, pass sheet."
        read.notices.append(Notice(code="other_sheets", message=message))
    return read


def _fill_merged(grid: list[list[Any]], merged: list[Any]) -> list[int]:
    """Downwards only, since a merge across columns is a title. Gives the rows that were filled."""
    filled = []
    for (top, left), (bottom, _) in merged:
        for row in range(top + 1, min(bottom + 1, len(grid))):
            # A note that is merged over a few rows has nothing beside it.
            if left < len(grid[row]) and any(cell != "" for cell in grid[row]):
                grid[row][left] = grid[top][left]
                filled.append(row + 1)
    return filled


def _check_expansion(content: bytes, settings: Settings) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        enforce(settings, "max_body_bytes", size, "bytes once expanded", "Send CSV or Parquet.")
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
            enforce(settings, "max_cells", rows * columns, "cells", _FAR_OFF)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and math.isfinite(value):
        return NATIVE + repr(value)
    return value.isoformat() if isinstance(value, date | time) else str(value).replace(NATIVE, "")
