"""A column of times, as numbers that are in the same order. Lags and folds both read it."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from groupr2.coding.dates import Misdated, read_dates
from groupr2.stats.arrays import Floats
from groupr2.tables.table import Column

_YEAR_FIRST = re.compile(r"0000([-/. :TQMW]{1,2}0+)+(Z|\+00:00)?")
_UNMARKED = re.compile(r"\d{4}\W\d")
TIME_REMEDY = (
    "Give numbers, ISO 8601 dates such as 2024-03-31, or text all written alike with the year "
    "first, such as 2024Q1."
)


def as_numbers(column: Column) -> Floats | None:
    """A numeric time may have been read as text, because it is categorical too."""
    if column.levels is None:
        return column.values
    labels = _labels(column)
    with suppress(ValueError):
        if np.isfinite(numbers := [float(label) for label in labels.values()]).all():
            return _by_row(column, labels, numbers)
    return None


def in_time_order(column: Column, unclear: Callable[[int, str], Exception]) -> Floats:
    """A missing time stays NaN. `unclear` makes the error for a row whose text is not a time."""
    if (numbers := as_numbers(column)) is not None:
        return numbers
    labels = _labels(column)
    moments = [_moment(label) for label in labels.values()]
    if not np.isnan(moments).any():
        return _by_row(column, labels, moments)
    # Such as 2024-03 and 2024Q1, which sort as time does if their parts have fixed widths.
    shapes = {level: re.sub(r"\d", "0", label) for level, label in labels.items()}
    undated = [level for level, moment in zip(labels, moments, strict=True) if np.isnan(moment)]
    usual = Counter(shapes.values()).most_common(1)[0][0]
    odd = [level for level in undated if not _YEAR_FIRST.fullmatch(shapes[level])]
    if odd := odd or [level for level in labels if shapes[level] != usual]:
        if (dates := _written_unlike(column, labels)) is not None:
            return dates
        row = int(np.isin(column.values, odd).argmax())
        raise unclear(row, labels[int(column.values[row])])
    ranks = np.unique(list(labels.values()), return_inverse=True)[1]
    return _by_row(column, labels, ranks.tolist())


def _written_unlike(column: Column, labels: dict[int, str]) -> Floats | None:
    """Such as Jan 2024 and 2024m1. Only a lag's step can say what the 1 of 2024-1 counts."""
    if not any(_UNMARKED.fullmatch(label) for label in labels.values()):
        with suppress(Misdated):
            return read_dates(column).seconds
    return None


def _labels(column: Column) -> dict[int, str]:
    """The levels that occur, by their positions."""
    present = np.unique(column.values[~np.isnan(column.values)]).astype(int).tolist()
    return {level: (column.levels or ())[level].strip() for level in present}


def _moment(label: str) -> float:
    with suppress(ValueError):
        moment = datetime.fromisoformat(label)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return np.nan


def _by_row(column: Column, labels: dict[int, str], times: list[float]) -> Floats:
    by_level = np.full(len(column.levels or ()) + 1, np.nan)
    by_level[list(labels)] = times
    return np.asarray(by_level[np.nan_to_num(column.values, nan=-1).astype(int)])
