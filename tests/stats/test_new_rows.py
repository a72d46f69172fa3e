"""Predictions of every family, against SciPy's distributions mixed over the same draws."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logsumexp

from groupr2.stats import new_rows
from groupr2.stats.families import FAMILIES
from groupr2.stats.predictive import Unknowns

LAWS = {
    "gaussian": lambda eta, size, aux: stats.norm(eta, aux["sigma"]),
    "student_t": lambda eta, size, aux: stats.t(aux["nu"], eta, aux["sigma"]),
    "binomial": lambda eta, size, aux: stats.binom(size, expit(eta)),
    "poisson": lambda eta, size, aux: stats.poisson(size * np.exp(eta)),
    "negative_binomial": lambda eta, size, aux: stats.nbinom(
        aux["shape"], aux["shape"] / (aux["shape"] + size * np.exp(eta))
    ),
}
WHOLE, QUANTILES = list(LAWS)[2:], {"lower": 0.05, "median": 0.5, "upper": 0.95}
X = np.array([[-6.0], [-1], [0.1], [0.5], [1], [2], [0.3], [-0.2]])
SIZE = np.array([1.0, 1, 1, 2, 7, 40, 3000, 1e6])


def posterior(count, nu=4.0):
    z = np.random.default_rng(1).normal(size=(5, 1, count))
    aux = {"sigma": np.exp(0.1 * z[2]), "nu": 1 + (nu - 1) * np.exp(0.2 * z[3])}
    aux["shape"] = 2 * np.exp(0.2 * z[4])
    return {"coefficients": 1 + 0.1 * z[0, ..., None], "intercept": 0.1 * z[1]} | aux


def laws(name, draws, effect=0.0):
    eta = X * draws["coefficients"][0, :, 0] + draws["intercept"] + effect
    return LAWS[name](eta, SIZE[:, None], draws)


def predict(name, draws, x=X, size=SIZE, unknowns=None, interval=0.9):
    family = FAMILIES[name]
    noise = new_rows.Noise.of(family, draws, 1)
    return new_rows.predict(family, draws, x, size, interval, noise, 1, unknowns)


def unseen(count, rows, variance=0.25):
    return Unknowns(np.ones((rows, 1), bool), np.full((1, count), variance))


def assert_quantiles(name, figures, cdf, errors):
    for which, level in QUANTILES.items():
        y, slack = figures[which][:, None], errors * np.sqrt(level * (1 - level))
        assert (cdf(y) >= level - slack).all()
        assert (cdf(y - (name in WHOLE)) <= level + slack).all()
        assert name not in WHOLE or (y == np.rint(y)).all()


@pytest.mark.parametrize("name", LAWS)
def test_the_density_is_the_mixtures(name):
    draws = posterior(50)
    law = laws(name, draws)
    y = law.ppf(0.8)[:, :1]
    expected = logsumexp(law.logpmf(y) if name in WHOLE else law.logpdf(y), axis=1, b=1 / 50)
    found = new_rows.log_predictive(FAMILIES[name], draws, X, y[:, 0], SIZE, 1)
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", WHOLE)
@pytest.mark.parametrize("count", [1, 200, 4000])
def test_whole_numbers_have_the_mixtures_moments_and_quantiles(name, count):
    law = laws(name, draws := posterior(count))
    expected, new = predict(name, draws)
    assert expected["mean"] == pytest.approx(law.mean().mean(axis=1))
    assert new["mean"] == pytest.approx(expected["mean"])
    assert new["sd"] ** 2 == pytest.approx(law.var().mean(axis=1) + law.mean().var(axis=1))
    # Few draws are all used; many are thinned, within half of their Monte Carlo error.
    errors = 0.5 / np.sqrt(count) if count == 4000 else 1e-4
    assert_quantiles(name, new, lambda y: law.cdf(y).mean(axis=1), errors)


@pytest.mark.parametrize("nu", [1.001, 4, 100])
def test_heavy_tails_have_the_mixtures_quantiles(nu):
    law = laws("student_t", draws := posterior(4000, nu))
    expected, new = predict("student_t", draws)
    assert new["mean"] == pytest.approx(expected["mean"])
    assert np.isfinite(new["sd"]).all()
    assert_quantiles("student_t", new, lambda y: law.cdf(y).mean(axis=1), 3 / np.sqrt(8000))


@pytest.mark.parametrize("name", list(LAWS)[1:])
def test_an_unseen_level_spreads_the_linear_predictor(name):
    family, one = FAMILIES[name], posterior(1)
    draws = {key: np.repeat(values, 4000, axis=1) for key, values in one.items()}
    # Finer than the likelihood of a count of a million.
    effects = np.linspace(-3, 3, 12001)
    law, weights = laws(name, one, effects), stats.norm(0, 0.5).pdf(effects) * 6 / 12000
    expected, new = predict(name, draws, unknowns=unseen(4000, len(X)))
    assert expected["mean"] == pytest.approx(law.mean() @ weights, rel=1e-3)
    assert_quantiles(name, new, lambda y: law.cdf(y) @ weights, 3 / np.sqrt(8000))
    y = new["upper"][:, None]
    exact = np.log((law.pmf(y) if name in WHOLE else law.pdf(y)) @ weights)
    found = new_rows.log_predictive(family, draws, X, y[:, 0], SIZE, 1, unseen(4000, len(X)))
    assert found == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("name", LAWS)
def test_a_row_is_answered_alike_alone(name):
    draws, present = posterior(1000), np.arange(len(X))[:, None] % 2 == 0
    variances = np.full((1, 1000), 0.3)
    together = predict(name, draws, unknowns=Unknowns(present, variances))
    for i in range(len(X)):
        unknowns = Unknowns(present[[i]], variances) if present[i] else None
        single = predict(name, draws, X[[i]], SIZE[[i]], unknowns)
        for part, alone in zip(together, single, strict=True):
            assert {k: v[0] for k, v in alone.items()} == pytest.approx(
                {k: v[i] for k, v in part.items()}, rel=1e-12
            )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", list(LAWS)[1:])
@pytest.mark.parametrize("variance", [None, 0.0, 1e4])
@pytest.mark.parametrize("slope", [0, 1])
def test_wild_rows_give_finite_numbers(name, variance, slope):
    draws, x = posterior(300, 1.001), np.array([[-1e100], [-800], [30], [45], [800], [1e100]])
    draws["coefficients"] += slope - 1
    size, y = np.array([1.0, 5, 1e9, 3, 1e6, 2]), np.array([1.0, 5, 1e8, 0, 0, 1])
    unknowns = None if variance is None else unseen(300, len(x), variance)
    for interval in (1e-9, 0.9, 1 - 1e-16):
        for part in predict(name, draws, x, size, unknowns, interval):
            assert np.isfinite(list(part.values())).all()
            assert ((part["lower"] <= part["median"]) & (part["median"] <= part["upper"])).all()
    density = new_rows.log_predictive(FAMILIES[name], draws, x, y, size, 1, unknowns)
    assert np.isfinite(density**2).all()
