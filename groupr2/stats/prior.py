"""The Group-R2 prior: its hyperparameters, draws from it, and what its variances imply."""

from dataclasses import dataclass, replace

import numpy as np

from groupr2.stats.arrays import Floats, Ints

# From this shape up, a Gamma variate does not underflow (the chance is below 10⁻²⁰).
SAFE_SHAPE = 0.07


@dataclass(frozen=True)
class Prior:
    """R² ~ Beta(a1, a2), φ ~ Dirichlet(a), ψ_g ~ Dirichlet(c_g), σ ~ half-t(df, scale).

    Columns are ordered by group: the first `sizes[0]` are the first group, and so on.
    `sigma_scale` is in standard deviations of y.
    """

    a1: float
    a2: float
    sizes: Ints
    a: Floats
    c: Floats
    sigma_df: float = 3.0
    sigma_scale: float = 1.0

    @property
    def p(self) -> int:
        return int(self.sizes.sum())

    @property
    def starts(self) -> Ints:
        """The first column of each group."""
        return np.cumsum(self.sizes) - self.sizes

    def ungrouped(self) -> "Prior":
        """The R2D2 twin: one Dirichlet over all columns, each with its group's `a`.

        A Dirichlet splits into its group sums and the shares within them, so the twin is this
        same model at other hyperparameters.
        """
        return replace(self, a=self.a * self.sizes, c=self.a)


def log_gamma(rng: np.random.Generator, shape: Floats | float, size: tuple[int, ...]) -> Floats:
    """Logs of Gamma(shape, 1) variates, finite even where the variates themselves underflow."""
    if np.min(shape) >= SAFE_SHAPE:
        return np.log(rng.standard_gamma(shape, size))
    return np.log(rng.standard_gamma(shape + 1.0, size)) - rng.standard_exponential(size) / shape


def log_group_sums(logs: Floats, sizes: Ints) -> Floats:
    """Log-sum-exp within each group, along the last axis."""
    starts = np.cumsum(sizes) - sizes
    peak = np.maximum.reduceat(logs, starts, axis=-1)
    scaled = np.exp(logs - np.repeat(peak, sizes, axis=-1))
    sums: Floats = peak + np.log(np.add.reduceat(scaled, starts, axis=-1))
    return sums


def draw_log_variances(prior: Prior, rng: np.random.Generator, draws: int) -> Floats:
    """Prior draws of log λ², shaped (draws, p)."""
    groups = len(prior.sizes)
    total = log_gamma(rng, prior.a1, (draws, 1)) - log_gamma(rng, prior.a2, (draws, 1))
    between = log_gamma(rng, prior.a, (draws, groups))
    between -= log_group_sums(between, np.array([groups]))
    within = log_gamma(rng, np.repeat(prior.c, prior.sizes), (draws, prior.p))
    scales = total + between - log_group_sums(within, prior.sizes)
    return within + np.repeat(scales, prior.sizes, axis=-1)


def logistic(logs: Floats) -> Floats:
    """v / (1 + v) from log v."""
    return 1.0 / (1.0 + np.exp(np.minimum(-logs, 700.0)))


@dataclass(frozen=True)
class Allocation:
    """How draws of λ² divide the variance. The last axis of `share` and `m_eff` is the group."""

    r2: Floats
    share: Floats
    m_eff: Floats


def allocation(log_variances: Floats, sizes: Ints) -> Allocation:
    by_group = log_group_sums(log_variances, sizes)
    total = log_group_sums(by_group, np.array([len(sizes)]))
    m_eff = np.add.reduceat(logistic(log_variances), np.cumsum(sizes) - sizes, axis=-1)
    return Allocation(logistic(total[..., 0]), np.exp(by_group - total), m_eff)
