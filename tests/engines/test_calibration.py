"""Simulation-based calibration: the truth's rank among its posterior's draws must be uniform."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from groupr2.engines import gibbs, stan
from groupr2.engines.base import Plan
from groupr2.stats import hyperprior
from groupr2.stats.design import Design, Reduced
from groupr2.stats.hyperprior import Learnt
from groupr2.stats.prior import allocation, draw_log_variances
from tests.problems import make_data, make_prior, quiet

CASES = {
    "p > n, unequal groups": (7, make_prior([1, 3, 6], a=[1, 0.5, 2], c=0.5, a1=2, a2=2)),
    "small concentrations": (25, make_prior([2, 4], a=0.1, c=0.1, a1=1, a2=1.5)),
    "twins": (40, make_prior([2, 2, 4], a=1, c=1, a1=12, a2=2)),
    "a group in parts": (12, make_prior([2, 24], a=[0.2, 3], c=0.05, a1=5, a2=3)),
    "learnt, p > n": (8, make_prior([1, 3, 32], a1=3, a2=2, learnt=Learnt(True, True))),
    "learnt, tall": (40, make_prior([1, 1, 2, 4], a1=2, a2=2, learnt=Learnt(True, True))),
}
ENGINES = {"gibbs": gibbs.sample, "sweeps": gibbs.sample, "stan": stan.sample}
DRAWS, LEVEL = 19, 1e-3


def quantities(b, logs, sigma, prior, x, y):
    divided = allocation(logs, prior.sizes)
    # The likelihood makes the test see a sampler that ignores the data.
    likelihood = -len(y) * np.log(sigma) - ((y - b @ x.T) ** 2).sum(axis=1) / (2 * sigma**2)
    watched = b[:, 0], b[:, -1], logs[:, 0], logs[:, -1], sigma, divided.r2, likelihood
    return np.column_stack([*watched, divided.share[:, 0], divided.m_eff.sum(axis=1)])


def draw_truth(prior, rng):
    """log λ² and, if they are learnt, a_G and the c_g of the last two groups."""
    a, c = drawn = prior.draw_concentrations(rng, 1)
    ranked = np.hstack([a[:, :1], c[:, -2:]]) if prior.learnt else np.empty((1, 0))
    return draw_log_variances(prior, rng, 1, drawn), ranked


def with_concentration_ranks(ranks, draws, truth):
    if not truth.size:
        return ranks
    return np.append(
        ranks, (np.hstack([draws.between[0], draws.within[0][:, -2:]]) < truth).sum(axis=0)
    )


def smallest_p_value(engine, case, replications, **wrong):
    """Over the quantities, corrected for how many there are. The sampler's prior may be `wrong`."""
    n, prior = CASES[case]
    columns, controls, response = make_data(n, prior.p)
    if case == "twins":
        # Sweeps alone then draw these together.
        columns[:, 2] = columns[:, 0] + 0.01 * columns[:, 2]
    if prior.learnt:
        # These then trade places: within a group, across groups, and with a change of sign.
        columns[:, -3:] = columns[:, [0, 2, -4]] * [1, -1, 1] + 0.1 * columns[:, -3:]
    design = Design(columns, controls, response)
    x = design.complement.T @ design.x.values

    def ranks(seed):
        rng = np.random.default_rng([7, seed])
        (logs, learnt), sigma = draw_truth(prior, rng), abs(rng.standard_t(prior.sigma_df, 1))
        b = sigma * np.exp(logs / 2) * rng.normal(size=logs.shape)
        y = x @ b[0] + sigma * rng.normal(size=len(x))
        rotation, rows = np.linalg.qr(x, mode="complete").Q, min(x.shape)
        turned = rotation.T @ y
        reduced = Reduced(
            (rotation.T @ x)[:rows], turned[:rows], (turned[rows:] ** 2).sum(), len(y)
        )
        plan = Plan(chains=1, warmup=150, draws=DRAWS, seed=seed, thin=10, runtime="stanli")
        plan = replace(plan, joint_step=engine != "sweeps")
        draws = ENGINES[engine](reduced, replace(prior, **wrong), plan, 1, quiet)
        found = quantities(draws.b[0], draws.log_variances[0], draws.sigma[0], prior, x, y)
        below = (found < quantities(b, logs, sigma, prior, x, y)).sum(axis=0)
        return with_concentration_ranks(below, draws, learnt)

    table = np.array([ranks(seed) for seed in range(replications)])
    counts = [np.bincount(column // 4, minlength=5) for column in table.T]
    return min(stats.chisquare(each).pvalue for each in counts) * len(counts)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("engine", "case"), [("gibbs", "learnt, p > n"), ("sweeps", "learnt, tall")]
)
def test_ranks_are_uniform_with_learnt_concentrations(engine, case):
    assert smallest_p_value(engine, case, 200) > LEVEL


@pytest.mark.parametrize("case", [case for case, (_, prior) in CASES.items() if not prior.learnt])
@pytest.mark.parametrize(
    ("engine", "replications"), [("gibbs", 400), ("sweeps", 400), ("stan", 60)]
)
@pytest.mark.extended
def test_ranks_are_uniform(engine, case, replications):
    assert smallest_p_value(engine, case, replications) > LEVEL


@pytest.mark.parametrize(
    ("engine", "replications", "wrong"),
    [
        ("gibbs", 400, {"a1": 3.0}),
        ("gibbs", 400, {"c": np.full(3, 1.5)}),
        ("gibbs", 400, {"a": np.array([2.0, 0.5, 1.0])}),
        ("sweeps", 400, {"a1": 3.0}),
        ("stan", 60, {"a1": 8.0}),
    ],
)
@pytest.mark.extended
def test_ranks_are_not_uniform_under_a_wrong_prior(engine, replications, wrong):
    assert smallest_p_value(engine, "p > n, unequal groups", replications, **wrong) < LEVEL


@pytest.mark.extended
def test_ranks_are_not_uniform_if_the_truth_has_another_hyperprior(monkeypatch):
    monkeypatch.setattr(hyperprior, "WITHIN_MEAN", 0.5)
    assert smallest_p_value("gibbs", "learnt, tall", 120) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("engine", "replications"), [("gibbs", 10_000), ("sweeps", 10_000), ("stan", 600)]
)
def test_ranks_are_uniform_at_length(engine, case, replications):
    assert smallest_p_value(engine, case, replications) > LEVEL
