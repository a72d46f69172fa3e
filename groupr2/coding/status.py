"""A survival table's status: which of its values is an event, and which is censoring."""

import numpy as np

from groupr2.coding.levels import level_finder, meaning_of
from groupr2.coding.wording import listed
from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.stats.arrays import Floats, Ints
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, as_text, number_label

# Not a binary response's pairs: success, or survival, is the event there and may be its lack here.
_CENSORED = {"censored", "censor", "alive", "living", "no", "n", "f"}
_EVENTS = {"event", "dead", "died", "death", "deceased", "yes", "y", "t"}
_MOST_TIED = 0.1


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
        words = [label.strip().casefold() for label in labels]
        events = {k for k, word in enumerate(words) if word in _EVENTS}
        events |= {1 - k for k, word in enumerate(words) if word in _CENSORED}
        if len(labels) < 2 or len(events) != 1:
            raise invalid(
                "/event",
                f"Column {quoted(name)} has {listed(labels)}, and not 0 and 1. Set event to the "
                "value that means the event happened.",
            )
        position = events.pop()
    if position < 0:
        raise invalid(
            place.column(name) if event is None else "/event",
            f"There are no events: column {quoted(name)} has {listed(labels)} in the {len(rows)} "
            f"rows used, and never {quoted(wanted)}. Set event to the value that means one, or add "
            "rows with events.",
        )
    return [*labels[:position], *labels[position + 1 :], labels[position]]


def censoring_as_event(name: str, classes: list[str], event: str | float | None) -> list[Notice]:
    if event is not None or "censored" not in name.casefold() or "uncensored" in name.casefold():
        return []
    if meaning_of(classes[-1]) != 1 and classes[-1].strip().casefold() not in ("yes", "y", "t"):
        return []
    message = (
        f"{quoted(classes[-1])} in column {quoted(name)} was taken to mean an event, though the "
        "column's name suggests the opposite. Set event to the value that means one."
    )
    return [Notice(code="event_guessed", message=message)]


def tied_times(times: Floats, events: Floats, weights: Floats) -> list[Notice]:
    """Judged by the share of the others at risk who have their event at the same time as a row."""
    at = np.unique(times, return_inverse=True)[1]
    together, at_risk = np.bincount(at, weights * events), np.bincount(at, weights)[::-1].cumsum()
    others = together - np.bincount(at, weights * events * np.minimum(weights, 1)) / np.maximum(
        together, 1e-300
    )
    if (share := np.average(others / at_risk[::-1], weights=together)) < _MOST_TIED:
        return []
    message = (
        f"The times are coarse: {share:.0%} of the rows at risk typically have their events at "
        "once. Times are taken as exact, so this draws hazard ratios towards 1. Give finer times, "
        "or put each event at a random time within its period."
    )
    return [Notice(code="tied_times", message=message)]
