"""What each kind of regression does: it samples, names its draws, and scores its rows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from groupr2.coding.effects import against_baselines
from groupr2.engines.base import Draws, Plan, Progress
from groupr2.schemas.coding import Coding
from groupr2.schemas.sampler import EngineName
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.evidence import Evidence, evidence
from groupr2.stats.evidence.likelihoods import Likelihood
from groupr2.stats.evidence.ratios import Ratios
from groupr2.stats.evidence.rescaled import Rescaled
from groupr2.stats.loo import Loo
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.prior import Prior

# Evidence may add a quarter to a job. It aims at less, since both costs are only counted.
_EVIDENCE_SHARE = 0.16
# In about nanoseconds: what any job costs, and a draw of each quantity that is summarised.
_ANY_JOB, _SUMMARY = 5e7, 300


@dataclass(frozen=True)
class LooScores:
    """LOO in the regression's `unit`, from this many draws."""

    loo: Loo
    draws: int
    # Each group's `m_eff_design`, shaped (chains, draws that it used, groups).
    effective_sizes: Floats
    # Whether LOO could afford fewer draws than it should have.
    cut_short: bool = False


@dataclass(frozen=True)
class Regression(ABC):
    design: Design
    prior: Prior
    # None for a design that no table was coded into, such as a study's.
    coding: Coding | None = None

    # Whether its Gibbs sampler moves between separate modes.
    crosses_valleys: ClassVar[bool]
    # Whether NUTS can meet a wall, on which no step is small enough.
    has_walls: ClassVar[bool]
    # The thinning of a Gibbs run that takes over where Stan has mixed poorly.
    thin_after_stan: ClassVar[int]

    @property
    @abstractmethod
    def unit(self) -> float:
        """Of the response as it is fitted: its standard deviation, or 1 under a link."""

    @property
    def suits_marginal_program(self) -> bool:
        return False

    @abstractmethod
    def sample(self, engine: EngineName, plan: Plan, cores: int, progress: Progress) -> Draws: ...

    @abstractmethod
    def leave_one_out(self, draws: Draws, seed: int, cores: int) -> LooScores: ...

    @abstractmethod
    def released(self, prior: Prior, draws: Draws, rng: np.random.Generator) -> Floats:
        """A few draws of a_G and each c_g under a `prior` that learns them, from these draws on."""

    @abstractmethod
    def _named(self, draws: Draws, seed: int) -> NamedDraws: ...

    @abstractmethod
    def _likelihood(self, draws: Draws, seed: int) -> Likelihood: ...

    def _rescaled(self, draws: Draws, seed: int) -> dict[int, Rescaled]:
        return {}

    @abstractmethod
    def _cost(self, draws: Draws, iterations: int) -> float:
        """In about nanoseconds, of so many iterations on Gibbs, the faster engine, and of LOO."""

    def evidence(self, draws: Draws, plan: Plan, cores: int) -> Evidence:
        """For each group. What it may spend is counted and never timed, so a seed fixes it."""
        prior, count, groups = self.prior, draws.sigma.size, len(self.prior.sizes)
        a = prior.concentrations(draws.between, draws.within)[0].reshape(-1, groups)
        likelihood, logs = self._likelihood(draws, plan.seed), every(1, draws.log_variances)
        ratios = Ratios(
            likelihood,
            prior,
            logs,
            np.broadcast_to(a, (count, groups)),
            self._rescaled(draws, plan.seed),
        )
        job = self._cost(draws, plan.chains * plan.warmup + count * plan.thin)
        job += _ANY_JOB + _SUMMARY * count * (prior.p + 5 * groups)
        return evidence(ratios, every(1, draws.b), _EVIDENCE_SHARE * job, cores)

    def reported(self, draws: Draws, seed: int) -> NamedDraws:
        """The draws by name, in the caller's units."""
        named = self._named(draws, seed)
        # Ungrouped, the one concentration is the one that a request calls group_concentration.
        pooled = self.prior.learnt.pooled
        if (between := draws.within if pooled else draws.between) is not None:
            named["group_concentration"] = between[..., 0]
        if draws.within is not None and not pooled:
            named["within_concentration"] = draws.within
        if not self.coding:
            return named
        named, family = against_baselines(self.coding, named), self.coding.likelihood
        if family.baseline_sign:
            named |= family.baseline_at_zero(named)
        return named


def every(step: int, values: Floats) -> Floats:
    """Every so many draws of each chain, one chain after another."""
    return values[:, ::step].reshape(-1, *values.shape[2:])
