"""What every table must satisfy, and what new rows must satisfy to fit a coding."""

from collections.abc import Collection
from itertools import compress

import numpy as np

from groupr2.coding.classes import check_classes
from groupr2.coding.counts import (
    check_counts,
    check_positive,
    check_sizes,
    check_within_trials,
    enforce_rules,
)
from groupr2.coding.encode import complete
from groupr2.coding.extent import range_warnings
from groupr2.coding.levels import level_positions
from groupr2.coding.ordinal import check_listed
from groupr2.coding.response import responses, sizes
from groupr2.coding.weights import weight_columns
from groupr2.coding.wording import listed
from groupr2.errors import InvalidInput, invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding, Variable
from groupr2.schemas.table import UnseenLevels
from groupr2.stats.arrays import Ints, blocks
from groupr2.stats.families import FAMILIES
from groupr2.tables.place import Place, row_name, suggestion
from groupr2.tables.table import Column, Table, as_text, row_count

# Coefficients are ratios of such values, and their squares must stay finite.
_LARGEST = 1e60
# Under a link.
_LARGEST_OFFSET = 100.0


def complete_rows(
    table: Table, place: Place, *, drop: bool | None, lagged: Collection[str] = ()
) -> tuple[Table, Ints, list[Notice]]:
    """The complete rows and their positions. `drop` is None where the caller has no choice.

    A row with a gap in a `lagged` column lacks its history, or has no weight, and goes whatever
    else it lacks.
    """
    rows = row_count(table)
    kept, positions = complete(table)
    counted = np.ones(rows, dtype=bool)
    for name in filter(table.__contains__, lagged):
        counted &= ~np.isnan(table[name].values)
    if len(positions) == counted.sum():
        return kept, positions, []
    if drop and len(positions):
        dropped = counted.sum() - len(positions)
        message = (
            f"{dropped} of the {rows} rows of {place.field} lacked a value in a "
            "column in use, and were dropped."
        )
        return kept, positions, [Notice(code="rows_dropped", message=message)]

    if not len(positions):
        remedy = "No row is complete, so fill the cells in or leave such columns out."
    elif drop is None:
        remedy = "Fill them in, or leave those rows out."
    else:
        remedy = f"Fill them in, or set drop_incomplete to fit the {len(positions)} complete rows."
    remedy += " A fit with impute keeps the rows that lack only predictors."
    faults = []
    for name, column in sorted(table.items(), key=lambda item: -item[1].missing):
        if (gaps := np.isnan(column.values) & counted).any():
            row = int(gaps.argmax())
            detail = (
                f"Column {quoted(name)} is missing {gaps.sum()} of {rows} values (null, NaN "
                f"or empty), first in {row_name(row)}. {remedy}"
            )
            faults.append((place.cell(name, row), detail))
    raise InvalidInput(faults)


def check_numeric(column: Column, name: str, rows: Ints, place: Place, remedy: str = "") -> None:
    if column.levels is not None:
        words = np.array([not any(map(str.isdigit, label)) for label in column.levels])
        at = int(words[column.values.astype(int)].argmax())
        fault = f"the text {quoted(column.levels[int(column.values[at])])}"
    elif abs(column.values[at := int(np.abs(column.values).argmax())]) > _LARGEST:
        fault, remedy = f"{column.values[at]:g}", f"Keep values within ±{_LARGEST:g}."
    else:
        return
    raise invalid(
        place.cell(name, int(rows[at])),
        f"Column {quoted(name)} holds {fault} in {row_name(rows[at])}. {remedy}",
    )


def check_observed(coding: Coding, table: Table, rows: Ints, place: Place) -> None:
    """The sizes and the offset, and the responses that there are. `rows` are positions in the table
    as sent."""
    family, name, size = FAMILIES[coding.family], coding.response or "", coding.size
    if size is not None:
        check_numeric(table[size], size, rows, place, f"Give the {family.size_field} as numbers.")
        check_sizes(sizes(coding, table), size, family, rows, place)
    if (offset := coding.offset) is not None:
        check_numeric(table[offset], offset, rows, place, "Give the offset as numbers.")
        far = (np.abs(table[offset].values) > _LARGEST_OFFSET) & (not family.identity_link)
        remedy = "An offset is on the scale of the linear predictor: give a log, or log odds."
        enforce_rules([(far, remedy)], table[offset].values, offset, rows, place)
    if (status := coding.status) in table and status and len(coding.classes or ()) == 2:
        known = ~np.isnan(table[status].values)
        check_classes(table[status].take(known), status, coding.classes or [], rows[known], place)
    if family.identity_link:
        return
    if name not in table or not (known := ~np.isnan(table[name].values)).any():
        return
    column, rows = table[name].take(known), rows[known]
    if not family.discrete:
        check_numeric(column, name, rows, place, f"Send {family.response} as numbers.")
        check_positive(column.values, name, family, rows, place)
        return
    if coding.classes:
        check = check_listed if family.response == "classes" else check_classes
        check(column, name, coding.classes, rows, place)
        return
    remedy = "Send counts as numbers. For two classes, use binomial without trials."
    check_numeric(column, name, rows, place, remedy)
    counts = responses(coding, table)[known]
    check_counts(counts, name, family, rows, place)
    if size is not None and family.response == "events":
        check_within_trials(counts, name, sizes(coding, table)[known], size, rows, place)


def check_new_rows(
    coding: Coding,
    table: Table,
    place: Place,
    *,
    scored: bool = True,
    drop: bool | None = None,
    unseen: UnseenLevels = "refuse",
    lagged: Collection[str] = (),
) -> list[Notice]:
    """Unless they are to be `scored`, rows may lack the response."""
    if not row_count(table):
        raise invalid(place.table, "The table has no rows. Give at least one.")
    doubtful, outcomes = _doubtful(coding, table), (coding.response, coding.status)
    needed = {name: c for name, c in doubtful.items() if scored or name not in outcomes}
    rows, notices = np.arange(row_count(table)), list[Notice]()
    if needed:
        _, rows, notices = complete_rows(
            needed, place, drop=drop, lagged=[*lagged, *weight_columns(coding.weights)]
        )
    variables = {variable.name: variable for variable in coding.variables}
    faults = []
    if coding.offset or not FAMILIES[coding.family].identity_link:
        outcome = {name: table[name].take(rows) for name in coding.row_columns if name in table}
        names = outcome.keys() - ([coding.response] if coding.likelihood.identity_link else [])
        doubtful = {name: column for name, column in doubtful.items() if name not in names}
        try:
            check_observed(coding, outcome, rows, place)
        except InvalidInput as error:
            faults += error.faults
    for name, column in doubtful.items():
        known = rows[~np.isnan(column.values[rows])]
        column = column.take(known)
        try:
            if name in variables and variables[name].levels:
                notices += check_seen(as_text(column), variables[name], rows, place, unseen)
            else:
                check_numeric(column, name, known, place, "Send numbers, as in the training data.")
        except InvalidInput as error:
            faults += error.faults
    if faults:
        raise InvalidInput(faults)
    return notices + range_warnings(coding, table, rows, place.field)


def _doubtful(coding: Coding, table: Table) -> Table:
    """All but the columns that should be numbers, and are, with none missing or too large."""
    categorical = set(coding.categorical)
    names = [name for name, c in table.items() if c.levels is None and name not in categorical]
    sound = set[str]()
    for part in blocks(len(names), row_count(table)):
        sizes = np.abs([table[name].values for name in names[part]])
        sound.update(compress(names[part], sizes.max(axis=1) <= _LARGEST))
    return {name: column for name, column in table.items() if name not in sound}


def check_seen(
    column: Column, variable: Variable, rows: Ints, place: Place, unseen: UnseenLevels
) -> list[Notice]:
    name, levels = variable.name, variable.levels or []
    if not len(strange := np.flatnonzero(level_positions(column, levels) < 0)):
        return []
    labels = [(column.levels or ())[int(i)] for i in dict.fromkeys(column.values[strange])]
    if variable.varying:
        message = (
            f"In {len(strange)} of the {len(rows)} rows of {place.field}, {quoted(name)} has a new "
            f"level: {listed(labels)}. Each was predicted with the spread between levels."
        )
        return [Notice(code="new_levels", message=message)]
    if unseen == "refuse":
        row, hint = int(rows[strange[0]]), suggestion(labels[0], levels)
        raise invalid(
            place.cell(name, row),
            f"Column {quoted(name)} has the level {quoted(labels[0])} in {row_name(row)}, which "
            "the training data lack. Recode it, leave its rows out, or set unseen_levels to "
            f"average.{hint}",
        )
    message = (
        f"In {len(strange)} of the {len(rows)} rows of {place.field}, column {quoted(name)} has a "
        f"level that the training data lack: {listed(labels)}. Each was taken as the average "
        "level, with the spread between levels added to its uncertainty."
    )
    if variable.counts is None:
        message += " This fit kept no count of each level's rows, so the levels weigh equally."
    return [Notice(code="unseen_levels", message=message)]
