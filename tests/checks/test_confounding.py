"""A control that takes up what the prior denies to shrunk columns, and the remedies."""

from copy import deepcopy

import numpy as np
import pytest

from tests.checks.known_truths import ALL_KINDS, confounded, table_of
from tests.checks.tables import fitted, labels, request
from tests.checks.test_fit_checks import warned
from tests.shared import shared_json

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CODE = "confounded_control"


def covers(table):
    fit = fitted(table)
    at = [name for name, _ in fit.order.coding.terms].index("treatment")
    lower, upper = np.quantile(fit.run.posterior["coefficients"][..., at], [0.025, 0.975])
    return lower < 0 < upper


def with_the_column(table):
    groups = {name: [c for c in each if c != "x0"] for name, each in table["groups"].items()}
    return table | {"groups": groups, "controls": ["treatment", "x0"]}


def with_the_prediction(table):
    first = {"data": table["data"], "groups": table["groups"], "response": "treatment"}
    fit, table = fitted(first), deepcopy(table)
    columns = table["data"]["columns"]
    x = np.column_stack([columns[name] for name, _ in fit.order.coding.terms])
    columns["expected"] = (x @ fit.run.figures["coefficients"]["mean"]).tolist()
    return table | {"controls": ["treatment", "expected"]}


def test_the_known_case_and_its_remedies():
    table = shared_json("cases/open/confounded_control.json")
    message = warned(table)[CODE]
    assert "'treatment'" in message and "too high" in message and "Make 'x0' a control" in message
    for remedy in (with_the_column, with_the_prediction):
        assert covers(remedy(table)) and CODE not in warned(remedy(table))


@pytest.mark.parametrize("kind", ALL_KINDS)
def test_more_columns_than_rows(kind):
    assert "too high" in warned(confounded(np.random.default_rng(1), kind, 90, 99))[CODE]


def test_many_weak_confounders():
    table = confounded(np.random.default_rng(1), "gaussian", 150, 90, confounders=30)
    table["prior"] = {"r2": {"mean": 0.05, "precision": 40}}
    assert "Fit 'treatment' as a response" in warned(table)[CODE]


@pytest.mark.extended
def test_the_remedies_restore_coverage():
    tables = [confounded(np.random.default_rng(seed), "gaussian", 100, 90) for seed in range(12)]
    assert sum(map(covers, tables)) <= 4
    # At 95%, four misses or more have a chance of 0.002.
    for remedy in (with_the_column, with_the_prediction):
        assert sum(covers(remedy(table)) for table in tables) >= 9


def test_controls_that_shrinkage_cannot_bias():
    rng = np.random.default_rng(1)
    x, e = rng.normal(size=(3000, 3)), rng.normal(size=3000)
    many_rows = request(x[:, 0] + e, x, ["w"], w=x[:, 0] + 0.5 * rng.normal(size=3000))
    x, site = rng.normal(size=(60, 80)), labels(np.arange(60) % 5)
    randomised = table_of(rng, "gaussian", x[:, 0], x, ["w", "site"], w=e[:60], site=site)
    assert CODE not in warned(many_rows) | warned(randomised)
