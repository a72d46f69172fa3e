"""Learnt concentrations: the exact posteriors, and when Stan gives way to Gibbs."""

from dataclasses import replace

import numpy as np
import pytest

from groupr2.engines.base import Plan
from groupr2.fitting.regression import GaussianRegression
from groupr2.fitting.sampling import Budget, run_once, run_until_converged
from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.stats.design import Design
from tests.engines import awkward
from tests.engines.conftest import RUNTIMES
from tests.problems import Z, make_data, mcmc_mean, quiet
from tests.shared import shared_json


def adaptive(sizes, **fields):
    return resolve(PriorSpec(preset="adaptive", **fields), sizes).numeric(sizes)


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize(
    ("name", "program"),
    [
        ("one_effect", "noncentered"),
        pytest.param("one_effect", "marginal", marks=pytest.mark.extended),
        pytest.param("wide", "noncentered", marks=pytest.mark.extended),
        pytest.param("wide", "marginal", marks=pytest.mark.extended),
    ],
)
def test_stan_matches_the_exact_posterior(name, program, runtime):
    # At the default step a few draws can diverge, and a job would then give way to Gibbs.
    plan = Plan(4, 250, 1000, 1, target_accept=0.97, program=program, runtime=runtime)
    assert_exact(name, "stan", plan)


@pytest.mark.parametrize("joint_step", [True, False])
@pytest.mark.parametrize("name", ["one_effect", "wide"])
def test_gibbs_matches_the_exact_posterior(name, joint_step):
    assert_exact(name, "gibbs", Plan(4, 150, 4000, 1, joint_step=joint_step))


def assert_exact(name, engine, plan):
    reference = shared_json(f"reference/learnt/{name}_adaptive.json")
    request, exact = reference["request"], reference["posterior"]
    columns, groups = request["data"]["columns"], request["groups"]
    names = [column for members in groups.values() for column in members]
    x, y = np.transpose([columns[column] for column in names]), np.array(columns["y"])
    prior = adaptive({group: len(members) for group, members in groups.items()})
    regression = GaussianRegression(Design(x, np.empty((len(y), 0)), y), prior)
    run = run_once(engine, regression, plan, 0.95, 1, quiet)
    assert run.diagnostics.converged

    def assert_near(draws, expected, what):
        mean, error = mcmc_mean(draws)
        error = np.hypot(error, draws.std() / np.sqrt(exact["importance_ess"]))
        assert abs(mean - expected) < Z * error, what

    drawn = run.posterior | dict(
        zip(names, np.moveaxis(run.posterior["coefficients"], 2, 0), strict=True)
    )
    drawn |= zip(groups, np.moveaxis(drawn["within_concentration"], 2, 0), strict=True)
    for quantity, mean in exact["means"].items():
        assert_near(drawn[quantity], mean, quantity)
    for quantity, median in exact["medians"].items():
        assert_near((drawn[quantity] < median).astype(float), 0.5, quantity)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("engine", "runtime"), [("gibbs", "auto"), *(("stan", r) for r in RUNTIMES)]
)
def test_another_family_keeps_the_prior_where_the_data_are_silent(engine, runtime):
    x, _, y = make_data(20, 6)
    regression = awkward.regression("binomial", x, y > np.median(y))
    # With R² this small no coefficient can be felt, so the shares say nothing.
    prior = adaptive({"a": 3, "b": 1, "c": 2}, r2={"a1": 1, "a2": 1e6})
    plan = Plan(4, 250, 1000, 1, runtime=runtime)
    draws = replace(regression, prior=prior).sample(engine, plan, 1, quiet)
    assert draws.between.shape == (4, 1000, 1)
    between = np.log(draws.between - 0.02) / 1.5
    within = np.log((draws.within - 0.3 / prior.sizes) / 0.3) / np.sqrt(5)
    normals = np.concatenate([between, within], axis=2)
    for values, expected in ((normals, 0), (normals**2, 1), (within[..., 0] * within[..., 1], 0.8)):
        mean, error = mcmc_mean(values)
        assert (abs(mean - expected) < Z * error).all()


@pytest.mark.parametrize(
    ("family", "tuning", "why"),
    [
        ("gaussian", {"target_accept": 0.1}, "diverged"),
        ("gaussian", {"max_tree_depth": 1}, "effective sample size"),
        ("binomial", {"max_tree_depth": 1}, "effective sample size"),
    ],
)
def test_stans_first_failure_hands_over_to_gibbs(family, tuning, why):
    x, _, y = make_data(60, 4)
    regression = awkward.regression(family, x, y if family == "gaussian" else y > np.median(y))
    regression = replace(regression, prior=adaptive({"a": 2, "b": 2}))
    plan = Plan(4, 100, 1000, 1, runtime="stanli", **tuning)
    last = run_until_converged("stan", regression, plan, 0.95, Budget())
    assert last.engine == "gibbs" and last.diagnostics.converged
    assert why in last.retries[0].message and "learnt concentrations" in last.retries[0].message
    assert last.posterior["within_concentration"].shape == (4, 1000, 2)
