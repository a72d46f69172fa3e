"""Each check fails on its own fault, and passes on the tables that only resemble it."""

import numpy as np
import pytest

from groupr2.fitting.checks import run_checks
from tests.checks.tables import faulty, fitted, labels, request, sound
from tests.shared import shared_json, shared_request

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FAULTS = faulty(np.random.default_rng(1), 400)


def warned(table, **sampler):
    """Of faults in the model. Many tables here have no signal or a sparse one, tested apart."""
    checks = run_checks(fitted(table, **sampler))
    assert not any(word in check.message.split() for check in checks for word in ("nan", "inf"))
    apart = "no_better_than_baseline", "concentrations_contradicted"
    failed = [c for c in checks if not c.passed and c.code not in apart]
    return {check.code: check.message for check in failed}


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("binary", '"binomial"'),
        ("count", 'family to "poisson"'),
        ("ordinal", "ordinal"),
        ("square", "'x4'"),
        ("bent response", "the fitted values"),
        ("fan", "the fitted values"),
        ("t errors", '"student_t"'),
        ("subjects", "80 sets"),
        ("drift", "neighbouring"),
        ("leak", "'copy'"),
        ("inside controls", "group 'g1'"),
        ("raw square", "spline"),
        ("cancelling", "'g0'"),
        ("rare reference", '"symmetric"'),
    ],
)
def test_a_fault_is_named(fault, words):
    code, table = FAULTS[fault]
    assert words in warned(table)[code]


@pytest.mark.parametrize(
    ("case", "code", "words"),
    [
        ("binary_response", "response_not_continuous", '"binomial"'),
        ("repeated_subjects", "repeated_subjects", "15 sets"),
        ("group_inside_control", "group_inside_controls", "'age'"),
        ("year_squared_small", "signal_shrunk_away", "σ 0.95"),
        ("rare_reference", "reference_level_matters", "'s00' average 3.75"),
    ],
)
def test_the_known_cases(case, code, words):
    assert words in warned(shared_json(f"cases/fits/{case}.json"))[code]


@pytest.mark.parametrize("name", ["tecator", "student_mat", "diabetes64", "birthwt"])
def test_only_spectra_cancel(name):
    assert ("groups_cancel" in warned(shared_request(name))) == (name == "tecator")


def test_sound_tables_are_seldom_warned(rng):
    tables = [sound(rng, n, p) for n, p in [(40, 4), (150, 10), (30, 40)] * 12]
    # At a rate of 1 in 50, four or more of 36 has a chance of 0.006.
    assert sum(bool(warned(table)) for table in tables) <= 3


def test_whole_numbers_that_a_gaussian_serves(rng):
    x = rng.normal(size=(200, 2))
    for mean, sd in ((3000, 500), (20, 3)):
        assert not warned(request(np.rint(mean + sd * (x[:, 0] + rng.normal(size=200))), x))


def test_overdispersed_counts(rng):
    table = request(rng.negative_binomial(1, 0.05, 200), rng.normal(size=(200, 2)))
    assert 'family to "negative_binomial"' in warned(table)["response_not_continuous"]


def test_the_response_on_another_scale(rng):
    y = rng.normal(size=100)
    assert "'price'" in warned(request(y, price=np.exp(2 * y)))["predictor_is_response"]


@pytest.mark.parametrize("traits", [1, 12, 30])
def test_shuffled_subjects_with_few_or_many_traits(rng, traits):
    subject = rng.permutation(120) // 8
    x = np.hstack([rng.normal(size=(15, traits))[subject], rng.normal(size=(120, 2))])
    y = rng.normal(size=15)[subject] + 0.3 * rng.normal(size=120)
    assert "repeated_subjects" in warned(request(y, x))
    assert not warned(request(rng.normal(size=120), x))
    assert "repeated_subjects" not in warned(request(y, x, id=labels(subject)))


def test_replicates_are_not_subjects_even_where_the_model_lacks_a_term(rng):
    a, b = np.divmod(rng.permutation(240) % 12, 4)
    e, dose = rng.normal(size=240), 4.0 * a + b
    assert not warned(request(a + b + e, a=labels(a), b=labels(b)))
    assert "repeated_subjects" not in warned(request(a * b + e, a=labels(a), b=labels(b)))
    assert list(warned(request((dose - 5) ** 2 / 8 + e, dose=dose))) == ["residuals_curve"]


def test_sorting_by_the_response_is_not_dependence(rng):
    x, block = rng.normal(size=(200, 2)), np.arange(200) % 4
    y = x[:, 0] + rng.normal(size=200)
    for rows in (np.argsort(y), np.argsort(-y), np.lexsort([y, block])):
        assert not warned(request(y, x, rows=rows))


def test_a_series_that_only_grows_is_still_checked(rng):
    table = request(rng.exponential(size=200).cumsum(), day=np.arange(200))
    assert "residuals_autocorrelated" in warned(table)


def test_a_control_for_each_pair_is_not_dependence(rng):
    x, pair = rng.normal(size=(120, 2)), np.arange(120) // 2
    y = x[:, 0] + rng.normal(size=60)[pair] + rng.normal(size=120)
    assert "residuals_autocorrelated" not in warned(request(y, x, ["pair"], pair=labels(pair)))


def test_symmetric_coding_or_another_reference_cures_a_rare_reference():
    table = FAULTS["rare reference"][1]
    assert not warned(table | {"level_coding": "symmetric"})
    assert not warned(table | {"reference_levels": {"site": "level ab"}})


def test_clear_but_trivial_departures_pass(rng):
    x = rng.normal(size=(20_000, 2))
    e = rng.standard_t(15, 20_000) * np.exp(0.05 * x[:, 0])
    assert not warned(request(x[:, 0] + 0.07 * x[:, 1] ** 2 + e + 0.08 * np.roll(e, 1), x))


@pytest.mark.parametrize(("n", "p"), [(3, 1), (3, 9), (5, 2), (13, 1), (16, 40)])
@pytest.mark.parametrize("draws", [1, 50])
def test_tiny_tables_and_runs(rng, n, p, draws):
    sampler = {"engine": "gibbs", "seed": 1, "chains": 1, "warmup": 20, "draws": draws}
    table = request(1e12 + rng.normal(size=n), 1e-30 * rng.normal(size=(n, p)))
    assert "response_not_continuous" not in warned(table, sampler=sampler)


def test_rows_that_cannot_be_left_out_and_columns_with_nothing_left(rng):
    site = np.minimum(np.arange(40), 10)
    table = request(rng.normal(size=40), None, ["site"], site=labels(site), first=1 * (site == 0))
    assert list(warned(table)) == ["group_inside_controls"]


def test_a_spread_that_grows_with_a_positive_mean_names_gamma(rng):
    x = rng.normal(size=(400, 4))
    y = rng.gamma(8, np.exp(x.sum(axis=1) / 4))
    assert '"gamma"' in warned(request(y, x))["residuals_fan_out"]
