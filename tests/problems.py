"""Small problems, and ways to judge a Monte Carlo answer."""

import numpy as np

from groupr2.stats.design import Design
from groupr2.stats.diagnostics import ess_mean
from groupr2.stats.prior import Prior

# Standard errors. The chance of passing this by luck alone is 7 in a million.
Z = 4.5


def make_prior(sizes, a=1.0, c=1.0, a1=1.0, a2=1.0, **sigma):
    sizes = np.array(sizes)
    return Prior(
        a1, a2, sizes, np.full(len(sizes), a, float), np.full(len(sizes), c, float), **sigma
    )


def make_data(n, p, controls=0, seed=0, signal=1.0):
    """Correlated columns on different scales, of which the first two matter."""
    rng = np.random.default_rng(seed)
    x = (rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))) * rng.uniform(0.5, 5, p) + 3
    w = rng.normal(size=(n, controls)) * 2 + x[:, :1] / x[:, 0].std() - 1
    y = signal * (x[:, :2] / x[:, :2].std(axis=0)).sum(axis=1) + w.sum(axis=1) + rng.normal(size=n)
    return x, w, 10 * y + 5


def make_design(*args, **kwargs):
    return Design(*make_data(*args, **kwargs))


def quiet(_):
    pass


def mcmc_mean(draws):
    """The mean and its Monte Carlo error, of draws shaped (chains, draws, quantities)."""
    draws = np.atleast_3d(draws)
    ess = ess_mean(draws.transpose(2, 0, 1))
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(ess)


def assert_mean(samples, expected):
    """That independent samples (first axis) have this mean."""
    error = np.std(samples, axis=0) / np.sqrt(len(samples))
    assert np.all(np.abs(np.mean(samples, axis=0) - expected) <= Z * error + 1e-12)
