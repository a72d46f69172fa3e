"""A whole fit: code the table, sample until converged, and score the rows."""

from dataclasses import dataclass, replace

from groupr2.coding.encode import complete, design_of
from groupr2.schemas.base import Notice
from groupr2.schemas.fit import FitOrder
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.design import Design
from groupr2.stats.loo import Loo, integrated_loo, thinning
from groupr2.stats.prior import Prior
from groupr2.tables.table import Table, row_count
from worker.engines.base import Draws
from worker.fitting.regression import Regression
from worker.fitting.sampling import Budget, Run, plan_from, run_until_converged


@dataclass(frozen=True)
class Fit:
    order: FitOrder
    # The complete rows, their positions in the caller's table, and how many others it had.
    table: Table
    rows: Ints
    dropped: int
    design: Design
    prior: Prior
    # The last run, the seconds that each run sampled for, and what was changed between them.
    run: Run
    seconds: list[float]
    retries: list[Notice]
    loo: Loo
    # Each group's `m_eff_design`, shaped (chains, draws that LOO used, groups).
    effective_sizes: Floats

    @property
    def y(self) -> Floats:
        return self.table[self.order.coding.response or ""].values


def fit_table(order: FitOrder, given: Table, budget: Budget) -> Fit:
    table, rows = complete(given)
    design = design_of(order.coding, table)
    prior = order.prior.numeric(order.coding.sizes, order.y_sd)
    run, seconds, retries = run_until_converged(
        order.sampler.engine,
        Regression(design, prior, order.coding),
        plan_from(order.sampler, order.seed, budget.runtime),
        order.interval,
        replace(budget, deadline=0.0) if order.sampler.pinned else budget,
    )
    budget.report("summarising", 0.9)
    loo, sizes = score(design, prior, run.draws, budget.cores)
    dropped = row_count(given) - len(rows)
    return Fit(order, table, rows, dropped, design, prior, run, seconds, retries, loo, sizes)


def score(design: Design, prior: Prior, draws: Draws, cores: int) -> tuple[Loo, Floats]:
    """LOO, and each group's `m_eff_design` shaped (chains, draws used, groups)."""
    step = min(thinning(design, draws.sigma.size), draws.sigma.shape[1])
    logs, sigma = draws.log_variances[:, ::step], draws.sigma[:, ::step]
    loo, spent = integrated_loo(
        design, logs.reshape(sigma.size, -1), sigma.ravel(), prior.starts, cores
    )
    return loo, spent.reshape(*sigma.shape, -1)
