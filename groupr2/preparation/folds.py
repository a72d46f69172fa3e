"""Preparing a job that refits in folds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from groupr2.coding.checks import complete_rows
from groupr2.coding.folds import divide
from groupr2.coding.leaks import leak_warnings
from groupr2.coding.order import before_folds, roles_of, usable_rows
from groupr2.coding.response import responses
from groupr2.coding.weights import dealt_copies, weights_in
from groupr2.errors import InvalidInput, invalid, quoted
from groupr2.limits import Limits, enforce
from groupr2.preparation.fit import prepare_fit
from groupr2.preparation.given import Given
from groupr2.preparation.training import read_raw
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.fit import FitOrder, FitRequest
from groupr2.schemas.folds import FoldOptions, FoldsOrder
from groupr2.schemas.selection import SelectionOrder
from groupr2.schemas.table import TableSpec
from groupr2.stats.arrays import Ints
from groupr2.tables.place import Place
from groupr2.tables.table import Column, Table, row_count, take_rows

# Not a random one, so that two jobs on one table get the same folds and can be compared.
_DEFAULT_SEED = 0


@dataclass(frozen=True)
class PreparedFolds:
    order: FoldsOrder
    # The usable rows. Of each: its fold, its position in the caller's table, and its cluster.
    table: Table
    assignment: Ints
    rows: Ints
    clusters: Ints
    # What a fit to all the rows would learn, by which to size the results.
    whole: FitOrder
    # For the reply to the submission.
    advice: Sequence[Notice]


def prepare_folds(
    limits: Limits, fit: FitRequest, data: Given, options: FoldOptions, extra_parts: int = 0
) -> PreparedFolds:
    """`fit` is at /fit in the request, and `options` at its top. `extra_parts` are further fits."""
    _check_options(fit, options)
    named = {"/cluster": options.cluster, "/time": options.time}
    extra = {name: at for at, name in named.items() if name}
    with under_fit():
        # No fold is larger than the whole, so the fit's limits on size and cost cover each part.
        as_one_fit = prepare_fit(fit, data, None, limits)
        whole = as_one_fit.order
        table = before_folds(fit, read_raw(limits, data, roles_of(fit), extra))[0]
        rows, notices = usable_rows(fit, table), list[Notice]()
        if extra:
            rows, notices = _with_values(table, next(iter(extra)), rows, fit, data.place)

    seed = _DEFAULT_SEED if fit.sampler.seed is None else fit.sampler.seed
    limits.weigh(len(rows) * options.folds / 10)
    usable = take_rows(table, rows)
    assignment, clusters = divide(options, table, rows, responses(whole.coding, usable), seed)
    folds = int(assignment.max()) + 1
    enforce(limits.settings, "max_study_fits", folds + extra_parts, "fits", "Lower folds.")
    notices += leak_warnings(fit, options.time, table, rows, assignment)
    scale, weights = 1.0, weights_in(fit.weights, usable)
    if fit.weights and weights and fit.weights.kind == "sampling":
        scale = weights.values.sum() / usable[fit.weights.column].values.sum()
    elif fit.weights and weights and not extra:
        limits.check_design(int(np.minimum(weights.copies, folds).sum()), len(usable))
        limits.check_design(len(rows), folds)
        copied, assignment, counts = dealt_copies(weights.values, assignment, seed)
        usable = take_rows(usable, copied) | {fit.weights.column: Column(counts)}
        rows, clusters = rows[copied], np.arange(len(copied))
    order = FoldsOrder(
        weight_scale=scale,
        fit=_for_folds(fit, whole.coding),
        seed=seed,
        folds=folds,
        cluster=options.cluster,
        time=options.time,
        warnings=whole.warnings + notices,
    )
    return PreparedFolds(order, usable, assignment, rows, clusters, whole, as_one_fit.advice)


def selection_order(folds: FoldsOrder, whole: FitOrder, max_groups: int) -> SelectionOrder:
    coding, auto = whole.coding, folds.fit.auto_groups
    found = (coding.auto_groups or {}) if auto and auto.by == "correlation" else {}
    return SelectionOrder(
        **dict(folds),
        groups=list(coding.sizes),
        auto_groups=coding.auto_groups,
        discovered={v.name: v.group for v in coding.variables if v.group and v.group in found},
        steps=min(max_groups, len(coding.sizes)),
    )


def _check_options(fit: FitRequest, options: FoldOptions) -> None:
    if options.cluster and options.time:
        raise invalid("/time", "Folds go by cluster or by time, not both. Remove one of them.")
    if fit.response == (options.cluster or options.time):
        at = "/cluster" if options.cluster else "/time"
        raise invalid(at, "Folds cannot go by the response. Choose another column.")
    if fit.test_data:
        raise invalid("/fit/test_data", "The folds hold out rows of data. Remove test_data.")
    if fit.auto_groups and fit.auto_groups.by == "correlation":
        for field in ("group_concentration", "within_concentration"):
            if isinstance(getattr(fit.prior, field), dict):
                detail = "Each fold finds its own groups, so they cannot be named. Give one number."
                raise invalid(f"/fit/prior/{field}", detail)


def _with_values(
    table: Table, name: str, usable: Ints, fit: FitRequest, place: Place
) -> tuple[Ints, list[Notice]]:
    """The usable rows that have a cluster or a time."""
    gaps = np.zeros(row_count(table))
    gaps[usable] = table[name].values[usable]
    _, known, notices = complete_rows({name: Column(gaps)}, place, drop=fit.drop_incomplete)
    if not len(rows := np.intersect1d(usable, known)):
        raise invalid(place.column(name), f"Column {quoted(name)} is empty. Fill it in.")
    return rows, notices


def _for_folds(fit: FitRequest, coding: Coding) -> FitRequest:
    """The whole table has passed as it was sent. A part of it is held to less."""
    predictors = roles_of(fit).predictors
    # Or a few rows of a text column could be taken for mistyped numbers.
    text = [name for name in coding.categorical if name in predictors]
    sources = [source for term in coding.derived for source in term.sources]
    text += [v.name for v in sources if v.levels and not v.varying and v.name != fit.response]
    # A spline may not have its dates declared so.
    dated = {v.name for v in sources if v.origin}
    text = [name for name in text if name not in dated]
    changes = {
        "data": TableSpec(dataset="stored"),
        "categorical": list(dict.fromkeys(fit.categorical + text)),
        "drop_constant": True,
        "event": coding.event if coding.status else fit.event,
        "classes": coding.classes if coding.family == "ordinal" else None,
    }
    return fit.model_copy(update=changes)


@contextmanager
def under_fit() -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        faults = [
            (at if at in ("/cluster", "/time") else f"/fit{at}", why) for at, why in error.faults
        ]
        raise InvalidInput(faults, code=error.code) from None
