"""Text columns that may not be the categories they seem: numbers, dates, twins and gaps."""

import re
from collections import defaultdict
from unicodedata import normalize

import numpy as np

from groupr2.coding.dates import DATE_REMEDY, Misdated, is_date, read_dates
from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, Table, merge_spellings

_NUMBER_LIKE = re.compile(r"\s*[-+−(]?[$€£]?\s?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s?[%$€£)]?\s*")
_MEASUREMENT = re.compile(r"[<>≤≥]?\s?-?\d[\d.,]*\s?([^\W\d]{0,4})")
_YEAR_LAST = re.compile(r"\s*\d\d?([-/.])(\d\d?\1\d\d|(\d\d?\1)?(19|20)\d\d)([ T]\d.*)?\s*")
_MAYBE_MISSING = {"na", "n/a", "null"}


def check_is_text(
    column: Column, name: str, rows: Ints, place: Place, notices: list[Notice]
) -> None:
    """Numbers and dates that arrive as text must not become categories unnoticed."""
    if looks_like_dates(column, codes=False):
        notices.append(_dates_as_categories(column, name, place))
        return
    labels, positions = column.levels or (), column.values.astype(int)
    numeric = np.array([bool(_NUMBER_LIKE.fullmatch(label[:64])) for label in labels])[positions]
    if numeric.all():
        if len(labels) > len(rows) / 2 or not all(label.isdigit() for label in labels):
            raise invalid(
                place.column(name),
                f"Column {quoted(name)} holds numbers as text, such as {quoted(labels[-1])}. "
                "Send plain numbers, or list the column in categorical.",
            )
        message = (
            f"Column {quoted(name)} holds whole numbers as text, and was coded as categories. "
            "Send numbers for a slope, or list it in categorical to confirm."
        )
        notices.append(Notice(code="numbers_as_categories", message=message))
    elif numeric.mean() < 0.5:
        if example := _measurement(labels):
            message = (
                f"Column {quoted(name)} looks like measurements, such as {quoted(example)}, and "
                "was coded as categories, with a level for each value. For a slope, send a number "
                "or null in every cell; otherwise list it in categorical."
            )
            notices.append(Notice(code="numbers_as_categories", message=message))
    else:
        stray = int(numeric.argmin())
        raise invalid(
            place.cell(name, int(rows[stray])),
            f"Column {quoted(name)} is mostly numbers, but {row_name(rows[stray])} holds "
            f"{quoted(labels[positions[stray]])}. Correct the cell, or list the column in "
            "categorical.",
        )


def looks_like_dates(column: Column, *, codes: bool) -> bool:
    """Whether most of a text column's levels do. Numbers such as 2024 count only as `codes`."""
    if not (levels := column.levels):
        return False

    def dated(label: str) -> bool:
        if label.strip().replace(".", "", 1).isdigit() and not codes:
            return False
        return bool(_YEAR_LAST.fullmatch(label[:64])) or is_date(label)

    present = np.unique(column.values[~np.isnan(column.values)]).astype(int)
    # Enough to tell by, since words are slow to rule out.
    tried = present[:: len(present) // 20 + 1]
    return sum(dated(levels[i]) for i in tried) > len(tried) / 2


def _dates_as_categories(column: Column, name: str, place: Place) -> Notice:
    count = len(np.unique(column.values))
    holds = f"Column {quoted(name)} holds dates"
    remedy = (
        'For a trend, use a term {"spline": ...} of it, which takes elapsed days; with a df of 1 '
        "that is a line."
    )
    try:
        read_dates(column)
    except Misdated as cell:
        remedy += f" That cannot read {quoted(cell.label)}. {DATE_REMEDY}"
    if count == len(column.values):
        detail = f"{holds}, a different one in every row, so they cannot be levels. {remedy}"
        raise invalid(place.column(name), detail)
    message = (
        f"{holds}, and was coded as categories, with {count} levels in no order and none for a "
        f"later date. {remedy} To keep the levels, list the column in categorical."
    )
    return Notice(code="dates_as_categories", message=message)


def _measurement(labels: tuple[str, ...]) -> str | None:
    """An example, if the labels are amounts in one unit, perhaps among words such as ND."""
    by_unit = defaultdict(list)
    for label in labels:
        if _NUMBER_LIKE.fullmatch(label[:64]):
            by_unit[""].append(label)
        elif match := _MEASUREMENT.fullmatch(label):
            by_unit[match[1]].append(label)
    amounts = max(by_unit.values(), key=len, default=[])
    fractions = any("." in amount or "," in amount for amount in amounts)
    if len(amounts) > 1 and (fractions or len(amounts) > len(labels) / 2):
        return amounts[-1]
    return None


def with_one_spelling(given: Table) -> tuple[Table, list[Notice]]:
    """A file's levels are trimmed and normalised as it is read, and those of JSON here."""
    table = {name: merge_spellings(column) for name, column in given.items()}
    said = "has levels that differ only by spaces or by how an accent is encoded, taken as one."
    return table, [
        Notice(code="similar_levels", message=f"Column {quoted(name)} {said}")
        for name in table
        if table[name] is not given[name]
    ]


def level_warnings(name: str, levels: list[str], rows: int) -> list[Notice]:
    notices = []
    if len(levels) > max(rows / 2, 10):
        message = (
            f"Column {quoted(name)} has {len(levels)} levels in {rows} rows. If it is an "
            "identifier, leave it out. If it is a date, use a spline of it."
        )
        notices.append(Notice(code="many_levels", message=message))
    spellings = defaultdict(list)
    for level in levels:
        spellings["".join(normalize("NFKC", level).casefold().split()).rstrip(".")].append(level)
    if twins := next((alike for alike in spellings.values() if len(alike) > 1), None):
        message = (
            f"Column {quoted(name)} has the levels {quoted(twins[0])} and {quoted(twins[1])}. "
            "They were kept apart; spell them alike if they are one."
        )
        notices.append(Notice(code="similar_levels", message=message))
    if word := next((level for level in levels if level.lower() in _MAYBE_MISSING), None):
        message = (
            f"Column {quoted(name)} has the level {quoted(word)}. If that means missing, send "
            "null, or upload the file with the missing parameter."
        )
        notices.append(Notice(code="level_may_be_missing", message=message))
    return notices
