"""The levels of a fit's varying terms, as a page or a table."""

from collections.abc import Iterator

import numpy as np

from groupr2.saving.levels import COLUMNS, read_levels
from groupr2.schemas.varying import LevelPage
from groupr2.store.archive import Read
from service.exports.tabular import Batch, Sheet

# A spreadsheet would take a cell that begins with one of these for a formula.
_FORMULA = tuple("=+-@\t\r")


def page(start: int, limit: int, read: Read | None) -> str:
    columns = read_levels(read, start, start + limit + 1)
    rows = zip(*(each.tolist() for each in columns.values()), strict=True)
    levels = [dict(zip(COLUMNS, row, strict=True)) for row in rows]
    cursor = str(start + limit) if len(levels) > limit else None
    return LevelPage.model_validate(
        {"levels": levels[:limit], "next_cursor": cursor}
    ).model_dump_json()


def as_sheet(read: Read | None, start: int, stop: int, for_csv: bool) -> Sheet:
    columns = read_levels(read, start, stop)
    for name in ("term", "level") if for_csv else ():
        columns[name] = np.array([_cell(text) for text in columns[name]], object)
    count = len(columns["term"])

    def batches(size: int) -> Iterator[Batch]:
        for first in range(0, max(count, 1), size):
            yield [values[first : first + size] for values in columns.values()]

    return Sheet(COLUMNS, count, batches)


def _cell(text: str) -> str:
    is_number = text[1:].replace(".", "", 1).isdecimal() and text[0] == "-"
    guard = "'" if text.startswith(_FORMULA) and not is_number else ""
    return '"' + guard + text.replace('"', '""') + '"'
