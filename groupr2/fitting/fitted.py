"""A whole fit: code the table, sample until converged, and score the rows."""

from dataclasses import dataclass, replace

from groupr2.coding.encode import complete, design_of
from groupr2.coding.response import responses, sizes
from groupr2.fitting.loo import LooScores, leave_one_out
from groupr2.fitting.regression import Regression
from groupr2.fitting.sampling import Budget, Run, plan_from, run_until_converged
from groupr2.schemas.fit import FitOrder
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES, Family
from groupr2.stats.loo import Loo
from groupr2.tables.table import Table, row_count


@dataclass(frozen=True)
class Fit:
    order: FitOrder
    # The complete rows, their positions in the caller's table, and how many others it had.
    table: Table
    rows: Ints
    dropped: int
    regression: Regression
    run: Run
    scores: LooScores

    @property
    def family(self) -> Family:
        return FAMILIES[self.order.coding.family]

    @property
    def design(self) -> Design:
        return self.regression.design

    @property
    def loo(self) -> Loo:
        return self.scores.loo

    @property
    def y(self) -> Floats:
        return responses(self.order.coding, self.table)


def fit_table(order: FitOrder, given: Table, budget: Budget) -> Fit:
    table, rows = complete(given)
    regression = regression_of(order, table)
    run = sample(order, regression, budget)
    budget.report("summarising", 0.9)
    scores = leave_one_out(regression, run.draws, order.seed, budget.cores)
    dropped = row_count(given) - len(rows)
    return Fit(order, table, rows, dropped, regression, run, scores)


def sample(order: FitOrder, regression: Regression, budget: Budget) -> Run:
    """A run that fails its diagnostics is tried again, unless the caller tuned the sampler."""
    return run_until_converged(
        order.sampler.engine,
        regression,
        plan_from(order.sampler, order.seed, budget.runtime),
        order.interval,
        replace(budget, deadline=0.0) if order.sampler.pinned else budget,
    )


def regression_of(order: FitOrder, table: Table) -> Regression:
    """For a table whose rows are complete."""
    coding = order.coding
    priors = order.prior.numeric(coding.sizes, order.y_sd), order.prior.of_family()
    y, size = responses(coding, table), sizes(coding, table)
    return Regression.of(FAMILIES[coding.family], design_of(coding, table), y, size, priors, coding)
