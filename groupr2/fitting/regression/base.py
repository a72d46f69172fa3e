"""What is to be fitted, in any family: how it is sampled, and what its draws are reported as."""

from dataclasses import dataclass

import numpy as np

from groupr2.coding.effects import against_baselines
from groupr2.engines import gibbs, stan
from groupr2.engines.base import Draws, Engine, GlmEngine, Plan, Progress
from groupr2.engines.gibbs import glm as gibbs_glm
from groupr2.engines.stan import glm as stan_glm
from groupr2.schemas.coding import Coding
from groupr2.schemas.sampler import EngineName
from groupr2.stats import posterior
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.families import Family
from groupr2.stats.glm import posterior as glm_posterior
from groupr2.stats.glm.model import FamilyPrior, Glm
from groupr2.stats.prior import Prior

ENGINES: dict[EngineName, Engine] = {"stan": stan.sample, "gibbs": gibbs.sample}
GLM_ENGINES: dict[EngineName, GlmEngine] = {"stan": stan_glm.sample, "gibbs": gibbs_glm.sample}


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
