"""The simulation that chose the `sparse` preset, and whether both engines converge under it."""

import sys
from itertools import product

import numpy as np

from benchmarks import print_table
from benchmarks.cases import problem
from groupr2.engines import gibbs
from groupr2.engines.base import Plan
from groupr2.fitting.regression import GaussianRegression
from groupr2.fitting.sampling import Budget, plan_from, run_until_converged
from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.schemas.sampler import SamplerSpec
from groupr2.stats.design import Design
from tests.shared import shared_request

REPLICATIONS = 10
# a_G and c_g. A c_g by size is the `sparse` preset's.
BY_SIZE = "by size"
CANDIDATES = [(0.1, BY_SIZE), (0.2, BY_SIZE), (0.2, 0.05), (0.1, 0.1), (1, 0.05), (0.2, 1)]
TABLES = "birthwt bardet diabetes64 student_mat"

_FEW = np.where(np.arange(200) % 50, 0.0, 1.0)
# The rows, the groups' sizes and the coefficients' sizes. Columns and noise are standard normal.
SITUATIONS = {
    "Few effects": (60, [200], _FEW),
    "Few, in groups": (60, [10] * 20, _FEW),
    "Noise singletons": (100, [30] + [1] * 60, np.repeat([0.3, 0.0], [30, 60])),
    "Dense": (100, [10] * 6, np.full(60, 0.2)),
}


def simulated(situation, seed, prior):
    """A design, this prior on its groups, and the true coefficients."""
    rows, sizes, b = SITUATIONS[situation]
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, len(b)))
    design = Design(x, np.empty((rows, 0)), x @ b + rng.standard_normal(rows))
    named = {f"g{g}": size for g, size in enumerate(sizes)}
    return design, resolve(PriorSpec(**prior), named).numeric(named), b


def rmse(situation, seed, prior):
    """Of the posterior mean on new rows: exact, since their columns are independent."""
    design, numeric, truth = simulated(situation, seed, prior)
    draws = gibbs.sample(design.reduced, numeric, Plan(1, 150, 300, seed), 1, lambda _: None)
    b = draws.b.mean(axis=(0, 1)) * design.y.sd / design.x.sd
    intercept = design.y.mean - design.x.mean @ b
    return np.sqrt(1 + intercept**2 + np.sum((b - truth) ** 2))


def accuracy():
    def errors(prior):
        return np.array(
            [[rmse(s, seed, prior) for seed in range(REPLICATIONS)] for s in SITUATIONS]
        )

    default = errors({})
    yield 1, 1, *(f"{each:.2f}" for each in default.mean(axis=1))
    for a, c in CANDIDATES:
        within = {"preset": "sparse"} if c == BY_SIZE else {"within_concentration": c}
        change = errors(within | {"group_concentration": a}) - default
        means, ses = change.mean(axis=1), change.std(axis=1, ddof=1) / np.sqrt(REPLICATIONS)
        yield a, c, *(f"{mean:+.3f} ± {se:.3f}" for mean, se in zip(means, ses, strict=True))


def convergence():
    sparse = {"preset": "sparse"}
    problems = {name: simulated(name, 0, sparse)[:2] for name in SITUATIONS}
    problems |= {name: problem(shared_request(name) | {"prior": sparse}) for name in TABLES.split()}
    for engine, (name, each) in product(("gibbs", "stan"), problems.items()):
        plan = plan_from(SamplerSpec(engine=engine), 1, "auto")
        run = run_until_converged(engine, GaussianRegression(*each), plan, 0.95, Budget())
        found = run.diagnostics
        figures = f"{found.max_rhat:.3f}", f"{found.min_ess_bulk:.0f}", found.divergences
        yield name, engine, found.converged, *figures, len(run.retries) + 1


if __name__ == "__main__":
    if "convergence" not in sys.argv:
        print_table(["a_G", "c_g", *SITUATIONS], accuracy())
    if "accuracy" not in sys.argv:
        header = ["Table", "Engine", "Converged", "R-hat", "Bulk ESS", "Divergences", "Runs"]
        print_table(header, convergence())
