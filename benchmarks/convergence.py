"""Stan at its defaults, on every complete public table and on the paper's scenarios."""

from itertools import product

from benchmarks import print_table
from benchmarks.cases import UNIFORM, heavy_tailed, problem, scenario_request
from groupr2.schemas.sampler import SamplerSpec
from groupr2.stats.simulation import SCENARIOS
from tests.shared import shared_request
from worker.fitting.regression import Regression
from worker.fitting.sampling import Budget, plan_from, run_until_converged

TABLES = "birthwt birthwt_raw bardet gasoline diabetes64 student_mat diamonds distributed_100 ames"


def fit(request):
    regression, plan = Regression(*problem(request)), plan_from(SamplerSpec(), 1, "auto")
    run, seconds, _ = run_until_converged("stan", regression, plan, 0.95, Budget(cores=2))
    return run.diagnostics, len(seconds) > 1


def row(name, requests):
    found, repeated = zip(*map(fit, requests), strict=True)
    return (
        name,
        f"{sum(each.converged for each in found)} of {len(found)}",
        f"{max(each.max_rhat for each in found):.3f}",
        f"{min(each.min_ess_bulk for each in found):.0f}",
        sum(each.divergences for each in found),
        sum(repeated),
    )


def rows():
    yield row("The public tables", map(shared_request, TABLES.split()))
    for p, (name, prior) in product(
        (100, 500), (("a_G = 0.1", heavy_tailed(0.1)), ("uniform", UNIFORM))
    ):
        requests = (scenario_request(scenario, p) | {"prior": prior} for scenario in SCENARIOS)
        yield row(f"Five scenarios, p = {p}, {name}", requests)


if __name__ == "__main__":
    print_table(
        ["Fits", "Converged", "Worst R-hat", "Least bulk ESS", "Divergences", "Repeated"], rows()
    )
