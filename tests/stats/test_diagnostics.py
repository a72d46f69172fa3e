import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from groupr2.stats.diagnostics import convergence, energy_bfmi, ess_mean
from groupr2.stats.psis import psis_loo
from groupr2.stats.summaries import records, summarise
from tests.shared import shared_json, shared_path


def chains(correlation, shape, seed=0):
    return lfilter([1], [1, -correlation], np.random.default_rng(seed).standard_t(3, shape))


@pytest.mark.parametrize("correlation", [-0.6, 0, 0.5, 0.95, 0.999])
@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (3, 10)])
@pytest.mark.parametrize("ties", [False, True])
def test_rhat_and_ess_are_arvizs(correlation, shape, ties):
    draws = chains(correlation, (3, *shape))
    draws = np.repeat(draws, 2, axis=2)[..., : shape[1]] if ties else draws
    rhat, bulk, tail = convergence(draws)
    np.testing.assert_allclose(rhat, array_stats.rhat(draws))
    np.testing.assert_allclose(bulk, array_stats.ess(draws, method="bulk"))
    np.testing.assert_allclose(ess_mean(draws), array_stats.ess(draws, method="mean"))
    if shape[1] > 10:
        np.testing.assert_allclose(tail, array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))


def test_bfmi_of_an_autoregression_is_twice_one_minus_its_correlation():
    energy = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(2, 100_000)))
    # The lag-one correlation has a standard error of √((1 − 0.8²) / n).
    assert energy_bfmi(energy) == pytest.approx([0.4, 0.4], abs=4.5 * 2 * 0.0019)


@pytest.mark.parametrize("draws", [np.ones((4, 100)), chains(0, (4, 3)), chains(0, (1, 1))])
def test_what_cannot_be_told_is_null(draws):
    (summary,) = records(summarise(draws, 0.9))
    assert summary["rhat"] is summary["ess_bulk"] is summary["ess_tail"] is None
    assert summary["mean"] == pytest.approx(draws.mean())


def test_summaries_are_numpys():
    draws = chains(0.3, (4, 251, 70))
    figures = summarise(draws, 0.8, cores=2)
    flat = draws.reshape(-1, 70)
    for name, level in (("lower", 0.1), ("median", 0.5), ("upper", 0.9)):
        np.testing.assert_allclose(figures[name], np.quantile(flat, level, axis=0))
    np.testing.assert_allclose(figures["sd"], flat.std(axis=0, ddof=1))


def test_psis_is_the_r_package_loos():
    expected = shared_json("data/loo_example_loglik.json")["pointwise"]
    logs = np.loadtxt(shared_path("data/loo_example_loglik.csv"), delimiter=",", skiprows=1).T
    found = [psis_loo(row[None], r_eff) for row, r_eff in zip(logs, expected["r_eff"], strict=True)]
    elpd, k = np.hstack(found)
    np.testing.assert_allclose(elpd, expected["elpd_loo"], rtol=1e-9)
    np.testing.assert_allclose(k, expected["influence_pareto_k"], atol=1e-7)


def test_psis_is_arvizs_on_heavy_tails():
    # At 1,600 draws the tail's length is whole. ArviZ rounds it down, where loo rounds up.
    logs = -np.random.default_rng(0).exponential(np.linspace(0.1, 1.5, 8)[:, None], (8, 1600))
    weights, their_k = array_stats.psislw(logs.copy())
    elpd, k = psis_loo(logs)
    np.testing.assert_allclose(k, their_k, atol=1e-6)
    np.testing.assert_allclose(elpd, np.log(np.exp(weights + logs).sum(axis=1)), atol=1e-6)


def test_psis_survives_constant_and_wild_densities():
    wild = -np.random.default_rng(0).exponential(1e6, 500)
    elpd, k = psis_loo(np.array([np.full(500, -2.0), wild]))
    assert elpd[0] == pytest.approx(-2) and np.isnan(k[0])
    assert np.isfinite(elpd[1]) and k[1] > 0.7
