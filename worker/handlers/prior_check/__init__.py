"""A prior check: simulate the prior, and add its closed forms where they hold."""

import numpy as np

from groupr2.schemas.interval import interval_warnings
from groupr2.schemas.prior_check import Gigg, GroupCheck, PriorCheckOrder, PriorCheckResult
from groupr2.schemas.prior_theory import (
    Covariance,
)
from groupr2.stats import theory
from groupr2.stats.prior import logistic
from groupr2.stats.prior_predictive import (
    draw_gigg,
    draw_groups,
    draw_log_total,
)
from groupr2.store.tables import unpack_table
from worker.handlers.base import Outputs, Task, outputs
from worker.handlers.prior_check.group import group_check
from worker.handlers.prior_check.on_table import on_table, simulated

_GIGG_DRAWS, _MOST_COVARIANCE_GROUPS = 2000, 200


def run(task: Task) -> Outputs:
    order = PriorCheckOrder.model_validate_json(task.inputs["order"])
    prior, interval = order.prior.numeric(order.sizes), order.interval
    rng = np.random.default_rng(order.seed)
    log_total = draw_log_total(prior, rng, order.draws)
    r2, m_eff, kappa = logistic(log_total), np.zeros(order.draws), np.empty(order.draws)
    # Each group lends κ its share of the draws, so that it is a random column's.
    edges = np.append(prior.starts, prior.p) * order.draws // prior.p
    mean_m_eff = theory.mean_m_eff(prior)

    groups, alike = [], dict[tuple[float, ...], GroupCheck]()
    for g, (name, draws) in enumerate(
        zip(order.sizes, draw_groups(prior, log_total, rng), strict=True)
    ):
        task.report("simulating", 0.8 * g / len(order.sizes))
        m_eff += draws.m_eff
        own = slice(edges[g], edges[g + 1])
        kappa[own] = logistic(-draws.log_column_variance[own])
        # Groups of one size and the same concentrations have one distribution.
        if (kind := (prior.sizes[g], prior.a[g], prior.c[g])) not in alike:
            alike[kind] = group_check(prior, g, draws, r2, mean_m_eff[g], interval, rng)
        groups.append(alike[kind].model_copy(update={"name": name}))

    gigg_r2, gigg_m_eff = draw_gigg(prior, rng, min(order.draws, _GIGG_DRAWS))
    small = len(groups) <= _MOST_COVARIANCE_GROUPS
    result = PriorCheckResult(
        **order.model_dump(include={"family", "draws", "seed", "interval", "prior", "warnings"}),
        p=prior.p,
        dropped_columns=order.coding.dropped if order.coding else [],
        r2=simulated(r2, interval, 1),
        m_eff=simulated(m_eff, interval),
        kappa=simulated(kappa, interval, 1),
        bayes_r2=None,
        m_eff_design=None,
        design_draws=None,
        groups=groups,
        group_r2_covariance=Covariance(
            method="exact", matrix=theory.group_r2_covariance(prior).tolist()
        )
        if small
        else None,
        gigg=Gigg(
            draws=len(gigg_r2),
            r2=simulated(gigg_r2, interval, 1),
            m_eff=simulated(gigg_m_eff, interval),
        ),
    )
    if order.coding is not None:
        task.report("simulating on the design", 0.8)
        found = on_table(order, order.coding, unpack_table(task.inputs["data"]), rng)
        effective, result.outcomes = found.effective_sizes, found.outcomes
        result.design_draws = len(effective)
        result.bayes_r2 = simulated(found.bayes_r2, interval, 1)
        result.m_eff_design = simulated(effective.sum(axis=1), interval)
        for group, of_group in zip(result.groups, effective.T, strict=True):
            group.m_eff_design = simulated(of_group, interval)
    result.warnings += interval_warnings(interval, result.design_draws or order.draws)
    return outputs(result)
