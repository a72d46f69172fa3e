"""One suite for every engine, program and runtime."""

import numpy as np
import pytest
from scipy import stats

from groupr2.engines import gibbs, stan
from groupr2.engines.base import Plan
from groupr2.engines.stan.pilot import pilot
from groupr2.stats.prior import allocation, draw_log_variances
from tests.problems import Z, make_design, make_prior, mcmc_mean, quiet

CASES = {
    "unequal groups": (make_design(14, 5, 1), make_prior([1, 4], a=[0.7, 2], c=0.5, a1=2, a2=3)),
    "p > n": (make_design(6, 8, signal=0.5), make_prior([4, 4], a=0.5, c=0.5, a1=1, a2=2)),
    "small concentrations": (make_design(15, 6, signal=0.4), make_prior([3, 3], a=0.1, c=0.1)),
    "positive powers": (make_design(15, 5, signal=0.5), make_prior([2, 3], a=3, c=0.3, a1=9, a2=9)),
    "groups in parts": (make_design(12, 47, signal=0.5), make_prior([23, 24], a=0.3, c=1, a2=2)),
    "one group": (make_design(12, 3), make_prior([3], a=0.01, sigma_df=1, sigma_scale=0.2)),
}


def importance_sample(design, prior, draws=300_000):
    """Posterior means of `quantities` and their errors, by weighting prior draws."""
    rng = np.random.default_rng(0)
    x, y = design.complement.T @ design.x.values, design.complement.T @ design.y.values
    logs = draw_log_variances(prior, rng, draws)
    sigma = np.exp(np.log(0.6) + 0.5 * rng.standard_t(4, draws))
    weights = stats.t.logpdf(sigma / prior.sigma_scale, prior.sigma_df) + np.log(sigma)
    weights -= stats.t.logpdf(np.log(sigma / 0.6) / 0.5, 4)
    variances = np.exp(logs)
    covariance = np.eye(len(y)) + np.tensordot(variances, x.T[:, :, None] * x.T[:, None, :], 1)
    # A draw of b given the rest, as a prior draw corrected by the data.
    b = sigma[:, None] * np.sqrt(variances) * rng.normal(size=logs.shape)
    gap = y - b @ x.T - sigma[:, None] * rng.normal(size=(draws, len(y)))
    solved = np.linalg.solve(covariance, np.dstack([gap, np.broadcast_to(y, gap.shape)]))
    b += variances * (solved[..., 0] @ x)
    weights -= np.linalg.slogdet(covariance)[1] / 2 + len(y) * np.log(sigma)
    weights -= solved[..., 1] @ y / (2 * sigma**2)
    weights = np.exp(weights - weights.max())
    weights /= weights.sum()
    values = quantities(b, logs, sigma, prior)
    mean = weights @ values
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2)


def quantities(b, logs, sigma, prior):
    divided = allocation(logs, prior.sizes)
    scalars = np.stack([sigma, divided.r2], axis=-1)
    shares = divided.share[..., 1:]
    return np.concatenate([b[..., :6], abs(b[..., :6]), scalars, shares, divided.m_eff], axis=-1)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    design, prior = CASES[request.param]
    return design, prior, *importance_sample(design, prior)


def test_a_small_posterior_matches_importance_sampling(sample, case):
    design, prior, expected, their_error = case
    draws = sample(design.reduced, prior, Plan(chains=2, warmup=300, draws=2500, seed=1))
    mean, error = mcmc_mean(quantities(draws.b, draws.log_variances, draws.sigma, prior))
    assert np.abs((mean - expected) / np.hypot(error, their_error)).max() < Z


def test_with_much_data_the_posterior_is_least_squares(sample):
    design = make_design(50_000, 4, signal=30)
    draws = sample(
        design.reduced, make_prior([2, 2]), Plan(chains=2, warmup=200, draws=1000, seed=1)
    )
    x, y = design.x.values, design.y.values
    b, squares = np.linalg.lstsq(x, y)[:2]
    sigma = np.sqrt(squares[0] / design.dof)
    sd = sigma * np.sqrt(np.diag(np.linalg.inv(x.T @ x)))
    assert np.all(abs(draws.b.mean(axis=(0, 1)) - b) < sd)
    assert draws.b.std(axis=(0, 1))[:2] == pytest.approx(sd[:2], rel=Z / np.sqrt(2 * 500))
    assert draws.sigma.mean() == pytest.approx(sigma, rel=1 / np.sqrt(design.n))


def test_a_seed_fixes_the_draws_on_any_number_of_cores(sample):
    design, prior = CASES["p > n"]
    one, two, other = (
        sample(design.reduced, prior, Plan(chains=3, warmup=30, draws=20, seed=seed, thin=2), cores)
        for seed, cores in ((5, 1), (5, 2), (5 + 2**32, 2))
    )
    assert one.b.shape == one.log_variances.shape == (3, 20, 8) and one.sigma.shape == (3, 20)
    assert np.array_equal(one.b, two.b) and not np.array_equal(one.b, other.b)
    assert not np.array_equal(one.b[0], one.b[1])


def test_progress_rises_to_one(sample):
    design, prior, seen = *CASES["one group"], []
    sample(design.reduced, prior, Plan(chains=2, warmup=100, draws=100, seed=1), 1, seen.append)
    assert seen == sorted(seen) and seen[0] < 0.2 and seen[-1] == 1


@pytest.mark.parametrize("plan", [Plan(2, 100, 50, 1), Plan(1, 0, 1, 1)])
@pytest.mark.parametrize(
    "prior", [make_prior([4, 4], a=0.001, c=0.001, a2=0.1), make_prior([1, 7], 1e6, 1e6, 1e-6, 1e6)]
)
def test_extreme_priors_give_finite_draws(sample, prior, plan):
    draws = sample(make_design(20, 8).reduced, prior, plan)
    assert all(np.isfinite(values).all() for values in (draws.b, draws.log_variances, draws.sigma))


def test_gibbs_takes_one_vast_group_and_as_many_groups_of_one_for_the_same_prior():
    design, plan = make_design(30, 2000), Plan(chains=2, warmup=100, draws=400, seed=1)
    answers = []
    for prior in (make_prior([2000], c=0.2), make_prior([1] * 2000, a=0.2)):
        draws = gibbs.sample(design.reduced, prior, plan, 2, quiet)
        r2 = allocation(draws.log_variances, prior.sizes).r2
        answers.append(mcmc_mean(np.dstack([draws.b[..., :3], draws.sigma, r2])))
    (one, one_error), (many, many_error) = answers
    assert np.abs((one - many) / np.hypot(one_error, many_error)).max() < Z


@pytest.mark.parametrize(
    ("n", "p", "expected"),
    [(50_000, 20, "marginal"), (60, 200, "noncentered"), (300, 100, "noncentered")],
)
def test_the_program_is_chosen_from_the_data(n, p, expected):
    draws = stan.sample(
        make_design(n, p, signal=5).reduced, make_prior([p]), Plan(1, 1, 1, 1), 1, quiet
    )
    assert draws.program == expected


@pytest.mark.parametrize(("n", "p"), [(200, 20), (60, 60), (60, 1500)])
def test_stans_pilot_lies_inside_the_posterior(n, p):
    reduced, prior = make_design(n, p).reduced, make_prior([10] * (p // 10))
    draws = gibbs.sample(reduced, prior, Plan(chains=2, warmup=100, draws=500, seed=1), 2, quiet)
    lower, upper = np.quantile(draws.sigma, [0.005, 0.995])
    assert lower < pilot(reduced, prior).sigma < upper
