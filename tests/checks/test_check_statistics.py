"""The checks' statistics, against plain least squares and SciPy."""

import numpy as np
import pytest
from scipy import stats

from groupr2.stats.checks import shape
from groupr2.stats.checks.clusters import Clusters, agreement, lack_of_fit
from groupr2.stats.checks.least_squares import least_squares
from groupr2.stats.checks.order import ranks
from groupr2.stats.design import Design


def regress(y, *columns):
    """The residual sum of squares, and its degrees of freedom."""
    x = np.column_stack([np.ones(len(y)), *columns])
    b, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-9)
    return np.sum((y - x @ b) ** 2), len(y) - rank


def test_lack_of_fit_is_the_f_test_of_cluster_means_beyond_a_trend():
    rng = np.random.default_rng(0)
    labels = rng.permutation(100) % 30
    x = np.hstack([rng.normal(size=(30, 3))[labels], rng.normal(size=(100, 4))])
    w, y = rng.normal(size=(100, 1)), 0.5 * rng.normal(size=30)[labels] + rng.normal(size=100)
    design = Design(np.hstack([x, x[:, :1]]), w, y)
    best, clusters = least_squares(design), Clusters(labels, [0])
    rss, dof = regress(y, x, w)
    assert best.sigma * design.y.sd == pytest.approx(np.sqrt(rss / dof))
    rss, dof = regress(y, x, w, np.vander(labels / 15 - 1, 7))
    within, within_dof = regress(y, x, w, np.eye(30)[labels])
    f = (rss - within) / (dof - within_dof) / (within / within_dof)
    expected = stats.f.sf(f, dof - within_dof, within_dof)
    assert lack_of_fit(design, best, clusters).p_value == pytest.approx(expected, rel=1e-5)
    one_way = stats.f_oneway(*(y[labels == k] for k in range(30)))
    assert agreement(y, clusters).p_value == pytest.approx(one_way.pvalue)


def test_the_sizes_of_a_curve_a_fan_and_a_tail():
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, 20_000))
    r = 0.3 * x**2 + e
    share = (regress(r, x)[0] - regress(r, x, x**2, x**3)[0]) / regress(r)[0]
    assert shape.curvature(r, np.column_stack([x, x > 0]))[0] == pytest.approx([share, 0])
    # The standard error is 4 · 0.42 / √n = 0.012.
    assert shape.fanning(np.exp(0.2 * x) * e, x[:, None])[0] == pytest.approx(0.4, abs=0.04)
    t = rng.standard_t(3, 2000)
    exact = stats.t.logpdf(t, *stats.t.fit(t, f0=3, floc=np.median(t))).mean()
    normal = stats.norm.logpdf(t, t.mean(), t.std()).mean()
    assert shape.heavy_tails(t).size == pytest.approx(exact - normal, rel=1e-3)


def test_ranks_share_ties():
    values = np.array([3.0, 1, 3, 2, 3, 1])
    assert ranks(values).tolist() == stats.rankdata(values).tolist()
