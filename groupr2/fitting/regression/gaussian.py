"""A Gaussian regression, whose coefficients can be integrated out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from groupr2.engines import gibbs, stan
from groupr2.engines.base import Draws, Engine, Plan, Progress
from groupr2.engines.gibbs.release import released
from groupr2.fitting.regression.base import LooScores, Regression, every
from groupr2.schemas.sampler import EngineName
from groupr2.stats import loo
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.evidence.likelihoods import Gaussian, Likelihood
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.posterior import posterior as of_rows
from groupr2.stats.interpolated_loo import interpolated_loo, worthwhile
from groupr2.stats.posterior import NamedDraws, flat_draws, posterior
from groupr2.stats.prior import Prior

ENGINES: dict[EngineName, Engine] = {"stan": stan.sample, "gibbs": gibbs.sample}
# The marginal program's cubic cost is bearable up to here.
_MARGINAL_MOST_COLUMNS = 60


@dataclass(frozen=True)
class GaussianRegression(Regression):
    # If its rows have weights or precisions.
    weighted: Glm | None = None

    crosses_valleys, has_walls, thin_after_stan = True, False, 9

    @cached_property
    def whitened(self) -> Design:
        return self.design.whitened(self.weighted.size) if self.weighted else self.design

    @property
    def unit(self) -> float:
        return float(self.design.y.sd)

    @property
    def suits_marginal_program(self) -> bool:
        return not self.design.wide and self.design.p <= _MARGINAL_MOST_COLUMNS

    def sample(self, engine: EngineName, plan: Plan, cores: int, progress: Progress) -> Draws:
        return ENGINES[engine](
            self.whitened.reduced, self.prior.as_sampled(), plan, cores, progress
        )

    def released(self, prior: Prior, draws: Draws, rng: np.random.Generator) -> Floats:
        return released(self.whitened.reduced, prior, draws, rng)

    def _named(self, draws: Draws, seed: int) -> NamedDraws:
        # A stream of its own: the engines use [seed] and [seed, chain].
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[1]))
        if self.weighted:
            flat = flat_draws(self.whitened, every(1, draws.b), every(1, draws.sigma), rng)[1]
            sampled = draws.b, flat[None], draws.log_variances, {"sigma": draws.sigma}
            return of_rows(self.weighted, self.design, self.prior.sizes, *sampled)
        return posterior(
            self.design, self.prior.sizes, draws.b, draws.log_variances, draws.sigma, rng
        )

    def _likelihood(self, draws: Draws, seed: int) -> Likelihood:
        return Gaussian(self.whitened.reduced, self.prior, every(1, draws.sigma), seed)

    def _cost(self, draws: Draws, iterations: int) -> float:
        design, count = self.whitened, draws.sigma.size
        (m, p), (joint, sweeps) = design.reduced.x.shape, draws.mix or (True, 2)
        factorisation = (2 * m**3 / 3 + design.wide * m * m * p) / 28 + 6 * m * m
        sweep = p * (450 + 0.4 * m)
        iteration = sweeps * sweep + joint * (factorisation if draws.mix else sweep)
        scored = count / loo.affordable_thinning(design, count)
        solving = 3 * scored * factorisation
        if worthwhile(design, count):
            # Nine draws are factorised, and the others take conjugate gradients.
            solving = 27 * factorisation + 3 * scored * m * p
        setting_up = m * m * p
        return float(setting_up + iterations * iteration + 100 * scored * design.n + solving)

    def leave_one_out(self, draws: Draws, seed: int, cores: int) -> LooScores:
        def thinned(step: int) -> tuple[Floats, Floats]:
            return every(step, draws.log_variances), every(step, draws.sigma)

        design, starts = self.whitened, self.prior.starts
        count, found, cut_short = draws.sigma.size, None, False
        step = loo.thinning(design, count)
        if worthwhile(design, count):
            logs, sigma = thinned(step)
            found = interpolated_loo(design, logs, sigma, starts, cores)
        if found is None:
            affordable = loo.affordable_thinning(design, count)
            (logs, sigma), cut_short = thinned(affordable), affordable > step
            found = loo.integrated_loo(design, logs, sigma, starts, cores)
        sizes = found[1].reshape(len(draws.sigma), -1, len(starts))
        return LooScores(found[0], len(sigma), sizes, cut_short)
