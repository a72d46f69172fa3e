"""The AUC of a fit and of folds: a pair is only ever ranked by a fit that saw neither row."""

from itertools import permutations

import numpy as np
import pytest
from scipy.special import expit, log_expit
from scipy.stats import mannwhitneyu

from groupr2.fitting.folds.auc import auc_within_folds
from groupr2.fitting.regression import auc as fit_auc
from groupr2.fitting.result.classification import classification_of
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.pairs import weighted_tallies
from groupr2.stats.validation.pairs import auc_from, sets_to_hold_out
from tests.checks.tables import SHORT, fitted, request

FIRM = {"r2": {"mean": 0.01, "precision": 20}, "intercept": {"mean": -3, "sd": 0.5}}
LOOSE = {"r2": {"mean": 0.9, "precision": 20}}


def binomial(y, x, trials, prior, draws=500):
    body = request(y, x, size=1 if x.shape[1] == 2 else 5) | {"family": "binomial", "prior": prior}
    if trials.max() > 1:
        body["data"]["columns"]["m"], body["trials"] = trials.tolist(), "m"
    return fitted(body, SHORT | {"draws": draws})


def on_noise(tables, n, p, most_trials, prior, draws=500):
    for seed in range(tables):
        rng = np.random.default_rng([seed, n, p])
        x, trials = rng.normal(size=(n, p)), rng.integers(1, most_trials + 1, n)
        yield classification_of(binomial(rng.binomial(trials, 0.35), x, trials, prior, draws), 1)


def near(values, truth):
    return abs(np.mean(values) - truth) < 3 * np.std(values, ddof=1) / np.sqrt(len(values))


@pytest.mark.parametrize(
    ("tables", "shape", "prior"),
    [
        (10, (100, 4, 3), {}),
        pytest.param(150, (100, 4, 1), FIRM, marks=pytest.mark.slow),
        pytest.param(150, (60, 4, 1), {}, marks=pytest.mark.slow),
        pytest.param(100, (60, 8, 1), LOOSE, marks=pytest.mark.slow),
        pytest.param(100, (40, 16, 1), {}, marks=pytest.mark.slow),
        pytest.param(40, (30, 4, 20), {}, marks=pytest.mark.slow),
        pytest.param(60, (30, 60, 1), {}, marks=pytest.mark.slow),
    ],
)
def test_on_noise_it_averages_a_half(tables, shape, prior):
    assert near([found.auc for found in on_noise(tables, *shape, prior)], 0.5)


def test_a_wide_table_is_refitted_since_weights_would_flatter_it(monkeypatch):
    monkeypatch.setattr(fit_auc, "_BUDGET", 0)
    found = list(on_noise(8, 30, 40, 1, LOOSE, draws=100))
    assert all(each.auc_refits for each in found) and near([each.auc for each in found], 0.5)


def test_a_firm_intercept_leaks_into_neither_the_auc_nor_the_calibration_bins():
    found = list(on_noise(12, 100, 4, 1, FIRM))
    assert near([each.auc for each in found], 0.5)
    assert near([each.calibration[-1].observed - each.calibration[0].observed for each in found], 0)


def exact_auc(y, x, trials):
    """Each pair's own posterior, by weighting draws from the prior with the other rows alone."""
    rng, count = np.random.default_rng(0), 50_000
    total, share = rng.beta(4, 4, count), rng.random(count)
    variances = np.pi**2 / 3 * total / (1 - total) * np.array([share, 1 - share])
    b = np.sqrt(variances) * rng.normal(size=(2, count))
    eta = rng.normal(size=count) + (x - x.mean(axis=0)) / x.std(axis=0, ddof=1) @ b
    density = y[:, None] * log_expit(eta) + (trials - y)[:, None] * log_expit(-eta)
    whole, chance, right = density.sum(axis=0), expit(eta), y @ (trials - y) / 2
    for i, j in permutations(range(len(y)), 2):
        if pairs := y[i] * (trials[j] - y[j]):
            right += pairs * (np.exp(whole - density[i] - density[j]) @ (chance[i] - chance[j]) > 0)
    return right / y.sum() / (trials - y).sum()


@pytest.mark.parametrize(("n", "most_trials"), [(30, 1), (24, 3), (7, 12)])
def test_with_signal_it_is_that_of_exact_posteriors_without_each_pair(n, most_trials):
    rng = np.random.default_rng(n)
    x, trials = rng.normal(size=(n, 2)), rng.integers(1, most_trials + 1, n)
    y = rng.binomial(trials, expit(x @ [1.2, -0.6]))
    prior = {
        "r2": {"mean": 0.5, "precision": 8},
        "group_concentration": 1,
        "intercept": {"mean": 0, "sd": 1},
    }
    found = classification_of(binomial(y, x, trials, prior, draws=4000), 1)
    # Monte Carlo error turns only the pairs that nearly tie: a few in a hundred, either way.
    assert found.auc == pytest.approx(exact_auc(y, x, trials), abs=0.015)
    assert bool(found.auc_refits) == (n == 7)


@pytest.mark.parametrize("rate", [-6.0, 0.0, 6.0])
def test_a_tall_table_takes_a_part_of_its_pairs_and_equal_rows_tie(rate):
    rng, n = np.random.default_rng(1), 20_000
    x, ones = rng.integers(-2, 3, (n, 1)) * 1.0, np.ones(n)
    y = rng.binomial(1, expit(rate + x[:, 0])) * 1.0
    glm = Glm(FAMILIES["binomial"], x, ones[:, None], y, ones, y.mean())
    b, flat = rng.normal([[[1]], [[rate]]], 0.02, (2, 30, 1))
    tallies = weighted_tallies(glm, b, flat, 1, 1)
    compared, plain = sum(tallies)[1], mannwhitneyu(x[y == 1, 0], x[y == 0, 0]).statistic
    assert compared < 26 * n
    error = 0.5 / np.sqrt(compared)
    assert auc_from(tallies, y, ones) == pytest.approx(
        plain / y.sum() / (n - y.sum()), abs=4 * error
    )


@pytest.mark.parametrize("rows", [2, 3, 4, 9, 500])
def test_refits_find_pairs_for_a_single_event(rows):
    sets = sets_to_hold_out(1.0 * (np.arange(rows) == 1), np.ones(rows), 1, 0)
    assert sets and all(1 in each and len(each) > 1 for each in sets)


def test_folds_are_ranked_apart_whatever_their_levels():
    rng, fold = np.random.default_rng(1), np.repeat(np.arange(4), 50)
    x = rng.normal(size=200)
    y = rng.binomial(1, expit(x + fold - 2)) * (fold > 0) * 1.0
    parts = [(x[(fold == k) & (y == 1)], x[(fold == k) & (y == 0)]) for k in (1, 2, 3)]
    right = sum(mannwhitneyu(*part).statistic for part in parts)
    auc = right / sum(len(hits) * len(misses) for hits, misses in parts)
    assert auc_within_folds(y, np.ones(200), expit(x - 3 * fold), fold) == (pytest.approx(auc), [])


def test_small_folds_do_not_make_more_of_the_ties_within_a_row():
    events, trials, chance = np.tile([2.0, 8.0], 5), np.full(10, 10.0), np.tile([0.2, 0.8], 5)
    own = 10 * 16 / 50**2
    auc = auc_within_folds(events, trials, chance, np.arange(10) // 2)[0]
    assert auc == pytest.approx(own / 2 + (1 - own) * 64 / 68)


@pytest.mark.parametrize(("trials", "folds", "auc"), [(1, 20, None), (3, 20, None), (1, 19, 1)])
def test_folds_without_pairs_say_so(trials, folds, auc):
    y = 1.0 * (np.arange(20) < 8)
    found = auc_within_folds(y, np.full(20, trials), (1 + y) / 3, np.arange(20) % folds)
    assert found[0] == auc and [notice.code for notice in found[1]] == ["few_pairs_in_folds"]
