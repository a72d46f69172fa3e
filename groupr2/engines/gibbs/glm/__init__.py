"""The exact sampler of the families whose coefficients cannot be integrated out."""

from importlib.metadata import version

import numpy as np

from groupr2.engines.base import Draws, Plan, Progress, lengthened, thinned
from groupr2.engines.gibbs.glm.chain import run_chain
from groupr2.engines.gibbs.glm.pilot import pilots
from groupr2.engines.gibbs.learning.state import learnt_draws, learnt_width
from groupr2.stats.arrays import Floats, parallel_map
from groupr2.stats.glm.model import Glm
from groupr2.stats.prior import Prior


def sample(glm: Glm, prior: Prior, plan: Plan, cores: int, progress: Progress) -> Draws:
    starts, found = pilots(glm.merged(), prior, plan.seed)
    names, done = glm.family.parameters, [0] * plan.chains
    chains = []
    for number in range(plan.chains):
        # In each mode in turn, so that R-hat tells if there are several.
        rng, pilot = np.random.default_rng([plan.seed, number]), starts[number % len(starts)]
        shifts = rng.uniform(-1, 1) + rng.uniform(-1, 1, prior.p)
        chains.append((pilot.target, pilot.state(int(rng.integers(len(pilot.b))), shifts), rng))

    def draw(earlier: list[Floats], length: int, thin: int) -> Draws:
        b, log_variances, flat, aux, learnt = whole = [lengthened(each, length) for each in earlier]
        have = earlier[0].shape[1]

        def run(number: int) -> None:
            def note(count: int) -> None:
                done[number] = count + (plan.warmup + have * thin if have else 0)
                progress(min(sum(done) / (plan.warmup + plan.draws * thin) / plan.chains, 1))

            (target, state, rng), new = chains[number], (number, slice(have, None))
            warmup = 0 if have else plan.warmup
            kept = run_chain(target, state, warmup, length - have, thin, rng, note)
            b[new], alpha = np.hsplit(kept.b_and_alpha, [prior.p])
            flat[new] = target.surrogate.flat(b[new], alpha)
            log_variances[new], aux[new], learnt[new] = kept[1:]

        parallel_map(run, range(plan.chains), cores)
        named = {name: aux[..., k] for k, name in enumerate(names)}
        between, within = learnt_draws(prior, learnt)
        return Draws(
            b,
            log_variances,
            glm.scale(named) * np.ones(b.shape[:2]),
            "numba",
            version("numba"),
            modes=len(found.modes),
            missed=found.missed(log_variances) if found.valleys or found.unresolved else None,
            flat=flat,
            aux=named,
            between=between,
            within=within,
            extend=lambda longer, wider: draw(
                [thinned(each, wider // thin) for each in whole], longer, wider
            ),
        )

    widths = prior.p, prior.p, glm.flat.shape[1], len(names), learnt_width(prior)
    return draw([np.empty((plan.chains, 0, width)) for width in widths], plan.draws, plan.thin)
