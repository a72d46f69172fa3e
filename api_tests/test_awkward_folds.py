"""Folds whose training rows lack something that the whole table has."""

import numpy as np
import pytest

RNG = np.random.default_rng(3)
SUBJECT, WAVE = np.repeat([f"00{i}" for i in range(6)], 4), np.tile(np.arange(4), 6)
X, Y = RNG.normal(size=(2, 24))
SAMPLER = {"engine": "gibbs", "chains": 1, "warmup": 50, "draws": 100, "seed": 1}


def fit(columns=(), **fields):
    columns = {"subject": SUBJECT, "wave": WAVE, "x": X, "y": Y} | dict(columns)
    data = {"columns": {name: np.asarray(cells).tolist() for name, cells in columns.items()}}
    return {"data": data, "response": "y", "groups": {"g": ["x"]}, "sampler": SAMPLER} | fields


def validated(api, fit, **options):
    return api.run("cross-validations", {"fit": fit, "folds": 3} | options)


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def test_a_fold_leaves_out_a_control_that_its_rows_make_redundant(api):
    # Only the first subject is at the reference level, so without it the indicators sum to 1.
    columns = {"odd": WAVE % 2 * (SUBJECT != "000"), "even": (1 - WAVE % 2) * (SUBJECT != "000")}
    both = validated(api, fit(columns, controls=["odd", "even"]), cluster="subject")
    one = validated(api, fit(columns, controls=["odd"]), cluster="subject")
    (fold,) = [fold for fold in both["by_fold"] if fold["dropped_columns"]]
    assert fold["dropped_columns"] == ["even"] and "columns_dropped_in_folds" in codes(both)
    assert fold["elpd"] == pytest.approx(one["by_fold"][fold["fold"]]["elpd"])


@pytest.mark.parametrize(
    "lags, folds, leaks",
    [
        ({"lags": "y", "panel": "subject"}, {}, True),
        ({"lags": "y", "panel": "subject"}, {"cluster": "subject"}, False),
        ({"lags": "x", "panel": "subject"}, {}, False),
        ({"lags": "x", "panel": "subject"}, {"time": "back"}, True),
        ({"lags": "y", "panel": "subject", "time": "back"}, {"time": "back"}, False),
    ],
)
def test_lags_that_leak_are_warned_of(api, lags, folds, leaks):
    terms = {"past": lags | {"orders": [1]}}
    request = fit({"back": -WAVE}, terms=terms, groups={"g": ["past"]})
    assert ("lags_leak" in codes(validated(api, request, folds=2, **folds))) == leaks


def test_text_that_only_a_term_reads_need_not_repeat_in_a_fold(api):
    terms = {"slopes": {"interaction": ["subject", "x"]}}
    result = validated(api, fit(terms=terms, groups={"g": ["x", "slopes"]}), time="wave")
    assert [fold["dropped_columns"] for fold in result["by_fold"]] == [["slopes"], [], []]


def test_lagged_text_need_not_repeat_in_a_fold(api):
    terms = {"was": {"lags": "visited", "orders": [1], "panel": "subject"}}
    visited = np.array(list("abcdef"))[(np.repeat(np.arange(6), 4) + WAVE) % 6]
    request = fit({"visited": visited}, terms=terms, groups={"g": ["x", "was"]})
    result = validated(api, request, time="wave", folds=2)
    assert [fold["dropped_columns"] for fold in result["by_fold"]] == [["was"], []]


def test_fits_whose_lags_drop_different_rows_are_pointed_to_folds_by_time(api):
    lagged = fit(terms={"past": {"lags": "x", "orders": [1]}}, groups={"g": ["past"]})
    fits = [api.submit("fits", request) for request in (fit(), lagged)]
    for job_id in fits:
        api.result(job_id)
    refusal = api.post("/v1/comparisons", json={"fits": fits})
    assert refusal.status_code == 422 and "cross-validations by time" in refusal.text
