"""The engines at their defaults, on every complete public table and on the paper's scenarios.

`python -m benchmarks.convergence [gaussian] [families]` runs those rows, and by default all.
"""

import sys
from itertools import product

import numpy as np

from benchmarks import print_table
from benchmarks.cases import UNIFORM, family_regression, heavy_tailed, problem, scenario_request
from groupr2.fitting.regression import GaussianRegression, regression_in
from groupr2.fitting.sampling import Budget, plan_from, run_until_converged
from groupr2.schemas.sampler import SamplerSpec
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import FamilyPrior
from groupr2.stats.observed import Observed
from groupr2.stats.simulation import SCENARIOS
from tests.shared import shared_request

TABLES = "birthwt birthwt_raw bardet gasoline diabetes64 student_mat diamonds distributed_100 ames"
FAMILY_TABLES = {
    "binomial": "birthwt_low saheart splice german_credit colon sonar",
    "poisson": "singapore_auto roaches quine nmes1988 bikeshare",
    "negative_binomial": "singapore_auto roaches quine nmes1988 bikeshare",
    "student_t": "boston fred_qd_lags bardet",
}


def fit(regression, engine):
    plan = plan_from(SamplerSpec(engine=engine), 1, "auto")
    run = run_until_converged(engine, regression, plan, 0.95, Budget(cores=2))
    return run.diagnostics, bool(run.retries)


def gaussian(requests):
    return (GaussianRegression(*problem(request)) for request in requests)


def rare_event():
    """1% of 3,000 rows."""
    design, prior = problem(scenario_request("distributed", 30, n=3000))
    y = 1.0 * (design.y.values > np.quantile(design.y.values, 0.99))
    return regression_in(
        FAMILIES["binomial"], design, Observed(y, np.ones(3000)), (prior, FamilyPrior())
    )


def row(name, regressions, engine="stan"):
    found, repeated = zip(*(fit(each, engine) for each in regressions), strict=True)
    return (
        name,
        f"{sum(each.converged for each in found)} of {len(found)}",
        f"{max(each.max_rhat for each in found):.3f}",
        f"{min(each.min_ess_bulk for each in found):.0f}",
        sum(each.divergences for each in found),
        sum(repeated),
    )


def family_rows():
    for engine in ("gibbs", "stan"):
        for family, names in FAMILY_TABLES.items():
            tables = [family_regression(name, family) for name in names.split()]
            tables += [rare_event()] * (family == "binomial")
            yield row(f"`{family}` on {engine.title()}", tables, engine)


def gaussian_rows():
    yield row("The Gaussian tables", gaussian(map(shared_request, TABLES.split())))
    for p, (name, prior) in product(
        (100, 500), (("a_G = 0.1", heavy_tailed(0.1)), ("uniform", UNIFORM))
    ):
        requests = (scenario_request(scenario, p) | {"prior": prior} for scenario in SCENARIOS)
        yield row(f"Five scenarios, p = {p}, {name}", gaussian(requests))


ROWS = {"gaussian": gaussian_rows, "families": family_rows}

if __name__ == "__main__":
    print_table(
        ["Fits", "Converged", "Worst R-hat", "Least bulk ESS", "Divergences", "Repeated"],
        (each for name in sys.argv[1:] or ROWS for each in ROWS[name]()),
    )
