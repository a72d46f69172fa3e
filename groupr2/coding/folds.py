"""Dividing a table's rows among folds, and refusing a division that cannot work."""

import numpy as np

from groupr2.coding.times import TIME_REMEDY, in_time_order
from groupr2.errors import InvalidInput, invalid, quoted
from groupr2.schemas.folds import FoldOptions
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.validation.splits import by_first_row, dealt, forward, trained_on
from groupr2.tables.table import Table, as_text

_FEWEST_TRAINING_ROWS = 3


def divide(
    options: FoldOptions, table: Table, rows: Ints, y: Floats, seed: int
) -> tuple[Ints, Ints]:
    """The fold and the cluster of each of the table's usable `rows`, whose responses are `y`.
    Rows of one time share whatever happened then, so they are a cluster."""
    clusters = np.arange(len(rows))
    if options.cluster:
        clusters = by_first_row(as_text(table[options.cluster]).values[rows])
    if options.time:
        times = fold_times(table, options.time)
        assignment, clusters = _forward(options, times, rows), by_first_row(times[rows])
    else:
        assignment = dealt(clusters, y, _fold_count(options, int(clusters.max()) + 1), seed)
    _check_trainable(options, assignment, y)
    return assignment, clusters


def fold_times(table: Table, name: str) -> Floats:
    def unclear(row: int, label: str) -> InvalidInput:
        fault = f"Column {quoted(name)} holds {quoted(label)}, whose place in time is not clear."
        return invalid("/time", f"{fault} {TIME_REMEDY}")

    return in_time_order(table[name], unclear)


def _forward(options: FoldOptions, times: Floats, rows: Ints) -> Ints:
    """Cut where the whole table would be, so that models whose lags cost them different early
    rows still hold out the same ones. But not if that leaves a run with under half of its rows."""
    folds, known = _fold_count(options, len(np.unique(times[rows]))), ~np.isnan(times)
    whole = np.zeros(len(times), dtype=int)
    whole[known] = forward(times[known], folds)
    offered, left = (np.bincount(whole[each] + 1, minlength=folds + 1) for each in (known, rows))
    return whole[rows] if (2 * left >= offered).all() else forward(times[rows], folds)


def _fold_count(options: FoldOptions, units: int) -> int:
    """`units` are the rows, the clusters or the distinct times."""
    most, column = units - bool(options.time), options.cluster or options.time
    has = f"Column {quoted(column)} has {units} distinct value(s) in the rows used"
    if most < 2:
        needs = "3 times" if options.time else "2 clusters"
        raise invalid(_field(options), f"{has}, and folds need {needs}. Choose another column.")
    if options.folds > most and "folds" in options.model_fields_set:
        has = has if column else f"The table has {units} usable rows"
        raise invalid("/folds", f"{has}, too few for {options.folds} folds. Use at most {most}.")
    return min(options.folds, most)


def _check_trainable(options: FoldOptions, assignment: Ints, y: Floats) -> None:
    remedy = "Add rows, or use more folds."
    if options.time:
        remedy = "Add earlier rows, or use fewer folds so that the first has more to learn from."
    for fold in range(assignment.max() + 1):
        training = y[trained_on(assignment, fold)]
        if len(training) < _FEWEST_TRAINING_ROWS:
            fault = f"would be fitted to {len(training)} row(s), and needs {_FEWEST_TRAINING_ROWS}"
        elif not np.ptp(training) and np.ptp(y):
            fault = "would be fitted to rows that all have the same response"
            if not options.time:
                units = "clusters" if options.cluster else "rows"
                remedy = f"At least two {units} must have another: add some."
        else:
            continue
        raise invalid(_field(options), f"Fold {fold} (counted from 0) {fault}. {remedy}")


def _field(options: FoldOptions) -> str:
    return "/cluster" if options.cluster else "/time" if options.time else "/folds"
