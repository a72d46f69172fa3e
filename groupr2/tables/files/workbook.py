"""Workbooks: xlsx, xls, xlsb and ods."""

import io
import math
from datetime import date, time
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from groupr2.errors import BODY, invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import FileFormat, Reading, ReadOptions
from groupr2.tables.files.compressed import DAMAGE
from groupr2.tables.files.decimals import NATIVE
from groupr2.tables.files.extent import Extent, Padding
from groupr2.tables.files.grid import read_grid
from groupr2.tables.files.layout import find_layout, notes_at_the_foot
from groupr2.tables.files.read import Read
from groupr2.tables.files.sheets import check_archive, check_area


def read_workbook(content: bytes, kind: FileFormat, options: ReadOptions, extent: Extent) -> Read:
    try:
        if kind != "xls":
            check_archive(content, kind, extent)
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
        check_area(sheet.end[0] + 1, sheet.end[1] + 1, extent)
        grid, merged = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []
    except (CalamineError, *DAMAGE, RuntimeError, ValueError):
        what = "an encrypted workbook, an old Office document or" if kind == "xls" else "a"
        detail = f"The file is {what} damaged {kind}. Save it again, without a password."
        raise invalid(BODY, detail) from None
    filled = _fill_merged(grid, merged, extent) if options.merged_cells == "fill" else []
    blank = [""] * len(grid[0])
    rows = [(n, blank if row == blank else list(map(_cell, row))) for n, row in enumerate(grid, 1)]
    layout = find_layout(rows, options, extent)
    notes = [] if options.last_row else notes_at_the_foot((c for _, c in reversed(rows)), layout)
    reading = Reading(format=kind, sheet=sheet.name)
    read = read_grid(rows[: len(rows) - len(notes)], layout, notes, reading, options, extent)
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


def _fill_merged(grid: list[list[Any]], merged: list[Any], extent: Extent) -> set[int]:
    """Downwards only, since a merge across columns is a title. Gives the rows that were filled."""
    filled, padding = set[int](), Padding(extent, "merged cells", "Pass merged_cells=blank.")
    # A note that is merged over a few rows has nothing beside it.
    beside = [row.count("") < len(row) for row in grid] if merged else []
    for (top, left), (bottom, _) in merged:
        below = range(top + 1, min(bottom + 1, len(grid)))
        padding.add(5 * len(below))
        if left < len(grid[0]) and (rows := [row for row in below if beside[row]]):
            extent.add_text(len(rows) * len(str(value := grid[top][left])))
            for row in rows:
                grid[row][left] = value
                filled.add(row + 1)
    return filled


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value.replace(NATIVE, "")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and math.isfinite(value):
        return NATIVE + repr(value)
    return value.isoformat() if isinstance(value, date | time) else str(value)
