"""A prior check: simulate the prior, and add its closed forms where they hold."""

import numpy as np

from groupr2.schemas.base import Summary
from groupr2.schemas.interval import interval_warnings
from groupr2.schemas.prior_check import (
    Covariance,
    Density,
    Fact,
    Gigg,
    GroupCheck,
    GroupTheory,
    Marginal,
    Moments,
    Number,
    PriorCheckOrder,
    PriorCheckResult,
    ShrinkageMoments,
)
from groupr2.stats import theory
from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior, logistic
from groupr2.stats.prior_predictive import (
    GroupDraws,
    draw_gigg,
    draw_groups,
    draw_log_total,
)
from groupr2.stats.summaries import describe, records
from groupr2.store.tables import unpack_table
from worker.handlers.base import Outputs, Task, outputs
from worker.handlers.prior_on_table import on_table, simulated

_GIGG_DRAWS, _DENSITY_DRAWS, _MOST_COVARIANCE_GROUPS = 2000, 20_000, 200
_GRID = np.logspace(-3, 1.5, 28)
_GROUP_VARIANCES = [0.01, 0.1, 1.0, 10.0, 100.0]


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
            alike[kind] = _group(prior, g, draws, r2, mean_m_eff[g], interval)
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
        spent, result.outcomes = found.effective_sizes, found.outcomes
        result.design_draws = len(spent)
        result.bayes_r2 = simulated(found.bayes_r2, interval, 1)
        result.m_eff_design = simulated(spent.sum(axis=1), interval)
        for group, own_spent in zip(result.groups, spent.T, strict=True):
            group.m_eff_design = simulated(own_spent, interval)
    result.warnings += interval_warnings(interval, result.design_draws or order.draws)
    return outputs(result)


def _group(
    prior: Prior, g: int, draws: GroupDraws, r2: Floats, mean_m_eff: float, interval: float
) -> GroupCheck:
    size, c, share = int(prior.sizes[g]), prior.c[g], np.exp(draws.log_share)
    raw = [float(theory.group_r2_moment(prior, order)[g]) for order in (1, 2, 3, 4)]
    shapes = theory.column_variance_shapes(prior, g)
    mean, second = (
        [theory.shrinkage_moment(size, c, v, order) for v in _GROUP_VARIANCES] for order in (1, 2)
    )
    return GroupCheck(
        name="",
        size=size,
        share=simulated(share, interval, 1),
        r2=simulated(share * r2, interval, 1),
        m_eff=simulated(draws.m_eff, interval),
        kappa=simulated(logistic(-draws.log_column_variance), interval, 1),
        m_eff_design=None,
        theory=GroupTheory(
            r2_moments=Moments(method="exact", mean=raw[0], variance=raw[1] - raw[0] ** 2, raw=raw),
            mean_m_eff=_exact(mean_m_eff),
            group_variance=_marginal(
                theory.group_variance_shapes(prior, g), draws.log_variance, interval
            ),
            column_variance=_marginal(shapes, draws.log_column_variance, interval),
            log_variance_correlation=_exact(theory.log_variance_correlation(prior, g))
            if size > 1
            else None,
            variance_covariance=_exact(theory.variance_covariance(prior, g)) if size > 1 else None,
            coefficient_density=_density(shapes, draws.log_column_variance),
            pole_at_zero=Fact(method="exact", value=theory.has_pole(prior, g)),
            tail_exponent=_exact(theory.tail_exponent(prior)),
            horseshoe=Fact(method="exact", value=shapes is not None and np.allclose(shapes, 0.5)),
            kappa_given_group_variance=ShrinkageMoments(
                method="exact", group_variance=_GROUP_VARIANCES, mean=mean, second_moment=second
            ),
        ),
    )


def _exact(value: float) -> Number:
    return Number(method="exact", value=value)


def _marginal(shapes: theory.Shapes | None, logs: Floats, interval: float) -> Marginal:
    first, second = shapes or (None, None)
    log = Summary.model_validate(records(describe(logs[None], interval))[0])
    return Marginal(method="exact" if shapes else "simulated", shape1=first, shape2=second, log=log)


def _density(shapes: theory.Shapes | None, log_variances: Floats) -> Density:
    if shapes:
        density = theory.coefficient_density(_GRID, shapes)
    else:
        precisions = np.exp(-np.clip(log_variances[:_DENSITY_DRAWS], -600, 600))
        heights = np.sqrt(precisions / (2 * np.pi))
        density = np.array([np.mean(heights * np.exp(-(b**2) / 2 * precisions)) for b in _GRID])
    return Density(
        method="exact" if shapes else "simulated", grid=_GRID.tolist(), density=density.tolist()
    )
