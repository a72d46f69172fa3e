"""What counts, trials and exposures must satisfy. `rows` are positions in the table as sent."""

import numpy as np

from groupr2.errors import invalid, quoted
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.families import Family
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import number_label

# From here on a float no longer tells one whole number from the next.
_TOO_MANY = 2.0**53
_LEAST_EXPOSURE = 1e-60
# Of a count, or of 1: what arithmetic such as share × trials can leave, in single precision too.
_ROUNDING = 3e-7


def nearest_whole(values: Floats) -> Floats:
    """With whatever is within rounding error of a whole number made that number."""
    whole = np.rint(values) + 0.0
    allowed = np.minimum(_ROUNDING * np.maximum(np.abs(whole), 1), 1e-3)
    return np.where(np.abs(values - whole) <= allowed, whole, values)


def check_sizes(size: Floats, name: str, family: Family, rows: Ints, place: Place) -> None:
    if family.response == "events":
        whole = "Trials are whole numbers, at least 1."
        rules = [
            (size < 1, f"{whole} Correct the cell, or leave the row out."),
            (size % 1 != 0, f"{whole} Give the number of trials, not a weight."),
            (size >= _TOO_MANY, "Trials must be below 2⁵³. Split the row, or correct the cell."),
        ]
    else:
        above = "An exposure must be above zero."
        rules = [
            (size < 0, f"{above} Give the exposure itself, not its logarithm."),
            (size == 0, f"{above} Leave the row out, since nothing can happen in it."),
            (size < _LEAST_EXPOSURE, "Give the exposure in smaller units, as at least 1e-60."),
        ]
    enforce_rules(rules, size, name, rows, place)


def check_counts(y: Floats, name: str, family: Family, rows: Ints, place: Place) -> None:
    if family.response == "events":
        if_fraction = "Give the number of events, not their share of the trials."
    else:
        if_fraction = "For a rate, give the count and an exposure; for a measurement, use gaussian."
    rules = [
        (y < 0, "A count cannot be negative. Correct the cell, or leave the row out."),
        (y % 1 != 0, f"A count is a whole number. {if_fraction}"),
        (y >= _TOO_MANY, "A count must be below 2⁵³. Correct it, or fit its log as gaussian."),
    ]
    enforce_rules(rules, y, name, rows, place)


def check_positive(y: Floats, name: str, family: Family, rows: Ints, place: Place) -> None:
    remedy = (
        "A time must be above zero. Give an event on the first day as half a day, or leave the "
        "row out."
        if family.response == "times"
        else "An amount must be above zero. Leave such rows out, and fit whether there is any "
        "amount as binomial."
    )
    rules = [
        (y <= 0, remedy),
        (y < _LEAST_EXPOSURE, "Give it in smaller units, as at least 1e-60."),
    ]
    enforce_rules(rules, y, name, rows, place)


def check_within_trials(
    y: Floats, name: str, trials: Floats, trials_name: str, rows: Ints, place: Place
) -> None:
    if (above := y > trials).any():
        remedy = (
            f"That is more than its {number_label(trials[above.argmax()])} trials in "
            f"{quoted(trials_name)}. Trials count successes and failures together: correct one "
            "of the two cells."
        )
        enforce_rules([(above, remedy)], y, name, rows, place)


def check_informative(y: Floats, name: str, size: Floats, family: Family, place: Place) -> None:
    """For the training table. Equal counts still say something if their sizes differ."""
    if not y.any():
        fault, remedy = "is 0", "Add rows with events."
    elif family.response == "events" and (y == size).all():
        fault, remedy = "equals the trials", "Add rows with failures."
    elif not np.ptp(y) and not np.ptp(size):
        fault, remedy = f"is constant ({number_label(y[0])})", "Choose a response that varies."
    else:
        return
    raise invalid(
        place.column(name),
        f"Column {quoted(name)} {fault} in all {len(y)} rows used, so nothing can be learnt of "
        f"the predictors. {remedy}",
    )


def enforce_rules(
    rules: list[tuple[np.ndarray, str]], values: Floats, name: str, rows: Ints, place: Place
) -> None:
    """Each rule is the rows that break it, and the remedy."""
    for broken, remedy in rules:
        if count := int(broken.sum()):
            at = int(broken.argmax())
            others = f", the first of {count} such rows" if count > 1 else ""
            raise invalid(
                place.cell(name, int(rows[at])),
                f"Column {quoted(name)} holds {number_label(values[at])} in "
                f"{row_name(rows[at])}{others}. {remedy}",
            )
