"""Separation by several shrunk columns together."""

from itertools import combinations

import numpy as np
import pytest

from groupr2.fitting.checks import inspection_of, separation
from groupr2.stats.checks.separation import log_chance_of_separation, separates
from tests.checks.tables import fitted, request
from tests.shared import shared_json


def check(table):
    return separation.by_groups(inspection_of(fitted(table | {"family": "binomial"})))


def test_the_reported_case_is_named():
    assert not check(shared_json("cases/open/joint_separation.json")).passed


@pytest.mark.parametrize(
    ("n", "p", "threshold", "whole"),
    [(60, 4, 0, False), (400, 20, 2, False), (100, 150, 0, False), (200, 5, 0, True)],
)
def test_the_columns_that_separate_are_named(n, p, threshold, whole):
    """Whole numbers leave ties on the line, of either class."""
    rng = np.random.default_rng(n)
    x = np.rint(2 * rng.normal(size=(n, p))) if whole else rng.normal(size=(n, p))
    y = x[:, 1] - x[:, 3] + 1e-6 * rng.normal(size=n) > threshold
    found = check(request(1 * y, x))
    assert not found.passed
    assert {"a line in 'x1' and 'x3' parts", "a line in 'x3' and 'x1' parts"} & {
        found.message[found.message.index("a line") :][:29]
    }


def test_a_control_may_be_one_of_them():
    x = np.random.default_rng(0).normal(size=(80, 4))
    found = check(request(1 * (x[:, 0] > x[:, 1]), x, ["x0"]))
    assert "in 'x1', with the controls," in found.message


@pytest.mark.parametrize(("n", "p", "effect"), [(40, 60, 2), (30, 12, 2), (300, 5, 6)])
def test_overlapping_classes_pass_even_where_all_columns_could_part_them(n, p, effect):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(n, p))
    assert check(request(1 * (effect * x[:, 0] > rng.logistic(size=n)), x)).passed


def test_a_rare_level_without_events_passes():
    rng = np.random.default_rng(2)
    x, rare = rng.normal(size=(300, 2)), np.arange(300) < 20
    y = (6 * x[:, 0] > rng.logistic(size=300)) & ~rare
    assert check(request(1 * y, x, rare=1 * rare)).passed


def test_the_chance_is_a_bound_on_what_counting_gives():
    x, rows = np.random.default_rng(0).normal(size=(9, 2)), np.arange(9)
    parted = [separates(x, np.isin(rows, each) * 2.0 - 1) for each in combinations(rows, 4)]
    bound = np.exp(log_chance_of_separation(4, 9, 2, 2))
    assert bound == pytest.approx(2 * (1 + 8 + 28) / 126)
    assert 0 < np.mean(parted) < bound
