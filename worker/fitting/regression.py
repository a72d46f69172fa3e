"""What is to be fitted: how it is sampled, what its draws are reported as, and how its rows score.

Only here does fitting tell a family whose coefficients can be integrated out from the others.
"""

from dataclasses import dataclass

import numpy as np

from groupr2.coding.effects import against_baselines
from groupr2.schemas.coding import Coding
from groupr2.schemas.sampler import EngineName
from groupr2.stats import loo, posterior
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.families import Family
from groupr2.stats.glm import loo as glm_loo
from groupr2.stats.glm import posterior as glm_posterior
from groupr2.stats.glm.model import FamilyPrior, Glm
from groupr2.stats.interpolated_loo import interpolated_loo, worthwhile
from groupr2.stats.prior import Prior
from worker.engines import gibbs, stan
from worker.engines.base import Draws, Engine, GlmEngine, Plan, Progress
from worker.engines.gibbs import glm as gibbs_glm
from worker.engines.stan import glm as stan_glm

ENGINES: dict[EngineName, Engine] = {"stan": stan.sample, "gibbs": gibbs.sample}
GLM_ENGINES: dict[EngineName, GlmEngine] = {"stan": stan_glm.sample, "gibbs": gibbs_glm.sample}


@dataclass(frozen=True)
class Scores:
    """LOO in the regression's `unit`, from this many draws."""

    loo: loo.Loo
    draws: int
    # Each group's `m_eff_design`, shaped (chains, draws that it used, groups).
    effective_sizes: Floats
    # Whether LOO could afford fewer draws than it should have.
    cut_short: bool = False


@dataclass(frozen=True)
class Regression:
    design: Design
    prior: Prior
    # None for a design that no table was coded into, such as a study's.
    coding: Coding | None = None
    # None for the Gaussian, which the design says all of.
    glm: Glm | None = None

    @classmethod
    def of(
        cls,
        family: Family,
        design: Design,
        y: Floats,
        size: Floats,
        priors: tuple[Prior, FamilyPrior],
        coding: Coding | None = None,
    ) -> "Regression":
        glm = None if family.conjugate else Glm.of(family, design, y, size, priors[1])
        return cls(design, priors[0], coding, glm)

    @property
    def unit(self) -> float:
        """Of the response as it is fitted: its standard deviation, or 1 for whole numbers."""
        return 1.0 if self.glm and self.glm.family.discrete else float(self.design.y.sd)

    def sample(self, engine: EngineName, plan: Plan, cores: int, progress: Progress) -> Draws:
        if self.glm:
            return GLM_ENGINES[engine](self.glm, self.prior, plan, cores, progress)
        return ENGINES[engine](self.design.reduced, self.prior, plan, cores, progress)

    def reported(self, draws: Draws, seed: int) -> posterior.NamedDraws:
        design, sizes, logs = self.design, self.prior.sizes, draws.log_variances
        if self.glm and draws.flat is not None:
            named = glm_posterior.posterior(
                self.glm, design, sizes, draws.b, draws.flat, logs, draws.aux
            )
        else:
            # A stream of its own: the engines use [seed] and [seed, chain].
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[1]))
            named = posterior.posterior(design, sizes, draws.b, logs, draws.sigma, rng)
        return against_baselines(self.coding, named) if self.coding else named

    def score(self, draws: Draws, seed: int, cores: int) -> Scores:
        (chains, length), starts = draws.sigma.shape, self.prior.starts

        def every(step: int, values: Floats) -> Floats:
            return values[:, :: min(step, length)].reshape(-1, *values.shape[2:])

        if self.glm is None or draws.flat is None:
            step, found = loo.thinning(self.design, chains * length), None
            if worthwhile(self.design, chains * length):
                logs, sigma = every(step, draws.log_variances), every(step, draws.sigma)
                found = interpolated_loo(self.design, logs, sigma, starts, cores)
            cut_short = False
            if found is None:
                fewer = loo.affordable_thinning(self.design, chains * length)
                logs, sigma = every(fewer, draws.log_variances), every(fewer, draws.sigma)
                found = loo.integrated_loo(self.design, logs, sigma, starts, cores)
                cut_short = fewer > step
            spent = found[1].reshape(chains, -1, len(starts))
            return Scores(found[0], len(sigma), spent, cut_short)

        step = glm_loo.size_thinning(self.glm, chains * length)
        b, flat, logs = (every(step, each) for each in (draws.b, draws.flat, draws.log_variances))
        aux = {name: every(step, values) for name, values in draws.aux.items()}
        spent = glm_loo.effective_sizes(self.glm, b, flat, logs, aux, starts, cores)
        step = glm_loo.loo_thinning(self.glm, chains * length)
        b, flat, logs = (every(step, each) for each in (draws.b, draws.flat, draws.log_variances))
        aux = {name: every(step, values) for name, values in draws.aux.items()}
        scored = glm_loo.leave_one_out(self.glm, b, flat, logs, aux, seed, cores)
        return Scores(scored, len(b), spent.reshape(chains, -1, len(starts)))
