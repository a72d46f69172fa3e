import time
from dataclasses import replace

import numpy as np
import pytest

from groupr2.engines.base import Plan
from groupr2.fitting import sampling
from groupr2.fitting.regression import GaussianRegression
from groupr2.fitting.sampling import Budget, run_once, run_until_converged
from groupr2.settings import Settings
from tests.engines import awkward
from tests.problems import make_data, make_design, make_prior, quiet
from worker.lifecycle.cores import slots_and_cores

DESIGN, PRIOR = make_design(40, 6), make_prior([3, 3], a=0.3, c=0.3)


def run(plan, deadline, report=lambda *_: None):
    plan, budget = replace(plan, runtime="stanli"), Budget(deadline=deadline, report=report)
    return run_until_converged("stan", GaussianRegression(DESIGN, PRIOR), plan, 0.95, budget)


def test_too_short_a_run_is_repeated_for_longer():
    seen = []
    last = run(Plan(4, 200, 150, 1), time.time() + 1e6, lambda _, f: seen.append(f))
    assert last.plan.thin > 1 and last.plan.draws == 150
    # Not `converged`: with so few draws, even independent ones often give an R-hat above 1.01.
    first = run(Plan(4, 200, 150, 1), time.time())
    assert not first.diagnostics.converged
    assert last.diagnostics.min_ess_bulk > max(400, first.diagnostics.min_ess_bulk)
    assert "thin = " in last.retries[0].message
    assert seen == sorted(seen)


def test_divergences_are_met_with_smaller_steps_and_the_marginal_program():
    plan = Plan(4, 200, 1000, 1, target_accept=0.2, program="noncentered")
    last = run(plan, time.time() + 1e6)
    assert "diverged" in last.retries[0].message and last.draws.program == "marginal"
    assert last.plan.target_accept > 0.8 and last.diagnostics.converged


def test_another_familys_last_run_is_on_gibbs_whatever_stan_failed_by():
    x, _, y = make_data(40, 3)
    plan = Plan(4, 100, 20, 1, runtime="stanli")
    last = run_until_converged("stan", awkward.regression("student_t", x, y), plan, 0.95, Budget())
    assert ["engine = gibbs" in each.message for each in last.retries[:2]] == [False, True]
    assert last.engine == "gibbs" and "diverged" not in last.retries[1].message


def test_no_run_is_started_that_the_deadline_would_cut_off():
    last = run(Plan(4, 200, 20, 1), time.time())
    assert not last.diagnostics.converged and not last.retries


@pytest.mark.parametrize(
    ("cores", "slots", "expected"),
    [(1, None, (1, 1)), (2, None, (1, 2)), (16, None, (4, 4)), (8, 8, (8, 1)), (2, 4, (4, 1))],
)
def test_slots_share_the_cores(cores, slots, expected):
    assert slots_and_cores(Settings(worker_cores=cores, worker_slots=slots), "sampling") == expected


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_stan_gives_way_to_gibbs_under_tiny_concentrations(family):
    x, _, y = make_data(60, 4)
    regression = awkward.regression(family, x, y if family == "gaussian" else y > np.median(y))
    regression = replace(regression, prior=make_prior([2, 2], a=0.001, c=0.001))
    plan = Plan(4, 250, 1000, 1, runtime="stanli")
    last = run_until_converged("stan", regression, plan, 0.95, Budget())
    assert last.engine == "gibbs" and last.diagnostics.converged
    assert "on and off" in last.retries[-1].message


@pytest.mark.parametrize("family", ["gaussian", "student_t"])
def test_a_run_short_of_its_target_goes_on_from_where_it_was(family, monkeypatch):
    x, _, y = make_data(40, 6)
    problem, seen = awkward.regression(family, x, y), []
    monkeypatch.setattr(sampling, "first_length", lambda *_: 100)
    short = run_once("gibbs", problem, Plan(4, 150, 100, 1), 0.95, 1, quiet)
    whole = run_once("gibbs", problem, Plan(4, 150, 9000, 1, target_ess=900), 0.95, 1, seen.append)
    assert whole.diagnostics.converged and whole.diagnostics.min_ess_bulk >= 900
    assert 100 < whole.plan.draws == whole.draws.b.shape[1] < 9000
    assert (whole.draws.b[:, :100] == short.draws.b).all() and seen == sorted(seen)


@pytest.mark.parametrize("family", ["gaussian", "student_t"])
def test_gibbs_that_has_not_converged_thins_what_it_has_and_goes_on(family):
    x, _, y = make_data(40, 6)
    problem, plan = awkward.regression(family, x, y), Plan(4, 150, 200, 1)
    plan = replace(plan, joint_step=False)
    short = run_until_converged("gibbs", problem, plan, 0.95, Budget(deadline=0))
    whole = run_until_converged("gibbs", problem, plan, 0.95, Budget())
    assert not short.diagnostics.converged and short.plan.thin == 1
    assert whole.diagnostics.converged and "ran on" in whole.retries[0].message
    assert whole.plan.thin > 1 and whole.draws.b.shape == short.draws.b.shape
    assert np.isin(whole.draws.b[:, : 200 // whole.plan.thin], short.draws.b).all()
