"""An exact Metropolis-within-Gibbs sampler."""

from importlib.metadata import version

import numpy as np

from groupr2.engines.base import Draws, Plan, Progress, lengthened, thinned
from groupr2.engines.gibbs.chain import Kept, advance
from groupr2.engines.gibbs.learning.state import learnt_draws, learnt_width
from groupr2.engines.gibbs.model import build, triangular
from groupr2.engines.gibbs.warm_up import REPORT_EVERY, warmed_chains
from groupr2.stats.arrays import parallel_map
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior

_MOST_IDLE = 400


def sample(reduced: Reduced, prior: Prior, plan: Plan, cores: int, progress: Progress) -> Draws:
    reduced = triangular(reduced)
    model, done = build(reduced, prior), [0] * plan.chains
    planned = plan.warmup + plan.draws * plan.thin

    def note(number: int, count: int) -> None:
        done[number] = count
        progress(min(1.0, sum(done) / (planned * plan.chains)))

    chains, mix, found = warmed_chains(model, reduced, prior, plan, cores, note)

    def draw(earlier: Kept, length: int, spacing: int) -> Draws:
        nonlocal planned
        planned, thin = plan.warmup + plan.draws * spacing, spacing * found.thin
        whole = Kept(*(lengthened(each, length) for each in earlier))
        b, log_variances, sigma, concentrations = whole

        def run(number: int) -> None:
            (chain, rng), kept = chains[number], Kept(*(each[number] for each in whole))
            target, count, idle = model._replace(tilt=found.tilt), earlier.b.shape[1] * thin, 0
            while count < length * thin:
                before = count
                count = advance(target, chain, mix, count, REPORT_EVERY, thin, kept, rng)
                # A tilt that is far too high somewhere would hold the chain there for ever.
                if (idle := (idle + 1) * (count == before)) == _MOST_IDLE:
                    target = model
                note(number, plan.warmup + count // found.thin)

        parallel_map(run, range(plan.chains), cores)
        between, within = learnt_draws(prior, concentrations)
        return Draws(
            b,
            log_variances,
            sigma,
            "numba",
            version("numba"),
            modes=len(found.modes),
            missed=found.missed(log_variances),
            mix=(mix.joint, mix.sweeps),
            between=between,
            within=within,
            extend=lambda longer, wider: draw(
                Kept(*(thinned(each, wider // spacing) for each in whole)), longer, wider
            ),
        )

    none = np.empty((plan.chains, 0, prior.p))
    return draw(
        Kept(none, none, none[..., 0], np.empty((plan.chains, 0, learnt_width(prior)))),
        plan.draws,
        plan.thin,
    )
