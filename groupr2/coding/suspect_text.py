"""Text columns that may not be the categories they seem: numbers, twins and missing cells."""

import re
from collections import defaultdict
from unicodedata import normalize

import numpy as np

from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, Table, merge_spellings

_NUMBER_LIKE = re.compile(r"\s*[-+−(]?[$€£]?\s?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s?[%$€£)]?\s*")
_MEASUREMENT = re.compile(r"[<>≤≥]?\s?-?\d[\d.,]*\s?([^\W\d]{0,4})")
_MAYBE_MISSING = {"na", "n/a", "null"}


def check_is_text(
    column: Column, name: str, rows: Ints, place: Place, notices: list[Notice]
) -> None:
    """Numbers that arrive as text must not become categories unnoticed."""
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
            "identifier or a date, leave it out or send it as numbers."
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
