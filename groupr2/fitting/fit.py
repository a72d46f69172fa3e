"""A whole fit, from a request and its tables to the result. It knows no store and no queue."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from groupr2.coding.rows import Rows
from groupr2.fitting.fitted import Fit, fit_rows
from groupr2.fitting.result import HeldOut, fit_result
from groupr2.fitting.sampling import Budget
from groupr2.limits import Limits
from groupr2.preparation.fit import prepare_fit
from groupr2.preparation.given import Given
from groupr2.schemas.base import Notice
from groupr2.schemas.fit import FitOrder, FitRequest, FitResult, Timing
from groupr2.stats.threads import one_blas_thread
from groupr2.tables.table import Table


@dataclass(frozen=True)
class Finished:
    fit: Fit
    test: HeldOut | None
    result: FitResult


def fit(
    request: FitRequest,
    data: Given,
    test_data: Given | None,
    limits: Limits,
    budget: Budget,
    advise: Callable[[list[Notice]], None] = lambda advice: None,
) -> Finished:
    """The service takes the first step, and a worker the second."""
    with one_blas_thread():
        prepared = prepare_fit(request, data, test_data, limits)
        advise(prepared.advice)
        return fit_prepared(prepared.order, prepared.data, prepared.test_data, budget)


def fit_prepared(order: FitOrder, data: Table, test_data: Table | None, budget: Budget) -> Finished:
    started = time.monotonic()
    fitted, test = fit_rows(order, Rows.of(order.coding, data), budget), None
    if test_data is not None:
        rows = Rows.of(order.coding, test_data)
        test = HeldOut(rows, fitted.model.log_densities(rows, budget.cores))
    timing = Timing(queued=0.0, sampling=fitted.run.seconds, total=0.0)
    result = fit_result(fitted, test, timing, budget.cores)
    result.timing.total = time.monotonic() - started
    return Finished(fitted, test, result)
