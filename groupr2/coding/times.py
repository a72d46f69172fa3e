"""A column of times, as numbers that are in the same order."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from groupr2.errors import invalid, quoted
from groupr2.stats.arrays import Floats
from groupr2.tables.table import Column

_YEAR_FIRST = re.compile(r"0000([-/. :TQMW]{1,2}0+)+")


def in_time_order(column: Column, name: str, at: str) -> Floats:
    """`at` is where the request names the column. A missing time stays NaN."""
    if column.levels is None:
        return column.values
    times = [*_read([label.strip() for label in column.levels], name, at), np.nan]
    return np.asarray(np.take(times, np.nan_to_num(column.values, nan=-1).astype(int)))


def _read(labels: list[str], name: str, at: str) -> list[float]:
    # A year may be text because it is a categorical predictor too.
    with suppress(ValueError):
        if np.isfinite(numbers := [float(label) for label in labels]).all():
            return numbers
    with suppress(ValueError):
        moments = map(datetime.fromisoformat, labels)
        return [moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments]
    # Such as 2024-03 and 2024Q1, which sort as time does if their parts have fixed widths.
    shapes = [re.sub(r"\d", "0", label) for label in labels]
    for label, shape in zip(labels, shapes, strict=True):
        if shape != shapes[0] or not _YEAR_FIRST.fullmatch(shape):
            raise invalid(
                at,
                f"Column {quoted(name)} holds {quoted(label)}, whose place in time is not clear. "
                "Give numbers, or ISO 8601 dates such as 2024-03-31.",
            )
    return [float(rank) for rank in np.unique(labels, return_inverse=True)[1]]
