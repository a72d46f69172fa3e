"""An exact Metropolis-within-Gibbs sampler."""

from importlib.metadata import version

import numpy as np

from groupr2.stats.arrays import parallel_map
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior
from worker.engines.base import Draws, Plan, Progress
from worker.engines.gibbs.chain import Kept, advance, dispersed_chain, warm_up
from worker.engines.gibbs.model import build

_REPORT_EVERY = 50


def sample(reduced: Reduced, prior: Prior, plan: Plan, cores: int, progress: Progress) -> Draws:
    model = build(reduced, prior)
    b, log_variances = np.empty((2, plan.chains, plan.draws, prior.p))
    sigma = np.empty((plan.chains, plan.draws))
    iterations, done = plan.draws * plan.thin, [0] * plan.chains

    def note(number: int, count: int) -> None:
        done[number] = count
        progress(sum(done) / ((plan.warmup + iterations) * plan.chains))

    def run(number: int) -> None:
        rng = np.random.default_rng([plan.seed, number])
        chain = dispersed_chain(model, prior, rng)
        for first in range(0, plan.warmup, _REPORT_EVERY):
            last = min(first + _REPORT_EVERY, plan.warmup)
            warm_up(model, chain, first, last, plan.warmup, rng)
            note(number, last)
        kept, count = Kept(b[number], log_variances[number], sigma[number]), 0
        while count < iterations:
            count = advance(model, chain, count, _REPORT_EVERY, plan.thin, kept, rng)
            note(number, plan.warmup + count)

    parallel_map(run, range(plan.chains), cores)
    return Draws(b, log_variances, sigma, "numba", version("numba"))
