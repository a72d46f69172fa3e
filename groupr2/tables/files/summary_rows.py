"""Rows of totals or averages at the foot of a table, which must not be fitted as data."""

import re

import numpy as np

from groupr2.errors import BODY, invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.tables.table import Table, row_count

_FOOT = 5
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt\w*):?", re.IGNORECASE)
_AVERAGE = re.compile(r"(mean|average|avg|median|mittelwert):?", re.IGNORECASE)


def check_summary_rows(table: Table) -> list[Notice]:
    rows, notices = row_count(table), []
    numeric = [column.values for column in table.values() if column.levels is None]
    for row in range(max(rows - _FOOT, 1), rows):
        sums = [_is_sum(values, row) for values in numeric if not np.isnan(values[row])]
        if row > 3 and sum(sums) >= max(2, len(sums) / 2):
            raise invalid(BODY, "A row near the end sums those above it. Remove the row of totals.")
        for column in table.values():
            if column.levels is None or np.sum(column.values == column.values[row]) != 1:
                continue
            label = column.levels[int(column.values[row])]
            marked = f"A row near the end is marked {quoted(label)}."
            if _TOTAL.fullmatch(label):
                raise invalid(BODY, f"{marked} Remove the row of totals.")
            # This can be a real level, as in poor, average and good.
            if _AVERAGE.fullmatch(label):
                message = f"{marked} It was read as data; remove it if it is a summary."
                notices.append(Notice(code="possible_summary_row", message=message))
    return notices


def _is_sum(values: np.ndarray, row: int) -> bool:
    above = np.nan_to_num(values[:row])
    with np.errstate(over="ignore", invalid="ignore"):
        matches = np.isclose(values[row], above.sum(), rtol=1e-4, atol=0)
    return bool(matches and abs(values[row]) / 1.5 > abs(above).max())
