"""Faults that cost little fit, and mislead all the same."""

import numpy as np

from groupr2.fitting.checks import run_checks
from tests.checks.tables import fitted, labels, request


def failures(table):
    return {check.code for check in run_checks(fitted(table)) if not check.passed}


def test_a_clear_signal_that_is_erased_warns_though_other_columns_fit_well():
    rng = np.random.default_rng(3)
    start, duration = 1.7e9 + rng.uniform(0, 3e7, 300), rng.uniform(0, 2000, 300)
    x = rng.normal(size=(300, 4))
    y = duration / 1200 + x.sum(axis=1) + rng.normal(size=300)
    assert "signal_shrunk_away" in failures(
        request(y, x, size=2, start=start, end=start + duration)
    )
    assert not failures(request(y, x, size=2, start=start, duration=duration))


def test_traits_beside_the_subject_that_has_them_warn():
    rng, subject = np.random.default_rng(0), np.repeat(np.arange(15), 8)
    y, traits = (
        rng.normal(size=15)[subject] + rng.normal(size=120),
        rng.normal(size=(15, 5))[subject],
    )
    assert "group_inside_group" in failures(request(y, traits, subject=labels(subject)))
    varying = traits + rng.normal(size=traits.shape)
    assert "group_inside_group" not in failures(request(y, varying, subject=labels(subject)))


def test_a_reference_level_of_two_rows_that_stand_apart_warns():
    level = np.repeat(np.arange(12), [2] + [15] * 11)
    y = np.random.default_rng(0).normal(size=len(level))
    y[:2] = y.mean() + 1.9 * y.std()
    assert "reference_level_matters" in failures(request(y, kind=labels(level)))
