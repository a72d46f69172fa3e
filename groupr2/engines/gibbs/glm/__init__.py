"""The exact sampler of the families whose coefficients cannot be integrated out."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import numpy as np

from groupr2.engines.base import Draws, Plan, Progress, lengthened, thinned
from groupr2.engines.gibbs.glm.chain import Kept, run_chain
from groupr2.engines.gibbs.glm.modes import Modes, find_modes
from groupr2.engines.gibbs.glm.modes.jumps import Frame, run_with_jumps
from groupr2.engines.gibbs.learning.state import learnt_draws, learnt_width
from groupr2.stats.arrays import Floats, parallel_map
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.surrogate import Surrogate
from groupr2.stats.prior import Prior


def sample(glm: Glm, prior: Prior, plan: Plan, cores: int, progress: Progress) -> Draws:
    modes = find_modes(glm.merged(), prior, plan.seed)
    names, done = glm.family.parameters, [0] * plan.chains
    chains = [_chain(glm, modes, plan.seed, number) for number in range(plan.chains)]

    def draw(earlier: list[Floats], length: int, thin: int) -> Draws:
        b, log_variances, flat, aux, learnt = whole = [lengthened(each, length) for each in earlier]
        have = earlier[0].shape[1]

        def run(number: int) -> None:
            def note(count: int) -> None:
                done[number] = count + (plan.warmup + have * thin if have else 0)
                progress(min(sum(done) / (plan.warmup + plan.draws * thin) / plan.chains, 1))

            (surrogate, run_on), new = chains[number], (number, slice(have, None))
            warmup = 0 if have else plan.warmup
            kept = run_on(warmup, length - have, thin, progress=note)
            b[new], alpha = np.hsplit(kept.b_and_alpha, [prior.p])
            flat[new] = surrogate.flat(b[new], alpha)
            log_variances[new], aux[new], learnt[new] = kept[1:]

        parallel_map(run, range(plan.chains), cores)
        named = {name: aux[..., k] for k, name in enumerate(names)}
        between, within = learnt_draws(prior, learnt)
        draws = Draws(
            b,
            log_variances,
            glm.scale(named) * np.ones(b.shape[:2]),
            "numba",
            version("numba"),
            flat=flat,
            aux=named,
            between=between,
            within=within,
            extend=lambda longer, wider: draw(
                [thinned(each, wider // thin) for each in whole], longer, wider
            ),
        )
        return modes.judged(draws, jumped=True)

    widths = prior.p, prior.p, glm.flat.shape[1] + glm.level_count, len(names), learnt_width(prior)
    return draw([np.empty((plan.chains, 0, width)) for width in widths], plan.draws, plan.thin)


def _chain(glm: Glm, modes: Modes, seed: int, number: int) -> tuple[Surrogate, Callable[..., Kept]]:
    """Its coordinates, and what runs it. Chains start in each mode in turn, so that R-hat tells if
    they keep to them."""
    rng, first = np.random.default_rng([seed, number]), number % len(modes.pilots)
    pilot, *others = modes.pilots[first:] + modes.pilots[:first]
    shifts = rng.uniform(-1, 1) + rng.uniform(-1, 1, pilot.prior.p)
    state = pilot.state(int(rng.integers(len(pilot.b))), shifts)
    if not modes.rivals:
        return pilot.target.surrogate, partial(run_chain, pilot.target, state, rng=rng)
    frames = [Frame(glm, each) for each in (pilot, *others)]
    states = [state, *(each.state(-1) for each in others)]
    return pilot.target.surrogate, partial(run_with_jumps, frames, states, rng=rng)
