"""An exact Metropolis-within-Gibbs sampler. An iteration is one joint step and some sweeps."""

import math
from importlib.metadata import version

import numpy as np

from groupr2.stats.arrays import Floats, parallel_map
from groupr2.stats.compiled import compiled
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior
from worker.engines.base import Draws, Plan, Progress
from worker.engines.gibbs.joint import joint_step
from worker.engines.gibbs.model import Model, build
from worker.engines.gibbs.sweep import sweeps

# Two cost about as much as the joint step, and a third adds less than it costs.
_SWEEPS = 2
_REPORT_EVERY = 50


def sample(reduced: Reduced, prior: Prior, plan: Plan, cores: int, progress: Progress) -> Draws:
    model = build(reduced, prior)
    p, m = model.columns.shape
    b, log_variances = np.empty((2, plan.chains, plan.draws, p))
    sigma = np.empty((plan.chains, plan.draws))
    iterations = plan.warmup + plan.draws * plan.thin
    done = [0] * plan.chains

    def run(chain: int) -> None:
        rng = np.random.default_rng([plan.seed, chain])
        state = _start(prior, rng)
        work = np.empty((p + 3 * m, m))
        kept = b[chain], log_variances[chain], sigma[chain]
        for first in range(0, iterations, _REPORT_EVERY):
            done[chain] = last = min(first + _REPORT_EVERY, iterations)
            span = first - plan.warmup, last - plan.warmup, plan.warmup, plan.thin
            _iterate(model, state, span, kept, work, rng)
            progress(sum(done) / (iterations * plan.chains))

    parallel_map(run, range(plan.chains), cores)
    return Draws(b, log_variances, sigma, "numba", version("numba"))


def _start(prior: Prior, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Dispersed log λ², though with no column switched off; z; and σ with a guess at log τ²."""
    by_group = np.repeat(rng.uniform(-2, 2, len(prior.sizes)), prior.sizes)
    log_variances = rng.uniform(-2, 2) + by_group + rng.uniform(-2, 2, prior.p) - np.log(prior.p)
    return log_variances, np.zeros(prior.p), np.array([rng.uniform(0.3, 1.0), 0.0, 0.5])


@compiled
def _iterate(
    model: Model,
    state: tuple[Floats, Floats, Floats],
    span: tuple[int, int, int, int],
    kept: tuple[Floats, Floats, Floats],
    work: Floats,
    rng: np.random.Generator,
) -> None:
    """Run the iterations from `first` to `last`. Negative ones are warm-up."""
    log_variances, z, scalars = state
    first, last, warmup, thin = span
    sigma, mean, sd = scalars[0], scalars[1], scalars[2]
    for iteration in range(first, last):
        sigma, total = joint_step(model, log_variances, z, sigma, (mean, sd), work, rng)
        sweeps(model, log_variances, z, sigma, _SWEEPS, rng)
        if iteration < 0:
            # Forget the start quickly, then average over the last stretch of warm-up.
            weight = 0.2 if 3 * iteration < -2 * warmup else 1.5 / (8 + iteration + warmup * 2 / 3)
            sd = math.sqrt((1 - weight) * sd**2 + weight * (total - mean) ** 2)
            mean += weight * (total - mean)
        elif (iteration + 1) % thin == 0:
            draw = iteration // thin
            for j in range(len(z)):
                kept[0][draw, j] = sigma * math.exp(log_variances[j] / 2) * z[j]
                kept[1][draw, j] = log_variances[j]
            kept[2][draw] = sigma
    scalars[0], scalars[1], scalars[2] = sigma, mean, sd
