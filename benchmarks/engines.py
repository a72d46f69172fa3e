"""Both engines against PyMC with nutpie: the smallest bulk ESS per CPU second.

`python -m benchmarks.engines [gaussian] [families] [responses] [large]` runs those tables,
and by default all.
"""

import sys
import time
from statistics import geometric_mean, median

import numpy as np

from benchmarks import print_table
from benchmarks.cases import (
    FAMILY_CASES,
    LATER_FAMILY_CASES,
    family_regression,
    heavy_tailed,
    problem,
    scenario_request,
    speed_cases,
)
from benchmarks.peer import compile_glm_peer, compile_peer, sample_peer
from groupr2.fitting.regression import GaussianRegression
from groupr2.fitting.sampling import plan_from
from groupr2.schemas.sampler import SamplerSpec
from groupr2.stats.diagnostics import convergence
from groupr2.stats.prior import allocation
from worker.warm import warm_up_all

CHAINS, SEEDS = 2, (1, 2, 3)


def sample_ours(engine, regression, seed):
    plan = plan_from(SamplerSpec(engine=engine, chains=CHAINS), seed, "auto")
    start = time.process_time()
    draws = regression.sample(engine, plan, 1, lambda _: None)
    seconds = time.process_time() - start
    r2 = allocation(draws.log_variances, regression.prior.sizes).r2
    aux = draws.aux.values() if draws.flat is not None else [draws.sigma]
    divergences = int(draws.transitions.divergent.sum()) if draws.transitions else 0
    return np.dstack([draws.b, r2, *aux]), divergences, seconds


def rate(draws, divergences, seconds):
    return convergence(draws.transpose(2, 0, 1))[1].min() / seconds


def measure(regression):
    """For the peer, Stan and Gibbs: the median rate over the seeds, and all their divergences."""
    glm, prior, runs = getattr(regression, "glm", None), regression.prior, []
    peer = compile_glm_peer(glm, prior) if glm else compile_peer(regression.design.reduced, prior)
    parameters = glm.family.parameters if glm else ("sigma",)
    if glm and glm.family.baseline_sign:
        parameters = ("baseline",)
    # The three take turns, so that a slow spell of the machine falls on all of them.
    for seed in SEEDS:
        ours = [sample_ours(engine, regression, seed) for engine in ("stan", "gibbs")]
        runs.append([sample_peer(peer, CHAINS, seed, parameters), *ours])
    return [
        (
            median(rate(*run) for run in own),
            sum(divergences for _, divergences, _ in own),
        )
        for own in zip(*runs, strict=True)
    ]


def rows(cases):
    ratios = []
    for name, regression in cases:
        (peer, peer_bad), (stan, stan_bad), (gibbs, _) = measure(regression)
        ratios.append((stan / peer, gibbs / peer))
        rates = f"{peer:.1f} ({peer_bad})", f"{stan:.1f} ({stan_bad})", f"{gibbs:.0f}"
        yield name, *rates, *(f"{ratio:.1f}×" for ratio in ratios[-1])
    means = (f"{geometric_mean(column):.1f}×" for column in zip(*ratios, strict=True))
    yield "Geometric mean", "", "", "", *means


def large():
    """Gibbs alone, on one seed: the peer takes many minutes."""
    for n, p in ((1000, 1000), (500, 5000)):
        request = scenario_request("distributed", p, n) | {"prior": heavy_tailed(0.5)}
        regression = GaussianRegression(*problem(request))
        peer = sample_peer(compile_peer(regression.design.reduced, regression.prior), CHAINS, 1)
        theirs, ours = rate(*peer), rate(*sample_ours("gibbs", regression, 1))
        yield f"{n:,} × {p:,}", f"{theirs:.2f} ({peer[1]})", f"{ours:.1f}", f"{ours / theirs:.0f}×"


def in_families(cases):
    for name, family in cases.items():
        yield f"`{name}`, {family}", family_regression(name, family)


TABLES = {
    "gaussian": lambda: (
        (name, GaussianRegression(*problem(request))) for name, request in speed_cases()
    ),
    "families": lambda: in_families(FAMILY_CASES),
    "responses": lambda: in_families(LATER_FAMILY_CASES),
}

if __name__ == "__main__":
    warm_up_all()
    for table in sys.argv[1:] or [*TABLES, "large"]:
        if table == "large":
            print_table(["Case", "Peer", "Gibbs", "Gibbs / peer"], large())
            continue
        heads = ["Case", "Peer", "Stan", "Gibbs", "Stan / peer", "Gibbs / peer"]
        print_table(heads, rows(TABLES[table]()))
