"""A binary response: its two classes, and which of them is the event."""

import numpy as np

from groupr2.coding.levels import level_finder, level_positions, meaning_of
from groupr2.coding.wording import listed
from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place, row_name, suggestion
from groupr2.tables.table import Column, as_text, number_label

# Pairs whose second word is the event by common use, in lower case.
_PAIRS = [
    ("no", "yes"),
    ("n", "y"),
    ("f", "t"),
    ("negative", "positive"),
    ("neg", "pos"),
    ("absent", "present"),
    ("failure", "success"),
    ("control", "case"),
]
_MOST_CLASSES_NAMED = 5


def class_positions(column: Column, classes: list[str]) -> Ints:
    """Each row's position in `classes`, or −1. Numbers go by value, however a file spelt them."""
    return level_positions(Column(column.values, column.levels), classes)


def learn_classes(
    column: Column, name: str, event: str | float | None, rows: Ints, place: Place
) -> tuple[list[str], list[Notice]]:
    """The other class and then the event. `rows` are the column's positions in the table sent."""
    classes = _two_classes(column, name, rows, place)
    binary = set(map(meaning_of, classes)) == {0, 1}
    if binary and column.levels is None and _holds_booleans(column, name, int(rows[0]), place):
        classes = ["false", "true"]
    notices = []
    if event is not None:
        chosen = _find_event(event, classes, name)
    elif binary:
        chosen = int(meaning_of(classes[1]) == 1)
    elif column.levels is None:
        at = int(np.isin(column.values, (0, 1)).argmin())
        raise invalid(
            place.cell(name, int(rows[at])),
            f"Column {quoted(name)} holds {number_label(column.values[at])} in "
            f"{row_name(rows[at])}, where a binary response has 0 or 1. Set event to "
            f"{classes[0]} or {classes[1]} if these are classes, or give trials for counts.",
        )
    elif (usual := _usual_event(classes)) is not None:
        chosen = usual
    else:
        chosen = 1
        message = (
            f"Of the two classes of {quoted(name)}, {quoted(classes[1])} was taken as the event, "
            "because it sorts last: probabilities and odds ratios are of it. To model "
            f"{quoted(classes[0])} instead, or to confirm the choice, set event."
        )
        notices.append(Notice(code="event_guessed", message=message))
    return [classes[1 - chosen], classes[chosen]], notices


def check_classes(column: Column, name: str, classes: list[str], rows: Ints, place: Place) -> None:
    """New rows may have either class, or both, and no other."""
    if len(rows) and len(strange := np.flatnonzero(class_positions(column, classes) < 0)):
        value, row = column.values[strange[0]], int(rows[strange[0]])
        label = column.levels[int(value)] if column.levels else number_label(value)
        raise invalid(
            place.cell(name, row),
            f"Column {quoted(name)} holds {quoted(label)} in {row_name(row)}, but the training "
            f"data have {quoted(classes[0])} and {quoted(classes[1])}. Recode it as one of those, "
            f"or leave the row out.{suggestion(label, classes)}",
        )


def _two_classes(column: Column, name: str, rows: Ints, place: Place) -> list[str]:
    """In sorted order. Spellings of one thing, such as TRUE and true, are one class."""
    text = as_text(Column(column.values, column.levels))
    found: dict[float | str, tuple[str, int, int]] = {}
    distinct = np.unique(text.values, return_index=True, return_counts=True)
    for value, first, count in zip(*distinct, strict=True):
        label = (text.levels or ())[int(value)]
        spelt, at, others = found.get(meaning_of(label), (label, first, 0))
        found[meaning_of(label)] = spelt, min(at, first), others + count
    classes = [label for label, _, _ in found.values()]
    if len(classes) == 1:
        raise invalid(
            place.column(name),
            f"Column {quoted(name)} has the one class {quoted(classes[0])} in all {len(rows)} rows "
            "used, and a binary response needs two. Add rows of the other class.",
        )
    if len(classes) > 2:
        # The likeliest slip: the rarest class, other than 0 and 1.
        odd = [each for meaning, each in found.items() if meaning not in (0, 1)]
        label, at, _ = min(odd, key=lambda each: (each[2], each[1]))
        which = f" ({listed(classes)})" if len(classes) <= _MOST_CLASSES_NAMED else ""
        counts = "" if column.levels else " If it counts events, give the column of trials."
        raise invalid(
            place.cell(name, int(rows[at])),
            f"Column {quoted(name)} has {len(classes)} classes{which}, and a binary response has "
            f"two: {row_name(rows[at])} holds {quoted(label)}. Recode it to two classes, or leave "
            f"the other rows out.{counts}",
        )
    return sorted(classes, key=str.casefold) if column.levels else classes


def _holds_booleans(column: Column, name: str, row: int, place: Place) -> bool:
    """Booleans are read as 0 and 1, but the result should name the event as the caller does."""
    if place.spec.columns is not None:
        return isinstance(place.spec.columns[name][row], bool)
    if place.spec.rows is not None:
        return isinstance(place.spec.rows[row][name], bool)
    return "true" in map(str.lower, as_text(column).levels or ())


def _find_event(event: str | float, classes: list[str], name: str) -> int:
    label = event if isinstance(event, str) else number_label(event)
    if (position := level_finder(classes)(label)) < 0:
        shown = str(event).lower() if isinstance(event, bool) else label
        raise invalid(
            "/event",
            f"Column {quoted(name)} has no class {quoted(shown)}. Set event to "
            f"{quoted(classes[0])} or {quoted(classes[1])}.",
        )
    return position


def _usual_event(classes: list[str]) -> int | None:
    first, second = (label.strip().casefold() for label in classes)
    for other, event, position in ((first, second, 1), (second, first, 0)):
        denials = [word + gap + event for word in ("no", "not", "non") for gap in ("", *" _-")]
        if (other, event) in _PAIRS or other in denials:
            return position
    return None
