from dataclasses import replace

import pytest

from groupr2.engines import gibbs, stan
from groupr2.engines.stan import on_cmdstan
from tests.problems import quiet

RUNTIMES = ["stanli"] + ["cmdstan"] * on_cmdstan.installed()
SAMPLERS = [
    "gibbs",
    "gibbs-sweeps",
    *(f"{r}-{p}" for r in RUNTIMES for p in ("noncentered", "marginal")),
]


@pytest.fixture(params=SAMPLERS)
def sample(request):
    """Each mix of Gibbs, and each Stan program on each runtime that is installed."""

    def run(reduced, prior, plan, cores=1, progress=quiet):
        if request.param.startswith("gibbs"):
            plan = replace(plan, joint_step=request.param == "gibbs")
            return gibbs.sample(reduced, prior, plan, cores, progress)
        runtime, program = request.param.split("-")
        return stan.sample(
            reduced, prior, replace(plan, runtime=runtime, program=program), cores, progress
        )

    return run
