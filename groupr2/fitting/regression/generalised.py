"""A regression whose coefficients cannot be integrated out: for its family or varying terms."""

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
from groupr2.stats.evidence.rescaled import Rescaled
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
        glm = self.glm
        # As so many more columns.
        more = 2 * len(glm.baseline[0]) + (8 * len(glm.varying.columns) if glm.varying else 0)
        return float(3e4 + (glm.x.shape[1] + more) * (3000 + 6 * len(glm.merged().y)))

    def sample(self, engine: EngineName, plan: Plan, cores: int, progress: Progress) -> Draws:
        return ENGINES[engine](self.glm, self.prior.as_sampled(), plan, cores, progress)

    def released(self, prior: Prior, draws: Draws, rng: np.random.Generator) -> Floats:
        return released_in_family(self.glm, prior, draws, rng)

    def _named(self, draws: Draws, seed: int) -> NamedDraws:
        assert draws.flat is not None
        sampled = draws.b, draws.flat, draws.log_variances, draws.aux
        return posterior(self.glm, self.design, self.prior.sizes, *sampled)

    def _likelihood(self, draws: Draws, seed: int) -> Likelihood:
        glm = self.glm
        if "nu" in draws.aux and not (glm.weights or glm.varying or glm.family.precise):
            return StudentT(glm, self.prior, _sampled(draws), seed)
        return Corrected(glm.merged(), _sampled(draws))

    def _rescaled(self, draws: Draws, seed: int) -> dict[int, Rescaled]:
        if not (varying := self.glm.varying):
            return {}
        columns, sampled = np.split(np.arange(self.prior.p), self.prior.starts[1:]), _sampled(draws)
        groups = np.searchsorted(self.prior.starts, varying.columns, side="right") - 1
        return {g: Rescaled(self.glm, sampled, columns[g], seed) for g in groups.tolist()}

    def _cost(self, draws: Draws, iterations: int) -> float:
        scored = draws.sigma.size / loo.loo_thinning(self.glm, draws.sigma.size)
        # Levels are summarised, integrated out of LOO and counted in `m_eff_design`.
        levels = 1e9 + 1000 * draws.sigma.size * self.glm.level_count if self.glm.varying else 0
        return iterations * self.iteration_cost + 150 * len(self.glm.y) * scored + levels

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


def _sampled(draws: Draws) -> GlmDraws:
    b, flat, _, aux = _thinned(draws, 1)
    return GlmDraws(b, flat, every(1, draws.sigma), aux)
