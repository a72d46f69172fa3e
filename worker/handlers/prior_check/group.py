"""One group of a prior check: its draws summarised, and its closed forms where they hold."""

import numpy as np

from groupr2.schemas.base import Summary
from groupr2.schemas.prior_check import GroupCheck
from groupr2.schemas.prior_theory import (
    Density,
    Fact,
    GroupTheory,
    Marginal,
    Moments,
    Number,
    ShrinkageMoments,
)
from groupr2.stats import theory
from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior, logistic
from groupr2.stats.prior_predictive import GroupDraws
from groupr2.stats.summaries import describe, records
from worker.handlers.prior_check.on_table import simulated

_DENSITY_DRAWS = 20_000
_GRID = np.logspace(-3, 1.5, 28)
_GROUP_VARIANCES = [0.01, 0.1, 1.0, 10.0, 100.0]


def group_check(
    prior: Prior,
    g: int,
    draws: GroupDraws,
    r2: Floats,
    mean_m_eff: float,
    interval: float,
    rng: np.random.Generator,
) -> GroupCheck:
    size, share = int(prior.sizes[g]), np.exp(draws.log_share)
    raw = [float(theory.group_r2_moment(prior, order)[g]) for order in (1, 2, 3, 4)]
    shapes = theory.column_variance_shapes(prior, g)
    mean, second = np.transpose(
        [theory.shrinkage_moments(prior, g, v, rng) for v in _GROUP_VARIANCES]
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
                method="simulated" if theory.variance_tells_of_c(prior, g) else "exact",
                group_variance=_GROUP_VARIANCES,
                mean=mean.tolist(),
                second_moment=second.tolist(),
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
