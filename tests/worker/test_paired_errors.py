"""Differences in ELPD are paired by what is independent: a row, a cluster or a time."""

import numpy as np
import pytest
from scipy import stats

from groupr2.coding.folds import divide
from groupr2.report import render
from groupr2.schemas.comparison import ComparisonOrder, ComparisonResult
from groupr2.schemas.folds import FoldOptions
from groupr2.stats.validation.splits import trained_on
from groupr2.store.packing import pack
from groupr2.tables.table import Column
from tests.checks.tables import request
from tests.selection.jobs import SHORT, selected
from worker.handlers import comparison
from worker.handlers.base import Task


def compared(pointwise, clusters, **more):
    order = ComparisonOrder(fits=["a", "b"], criterion="cross_validation", warnings=[])
    scores = pack({}, {"pointwise": pointwise, "clusters": clusters, **more})
    inputs = {"order": order.model_dump_json(), "scores": scores}
    made = comparison.run(Task("comparison", inputs, lambda *_: None, 0))
    return ComparisonResult.model_validate_json(made["result"])


def false_alarms(sizes, by, tables):
    """How often one of two least-squares models is called worse, when each has a useless column
    that varies only by period and the rows of a period share a shock."""
    rng, period = np.random.default_rng(1), np.repeat(np.arange(len(sizes)), sizes)
    rows, alarms = np.arange(len(period)), 0
    table = {"period": Column(1.0 * period)}
    fold, clusters = divide(FoldOptions(**{by: "period"}), table, rows, 1.0 * rows, 0)
    for _ in range(tables):
        shock, *useless = rng.normal(size=(3, len(sizes)))[:, period]
        y, elpd = shock + rng.normal(size=len(rows)), np.zeros((2, len(rows)))
        for model, column in enumerate(useless):
            x = np.column_stack([np.ones(len(rows)), column])
            for k in range(fold.max() + 1):
                trains = trained_on(fold, k)
                error = y - x @ np.linalg.solve(
                    x[trains].T @ x[trains] + np.eye(2), y[trains] @ x[trains]
                )
                sd = error[trains].std()
                elpd[model, fold == k] = -np.log(sd) - (error[fold == k] / sd) ** 2 / 2
        alarms += compared(elpd[:, fold >= 0], clusters[fold >= 0]).ranking[1].verdict == "worse"
    return alarms


@pytest.mark.parametrize(
    ("sizes", "by"),
    [([30] * 40, "time"), ([60] * 4, "time"), ([60] * 3, "cluster"), ([10] * 9 + [300], "cluster")],
)
def test_equal_models_are_called_different_at_most_one_time_in_twenty(sizes, by):
    assert false_alarms(sizes, by, 200) <= stats.binom.ppf(0.99, 200, 0.05)


@pytest.mark.parametrize("periods", [2, 3, 6, 30])
def test_the_verdict_is_that_of_a_paired_t_test_of_the_periods(periods):
    rng, clusters = np.random.default_rng(periods), np.repeat(np.arange(periods), 20)
    for shift in np.linspace(0, 3, 30):
        lead = 10 * (shift + rng.normal(size=periods)[clusters] + rng.normal(size=len(clusters)))
        clear = stats.ttest_1samp(np.bincount(clusters, lead), 0).pvalue < 0.05
        found = compared(np.array([lead, 0 * lead]), clusters)
        assert (found.ranking[1].verdict == "worse") == clear


@pytest.mark.parametrize(("by_fold", "warned"), [([1, 2, 1, 2, 1], False), ([0, 0, 5, 2, 0], True)])
def test_a_lead_from_one_spell_of_time_is_warned_of(by_fold, warned):
    lead, folds = np.repeat(1.0 * np.array(by_fold), 20), np.arange(100) // 20
    found = compared(np.array([lead, 0 * lead]), np.arange(100), folds=folds)
    assert found.ranking[1].verdict == "worse"
    assert [warning.code for warning in found.warnings] == ["lead_uneven_in_time"] * warned


def test_a_selection_forward_in_time_counts_periods_and_not_rows():
    rng, period = np.random.default_rng(1), np.repeat(np.arange(8), 30)
    y = 2 * rng.normal(size=8)[period] + rng.normal(size=240)
    fit = request(y, rng.normal(size=(240, 2)), size=1) | {"sampler": SHORT}
    fit["data"]["columns"] |= {"period": period.tolist(), "row": list(range(240))}
    by_period, by_row = (selected(fit, time=name, folds=3) for name in ("period", "row"))
    assert by_period.elpd.estimate == pytest.approx(by_row.elpd.estimate)
    assert by_period.elpd.se > 2 * by_row.elpd.se
    assert (by_period.se_margin, by_row.se_margin) == (pytest.approx(stats.t.ppf(0.975, 5)), 2)
    assert "few_clusters" in {warning.code for warning in by_period.warnings}
    page = render("selection", "id", by_period.model_dump_json().encode())
    assert "2.57 standard errors" in page
    earlier = by_period.model_dump_json(exclude={"se_margin"}).encode()
    assert "with 2 standard errors" in render("selection", "id", earlier)
