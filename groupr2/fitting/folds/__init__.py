"""One fold: a fit that learns everything from its training rows, and the rows that it holds out."""

from dataclasses import dataclass

import numpy as np

from groupr2.coding.levels import level_finder
from groupr2.coding.order import apply_terms, learn_fit
from groupr2.coding.rows import Rows
from groupr2.coding.terms.declared import lag_columns
from groupr2.errors import JobFailure, Problem
from groupr2.fitting.fitted import regression_of, sample
from groupr2.fitting.regression import Regression
from groupr2.fitting.sampling import Budget, Run
from groupr2.schemas.fit import FitOrder, FitRequest
from groupr2.schemas.folds import FoldsOrder
from groupr2.schemas.terms import LagsSpec
from groupr2.stats.arrays import Ints
from groupr2.stats.validation.splits import trained_on
from groupr2.stats.weights import Weights
from groupr2.tables.table import Column, Table, as_text, number_label, take_rows


@dataclass(frozen=True)
class FoldFit:
    order: FitOrder
    regression: Regression
    run: Run
    training: Rows
    # None for a fit to all the rows.
    held_out: Rows | None
    # Where the held-out rows are in the job's table.
    positions: Ints
    # Theirs, on one scale in all the folds.
    weights: Weights | None = None


def fit_fold(
    order: FoldsOrder, table: Table, assignment: Ints, k: int | None, budget: Budget
) -> FoldFit:
    """Fit fold `k` or, with None, all the rows."""
    if k is None:
        trains, positions = np.arange(len(assignment)), np.arange(0)
    else:
        trains, positions = map(np.flatnonzero, (trained_on(assignment, k), assignment == k))
    try:
        rows = take_rows(table, trains)
        rows |= _identifiers_blanked(order.fit, rows)
        learnt, training = learn_fit(_request_for(order, rows), rows, drop_redundant=True)
        held_out = None
        if len(positions):
            held_out = Rows.of(
                learnt.coding, apply_terms(learnt.coding, take_rows(table, positions))
            )
        regression = regression_of(learnt, training)
        run = sample(learnt, regression, budget)
    except Problem as problem:
        if k is None:
            raise
        # The sampler's own failures keep their code, by which they are tried again.
        code = problem.code if isinstance(problem, JobFailure) else "fold_failed"
        more = "Fewer folds give the first" if order.time else "More folds give each"
        raise JobFailure(
            f"Fold {k} (counted from 0) cannot be fitted to its {len(trains)} training rows. "
            f"{problem.detail} {more} more rows.",
            code=code,
        ) from problem
    return FoldFit(
        learnt, regression, run, training, held_out, positions, _weights(order, held_out)
    )


def _weights(order: FoldsOrder, rows: Rows | None) -> Weights | None:
    if not (rows and order.fit.weights and (own := rows.observed.weights)):
        return None
    # The copies of a row are no more independent than the rows of its cluster.
    copies = np.ones(len(rows)) if order.cluster or order.time else own.copies
    return Weights(rows.table[order.fit.weights.column].values * order.weight_scale, copies)


def _identifiers_blanked(fit: FitRequest, rows: Table) -> Table:
    """Text that never repeats in these rows, such as the subject in a panel's first wave.

    A fit would refuse it. Once blank, it is left out like a constant.
    """
    text = {name: as_text(rows[name]).values for name in fit.categorical}
    return {
        name: Column(np.full(len(values), np.nan))
        for name, values in text.items()
        if len(set(values.tolist())) == len(values)
    }


def _request_for(order: FoldsOrder, rows: Table) -> FitRequest:
    """With the job's seed, and without the reference levels that these rows lack."""
    fit = order.fit
    references = {
        name: level
        for name, level in fit.reference_levels.items()
        if all(_occurs(level, rows[column]) for column in [name, *_lags_of(name, fit)])
    }
    sampler = fit.sampler.model_copy(update={"seed": order.seed})
    return fit.model_copy(update={"reference_levels": references, "sampler": sampler})


def _lags_of(name: str, fit: FitRequest) -> list[str]:
    lags = {t: s for t, s in fit.terms.items() if isinstance(s, LagsSpec) and s.lags == name}
    return lag_columns(lags)


def _occurs(level: str | float, column: Column) -> bool:
    text = as_text(column)
    known = np.unique(text.values[~np.isnan(text.values)])
    find = level_finder([(text.levels or ())[int(i)] for i in known])
    return find(level if isinstance(level, str) else number_label(level)) >= 0
