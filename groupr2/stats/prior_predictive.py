"""Simulating what a prior implies, a group at a time, so that memory does not grow with p."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.design import Design
from groupr2.stats.hyperprior import (
    GROUP_SD,
    WITHIN_MEAN,
    WITHIN_SD,
    draw_between,
    draw_within,
    within_at,
)
from groupr2.stats.loo import effective_sizes
from groupr2.stats.prior import (
    SAFE_SHAPE,
    Prior,
    draw_log_variances,
    log_gamma,
    log_group_sums,
    logistic,
)


@dataclass(frozen=True)
class GroupDraws:
    log_share: Floats
    log_variance: Floats  # log τ²_g
    log_column_variance: Floats  # log λ² of one column; they are all alike
    m_eff: Floats


def draw_log_total(prior: Prior, rng: np.random.Generator, draws: int) -> Floats:
    return log_gamma(rng, prior.a1, (draws,)) - log_gamma(rng, prior.a2, (draws,))


def draw_groups(prior: Prior, log_total: Floats, rng: np.random.Generator) -> Iterator[GroupDraws]:
    """Each group's draws in turn, jointly with the others' and with these draws of log τ²."""
    draws, seed = len(log_total), rng.integers(2**63)
    concentrations = _Concentrations(prior, rng, draws)

    def between() -> Iterator[Floats]:
        again = np.random.default_rng(seed)
        return (log_gamma(again, concentrations.a(g), (draws,)) for g in range(len(prior.a)))

    # The Gammas behind φ are drawn twice, first for their sum, rather than kept.
    if prior.a.max() >= SAFE_SHAPE and not prior.learnt:
        log_sum = np.log(sum(np.exp(logs) for logs in between()))
    else:
        log_sum = np.full(draws, -np.inf)
        for logs in between():
            np.logaddexp(log_sum, logs, out=log_sum)
    for g, (size, logs) in enumerate(zip(prior.sizes, between(), strict=True)):
        log_share, c = np.minimum(logs - log_sum, 0.0), concentrations.draw_c(g)
        log_variance = log_total + log_share
        first, m_eff = np.empty((2, draws))
        for part in blocks(draws, 4 * size):
            shapes = c if isinstance(c, float) else c[part]
            first[part], m_eff[part] = _divide(log_variance[part], size, shapes, rng)
        yield GroupDraws(log_share, log_variance, first, m_eff)


class _Concentrations:
    """`Prior.draw_concentrations` a group at a time: only what the groups share is kept."""

    def __init__(self, prior: Prior, rng: np.random.Generator, draws: int) -> None:
        self._prior, self._rng, learnt = prior, rng, prior.learnt
        if learnt.pooled:
            self._pooled = draw_within(np.array([prior.p]), rng, draws)[:, 0]
        if learnt.between:
            self._between = draw_between(rng, draws)[:, 0]
        if learnt.within:
            self._shared = rng.normal(WITHIN_MEAN, WITHIN_SD, draws)

    def a(self, g: int) -> Floats | float:
        if self._prior.learnt.pooled:
            return self._pooled * int(self._prior.sizes[g])
        return self._between if self._prior.learnt.between else float(self._prior.a[g])

    def draw_c(self, g: int) -> Floats | float:
        if self._prior.learnt.pooled:
            return self._pooled
        if self._prior.learnt.within:
            return within_at(self._prior.sizes[g], self._rng.normal(self._shared, GROUP_SD))
        return float(self._prior.c[g])


def _divide(
    logs: Floats, size: int, c: Floats | float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Split each τ²_g among the columns. Returns the first column's log λ², and m_eff,g."""
    if np.min(c) < SAFE_SHAPE:
        within = log_gamma(rng, np.reshape(c, (-1, 1)) if np.ndim(c) else c, (len(logs), size))
        within += logs[:, None] - log_group_sums(within, np.array([size]))
        return within[:, 0], logistic(within).sum(axis=1)
    within = rng.standard_gamma(c, (size, len(logs)))
    sums = within.sum(axis=0)
    first = logs + np.log(within[0] / sums)
    within /= within + sums * np.exp(np.clip(-logs, -650, 650))
    return first, within.sum(axis=0)


def draw_gigg(prior: Prior, rng: np.random.Generator, draws: int) -> tuple[Floats, Floats]:
    """R² and m_eff when λ² = Gamma(a_g) × InverseGamma(c_g): GIGG with a global scale of 1."""
    r2, m_eff = np.empty((2, draws))
    for part in blocks(draws, prior.p):
        count = part.stop - part.start
        a, c = prior.draw_concentrations(rng, count)
        logs = np.repeat(log_gamma(rng, a, (count, len(prior.a))), prior.sizes, axis=1)
        logs -= log_gamma(rng, np.repeat(c, prior.sizes, axis=-1), logs.shape)
        r2[part] = logistic(log_group_sums(logs, np.array([prior.p]))[:, 0])
        m_eff[part] = logistic(logs).sum(axis=1)
    return r2, m_eff


def draw_on_design(
    design: Design, prior: Prior, rng: np.random.Generator, draws: int
) -> tuple[Floats, Floats]:
    """`bayes_r2`, and each group's `m_eff_design`."""
    x, sizes_of = design.reduced.x, effective_sizes_on(design)
    r2, effective = np.empty(draws), np.empty((draws, len(prior.sizes)))
    for part in blocks(draws, prior.p):
        logs = draw_log_variances(prior, rng, part.stop - part.start)
        peak = logs.max(axis=1, keepdims=True)
        b = np.exp((logs - peak) / 2) * rng.standard_normal(logs.shape)
        r2[part] = logistic(peak[:, 0] + np.log(((b @ x.T) ** 2).sum(axis=1) / (design.n - 1)))
        effective[part] = sizes_of(logs, prior.starts)
    return r2, effective


def effective_sizes_on(design: Design) -> Callable[[Floats, Ints], Floats]:
    """`effective_sizes` on this design, for draws of log λ² that may be as wild as a prior's."""
    x = design.reduced.x
    strengths = np.linalg.eigvalsh(x @ x.T)
    rank = int((strengths > 1e-13 * strengths[-1]).sum())

    def sizes_of(logs: Floats, starts: Ints) -> Floats:
        # A heavy tail gives variances beyond floating point. Once they saturate the design,
        # scaling them all down changes nothing.
        weakest = np.partition(logs, -rank, axis=1)[:, -rank, None]
        excess = np.maximum(weakest - np.log(1e5 / strengths[-rank]), 0.0)
        return effective_sizes(design, logs - excess, starts)

    return sizes_of
