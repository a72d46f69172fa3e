"""An ordinal response: its classes in order, and their scores."""

import numpy as np

from groupr2.coding.classes import class_positions
from groupr2.coding.levels import meaning_of
from groupr2.coding.wording import listed
from groupr2.errors import invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.family import MOST_CLASSES
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place, row_name, suggestion
from groupr2.tables.table import Column, as_text, number_label


def learn_order(
    column: Column, name: str, given: list[str | float | bool] | None, rows: Ints, place: Place
) -> tuple[list[str], list[Notice]]:
    """`rows` are the column's positions in the table as sent."""
    classes = _own_order(column, name, place) if given is None else list(map(_label, given))
    meanings = list(map(meaning_of, classes))
    for i, label in enumerate(classes):
        if given and meanings[i] in meanings[:i]:
            raise invalid(pointer("classes", i), f"{quoted(label)} is listed twice. List it once.")
    check_listed(column, name, classes, rows, place)
    counts = np.bincount(class_positions(column, classes), minlength=len(classes))
    if np.count_nonzero(counts) < 2:
        raise invalid(
            place.column(name),
            f"Column {quoted(name)} has the one class {quoted(classes[counts.argmax()])} in all "
            f"{len(rows)} rows used. Add rows of another class.",
        )
    if counts.all():
        return classes, []
    message = (
        f"No row has the class {listed([classes[k] for k in np.flatnonzero(counts == 0)])}. It was "
        "fitted all the same, and its small probability is the prior's. Leave it out of classes if "
        "it cannot occur."
    )
    return classes, [Notice(code="empty_classes", message=message)]


def scores_of(classes: list[str]) -> list[float]:
    """Their own numbers if those rise, and otherwise 1, 2 and so on."""
    numbers = [each for each in map(meaning_of, classes) if not isinstance(each, str)]
    own = len(numbers) == len(classes) and all(abs(each) < 2**53 for each in numbers)
    own = own and bool((np.diff(numbers) > 0).all())
    return [float(each) for each in (numbers if own else range(1, len(classes) + 1))]


def check_listed(column: Column, name: str, classes: list[str], rows: Ints, place: Place) -> None:
    if len(strange := np.flatnonzero(class_positions(column, classes) < 0)):
        value, row = column.values[strange[0]], int(rows[strange[0]])
        label = column.levels[int(value)] if column.levels else number_label(value)
        raise invalid(
            place.cell(name, row),
            f"Column {quoted(name)} holds {quoted(label)} in {row_name(row)}, which is not among "
            f"the classes {listed(classes)}. Recode it, or fit with it in classes."
            + suggestion(label, classes),
        )


def _label(given: str | float | bool) -> str:
    if isinstance(given, bool):
        return str(given).lower()
    return given if isinstance(given, str) else number_label(given)


def _own_order(column: Column, name: str, place: Place) -> list[str]:
    text = as_text(Column(column.values, column.levels))
    levels = list(text.levels or ())
    found = levels if column.ordered else [levels[int(k)] for k in np.unique(text.values)]
    if not column.ordered:
        if any(isinstance(meaning_of(each), str) for each in found):
            raise invalid(
                "/classes",
                f"Column {quoted(name)} has words, whose order cannot be guessed: {listed(found)}. "
                "List them in classes, lowest first.",
            )
        found.sort(key=meaning_of)
    if len(found) > MOST_CLASSES:
        raise invalid(
            place.column(name),
            f"Column {quoted(name)} has {len(found):,} values, and an ordinal response at most "
            f"{MOST_CLASSES}. Merge neighbouring values, or use gaussian.",
        )
    return found
