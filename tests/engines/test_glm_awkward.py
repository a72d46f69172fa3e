"""Ordinary but hard tables in each family: every fit must converge, and give finite numbers."""

import numpy as np
import pytest

from groupr2.engines.base import Plan
from groupr2.fitting.sampling import Budget, plan_from, run_once, run_until_converged
from groupr2.schemas.sampler import SamplerSpec
from tests.engines.awkward import regression, tables
from tests.engines.glm_problems import ENGINES
from tests.problems import quiet

TABLES = tables()


def assert_finite(problem, run):
    scores = problem.leave_one_out(run.draws, 1, 1)
    found = run.posterior | vars(scores.loo) | {"m_eff_design": scores.effective_sizes}
    # k is NaN where the weights are too few or too alike to have a tail.
    assert {name for name, values in found.items() if not np.isfinite(values).all()} <= {"pareto_k"}


@pytest.mark.parametrize("name", TABLES)
def test_one_draw_with_no_warm_up_is_finite_and_not_converged(name):
    problem = regression(*TABLES[name])
    run = run_once("gibbs", problem, Plan(chains=1, warmup=0, draws=1, seed=1), 0.95, 1, quiet)
    assert not run.diagnostics.converged
    assert_finite(problem, run)


@pytest.mark.parametrize("name", ["an event rate of 1%", "a separating control", "underdispersed"])
def test_stan_takes_short_paths_where_the_intercept_or_a_control_is_far_from_zero(name):
    """A round posterior takes 7 or 15 steps, and a ridge takes 31 or more."""
    run = run_once("stan", regression(*TABLES[name]), Plan(2, 250, 200, 1), 0.95, 1, quiet)
    assert run.draws.transitions.leapfrogs.mean() < 20


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("engine", ENGINES)
def test_converges_at_the_defaults(engine, name):
    problem, plan = regression(*TABLES[name]), plan_from(SamplerSpec(engine=engine), 1, "auto")
    run = run_until_converged(engine, problem, plan, 0.95, Budget())
    assert run.diagnostics.converged, run.warnings
    assert_finite(problem, run)
