"""Putting rows in order of time within their series, to find the row so many steps before each."""

from collections.abc import Callable

import numpy as np

from groupr2.coding.times import TIME_REMEDY, as_numbers, in_time_order
from groupr2.errors import InvalidInput, invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.terms import LagsSpec
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, Table, as_text, row_count

# The table that a row was sent in, and its position there.
Locate = Callable[[int], tuple[Place, int]]
_DAY = 86_400


def step_of(spec: LagsSpec, table: Table, locate: Locate) -> float | None:
    """None where times give only an order, so that no gap can be seen."""
    if spec.time is None or spec.step or as_numbers(table[spec.time]) is None:
        return spec.step
    gaps = np.sort(_in_order(spec, table, locate)[1])
    gaps = gaps[np.isfinite(gaps)]
    return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 1.0


def earlier_rows(spec: LagsSpec, table: Table, locate: Locate) -> Ints:
    """For each order, the position of each row's earlier row, or −1. `spec.step` is resolved."""
    order, gaps = _in_order(spec, table, locate)
    steps = np.rint(gaps / spec.step) if spec.step else np.where(np.isfinite(gaps), 1, np.inf)
    period = np.cumsum(np.append(0, np.clip(steps, 1, max(spec.orders) + 1)))[: len(order)]
    earlier = np.full((len(spec.orders), row_count(table)), -1)
    for found, lag in zip(earlier, spec.orders, strict=True):
        at = np.searchsorted(period, period - lag)
        found[order] = np.where(period[at] == period - lag, order[at], -1)
    return earlier


def uneven_dates(spec: LagsSpec, table: Table, locate: Locate) -> list[Notice]:
    """Dates give only an order, so a lag across a gap in them is older than it seems."""
    if spec.time is None or spec.step:
        return []
    order, gaps = _in_order(spec, table, locate)
    if not len(known := gaps[np.isfinite(gaps)]):
        return []
    usual = np.sort(known)[(len(known) - 1) // 2]
    weekend = (usual == _DAY) & (gaps == 3 * _DAY)
    if not len(long := np.flatnonzero(np.isfinite(gaps) & (gaps > 1.5 * usual) & ~weekend)):
        return []
    place, row = locate(int(order[long[0] + 1]))
    message = (
        f"The dates in {quoted(spec.time)} have {len(long)} gap(s), first before {row_name(row)} "
        f"of {place.field}, and the row before a gap was taken as one step back. To have gaps "
        "count as missing periods, give the time as a number, such as days since the start."
    )
    return [Notice(code="uneven_dates", message=message)]


def _in_order(spec: LagsSpec, table: Table, locate: Locate) -> tuple[Ints, Floats]:
    """The rows that have a place, and the time from each to the next: infinite between series."""
    count = row_count(table)
    time = _times(spec, table[spec.time], locate) if spec.time else np.arange(count, dtype=float)
    panel = as_text(table[spec.panel]).values if spec.panel else np.zeros(count)
    known = np.flatnonzero(~np.isnan(time) & ~np.isnan(panel))
    order = known[np.lexsort((time[known], panel[known]))]
    gaps = np.where(np.diff(panel[order]) == 0, np.diff(time[order]), np.inf)
    if spec.time and len(repeated := np.flatnonzero(gaps == 0)):
        place, first = locate(int(order[repeated[0]]))
        fault = f"repeats the time of {row_name(first)} of {place.field}"
        remedy = "Keep one row for each time, or name the column of series in panel."
        if spec.panel:
            remedy = f"Keep one row for each time and {quoted(spec.panel)}."
        raise _bad_time(spec.time, locate(int(order[repeated[0] + 1])), fault, remedy)
    return order, gaps


def _times(spec: LagsSpec, column: Column, locate: Locate) -> Floats:
    def unclear(row: int, label: str) -> InvalidInput:
        remedy = "These lags count steps of time, so send numbers." if spec.step else TIME_REMEDY
        return _bad_time(spec.time or "", locate(row), f"holds the text {quoted(label)}", remedy)

    times = in_time_order(column, unclear)
    if spec.step and as_numbers(column) is None:
        labels = column.levels or ()
        rows = np.flatnonzero(~np.isnan(times))
        raise unclear(int(rows[0]), labels[int(column.values[rows[0]])])
    return times


def _bad_time(name: str, where: tuple[Place, int], fault: str, remedy: str) -> InvalidInput:
    place, row = where
    detail = f"In {row_name(row)} of {place.field}, the time {quoted(name)} {fault}. {remedy}"
    return invalid(place.cell(name, row), detail)
