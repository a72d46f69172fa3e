"""Preparing a fit."""

from dataclasses import dataclass, replace

import numpy as np

from groupr2 import cost
from groupr2.coding.order import fit_order, roles_of
from groupr2.coding.response import digest_of
from groupr2.coding.rows import Rows
from groupr2.coding.terms.lags import count_without_history
from groupr2.limits import Limits, duration, enforce_cost, enforce_draws
from groupr2.preparation.given import Given
from groupr2.preparation.new_rows import read_new_rows
from groupr2.preparation.training import check_named, read_training
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.schemas.fit import Dropped, FitOrder, FitRequest
from groupr2.schemas.sampler import CHAINS, DRAWS, WARMUP, SamplerSpec
from groupr2.settings import Settings
from groupr2.stats.families import FAMILIES
from groupr2.tables.table import Table, row_count

# Stan is worth a word when a chain takes this long, and this many times as long as Gibbs.
_LONG_SECONDS, _FAR_LONGER = 20, 5


@dataclass(frozen=True)
class PreparedFit:
    order: FitOrder
    # The columns in use, with every row that was sent.
    data: Table
    test_data: Table | None
    # What the caller should know before waiting.
    advice: list[Notice]


def prepare_fit(
    request: FitRequest, data: Given, test_data: Given | None, limits: Limits
) -> PreparedFit:
    check_named(limits, request.groups, request.terms)
    roles, family = roles_of(request), FAMILIES[request.family]
    table, coding, notices = read_training(limits, data, roles)
    enforce_draws(
        limits.settings, request.sampler.total_draws, len(coding.terms) + coding.level_count
    )
    rows = Rows.of(coding, table)
    shape = cost.Shape(len(rows), coding.p, len(coding.sizes), levels=coding.level_count)
    if coding.varying or not family.conjugate:
        shape = replace(shape, likelihood_rows=_likelihood_rows(coding, rows.table))
    enforce_cost(
        limits.settings,
        _cost(request.sampler, shape),
        "This fit",
        "Lower sampler.warmup, sampler.draws or sampler.thin, or use fewer columns.",
        "Lower sampler.chains or sampler.draws, or use fewer columns or groups.",
    )
    scored = {"loo": table}
    if test_data:
        drop, unseen = request.drop_incomplete, request.unseen_levels
        scored["test"], more = read_new_rows(
            limits, test_data, coding, scored=True, drop=drop, unseen=unseen
        )
        notices = notices + more
    if family.response == "events":
        coding.mirrored = {name: _mirrored(Rows.of(coding, each)) for name, each in scored.items()}
    order = fit_order(request, roles, rows, notices)
    order.request = request.without_tables(order.seed)
    if coding.lags:
        lacking = {of: count_without_history(coding.lag_columns, t) for of, t in scored.items()}
        order.rows_without_history = Dropped(data=lacking["loo"], test_data=lacking.get("test", 0))
    advice = _engine_advice(request.sampler, shape, limits.settings)
    return PreparedFit(order, table, scored.get("test"), advice)


def _engine_advice(sampler: SamplerSpec, shape: cost.Shape, settings: Settings) -> list[Notice]:
    asked = _cost(sampler, shape).typical_seconds
    gibbs = _cost(sampler.model_copy(update={"engine": "gibbs"}), shape).typical_seconds
    if asked < max(_LONG_SECONDS, _FAR_LONGER * gibbs):
        return []
    late = ", which is past the time limit" * (asked > settings.job_timeout_seconds)
    message = (
        f"On this table a chain of Stan typically takes {duration(asked)}{late}, and one of Gibbs "
        f"{duration(gibbs)}. They give the same posterior. To save the wait, cancel this job and "
        'set sampler.engine to "gibbs".'
    )
    return [Notice(code="gibbs_is_faster", message=message)]


def _mirrored(rows: Rows) -> str:
    return digest_of(rows.coding.likelihood, rows.observed, mirrored=True)


def _likelihood_rows(coding: Coding, table: Table) -> int:
    """At most those that an engine sees. It merges equal rows where they add up."""
    if not FAMILIES[coding.family].rows_add_up or coding.varying or coding.weights or coding.offset:
        return row_count(table)
    most = 1
    for variable in coding.variables:
        most = max(most, len(np.unique(table[variable.name].values)))
        if 2 * most > row_count(table):
            break
    return most


def _cost(sampler: SamplerSpec, shape: cost.Shape) -> cost.Cost:
    warmup = WARMUP[sampler.engine] if sampler.warmup is None else sampler.warmup
    draws = sampler.draws or DRAWS
    iterations = warmup + draws * (sampler.thin or 1)
    run = cost.of_run(sampler.engine, shape, sampler.chains or CHAINS, draws, iterations)
    return cost.of_fit(run, shape, sampler.total_draws)
