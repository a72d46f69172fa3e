"""Learning a coding from the training table, and refusing a table that cannot be fitted."""

import re
from collections import Counter, defaultdict
from unicodedata import normalize

import numpy as np

from groupr2.coding.checks import check_numeric, complete_rows
from groupr2.coding.encode import level_finder
from groupr2.coding.roles import Roles
from groupr2.errors import InvalidInput, invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Variable
from groupr2.stats.arrays import Ints
from groupr2.stats.design import Design
from groupr2.tables.place import Place, row_name, suggestion
from groupr2.tables.table import Column, Table, as_text, number_label

_NUMBER_LIKE = re.compile(r"\s*[-+−(]?[$€£]?\s?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s?[%$€£)]?\s*")
_MEASUREMENT = re.compile(r"[<>≤≥]?\s?-?\d[\d.,]*\s?([^\W\d]{0,4})")
_MAYBE_MISSING = {"na", "n/a", "null"}


def learn_coding(table: Table, roles: Roles, place: Place) -> tuple[Coding, list[Notice]]:
    table, rows, notices = complete_rows(table, place, drop=roles.options.drop_incomplete)
    _check_enough_rows(len(rows), 0, place)
    faults, variables = [], []
    for name, column in table.items():
        try:
            if name == roles.response:
                check_numeric(column, name, rows, place, "The response must be numeric.")
                _check_varies(column, name, place)
            else:
                levels = _levels(column, name, rows, roles, place, notices)
                variables.append(Variable(name=name, group=roles.predictors[name], levels=levels))
        except InvalidInput as error:
            faults += error.faults
    if faults:
        raise InvalidInput(faults)

    coding = Coding(response=roles.response, variables=variables)
    _check_enough_rows(len(rows), len(coding.terms) - coding.p, place)
    term, count = Counter(term for term, _ in coding.terms).most_common(1)[0]
    if count > 1:
        detail = f"Two coded columns would both be named {quoted(term)}. Rename one column."
        raise invalid(place.table, detail)
    return coding, notices


def check_identified(design: Design, coding: Coding, roles: Roles) -> None:
    """Refuse a design whose posterior would be improper."""
    if (redundant := design.redundant_control()) is not None:
        owners = [(v.name, t) for v in coding.variables if v.group is None for t in v.terms]
        name, term = owners[redundant]
        raise invalid(
            roles.pointers[name],
            f"Control {quoted(term)} is a linear combination of the controls before it. "
            "Remove it, or move it into a group.",
        )
    if design.fits_exactly():
        cause = "Remove repeated rows, and any" if design.wide else "Remove any"
        raise invalid(
            "/response",
            f"The columns predict {quoted(coding.response)} exactly, so σ has no posterior. "
            f"{cause} column that the response is computed from.",
        )


def _check_enough_rows(rows: int, controls: int, place: Place) -> None:
    if rows < controls + 3:
        remedy = "Add rows, or move controls into a group." if controls else "Add rows."
        detail = f"The table has {rows} complete rows and needs at least {controls + 3}. {remedy}"
        raise invalid(place.table, detail)


def _check_varies(column: Column, name: str, place: Place) -> None:
    spread = np.ptp(column.values)
    if spread <= 1e-14 * np.abs(column.values).max():
        raise invalid(
            place.column(name),
            f"Column {quoted(name)} is constant ({column.values[0]:g}), so nothing can be learnt "
            "from it. Leave it out.",
        )
    if spread < 1e-60:
        detail = f"Column {quoted(name)} varies by less than 1e-60. Give it in smaller units."
        raise invalid(place.column(name), detail)


def _levels(
    column: Column, name: str, rows: Ints, roles: Roles, place: Place, notices: list[Notice]
) -> list[str] | None:
    """The levels that occur, with the reference first; None for a numeric column."""
    declared = name in roles.options.categorical
    reference = roles.options.reference_levels.get(name)
    if column.levels is None and not declared:
        if reference is not None:
            detail = f"Column {quoted(name)} is numeric and has no levels. List it in categorical."
            raise invalid(pointer("reference_levels", name), detail)
        check_numeric(column, name, rows, place)
        _check_varies(column, name, place)
        return None

    column = as_text(column)
    levels = [(column.levels or ())[i] for i in np.unique(column.values).astype(int)]
    if not declared:
        _check_is_text(column, name, rows, place, notices)
    if len(levels) == 1:
        detail = f"Column {quoted(name)} has the single level {quoted(levels[0])}. Leave it out."
        raise invalid(place.column(name), detail)
    if len(levels) == len(rows):
        raise invalid(
            place.column(name),
            f"Column {quoted(name)} has a different level in every row, like an identifier. "
            "Leave it out, or send it as numbers.",
        )
    notices += _level_warnings(name, levels, len(rows))
    if reference is not None:
        label = reference if isinstance(reference, str) else number_label(reference)
        if (position := level_finder(levels)(label)) < 0:
            raise invalid(
                pointer("reference_levels", name),
                f"Column {quoted(name)} has no level {quoted(label)}. Choose one that occurs, "
                f"such as {quoted(levels[0])}.{suggestion(label, levels)}",
            )
        levels.insert(0, levels.pop(position))
    return levels


def _check_is_text(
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
        units = {match and match[1] for match in map(_MEASUREMENT.fullmatch, labels)}
        if len(units) == 1 and None not in units:
            message = (
                f"Column {quoted(name)} looks like measurements, such as {quoted(labels[-1])}, and "
                "was coded as categories. Send numbers for a slope, or list it in categorical."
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


def _level_warnings(name: str, levels: list[str], rows: int) -> list[Notice]:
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
