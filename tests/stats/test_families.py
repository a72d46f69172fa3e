"""Each family against SciPy."""

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from groupr2.stats import vector_math
from groupr2.stats.families import FAMILIES
from tests.problems import assert_mean

ETA = np.linspace(-3, 4, 6)
OWN = {"sigma": np.full(6, 1.7), "nu": np.linspace(4.5, 60, 6), "shape": np.geomspace(0.3, 1e5, 6)}
Y, SIZE = np.array([[0.0], [1], [3], [7]]), np.array([[1.0], [1], [5], [7]])
MEAN = SIZE * np.exp(ETA)
SCIPY = {
    "gaussian": stats.norm(ETA, OWN["sigma"]),
    "student_t": stats.t(OWN["nu"], ETA, OWN["sigma"]),
    "binomial": stats.binom(SIZE, special.expit(ETA)),
    "poisson": stats.poisson(MEAN),
    "negative_binomial": stats.nbinom(OWN["shape"], OWN["shape"] / (OWN["shape"] + MEAN)),
}


@pytest.mark.parametrize("name", SCIPY)
def test_a_family_is_its_distribution(name):
    family, theirs, eta = FAMILIES[name], SCIPY[name], np.tile(ETA, (4, 1))
    density = theirs.logpmf(Y) if family.discrete else theirs.logpdf(Y)
    np.testing.assert_allclose(family.log_density(Y, eta, SIZE, OWN), density, rtol=1e-8)
    for y in (Y, Y - 1):
        np.testing.assert_allclose(family.cdf(y, eta, SIZE, OWN), theirs.cdf(y), atol=1e-9)
    mean, variance = family.mean(eta, SIZE), family.variance(eta, SIZE, OWN)
    np.testing.assert_allclose(mean, np.broadcast_to(theirs.mean(), eta.shape))
    np.testing.assert_allclose(variance, np.broadcast_to(theirs.var(), eta.shape))

    above, below = (family.log_density(Y, eta + step, SIZE, OWN) for step in (1e-5, -1e-5))
    slope = family.working(Y, eta, SIZE, OWN)[0]
    np.testing.assert_allclose(slope, (above - below) / 2e-5, rtol=1e-6, atol=1e-6)
    drawn = family.draw(np.random.default_rng(0), np.tile(eta, (20_000, 1, 1)), SIZE, OWN)
    assert_mean(drawn, mean)
    assert_mean((drawn - mean) ** 2, variance)


def test_the_vectorised_exp_and_log1p_are_the_c_librarys():
    both = njit(lambda x, y: (vector_math.exp(x), vector_math.log1p(y)))
    x = np.random.default_rng(0).uniform(-700, 700, 5000) * np.resize([1, 1e-2, 1e-9], 5000)
    found = np.array([both(each, np.exp(each)) for each in x])
    np.testing.assert_allclose(found.T, [np.exp(x), np.log1p(np.exp(x))], rtol=2e-15)
    assert both(0.0, 0.0) == (1.0, 0.0)
