"""Putting rows in order of time within their series, to find the row so many steps before each."""

from collections.abc import Callable

import numpy as np

from groupr2.coding.dates import Misdated, periods
from groupr2.coding.times import TIME_REMEDY, as_numbers, in_time_order
from groupr2.errors import InvalidInput, invalid, quoted
from groupr2.schemas.terms import CalendarStep, LagsSpec
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, Table, as_text, row_count

# The table that a row was sent in, and its position there.
Locate = Callable[[int], tuple[Place, int]]
_NOT_NUMBERS = (
    "These lags step by a number, so send numbers. For dates, fit with a step such as "
    '"day" or "month".'
)


def step_of(spec: LagsSpec, table: Table, locate: Locate) -> float | CalendarStep | None:
    """None where times give only an order, so that no gap can be seen."""
    if spec.time is None or spec.step or as_numbers(table[spec.time]) is None:
        return spec.step
    gaps = np.sort(in_order(spec, table, locate)[1])
    gaps = gaps[np.isfinite(gaps)]
    return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 1.0


def earlier_rows(spec: LagsSpec, table: Table, locate: Locate, start: int = 0) -> Ints:
    """For each order, and each row from `start` on, the position of its earlier row, or −1.

    `spec.step` is resolved.
    """
    order, gaps = in_order(spec, table, locate)
    if spec.step is None:
        steps = np.where(np.isfinite(gaps), 1, np.inf)
    else:
        steps = gaps if isinstance(spec.step, str) else np.rint(gaps / spec.step)
    period = np.cumsum(np.append(0, np.clip(steps, 1, max(spec.orders) + 1)))[: len(order)]
    earlier = np.full((len(spec.orders), row_count(table) - start), -1)
    rows, own = order[order >= start] - start, period[order >= start]
    for found, lag in zip(earlier, spec.orders, strict=True):
        at = np.searchsorted(period, own - lag)
        found[rows] = np.where(period[at] == own - lag, order[at], -1)
    return earlier


def in_order(spec: LagsSpec, table: Table, locate: Locate) -> tuple[Ints, Floats]:
    """The rows that have a place, and the time or periods to the next: infinite between series."""
    count = row_count(table)
    time = _times(spec, table[spec.time], locate) if spec.time else np.arange(count, dtype=float)
    panel = as_text(table[spec.panel]).values if spec.panel else np.zeros(count)
    known = np.flatnonzero(~np.isnan(time) & ~np.isnan(panel))
    order = known[np.lexsort((time[known], panel[known]))]
    gaps = np.where(np.diff(panel[order]) == 0, np.diff(time[order]), np.inf)
    if spec.time and len(repeated := np.flatnonzero(gaps == 0)):
        place, first = locate(int(order[repeated[0]]))
        other = f"{row_name(first)} of {place.field}"
        fault, each = f"repeats the time of {other}", "time"
        if isinstance(spec.step, str):
            each = spec.step.replace("_", " ")
            fault = f"is in the same {each} as {other}"
        remedy = f"Keep one row for each {each}, or name the column of series in panel."
        if spec.panel:
            remedy = f"Keep one row for each {each} and {quoted(spec.panel)}."
        if spec.step == "hour":
            remedy += " If the clocks went back, give the times their offsets, such as +01:00."
        raise _bad_time(spec.time, locate(int(order[repeated[0] + 1])), fault, remedy)
    return order, gaps


def _times(spec: LagsSpec, column: Column, locate: Locate) -> Floats:
    def unclear(row: int, label: str) -> InvalidInput:
        remedy = _NOT_NUMBERS if spec.step else TIME_REMEDY
        return _bad_time(spec.time or "", locate(row), f"holds the text {quoted(label)}", remedy)

    if isinstance(spec.step, str):
        try:
            # A file has pandas' periods as counts, and spelt out beside them.
            return periods(column.dated or column.spelt or column, spec.step)
        except Misdated as cell:
            fault = f'holds {quoted(cell.label)}, which step "{spec.step}" cannot count'
            raise _bad_time(spec.time or "", locate(cell.row), fault, cell.remedy) from None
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
