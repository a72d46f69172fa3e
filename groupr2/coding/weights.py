"""A table's column of weights: what it must satisfy, and what it comes to."""

import numpy as np

from groupr2.coding.counts import enforce_rules, nearest_whole
from groupr2.errors import invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.table import WeightsSpec
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.weights import Weights
from groupr2.tables.place import Place, row_name
from groupr2.tables.table import Column, Table

# A log likelihood times more than the first keeps too few digits to be sampled.
_MOST_FREQUENCY, _WIDEST = 1e9, 1e30

SAMPLING = Notice(
    code="sampling_design_ignored",
    message=(
        "Sampling weights were scaled to the sample's effective size. Any strata and clusters of "
        "the survey's design are ignored, so intervals are too narrow if rows were sampled in "
        "clusters. Add a varying term for those."
    ),
)


def weights_in(spec: WeightsSpec | None, table: Table) -> Weights | None:
    """How much each row counts. Precisions are the family's, and make no row count for more."""
    if spec is None or spec.kind == "precision" or spec.column not in table:
        return None
    values = table[spec.column].values
    if spec.kind == "sampling":
        return Weights.of_sample(values)
    return Weights.of_frequencies(nearest_whole(values))


def repeated(values: Floats, weights: Weights | None) -> Floats:
    """As the table of repeated rows would have them."""
    return np.repeat(values, weights.repeats) if weights else values


def without_weightless(
    spec: WeightsSpec | None, table: Table, place: Place, *, may_drop: bool = True
) -> tuple[Table, list[Notice]]:
    """With a gap for each weight of zero, by which its row is dropped."""
    if spec is None or spec.column not in table:
        return table, []
    name, column = spec.column, table[spec.column]
    values, rows = column.values, np.arange(len(column.values))
    if column.missing:
        row = int(np.isnan(values).argmax())
        fault = f"Column {quoted(name)} has no weight in {row_name(row)}."
        raise invalid(place.cell(name, row), f"{fault} Give every row one: 0 leaves a row out.")
    if column.levels is not None:
        raise invalid(
            place.column(name), f"Column {quoted(name)} is text. Give weights as numbers."
        )
    most = _MOST_FREQUENCY if spec.kind == "frequency" else _WIDEST
    rules = [
        (
            values < 0,
            "A weight cannot be negative. Correct the cell, or give 0 to leave the row out.",
        ),
        (values > most, f"A {spec.kind} weight can be at most {most:g}."),
        ((values > 0) & (values < 1 / _WIDEST), "Give the weights in smaller units, or give 0."),
        ((values == 0) & (not may_drop), "With no precision, a row has no interval. Give more."),
    ]
    enforce_rules(rules, values, name, rows, place)
    if not (weightless := values == 0).any():
        return table, []
    if weightless.all():
        raise invalid(place.column(name), f"Every weight in {quoted(name)} is 0. Give some more.")
    message = (
        f"{weightless.sum()} of the {len(rows)} rows of {place.field} have a weight of 0, and were "
        "dropped."
    )
    blanked = Column(np.where(weightless, np.nan, values))
    return table | {name: blanked}, [Notice(code="rows_without_weight", message=message)]


def weight_columns(spec: WeightsSpec | None) -> list[str]:
    return [spec.column] if spec else []


def check_enough_weight(weights: Weights | None, controls: int) -> None:
    if weights and (total := weights.values.sum()) < controls + 3 - 1e-9:
        raise invalid(
            "/weights",
            f"The weights come to {total:.3g} rows, and the fit needs at least {controls + 3}. "
            "Frequencies count rows, and a few large sampling weights leave few. Check their kind.",
        )


def dealt_copies(frequencies: Floats, assignment: Ints, seed: int) -> tuple[Ints, Ints, Floats]:
    """Each row's copies go to folds at random, as they would if the table repeated it. For each row
    and fold that has any: the row, the fold and their number."""
    folds, others = int(assignment.max()) + 1, np.maximum(np.floor(frequencies) - 1, 0)
    rng = np.random.default_rng([seed, 1])
    counts = rng.multinomial(others.astype(np.int64), np.full(folds, 1 / folds)).astype(float)
    counts[np.arange(len(others)), assignment] += frequencies - others
    rows, fold = np.nonzero(counts)
    return rows, fold, counts[rows, fold]
