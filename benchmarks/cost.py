"""The cost model against real runs, in CPU time. No run may beat its lower bound."""

import time

import numpy as np

from groupr2 import cost
from groupr2.engines.base import Plan
from groupr2.fitting.regression.gaussian import ENGINES
from groupr2.stats.design import Design
from groupr2.stats.prior import Prior
from groupr2.stats.prior_predictive import draw_groups, draw_log_total, draw_on_design
from worker.warm import warm_up

FITS = [(10, 1, 20_000), (10, 3, 10_000), (200, 20, 2000), (100, 200, 200)]


def problem(n, p):
    rng, size = np.random.default_rng(1), min(p, 10)
    x, ones = rng.normal(size=(n, p)), np.ones(p // size)
    design = Design(x, np.empty((n, 0)), x[:, 0] + rng.normal(size=n))
    return design, Prior(1.0, 1.0, np.full(p // size, size), ones, ones / 2), rng


def show(name, estimate, started):
    seconds = time.process_time() - started
    over_bound, over_typical = seconds / estimate.least_seconds, seconds / estimate.typical_seconds
    print(f"| {name} | {seconds:.2f} s | {over_bound:.1f}× | {over_typical:.1f}× |", flush=True)


def main():
    warm_up()
    print("| Work | CPU | Over the bound | Over the typical |\n|---|---|---|---|")
    for engine, sample in ENGINES.items():
        for n, p, draws in FITS:
            design, prior, _ = problem(n, p)
            estimate = cost.of_run(engine, cost.Shape(n, p, len(prior.a)), 1, draws, 200 + draws)
            started = time.process_time()
            sample(design.reduced, prior, Plan(1, 200, draws, 1), 1, lambda _: None)
            show(f"{engine}, {n} × {p}", estimate, started)
    design, prior, rng = problem(300, 400)
    started = time.process_time()
    for _ in draw_groups(prior, draw_log_total(prior, rng, 1000), rng):
        pass
    draw_on_design(design, prior, rng, 1000)
    show(
        "A prior check, 300 × 400", cost.of_prior_check(cost.Shape(300, 400, 40), 1000, 1), started
    )


if __name__ == "__main__":
    main()
