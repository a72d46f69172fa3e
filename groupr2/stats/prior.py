"""The Group-R2 prior: its hyperparameters, draws from it, and what its variances imply."""

from dataclasses import dataclass, field, replace

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.hyperprior import Learnt, draw_between, draw_within, within_at

# From this shape up, a Gamma variate does not underflow (the chance is below 10⁻²⁰).
SAFE_SHAPE = 0.07


@dataclass(frozen=True)
class Prior:
    """R² ~ Beta(a1, a2), φ ~ Dirichlet(a), ψ_g ~ Dirichlet(c_g), σ ~ half-t(df, scale).

    Columns are ordered by group: the first `sizes[0]` are the first group, and so on.
    `sigma_scale` is in standard deviations of y. Where `a` or `c` is `learnt`, it holds its
    prior's median.
    """

    a1: float
    a2: float
    sizes: Ints
    a: Floats
    c: Floats
    sigma_df: float = 3.0
    sigma_scale: float = 1.0
    learnt: Learnt = field(default_factory=Learnt)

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
        if not self.learnt.between:
            return replace(self, a=self.a * self.sizes, c=self.a, learnt=Learnt())
        c = within_at(np.full(len(self.sizes), self.p))
        return replace(self, a=c * self.sizes, c=c, learnt=Learnt(pooled=True))

    def as_sampled(self) -> "Prior":
        """As an engine takes it: never pooled, and learning only what has an effect."""
        prior, learnt = self, self.learnt
        if learnt.pooled:
            prior = replace(self, sizes=np.array([self.p]), a=np.ones(1), c=self.c[:1])
        # A Dirichlet over one thing is the same whatever its concentration.
        between = learnt.between and len(prior.sizes) > 1
        within = (learnt.within or learnt.pooled) and bool(prior.sizes.max() > 1)
        return replace(prior, learnt=Learnt(between, within))

    def concentrations(
        self, between: Floats | None, within: Floats | None
    ) -> tuple[Floats, Floats]:
        """Each a_g and c_g along the last axis, given draws of what `as_sampled` learns: a_G shaped
        (…, 1), and c_g shaped (…, its groups). What is not learnt has no other axis."""
        if self.learnt.pooled and within is not None:
            return within * self.sizes, within * np.ones(len(self.sizes))
        a = self.a if between is None else between * np.ones(len(self.sizes))
        return a, self.c if within is None else within

    def draw_concentrations(self, rng: np.random.Generator, draws: int) -> tuple[Floats, Floats]:
        """As `concentrations`, from their prior."""
        sampled = self.as_sampled()
        between = draw_between(rng, draws) if sampled.learnt.between else None
        within = draw_within(sampled.sizes, rng, draws) if sampled.learnt.within else None
        return self.concentrations(between, within)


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


def draw_log_variances(
    prior: Prior,
    rng: np.random.Generator,
    draws: int,
    concentrations: tuple[Floats, Floats] | None = None,
) -> Floats:
    """Prior draws of log λ², shaped (draws, p); at these `concentrations`, if they are drawn."""
    groups, (a, c) = len(prior.sizes), concentrations or prior.draw_concentrations(rng, draws)
    total = log_gamma(rng, prior.a1, (draws, 1)) - log_gamma(rng, prior.a2, (draws, 1))
    between = log_gamma(rng, a, (draws, groups))
    between -= log_group_sums(between, np.array([groups]))
    within = log_gamma(rng, np.repeat(c, prior.sizes, axis=-1), (draws, prior.p))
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
