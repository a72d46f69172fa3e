"""An exact Metropolis-within-Gibbs sampler."""

from importlib.metadata import version

import numpy as np

from groupr2.stats.arrays import parallel_map
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior
from worker.engines.base import Draws, Plan, Progress
from worker.engines.gibbs.chain import Kept, advance, dispersed_chain, new_chain, warm_up
from worker.engines.gibbs.model import build
from worker.engines.gibbs.modes.survey import survey

_REPORT_EVERY, _MOST_IDLE = 50, 400


def sample(reduced: Reduced, prior: Prior, plan: Plan, cores: int, progress: Progress) -> Draws:
    model = build(reduced, prior)
    found = survey(model, reduced, prior, plan.seed)
    model, thin = model._replace(tilt=found.tilt), plan.thin * found.thin
    b, log_variances = np.empty((2, plan.chains, plan.draws, prior.p))
    sigma = np.empty((plan.chains, plan.draws))
    iterations, done = plan.draws * thin, [0] * plan.chains

    def note(number: int, count: int) -> None:
        done[number] = count
        progress(sum(done) / ((plan.warmup + iterations) * plan.chains))

    def run(number: int) -> None:
        rng = np.random.default_rng([plan.seed, number])
        if found.ordinary:
            chain = dispersed_chain(model, prior, rng)
        else:
            # In each mode in turn, so that R-hat tells if the chains do not cross.
            logs = found.points[number % len(found.points)] + rng.uniform(-0.5, 1, prior.p)
            chain = new_chain(model, logs, rng.uniform(0.3, 1.0), np.logaddexp.reduce(logs))
        for first in range(0, plan.warmup, _REPORT_EVERY):
            last = min(first + _REPORT_EVERY, plan.warmup)
            warm_up(model, chain, first, last, plan.warmup, rng)
            note(number, last)
        kept, count = Kept(b[number], log_variances[number], sigma[number]), 0
        target, idle = model, 0
        while count < iterations:
            before, count = count, advance(target, chain, count, _REPORT_EVERY, thin, kept, rng)
            # A tilt that is far too high somewhere would hold the chain there for ever.
            if (idle := (idle + 1) * (count == before)) == _MOST_IDLE:
                target = model._replace(tilt=np.empty(0))
            note(number, plan.warmup + count)

    parallel_map(run, range(plan.chains), cores)
    modes, missed = len(found.modes), found.missed(log_variances)
    return Draws(b, log_variances, sigma, "numba", version("numba"), modes=modes, missed=missed)
