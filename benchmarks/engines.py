"""Both engines against PyMC with nutpie: the smallest bulk ESS per CPU second."""

import time
from statistics import geometric_mean, median

import numpy as np

from benchmarks import print_table
from benchmarks.cases import problem, speed_cases
from benchmarks.peer import compile_peer, sample_peer
from groupr2.schemas.sampler import SamplerSpec
from groupr2.stats.diagnostics import convergence
from groupr2.stats.prior import allocation
from worker.fitting.regression import ENGINES
from worker.fitting.sampling import plan_from
from worker.warm import warm_up

CHAINS, SEEDS = 2, (1, 2, 3)


def sample_ours(engine, reduced, prior, seed):
    plan = plan_from(SamplerSpec(engine=engine, chains=CHAINS), seed, "auto")
    start = time.process_time()
    draws = ENGINES[engine](reduced, prior, plan, 1, lambda _: None)
    seconds = time.process_time() - start
    r2 = allocation(draws.log_variances, prior.sizes).r2
    divergences = int(draws.transitions.divergent.sum()) if draws.transitions else 0
    return np.dstack([draws.b, r2, draws.sigma]), divergences, seconds


def measure(request):
    """For the peer, Stan and Gibbs: the median rate over the seeds, and all their divergences."""
    design, prior = problem(request)
    peer, runs = compile_peer(design.reduced, prior), []
    # The three take turns, so that a slow spell of the machine falls on all of them.
    for seed in SEEDS:
        ours = [sample_ours(engine, design.reduced, prior, seed) for engine in ("stan", "gibbs")]
        runs.append([sample_peer(peer, CHAINS, seed), *ours])
    return [
        (
            median(convergence(draws.transpose(2, 0, 1))[1].min() / cpu for draws, _, cpu in own),
            sum(divergences for _, divergences, _ in own),
        )
        for own in zip(*runs, strict=True)
    ]


def rows():
    ratios = []
    for name, request in speed_cases():
        (peer, peer_bad), (stan, stan_bad), (gibbs, _) = measure(request)
        ratios.append((stan / peer, gibbs / peer))
        rates = f"{peer:.1f} ({peer_bad})", f"{stan:.1f} ({stan_bad})", f"{gibbs:.0f}"
        yield name, *rates, *(f"{ratio:.1f}×" for ratio in ratios[-1])
    means = (f"{geometric_mean(column):.1f}×" for column in zip(*ratios, strict=True))
    yield "Geometric mean", "", "", "", *means


if __name__ == "__main__":
    warm_up()
    print_table(["Case", "Peer", "Stan", "Gibbs", "Stan / peer", "Gibbs / peer"], rows())
