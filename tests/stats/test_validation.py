"""Folds and their scores, against what can be counted or worked out by hand."""

import numpy as np
import pytest
from scipy import stats

from groupr2.stats.loo import total
from groupr2.stats.validation.scores import clustered_total, poisson_deviance, r_squared
from groupr2.stats.validation.splits import NEVER_HELD_OUT, dealt, forward, trained_on


@pytest.mark.parametrize("seed", range(5))
def test_rows_are_dealt_evenly_and_two_events_never_share_a_fold(seed):
    y = np.zeros(23)
    y[[4, 17]] = 1
    folds = dealt(np.arange(23), y, 4, seed)
    assert sorted(np.bincount(folds)) == [5, 6, 6, 6] and folds[4] != folds[17]
    assert (dealt(np.arange(23), 1 - y, 4, seed) == folds).all()
    assert (dealt(np.arange(23), y, 4, seed + 5) != folds).any()


@pytest.mark.parametrize("seed", range(5))
def test_clusters_stay_whole_and_every_fold_trains_on_both_classes(seed):
    clusters, y = np.repeat(np.arange(9), 3), np.zeros(27)
    y[[0, 1, 2, 25]] = 1
    folds = dealt(clusters, y, 2, seed)
    assert not np.ptp(folds.reshape(9, 3), axis=1).any()
    assert all(np.ptp(y[trained_on(folds, k)]) for k in range(2))


@pytest.mark.parametrize("counts", [[1] * 40, [3] * 5, [50, 1, 1, 1, 1], [1, 1, 1, 1, 50]])
def test_each_fold_in_time_has_rows_and_trains_on_just_the_earlier_ones(counts):
    times = np.random.default_rng(1).permutation(np.repeat(np.arange(len(counts)), counts))
    folds = forward(times, 4)
    assert set(folds) == {NEVER_HELD_OUT, 0, 1, 2, 3}
    for k in range(4):
        assert (trained_on(folds, k) == (times < times[folds == k].min())).all()


def test_copying_rows_within_their_clusters_adds_no_certainty():
    values = np.random.default_rng(1).normal(size=20)
    assert clustered_total(values, np.arange(20)) == pytest.approx(total(values))
    copies = np.repeat(values, 5), np.repeat(np.arange(20), 5)
    assert clustered_total(*copies) == pytest.approx(5 * np.array(total(values)))
    assert clustered_total(values, np.zeros(20, int))[1] is None


def test_the_deviance_is_twice_the_loss_against_a_perfect_fit():
    y, mean = np.array([0.0, 3, 10]), np.array([0.5, 2, 14])
    loss = stats.poisson.logpmf(y, y) - stats.poisson.logpmf(y, mean)
    assert poisson_deviance(y, mean) == pytest.approx(2 * loss.mean())
    assert r_squared(np.ones(3), mean) is None
