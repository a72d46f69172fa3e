"""A survival table's status: which of its values is an event, and which is censoring."""

import numpy as np

from groupr2.coding.classes import usual_event
from groupr2.coding.levels import level_finder, meaning_of
from groupr2.coding.wording import listed
from groupr2.errors import invalid, quoted
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, as_text, number_label

# Beside the pairs that a binary response knows.
_CENSORED = {"censored", "censor", "alive"}


def learn_status(
    column: Column, name: str, event: str | float | None, rows: Ints, place: Place
) -> list[str]:
    """The value for censoring, if any row has it, and then the event's. A guess here would turn
    every hazard ratio about, so none is made."""
    text, found = as_text(Column(column.values, column.levels)), dict[float | str, list[int]]()
    for value, first, count in zip(*np.unique(text.values, True, False, True), strict=True):
        seen = found.setdefault(meaning_of((text.levels or ())[int(value)]), [0, first, int(value)])
        seen[0] += count
    labels = [(text.levels or ())[each[2]] for each in found.values()]
    if len(labels) > 2:
        _, at, value = min(each for meaning, each in found.items() if meaning not in (0, 1))
        raise invalid(
            place.cell(name, int(rows[at])),
            f"Column {quoted(name)} has {len(labels)} values ({listed(labels)}), and a status has "
            f"two: {row_name(rows[at])} holds {quoted((text.levels or ())[value])}. Recode it as "
            "the event against all else, which takes a competing event as censoring.",
        )
    wanted = "1" if event is None else event if isinstance(event, str) else number_label(event)
    position = level_finder(labels)(wanted)
    if event is None and not found.keys() <= {0, 1}:
        censored = [label.strip().casefold() in _CENSORED for label in labels]
        usual = usual_event(labels) if len(labels) == 2 else None
        if usual is None and (len(labels) < 2 or sum(censored) != 1):
            raise invalid(
                "/event",
                f"Column {quoted(name)} has {listed(labels)}, and not 0 and 1. Set event to the "
                "value that means the event happened.",
            )
        position = censored.index(False) if usual is None else usual
    if position < 0:
        raise invalid(
            place.column(name) if event is None else "/event",
            f"There are no events: column {quoted(name)} has {listed(labels)} in the {len(rows)} "
            f"rows used, and never {quoted(wanted)}. Set event to the value that means one, or add "
            "rows with events.",
        )
    return [*labels[:position], *labels[position + 1 :], labels[position]]
