"""From an order and its rows to a posterior: sample until converged, and score the rows."""

from dataclasses import dataclass, replace
from functools import cached_property

from groupr2.coding.rows import Rows
from groupr2.fitting.model import Model
from groupr2.fitting.regression import GaussianRegression, LooScores, Regression, regression_in
from groupr2.fitting.sampling import Budget, Run, plan_from, run_until_converged
from groupr2.schemas.fit import FitOrder
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.families import Family
from groupr2.stats.loo import Loo
from groupr2.tables.table import Table


@dataclass(frozen=True)
class Fit:
    order: FitOrder
    rows: Rows
    regression: Regression
    run: Run
    scores: LooScores

    @property
    def family(self) -> Family:
        return self.order.coding.likelihood

    @property
    def plain_gaussian(self) -> bool:
        """Whether least squares on its design is its likelihood."""
        return isinstance(self.regression, GaussianRegression) and not self.regression.weighted

    @property
    def design(self) -> Design:
        return self.regression.design

    @property
    def loo(self) -> Loo:
        return self.scores.loo

    @property
    def table(self) -> Table:
        return self.rows.table

    @property
    def y(self) -> Floats:
        return self.rows.observed.y

    @cached_property
    def model(self) -> Model:
        return Model.of(self.order.coding, self.run.posterior, self.order.seed)


def fit_rows(order: FitOrder, rows: Rows, budget: Budget) -> Fit:
    regression = regression_of(order, rows)
    run = sample(order, regression, budget)
    budget.report("summarising", 0.9)
    scores = regression.leave_one_out(run.draws, order.seed, budget.cores)
    return Fit(order, rows, regression, run, scores)


def sample(order: FitOrder, regression: Regression, budget: Budget) -> Run:
    """A run that fails its diagnostics is tried again, unless the caller tuned the sampler."""
    return run_until_converged(
        order.sampler.engine,
        regression,
        plan_from(order.sampler, order.seed, budget.runtime),
        order.interval,
        replace(budget, deadline=0.0) if order.sampler.pinned else budget,
    )


def regression_of(order: FitOrder, rows: Rows) -> Regression:
    coding = order.coding
    priors = order.prior.numeric(coding.sizes, order.y_sd), order.prior.of_family()
    return regression_in(coding.likelihood, rows.design, rows.observed, priors, coding)
