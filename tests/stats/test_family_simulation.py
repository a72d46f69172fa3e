"""Responses simulated from a prior and for a study, against closed forms and plain NumPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import FamilyPrior
from groupr2.stats.glm.outcomes import implied
from groupr2.stats.glm.prior_draws import draw_tables, effective_sizes, unobserved
from groupr2.stats.glm.simulation import Response, simulate_family
from groupr2.stats.prior import Prior
from groupr2.stats.simulation import Population, simulate

FIVE = ["gaussian", "student_t", "binomial", "poisson", "negative_binomial"]
PRIOR = Prior(2.0, 3.0, np.array([2, 3]), np.ones(2), np.ones(2))


def design_with(rows, columns, controls=0):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, columns))
    return Design(x, rng.normal(size=(rows, controls)) + x[:, :controls], x[:, 0])


@pytest.mark.parametrize(("scale", "expected"), [(None, 0.52), (1.0, 0.93)])
def test_a_nominal_r2_of_a_half_keeps_its_meaning_for_counts(scale, expected):
    # R² is pinned, and spread over so many columns that η is normal with a variance near s².
    half = Prior(1e6, 1e6, np.array([400]), np.ones(1), np.full(1, 1e3))
    family_prior = FamilyPrior(intercept_sd=1e-3, residual_scale=scale)
    glm = unobserved(FAMILIES["poisson"], design_with(5000, 400), np.ones(5000), 5, family_prior)
    r2 = implied(glm, half, np.random.default_rng(1), 100, 0).bayes_r2
    assert np.median(r2) == pytest.approx(expected, abs=0.005 + 4 * 1.25 * r2.std() / 10)


def one_table(name, design, size, rng):
    """Straight from the model's definition, at a mean of 2."""
    x, w, n = design.x.values, design.controls.values[:, 0], design.n
    r2, shares = rng.beta(2, 3), rng.dirichlet([1, 1])
    split = np.append(shares[0] * rng.dirichlet([1] * 2), shares[1] * rng.dirichlet([1] * 3))
    b = rng.normal(0, np.sqrt(r2 / (1 - r2) * split))
    flat, nu = rng.normal(0, 5) + w * rng.normal(0, 2.5), 0
    if name in ("gaussian", "student_t"):
        while nu < 1:
            nu = rng.gamma(2, 10)
        sigma, signal = abs(rng.standard_t(3)), x @ b
        mean = sigma * (signal - w * (w @ signal) / (w @ w))
        y = mean + sigma * (rng.normal(size=n) if name == "gaussian" else rng.standard_t(nu, n))
        noise = sigma**2 if name == "gaussian" else np.var(y - mean, ddof=1)
    elif name == "binomial":
        chance = expit(np.log(2 / (size.mean() - 2)) + flat + np.pi / 3**0.5 * x @ b)
        y, mean = rng.binomial(size.astype(int), chance), size * chance
        noise = np.mean(mean * (1 - chance))
    else:
        shape = 0.3 / rng.gamma(0.4) if name == "negative_binomial" else 1e12
        mean = 2 * size / size.mean() * np.exp(flat + np.log(1.5 + 1 / shape) ** 0.5 * x @ b)
        y = rng.poisson(np.minimum(rng.gamma(shape, mean / shape), 1e18))
        noise = np.mean(mean + mean**2 / shape)
    signal = np.var(mean, ddof=1)
    return y.mean(), y.std(ddof=1), y.max(), y[rng.integers(n)], signal / (signal + noise)


@pytest.mark.parametrize("name", FIVE)
def test_outcomes_agree_with_a_direct_simulation(name):
    design, size, rng = design_with(20, 5, 1), np.arange(20.0) % 4 + 3, np.random.default_rng(2)
    found = implied(unobserved(FAMILIES[name], design, size, 2, FamilyPrior()), PRIOR, rng, 4000, 0)
    ours = [found.statistics[each] for each in ("mean", "sd", "largest")]
    ours += [rng.choice(found.responses, 2000), found.bayes_r2]
    direct = np.array([one_table(name, design, size, rng) for _ in range(2000)]).T
    for first, second in zip(ours, direct, strict=True):
        assert stats.ks_2samp(first.round(9), second.round(9)).pvalue > 1e-4


@pytest.mark.parametrize("rows", [3, 30])
@pytest.mark.parametrize("name", [*FIVE, "gamma"])
def test_m_eff_design_is_the_trace_of_the_weighted_hat_matrix(name, rows):
    family, size = FAMILIES[name], np.full(rows, 4.0)
    family_prior = FamilyPrior(intercept_sd=1, control_sd=0.5)
    glm = unobserved(family, design_with(rows, 5, 1), size, 2, family_prior)
    draws = draw_tables(glm, PRIOR, np.random.default_rng(3), 5)
    columns = np.hstack([glm.flat, glm.x])
    for i in range(5):
        aux = {key: values[i] for key, values in draws.aux.items()}
        weights = family.working(draws.y[:, i], draws.eta[:, i], size, aux)[1]
        gram = columns.T * weights @ columns
        shrunk = np.exp(-draws.log_variances[i]) / glm.scale(aux) ** 2
        precision = np.diag(np.append(np.array([1, 4]) * (not family.identity_link), shrunk))
        expected = np.diag(np.linalg.solve(gram + precision, gram))[2:]
        assert effective_sizes(glm, draws, i) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("rows", [4, 30])
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("tail", [1e-3, 1e3])
def test_the_wildest_priors_give_finite_numbers(name, rows, tail):
    wild = Prior(1.0, 1e-6, np.array([2, 3]), np.full(2, tail), np.full(2, tail), 0.1)
    family_prior = FamilyPrior(0, 1e3, 1e3, None, (tail, 1 / tail), (tail, 1 / tail))
    glm = unobserved(FAMILIES[name], design_with(rows, 5, 1), np.ones(rows), 0.5, family_prior)
    found = implied(glm, wild, np.random.default_rng(4), 300, 100)
    assert all(np.isfinite(each**2).all() for each in found.statistics.values())
    assert ((found.bayes_r2 >= 0) & (found.bayes_r2 <= 1)).all()
    assert found.effective_sizes.sum(axis=1).max() <= min(rows, 5) + 1e-3


@pytest.mark.parametrize("r2", [0.1, 0.7])
@pytest.mark.parametrize(
    ("name", "rate", "size", "s2"),
    [
        ("binomial", 0.1, 3, np.pi**2 / 3),
        ("poisson", 5, 1, np.log(1.2)),
        ("negative_binomial", 5, 1, np.log(1.7)),
    ],
)
def test_a_study_has_the_r2_and_the_mean_that_it_asks_for(name, rate, size, s2, r2):
    response, rows = Response(FAMILIES[name], rate, size, {"shape": np.array(2.0)}), 100_000
    population, rng = Population(4, r2, 2), np.random.default_rng(5)
    data = simulate_family("random_concentrated", population, response, rows, rng)
    signal = np.var(data.x @ data.coefficients)
    assert signal / s2 == pytest.approx(r2 / (1 - r2), rel=4 * np.sqrt(2 / rows))
    assert data.y.mean() == pytest.approx(rate * size, abs=4 * data.y.std() / np.sqrt(rows))


def test_a_heavy_tailed_study_changes_only_the_errors():
    response, population = (
        Response(FAMILIES["student_t"], 0, 1, {"nu": np.array(3)}),
        Population(10),
    )
    data = simulate_family("distributed", population, response, 5000, np.random.default_rng(6))
    gaussian = simulate("distributed", population, 5000, np.random.default_rng(6))
    errors = (data.y - gaussian.x @ gaussian.coefficients) / gaussian.sigma
    assert stats.kstest(errors, stats.t(3).cdf).pvalue > 1e-3
