"""The exact sampler of the families whose coefficients cannot be integrated out."""

from importlib.metadata import version

import numpy as np

from groupr2.stats.arrays import parallel_map
from groupr2.stats.glm.model import Glm
from groupr2.stats.prior import Prior
from worker.engines.base import Draws, Plan, Progress
from worker.engines.gibbs.glm.chain import run_chain
from worker.engines.gibbs.glm.pilot import pilots


def sample(glm: Glm, prior: Prior, plan: Plan, cores: int, progress: Progress) -> Draws:
    starts, found = pilots(glm.merged(), prior, plan.seed)
    names, shape = glm.family.parameters, (plan.chains, plan.draws)
    b, log_variances = np.empty((2, *shape, prior.p))
    flat, own = np.empty((*shape, glm.flat.shape[1])), np.empty((*shape, len(names)))
    done = [0] * plan.chains

    def run(number: int) -> None:
        def note(count: int) -> None:
            done[number] = count
            progress(sum(done) / ((plan.warmup + plan.draws * plan.thin) * plan.chains))

        # In each mode in turn, so that R-hat tells if there are several.
        rng, pilot = np.random.default_rng([plan.seed, number]), starts[number % len(starts)]
        shifts = rng.uniform(-1, 1) + rng.uniform(-1, 1, prior.p)
        state = pilot.state(int(rng.integers(len(pilot.b))), shifts)
        kept = run_chain(pilot.target, state, plan.warmup, plan.draws, plan.thin, rng, note)
        b[number], alpha = np.hsplit(kept.b_and_alpha, [prior.p])
        flat[number] = pilot.target.surrogate.flat(b[number], alpha)
        log_variances[number], own[number] = kept.log_variances, kept.own

    parallel_map(run, range(plan.chains), cores)
    named = {name: own[..., k] for k, name in enumerate(names)}
    return Draws(
        b,
        log_variances,
        glm.scale(named) * np.ones(shape),
        "numba",
        version("numba"),
        modes=len(found.modes),
        missed=found.missed(log_variances) if found.valleys or found.unresolved else None,
        flat=flat,
        own=named,
    )
