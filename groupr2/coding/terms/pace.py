"""How far apart a series' rows are, and warnings for lags that do not count by the calendar."""

from contextlib import suppress

import numpy as np

from groupr2.coding.dates import (
    DATE_REMEDY,
    DAY,
    Dates,
    Misdated,
    calendar_codes,
    guess_dates,
    periods,
)
from groupr2.coding.terms.series import Locate, in_order
from groupr2.coding.times import as_numbers
from groupr2.errors import quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Pace
from groupr2.schemas.terms import CalendarStep, LagsSpec
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.place import row_name
from groupr2.tables.table import Column, Table

# The least and the most days from a row to the next. A day may lose or gain an hour, and the first
# Fridays of successive months are 28 or 35 days apart.
_DAYS: dict[CalendarStep, tuple[float, float]] = {
    "hour": (0.95 / 24, 1.05 / 24),
    "day": (0.95, 1.05),
    "week": (6.5, 7.5),
    "month": (27, 36),
    "quarter": (83, 99),
    "year": (356, 372),
}


def pace_of(spec: LagsSpec, table: Table, locate: Locate) -> Pace:
    """That of the training rows."""
    if spec.time is None or isinstance(spec.step, str):
        return Pace()
    column = table[spec.time]
    if (dates := _dates(column)) is None:
        return Pace()
    return _pace(column, dates, _neighbours(spec, table, locate))


def calendar_warnings(
    spec: LagsSpec, table: Table, locate: Locate, pace: Pace | None, history: int = 0
) -> list[Notice]:
    """`spec.step` is resolved. The table's first rows may be `history`.

    A fit from before paces were kept has none, and its new rows must then show their own.
    """
    if spec.time is None or isinstance(spec.step, str):
        return []
    if spec.step:
        return _codes_as_numbers(spec.time, pace or pace_of(spec, table, locate))
    column, pairs = table[spec.time], _neighbours(spec, table, locate)
    if (dates := guess_dates(column)) is None:
        message = (
            f"The times in {quoted(spec.time)} give only an order, so no gap in them can be seen. "
            f"{DATE_REMEDY} Then set the lags' step."
        )
        return [Notice(code="uneven_dates", message=message)]
    # Stale history must not set the pace that it is judged by.
    pace = pace or _pace(column, dates, pairs[:, (pairs[0] < history) == (pairs[1] < history)])
    if pace.seconds is None:
        return _perhaps_stale(spec.time, column, dates, pairs, locate)
    if pace.step and (steps := _steps(column, pace.step, pairs)) is not None:
        uneven = steps != 1
    else:
        uneven = _across(dates.seconds, pairs) > 1.5 * pace.seconds
    if not uneven.any():
        return []
    message = (
        f"The dates in {quoted(spec.time)} have {uneven.sum()} gap(s) or uneven step(s), "
        f"{_first(pairs, uneven, locate)}, and the row before each was taken as one step back. "
        f"To have gaps count as missing periods, {_remedy(pace)}."
    )
    if pace.step == "business_day":
        message += " If they are holidays, and a lag should pass over them, leave it as it is."
    return [Notice(code="uneven_dates", message=message)]


def _codes_as_numbers(time: str, pace: Pace) -> list[Notice]:
    if pace.seconds is None:
        return []
    message = (
        f"The times in {quoted(time)} look like calendar codes, such as 202401, but were taken as "
        "plain numbers, so the turn of a month or year counts as a gap. To count by the calendar, "
        f"{_remedy(pace)}."
    )
    return [Notice(code="dates_as_numbers", message=message)]


def _perhaps_stale(
    time: str, column: Column, dates: Dates, pairs: Ints, locate: Locate
) -> list[Notice]:
    """With no pace to go by, rows are trusted only if they are as close as they can be written."""
    step, clock = dates.grain, dates.clock[~np.isnat(dates.clock)]
    if step == "hour" and (clock == clock.astype("M8[D]")).all():
        step = _daily(dates)
    if (steps := _steps(column, step, pairs)) is None or not (steps > 1).any():
        return []
    message = (
        f"The dates in {quoted(time)} are more than one {step.replace('_', ' ')} apart, "
        f"{_first(pairs, steps > 1, locate)}, so the history may be stale. This fit kept no record "
        "of how far apart its own rows were. Send two or more rows of history for a series, or "
        'fit again with the lags\' step set, such as to "day" or "month".'
    )
    return [Notice(code="uneven_dates", message=message)]


def _pace(column: Column, dates: Dates, pairs: Ints) -> Pace:
    if not len(elapsed := np.sort(_across(dates.seconds, pairs))):
        return Pace()
    usual = float(elapsed[(len(elapsed) - 1) // 2])
    # Where most periods are missing, only the closest rows show what a step is.
    for seconds in (usual, float(elapsed[0])):
        for like in (step for step, (low, high) in _DAYS.items() if low < seconds / DAY < high):
            step = _daily(dates) if like == "day" else like
            if (steps := _steps(column, step, pairs)) is not None and steps.min() > 0:
                return Pace(step=step, seconds=seconds)
    return Pace(seconds=usual)


def _dates(column: Column) -> Dates | None:
    numbers = as_numbers(column)
    return guess_dates(column) if numbers is None else calendar_codes(numbers)


def _daily(dates: Dates) -> CalendarStep:
    return "day" if dates.on_weekend.any() else "business_day"


def _neighbours(spec: LagsSpec, table: Table, locate: Locate) -> Ints:
    """Each row that another follows in its series, above that other."""
    order, gaps = in_order(spec, table, locate)
    return np.array([order[:-1], order[1:]])[:, np.isfinite(gaps)]


def _across(times: Floats, pairs: Ints) -> Floats:
    return np.asarray(times[pairs[1]] - times[pairs[0]])


def _steps(column: Column, step: CalendarStep, pairs: Ints) -> Floats | None:
    with suppress(Misdated):
        return _across(periods(column, step), pairs)
    return None


def _first(pairs: Ints, chosen: np.ndarray, locate: Locate) -> str:
    place, row = locate(int(pairs[1, chosen.argmax()]))
    return f"first before {row_name(row)} of {place.field}"


def _remedy(pace: Pace) -> str:
    if pace.step:
        return f'fit with the lags\' step set to "{pace.step}"'
    return (
        "give the time as a number, such as days since the start, and set the lags' step to the "
        "length of one period"
    )
