import numpy as np
import pytest

from groupr2.stats.recovery import ROC_LEVELS, recovery, roc
from groupr2.stats.simulation import SCENARIOS, Population, simulate
from tests.problems import assert_mean


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_scenario_has_the_stated_correlations_and_r2(scenario):
    data = simulate(scenario, Population(30, r2=0.25), 50_000, np.random.default_rng(0))
    assert_mean(data.x[:, [0]] * data.x[:, [0, 9, 10]], [1, 0.8, 0.2])
    signal = data.x @ data.coefficients
    assert_mean(signal**2, data.sigma**2 / 3)
    assert_mean((data.y - signal) ** 2, data.sigma**2)


def test_the_coefficients_are_the_papers():
    def coefficients(scenario, p=20):
        return simulate(scenario, Population(p), 1, np.random.default_rng(0)).coefficients

    assert coefficients("concentrated").tolist() == ([2] + [0] * 9) * 2
    assert coefficients("distributed").tolist() == [0.5] * 5 + [1] * 5 + [0] * 10
    assert np.flatnonzero(coefficients("random_concentrated")).tolist() == [0, 10]
    assert np.flatnonzero(coefficients("random_distributed")).tolist() == list(range(10))
    active = np.count_nonzero(coefficients("random_coefficients", 50_000).reshape(-1, 10), axis=1)
    assert active[0] > 0
    assert_mean(active[:, None] == [1, 10, 0], [0.2, 0.2, 0.6])


def test_recovery_metrics_of_known_posteriors():
    spread = np.linspace(-1, 1, 20_001)[:, None]
    # Found and covered; covered but not found; a true zero; a false discovery.
    draws, truth = spread + np.array([3, 0.5, 0, 2]), np.array([3, 0.5, 0, 0])
    near, far = np.sqrt(1 / 3), np.sqrt(1 / 3 + 4)
    expected = {
        "rmse": (3 * near + far) / 4,
        "rmse_zero": (near + far) / 2,
        "rmse_nonzero": near,
        "coverage": 0.75,
        "coverage_nonzero": 1,
        "width": 1.9,
        "sensitivity": 0.5,
        "specificity": 0.5,
    }
    assert recovery(draws, truth) == pytest.approx(expected, rel=1e-4)
    curve = dict(zip(ROC_LEVELS, roc(draws, truth), strict=True))
    assert (curve[0.4], curve[0.6]) == ((1, 0.5), (0.5, 0.5))
