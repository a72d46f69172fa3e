"""Dates, periods such as 2024Q1 and codes such as 202401, placed on the calendar.

NumPy keeps the calendar. The API reads small tables in its own process, which never loads pandas.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from groupr2.schemas.terms import CalendarStep
from groupr2.stats.arrays import Floats
from groupr2.tables.table import Column, number_label

DATE_REMEDY = (
    "Give ISO 8601 dates such as 2024-03-31, or periods such as 2024-03, 2024Q1 and 2024-W13."
)
DAY = 86_400
_FINEST_FIRST: tuple[CalendarStep, ...] = get_args(CalendarStep)
_EPOCH, _SECOND = np.datetime64("1970-01-01"), np.timedelta64(1, "s")
_MARKS: dict[str, CalendarStep] = {"Q": "quarter", "M": "month", "W": "week"}

# Other numbers are likelier to be counts or Unix times than years.
_CODE = re.compile(r"(1[6-9]|2[01])\d\d(\d{0,2}|\d{4}|\d{6}|\.\d\d?)")
_PERIOD = re.compile(r"(\d{4})([-/.: ]?)([QMW]?)(\d\d?)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)([ T].+)?")
# As pandas writes a week.
_SPAN = re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d")
_QUARTER_FIRST = re.compile(r"(Q\d)[-/ ]?(\d{4})")
_NAMED: dict[str, CalendarStep] = {
    "%b %Y": "month",
    "%Y %b": "month",
    "%d %b %Y": "hour",
    "%b %d %Y": "hour",
}


class Misdated(ValueError):
    """A cell that has no place on the calendar. `remedy` is a sentence or two."""

    def __init__(self, column: Column, row: int, remedy: str) -> None:
        self.row, self.label, self.remedy = row, _label(column, column.values[row]), remedy


@dataclass(frozen=True)
class Dates:
    """Of each row: its local clock, or NaT, and the seconds by which that is ahead of UTC, or NaN.

    A period stands at its start.
    """

    clock: NDArray[np.datetime64]
    offset: Floats
    # The longest period that any cell names, and the first row that has such a cell.
    grain: CalendarStep
    coarsest: int

    @property
    def seconds(self) -> Floats:
        """Since 1970. A clock with no zone is taken as UTC."""
        return np.asarray((self.clock - _EPOCH) / _SECOND - np.nan_to_num(self.offset))

    @property
    def on_weekend(self) -> NDArray[np.bool_]:
        return np.asarray(~np.is_busday(self.clock.astype("M8[D]")) & ~np.isnat(self.clock))

    def days_since(self, origin: str) -> Floats:
        """Where either lacks a zone, both are taken to be in the same one."""
        start = datetime.fromisoformat(origin)
        on_clock = (self.clock - np.datetime64(start.replace(tzinfo=None))) / _SECOND
        return np.asarray(on_clock - np.nan_to_num(self.offset - _offset(start))) / DAY


def read_dates(column: Column, step: CalendarStep | None = None) -> Dates:
    """`step` says what follows the year in 202401 or 2024-1: a month, unless it can be a step."""
    known = np.flatnonzero(~np.isnan(column.values))
    cells, first, which = np.unique(column.values[known], return_index=True, return_inverse=True)
    moments, grains = [], []
    for cell, row in zip(cells, known[first], strict=True):
        try:
            moment, grain = _read(_label(column, cell).upper(), step)
        except ValueError:
            raise Misdated(column, int(row), DATE_REMEDY) from None
        moments.append(moment)
        grains.append(_FINEST_FIRST.index(grain))
    clock = np.full(len(column.values), "NaT", dtype="M8[us]")
    offset = np.full(len(clock), np.nan)
    clock[known] = np.array([m.replace(tzinfo=None) for m in moments], dtype="M8[us]")[which]
    offset[known] = np.array([_offset(moment) for moment in moments])[which]
    coarsest = int(known[first[np.argmax(grains)]]) if grains else 0
    return Dates(clock, offset, _FINEST_FIRST[max(grains, default=0)], coarsest)


def is_date(label: str) -> bool:
    try:
        _read(label.strip().upper(), None)
    except ValueError:
        return False
    return True


def guess_dates(column: Column) -> Dates | None:
    """Where no step says how to read them, or that they are dates at all."""
    for step in ("quarter", "month", "week"):
        with suppress(Misdated):
            return read_dates(column, step)
    return None


def calendar_codes(numbers: Floats) -> Dates | None:
    """Numbers such as 202401, whose differences are not times as those of years are."""
    if (dates := guess_dates(Column(numbers))) is None or dates.grain == "year":
        return None
    years = np.unique(dates.clock[~np.isnat(dates.clock)].astype("M8[Y]"))
    # Within one year, these look like any counter.
    return dates if len(years) > (dates.grain in ("week", "quarter")) else None


def periods(column: Column, step: CalendarStep) -> Floats:
    """The number of each row's period, which is one more than that of the period before."""
    dates = read_dates(column, step)
    if _FINEST_FIRST.index(dates.grain) > _FINEST_FIRST.index(step):
        remedy = (
            f'That is a whole {dates.grain}, so give finer times, or fit with step "{dates.grain}".'
        )
        raise Misdated(column, dates.coarsest, remedy)
    known = ~np.isnat(dates.clock)
    days = dates.clock[known].astype("M8[D]")
    match step:
        case "hour":
            if (zoned := ~np.isnan(dates.offset)).any() and (bare := known & ~zoned).any():
                remedy = "Other times have an offset from UTC, such as +01:00. Give it one too."
                raise Misdated(column, int(bare.argmax()), remedy)
            # The hour is the local clock's, and the offset tells it from its repeat in autumn.
            ahead = np.nan_to_num(dates.offset[known]) // 3600
            counted = dates.clock[known].astype("M8[h]").astype(int) - ahead
        case "day":
            counted = days.astype(int)
        case "business_day":
            if dates.on_weekend.any():
                remedy = 'That is at a weekend. Leave such rows out, or fit with step "day".'
                raise Misdated(column, int(dates.on_weekend.argmax()), remedy)
            counted = np.busday_count(np.datetime64("0001-01-01"), days)
        case "week":
            # 1970 began on a Thursday, and a week does on a Monday.
            counted = (days.astype(int) + 3) // 7
        case _:
            months = {"month": 1, "quarter": 3, "year": 12}[step]
            counted = days.astype("M8[M]").astype(int) // months
    numbers = np.full(len(known), np.nan)
    numbers[known] = counted
    return numbers


def earliest(column: Column) -> str:
    """In ISO 8601, with its offset if it has one."""
    first = column.values[np.nanargmin(read_dates(column).seconds)]
    return _read(_label(column, first).upper(), None)[0].isoformat()


def date_after(origin: str, days: float) -> str:
    """In ISO 8601, to the second, and without the time of day if that is midnight."""
    start = datetime.fromisoformat(origin)
    # Databases write "never" as the calendar's last instant, which would round to beyond it.
    least, most = (end - start.replace(tzinfo=None) for end in (datetime.min, datetime.max))
    moment = start + max(least, min(timedelta(seconds=round(days * DAY)), most))
    text = moment.isoformat(timespec="seconds")
    return text[:10] if text[11:19] == "00:00:00" else text


def _label(column: Column, cell: float) -> str:
    return number_label(float(cell)) if column.levels is None else column.levels[int(cell)].strip()


def _offset(moment: datetime) -> float:
    return np.nan if (offset := moment.utcoffset()) is None else offset.total_seconds()


def _read(text: str, step: CalendarStep | None) -> tuple[datetime, CalendarStep]:
    """Its start, and the period that it names. A day may be a midnight, so it counts as an hour."""
    if text.replace(".", "", 1).isdigit():
        # pandas writes codes so in a column that has a gap.
        text = text.removesuffix(".0")
        if not _CODE.fullmatch(text):
            raise ValueError(text)
        if len(text) == 4:
            return datetime(int(text), 1, 1), "year"
        if len(text) > 7:
            return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}"), "hour"
    if match := _QUARTER_FIRST.fullmatch(text):
        text = match[2] + match[1]
    if match := _PERIOD.fullmatch(text):
        return _period(int(match[1]), match[2], match[3], match[4], step)
    if match := _SPAN.fullmatch(text):
        return datetime.fromisoformat(match[1]), "week"
    with suppress(ValueError):
        return datetime.fromisoformat(text), "hour"
    if match := _YEAR_FIRST.fullmatch(text):
        padded = f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{match[4] or ''}"
        return datetime.fromisoformat(padded), "hour"
    if len(text) > 20 or not re.search(r"\d{4}", text):
        raise ValueError(text)
    words = " ".join(re.findall(r"\d+|[^-/.,\s\d]+", text))
    for form, grain in _NAMED.items():
        for each in (form, form.replace("%b", "%B")):
            with suppress(ValueError):
                return datetime.strptime(words, each), grain
    raise ValueError(text)


def _period(
    year: int, between: str, mark: str, digits: str, step: CalendarStep | None
) -> tuple[datetime, CalendarStep]:
    if mark:
        grain = _MARKS[mark]
    elif len(digits) == 1 and (step == "quarter" or not between):
        grain = "quarter"
    else:
        grain = "week" if step == "week" else "month"
        # As a number, 2024.10 loses its zero.
        digits = digits.ljust(2, "0") if between == "." else digits
    if grain == "week":
        return datetime.fromisocalendar(year, int(digits), 1), grain
    return datetime(year, 3 * int(digits) - 2 if grain == "quarter" else int(digits), 1), grain
