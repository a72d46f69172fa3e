"""The binomial's distribution function where it is nearly normal, against SciPy."""

import numpy as np
import pytest
from scipy import stats

from groupr2.stats.families import FAMILIES, binomial


@pytest.mark.parametrize(("trials", "eta"), [(4.1e6, 0), (1e8, -4), (1e8, 4), (1e12, -13)])
def test_the_distribution_of_vast_trials_is_the_binomials(trials, eta):
    law = stats.binom(trials, 1 / (1 + np.exp(-eta)))
    y = np.rint(law.mean() + law.std() * np.linspace(-6, 6, 25))
    found = FAMILIES["binomial"].cdf(y, np.full(25, float(eta)), np.full(25, trials), {})
    assert law.var() > 1e6 and np.abs(found - law.cdf(y)).max() < 1e-7
    assert found[:12] == pytest.approx(law.cdf(y[:12]), rel=1e-3)


def test_only_ordinary_rows_among_vast_trials_take_the_incomplete_beta_function(monkeypatch):
    asked, real = [], binomial.betainc
    monkeypatch.setattr(binomial, "betainc", lambda a, b, x: asked.append(a + b) or real(a, b, x))
    y, trials = np.array([2e15, 3, -1, 4e15]), np.array([4e15, 7, 4e15, 4e15])
    assert FAMILIES["binomial"].cdf(y, np.zeros(4), trials, {}) == pytest.approx([0.5, 0.5, 0, 1])
    assert np.max(asked) == 8
