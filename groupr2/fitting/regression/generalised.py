"""A regression in a family whose coefficients cannot be integrated out."""

from dataclasses import dataclass, field

import numpy as np

from groupr2.engines.base import Draws, GlmEngine, Plan, Progress
from groupr2.engines.gibbs import glm as gibbs
from groupr2.engines.gibbs.release import released_in_family
from groupr2.engines.stan import glm as stan
from groupr2.fitting.regression.base import LooScores, Regression, every
from groupr2.schemas.sampler import EngineName
from groupr2.stats.arrays import Floats
from groupr2.stats.evidence.likelihoods import Corrected, GlmDraws, Likelihood, StudentT
from groupr2.stats.glm import loo
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.posterior import posterior
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.prior import Prior

ENGINES: dict[EngineName, GlmEngine] = {"stan": stan.sample, "gibbs": gibbs.sample}


@dataclass(frozen=True)
class GeneralisedRegression(Regression):
    glm: Glm = field(kw_only=True)

    # Separable classes make a wall. The thinning is what Gibbs' own two repeats could come to.
    crosses_valleys, has_walls, thin_after_stan = False, True, 25

    @property
    def unit(self) -> float:
        return float(self.design.y.sd) if self.glm.family.identity_link else 1.0

    @property
    def iteration_cost(self) -> float:
        """On Gibbs, in about nanoseconds."""
        return float(3e4 + self.glm.x.shape[1] * (3000 + 6 * len(self.glm.merged().y)))

    def sample(self, engine: EngineName, plan: Plan, cores: int, progress: Progress) -> Draws:
        return ENGINES[engine](self.glm, self.prior.as_sampled(), plan, cores, progress)

    def released(self, prior: Prior, draws: Draws, rng: np.random.Generator) -> Floats:
        return released_in_family(self.glm, prior, draws, rng)

    def _named(self, draws: Draws, seed: int) -> NamedDraws:
        assert draws.flat is not None
        sampled = draws.b, draws.flat, draws.log_variances, draws.aux
        return posterior(self.glm, self.design, self.prior.sizes, *sampled)

    def _likelihood(self, draws: Draws, seed: int) -> Likelihood:
        b, flat, _, aux = _thinned(draws, 1)
        sampled = GlmDraws(b, flat, every(1, draws.sigma), aux)
        if "nu" in aux:
            return StudentT(self.glm, self.prior, sampled, seed)
        return Corrected(self.glm.merged(), sampled)

    def _cost(self, draws: Draws, iterations: int) -> float:
        scored = draws.sigma.size / loo.loo_thinning(self.glm, draws.sigma.size)
        return iterations * self.iteration_cost + 150 * len(self.glm.y) * scored

    def leave_one_out(self, draws: Draws, seed: int, cores: int) -> LooScores:
        glm, starts, count = self.glm, self.prior.starts, draws.sigma.size
        sizes = loo.effective_sizes(
            glm, *_thinned(draws, loo.size_thinning(glm, count)), starts, cores
        )
        used = _thinned(draws, loo.loo_thinning(glm, count))
        scored = loo.leave_one_out(glm, *used, seed, cores)
        return LooScores(scored, len(used[0]), sizes.reshape(len(draws.sigma), -1, len(starts)))


def _thinned(draws: Draws, step: int) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
    assert draws.flat is not None
    b, flat, logs = (every(step, each) for each in (draws.b, draws.flat, draws.log_variances))
    return b, flat, logs, {name: every(step, values) for name, values in draws.aux.items()}
