"""The checks of counts, events and heavy tails, and the figures of a binary fit."""

from functools import reduce

import numpy as np
import pytest
from scipy import stats

from groupr2.fitting.result.coefficients import coefficients_of
from groupr2.presentation import ratio_text
from groupr2.stats.checks.counts import excess_zeros
from groupr2.stats.checks.separation import separates
from groupr2.stats.classification import classify, rate_interval, rate_of_the_others
from tests.checks.family_tables import faults_of_kind, of_kind
from tests.checks.tables import fitted, labels, request
from tests.checks.test_fit_checks import warned
from tests.shared import shared_request

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.mark.parametrize(
    ("kind", "fault", "words"),
    [
        ("poisson", "spread", 'Set family to "negative_binomial"'),
        ("binomial", "spread", "names the row"),
        ("poisson", "zeros", 'Try family "negative_binomial"'),
        ("binary", "square", "'x4'"),
        ("binomial", "subjects", '{"varying": '),
        ("student_t", "wave", "neighbouring"),
        ("binary", "empty level", "no events at level 'closed'"),
        ("negative_binomial", "empty level", "no events at level 'closed'"),
    ],
)
def test_a_fault_is_named(rng, kind, fault, words):
    code, table = faults_of_kind(rng, kind, 400)[fault]
    assert words in warned(table)[code]


def test_roaches_are_overdispersed_and_rare_claims_have_no_excess_of_zeros():
    roaches = shared_request("roaches") | {"family": "poisson", "exposure": "exposure2"}
    assert {"overdispersion", "excess_zeros"} <= set(warned(roaches))
    assert "excess_zeros" not in warned(roaches | {"family": "negative_binomial"})
    claims = shared_request("singapore_auto") | {"family": "poisson", "exposure": "exposure"}
    assert not {"overdispersion", "excess_zeros"} & set(warned(claims))


def test_a_column_that_the_classes_were_cut_from(rng):
    x = rng.normal(size=(100, 2))
    table = request(1 * (x[:, 1] > 0), x) | {"family": "binomial"}
    assert "'x1'" in warned(table)["predictor_is_response"]
    table = request(1 * (x[:, 1] > 0), x, ["x1"]) | {"family": "binomial"}
    assert "'x1' separates" in warned(table)["control_separates"]


def test_sorting_by_class_and_then_by_a_column_is_not_dependence(rng):
    x, y = rng.normal(size=(200, 1)), rng.integers(2, size=200)
    assert not warned(request(y, x, rows=np.lexsort([x[:, 0], y])) | {"family": "binomial"})


def test_a_rare_reference_level_among_counts(rng):
    site = (np.arange(300) % 11 + 1) * (np.arange(300) > 2)
    table = of_kind(rng, "negative_binomial", 6.0 * (site == 0), site=labels(site))
    assert "symmetric" in warned(table)["reference_level_matters"]


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial"])
@pytest.mark.parametrize(("n", "draws"), [(4, 1), (13, 20)])
def test_tiny_tables_in_tiny_units_have_finite_ratios(rng, family, n, draws):
    sampler = {"engine": "gibbs", "seed": 1, "chains": 1, "warmup": 20, "draws": draws}
    table = request(np.arange(n) % 2, 1e-30 * rng.normal(size=(n, 9)), ["x0"]) | {"family": family}
    assert "excess_zeros" not in warned(table, sampler=sampler)
    for each in coefficients_of(fitted(table, sampler)):
        ratio = each.odds_ratio or each.rate_ratio
        assert 0 < ratio.lower <= ratio.upper < 1.1e100


def test_separation_needs_every_row(rng):
    x = rng.normal(size=(5000, 2))
    side = np.sign(x.sum(axis=1))
    assert separates(x, side) and not separates(x[:, :1], side)
    side[x.sum(axis=1).argmax() - 1] *= -1
    assert not separates(x, side)
    # Counts above zero on both sides of a threshold pin the line.
    assert not separates(x, np.minimum(np.sign(x[:, 0]), 0))


@pytest.mark.parametrize("shape", [(0.2, 20), (1, 1), (30, 2)])
def test_the_p_value_of_zeros_is_no_smaller_than_the_exact_one(rng, shape):
    chances = rng.beta(*shape, 200)
    tail = np.cumsum(reduce(np.convolve, np.column_stack([chances, 1 - chances])))[::-1]
    zeros = int((tail < 0.002).argmax())
    assert tail[zeros] <= excess_zeros(zeros, chances).p_value < 0.02


def test_trials_score_as_their_single_rows_do(rng):
    trials, chance = rng.integers(1, 6, 80), rng.integers(1, 10, 80) / 10
    events = rng.binomial(trials, chance)
    found = classify(1.0 * events, 1.0 * trials, chance, np.array(0.5))
    hits, misses = np.repeat(chance, events), np.repeat(chance, trials - events)
    assert found.auc == pytest.approx(stats.mannwhitneyu(hits, misses)[0] / hits.size / misses.size)
    assert found.brier == pytest.approx(np.mean(np.append(1 - hits, misses) ** 2))
    assert found.trials @ found.observed == pytest.approx(events.sum())
    wilson = stats.binomtest(3, 20).proportion_ci(0.9, "wilson")
    assert rate_interval(np.array(0.15), np.array(20.0), 0.9) == pytest.approx(tuple(wilson))


def test_leaving_a_row_out_of_the_mean_does_not_rank_it_backwards():
    events, trials = 1.0 * (np.arange(50) < 10), np.ones(50)
    others = (10 - events) / 49
    assert classify(events, trials, others, np.array(0.2)).auc == 0
    assert classify(events, trials, others, rate_of_the_others(events, trials)).auc == 0.5


def test_ratios_keep_the_digits_that_tell_them_from_one():
    texts = [ratio_text(ratio) for ratio in (1.0000234, 0.5, 2, 1234.5, 1e100)]
    assert texts == ["1.000023", "0.500", "2.00", "1234", "> 1e+100"]
