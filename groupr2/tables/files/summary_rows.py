"""Rows of totals or averages, which must not be fitted as data."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from groupr2.errors import BODY, invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import ReadOptions
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.files.cells import type_columns
from groupr2.tables.files.read import Read
from groupr2.tables.table import Column, row_count

_TOTAL = re.compile(
    r"(.{0,40}\W)?((grand|sub)?totals?|totaal|totale|sum|summe|(ins)?gesamt\w*|合计|合計)(\W.{0,40})?"
    r"|all( \w+)?|overall|both( sexes)?",
    re.IGNORECASE,
)
_SURELY_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt\w*):?", re.IGNORECASE)
_AVERAGE = re.compile(
    r"(mean|average|avg|median|mittelwert|moyenne|sd|std|stdev|st\.? ?dev\.?|min|max):?",
    re.IGNORECASE,
)
# Summaries are sought among so many rows at either end, and in so many columns.
_ENDS, _MOST_COLUMNS = 8, 40
# Formats that programs write, whose rows are not refused on this evidence.
_TYPED = "parquet", "feather", "stata", "sas", "xport"
_REMEDY = "Pass summary_rows=drop to leave such rows out, or summary_rows=keep if they are data."


def check_summary_rows(read: Read, options: ReadOptions) -> Read:
    if options.summary_rows == "keep":
        return read
    numeric = [c.values for c in read.table.values() if c.levels is None][:_MOST_COLUMNS]
    totals, averages = (_labelled(read, pattern) for pattern in (_TOTAL, _AVERAGE))
    with np.errstate(all="ignore"):
        sums = next((rows for rows, _ in totals if _sum_the_rest(numeric, rows)), None)
        sums = _unlabelled_total(numeric) if sums is None else sums
        means = _statistics(numeric, np.empty(0, int) if sums is None else sums)
    if sums is not None and options.summary_rows is None and read.reading.format not in _TYPED:
        raise invalid(BODY, f"{_where(sums, read)} the totals of the others. {_REMEDY}")

    # These can be real levels, as in a total hip replacement, or poor, average and good.
    count, dropping = row_count(read.table), options.summary_rows == "drop"
    doubtful = [(rows, label) for rows, label in totals if _SURELY_TOTAL.fullmatch(label)]
    doubtful += [
        (r, label) for r, label in averages if len(r) == 1 and not 0 < r[0] < count - _ENDS
    ]
    doubtful += [] if sums is None else [(sums, "")]
    gone = np.unique(np.concatenate([means, *(rows for rows, _ in doubtful if dropping)]))
    if read.reading.format in _TYPED and not dropping:
        doubtful, gone = doubtful + [(means, "")] * bool(len(means)), gone[:0]
    notices = list(read.notices)
    for rows, label in doubtful:
        if not np.isin(rows, gone).all():
            what = f"the label {quoted(label)}" if label else "a summary of the others"
            message = f"{_where(rows, read)} {what}, and was read as data. {_REMEDY}"
            notices.append(Notice(code="possible_summary_row", message=message))
            break
    if not 0 < len(gone) < count:
        return Read(read.table, read.reading, notices)
    message = f"{_where(gone, read)} a summary, and was left out. If not, pass summary_rows=keep."
    notices.append(Notice(code="summary_rows_dropped", message=message))
    kept = np.delete(np.arange(count), gone)
    table = {name: _rest(name, c, kept, read, options) for name, c in read.table.items()}
    return Read(table, read.reading, notices)


def _where(rows: Ints, read: Read) -> str:
    others = f", like {len(rows) - 1} more," if len(rows) > 1 else ""
    return f"Data row {rows[0] + 1} of {row_count(read.table)}{others} holds"


def _labelled(read: Read, pattern: re.Pattern[str]) -> list[tuple[Ints, str]]:
    """For each text column, the rows whose label fits; and those of each such label alone."""

    def found() -> Iterator[tuple[Ints, str]]:
        for column in [c for c in read.table.values() if c.levels][:_MOST_COLUMNS]:
            levels = column.levels or ()
            # In a column of many names, only those at its ends are worth the search.
            ends = np.append(column.values[:_ENDS], column.values[-_ENDS:])
            places = range(len(levels)) if len(levels) < 5000 else set(ends[ends >= 0].astype(int))
            fitting = [int(i) for i in places if pattern.fullmatch(levels[i][:100])]
            if len(fitting) > 1 and pattern is _TOTAL:
                yield np.flatnonzero(np.isin(column.values, fitting)), levels[fitting[0]]
            for i in fitting[:_ENDS]:
                yield np.flatnonzero(column.values == i), levels[i]

    return list(found())


def _sum_the_rest(numeric: list[Floats], rows: Ints) -> bool:
    """With subtotals and a grand total, the labelled rows hold everything two or three times."""
    matches = []
    for values in numeric:
        own = np.nansum(values[rows])
        if own and len(values) >= len(rows) + 2:
            rest = np.nansum(values) - own
            close = any(
                abs(own - times * rest) <= times * _slack(values, rest) for times in (1, 2, 3)
            )
            matches.append(close and len(values) > 2 * len(rows))
    return bool(matches) and sum(matches) >= len(matches) / 3


def _unlabelled_total(numeric: list[Floats]) -> Ints | None:
    """A row, anywhere, that is half of its columns' sums and far the largest in them."""
    votes = []
    for values in numeric:
        sizes = np.nan_to_num(np.abs(values))
        row = int(sizes.argmax())
        rest = np.nansum(values) - values[row]
        if len(values) > 4 and abs(values[row] - rest) <= _slack(values, rest):
            sizes[row] = 0
            votes += [row] * bool(abs(values[row]) > 1.5 * sizes.max())
    for row in set(votes):
        filled = [values for values in numeric if not np.isnan(values[row])]
        if votes.count(row) >= max(2, len(filled) / 2):
            return np.array([row])
        # One column is evidence enough at the foot, if it matches to many digits.
        total = filled[0][row]
        exact = np.isclose(2 * total, np.nansum(filled[0]), rtol=1e-9, atol=0)
        if (
            len(filled) == 1
            and row == len(filled[0]) - 1
            and exact
            and abs(total) > 500 * _rounding(total)
        ):
            return np.array([row])
    return None


def _slack(values: Floats, total: float) -> float:
    """How far a total of unrounded numbers may be from that of the cells: four standard errors."""
    some = values[:20][~np.isnan(values[:20])]
    error = min(map(_rounding, some), default=0) * (1 + 4 * np.sqrt(len(values) / 3))
    return float(np.clip(error, 1e-4 * abs(total), 0.02 * abs(total)))


def _statistics(numeric: list[Floats], totals: Ints) -> Ints:
    """Rows at one end, of which one is the means of the rest and each is some statistic of them."""
    order = np.delete(np.arange(len(numeric[0]) if numeric else 0), totals)
    for rows in (order[::-1], order):
        filled = np.array([~np.isnan(values[rows[: 4 * _ENDS]]) for values in numeric]).any(axis=0)
        edge = np.flatnonzero(filled)[:_ENDS]
        for last in edge[edge + 5 < len(rows)][::-1]:
            if _summarise(numeric, rows[edge[edge <= last]], rows[last + 1 :]):
                return np.sort(rows[edge[edge <= last]])
    return order[:0]


def _summarise(numeric: list[Floats], rows: Ints, rest: Ints) -> bool:
    # By row and statistic: whether every column agrees, and the odds against that by chance.
    agree, odds = np.ones((len(rows), 8), bool), np.ones(len(rows))
    for values in numeric:
        own = values[rows]
        if np.isnan(own).all():
            continue
        # Nearly every table fails here, at the cost of one mean.
        data = values[rest]
        if len(data := data[~np.isnan(data)]) < 2:
            return False
        rounding = np.array([_rounding(value) for value in own])[:, None]
        if not (agree[:, 0] & ~(np.abs(own - data.mean()) > rounding[:, 0])).any():
            return False
        spreads = data.std(), data.std(ddof=1)
        figures = (
            data.mean(),
            np.median(data),
            *spreads,
            data.min(),
            data.max(),
            len(data),
            data.sum(),
        )
        agree &= ~(np.abs(own[:, None] - figures) > rounding)
        # A value that other rows have too, such as the centre of a design, is no evidence.
        telling = ~np.isnan(own) & ~np.isin(own, data)
        odds *= np.where(telling, np.maximum(spreads[0] / rounding[:, 0], 1), 1)
    means, sds = agree[:, 0], agree[:, 2:4].any(axis=1) & ~agree[:, 0]
    against_chance = odds[means].max(initial=0) * odds[sds].max(initial=1)
    return bool(agree.any(axis=1).all() and against_chance > 1e5)


def _rounding(value: float) -> float:
    """Half a unit in its last decimal place."""
    places = next((d for d in range(10) if round(value, d) == value), 10)
    return max(0.5001 * 10.0**-places, 1e-9 * abs(value))


def _rest(name: str, column: Column, kept: Ints, read: Read, options: ReadOptions) -> Column:
    """Without the word Mean at its foot, a column of years is numbers."""
    if column.dated:
        plain = _rest(name, replace(column, dated=None), kept, read, options)
        return replace(plain, dated=column.dated.take(kept))
    if column.levels is None:
        return Column(column.values[kept], spelt=column.spelt and column.spelt.take(kept))
    present, places = np.unique(values := column.values[kept], return_inverse=True)
    labels = [column.levels[int(i)] if i >= 0 else "" for i in present]
    if read.reading.format in _TYPED or not any(label[:1].isdigit() for label in labels):
        return Column(np.where(np.isnan(values), np.nan, places), tuple(filter(None, labels)))
    cells = {name: pa.array(labels).take(places)}
    return type_columns(cells, options, read.reading.delimiter)[0][name]
