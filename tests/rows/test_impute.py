"""Missing predictors: what fills them, and what that does to fits and predictions."""

import numpy as np
import pandas as pd
import pytest

import groupr2
from benchmarks.rows_tables import with_gaps
from groupr2.stats import imputation
from tests.rows.fits import codes, fit, predict
from tests.tables.prepared import prepared, request_for

COLUMNS = [f"x{j}" for j in range(8)]


@pytest.mark.parametrize("rank", [2, 9])
def test_fills_and_variances_are_the_normals_conditional_ones(rank):
    rng = np.random.default_rng(0)
    law = imputation.Law(rng.normal(size=(9, rank)), rng.uniform(0.1, 1, 9))
    covariance = law.loadings @ law.loadings.T + np.diag(law.uniques)
    x, slopes = rng.normal(size=(2, 10, 9))
    gaps = np.arange(9) < np.arange(10)[:, None]
    found = law.filled(np.where(gaps, np.nan, x)), law.variance(gaps, slopes, np.zeros(9))
    for row, gap, slope, filled, variance in zip(x, gaps, slopes, *found, strict=True):
        gain = np.linalg.solve(covariance[~gap][:, ~gap], covariance[~gap][:, gap]).T
        left = covariance[gap][:, gap] - gain @ covariance[~gap][:, gap]
        assert filled == pytest.approx(np.append(gain @ row[~gap], row[~gap]))
        assert variance == pytest.approx(slope[gap] @ left @ slope[gap])


def test_the_law_is_learnt_without_bias_where_gaps_go_with_another_column():
    rng = np.random.default_rng(1)
    x = rng.multivariate_normal([0, 5], [[1, 1.6], [1.6, 4]], 4000)
    x[x[:, 0] > 0, 1] = np.nan
    means, sds, law = imputation.learn(x, np.ones(4000), 4000)
    # The known cells alone have a mean of 3.7. Each bound is four standard errors.
    assert means[1] == pytest.approx(5, abs=0.2) and sds[1] == pytest.approx(2, abs=0.17)
    assert law.loadings[0] @ law.loadings[1] == pytest.approx(0.8, abs=0.045)


def test_nothing_is_learnt_from_the_response_or_from_dropped_rows():
    table = with_gaps(100, np.random.default_rng(2))
    other = table.assign(y=table["y"][::-1].to_numpy())
    other.loc[100] = [50.0] * 8 + [np.nan]

    def learnt(frame):
        cells = {
            name: frame[name].astype(object).where(frame[name].notna(), None) for name in frame
        }
        asked = request_for(cells, {}, groups={"all": COLUMNS}, impute=True, drop_incomplete=True)
        return prepared(asked).order.coding.imputation

    assert learnt(table) == learnt(other)


def test_a_coefficient_is_recovered_and_intervals_widen_for_what_a_row_lacks():
    table, new = (with_gaps(rows, np.random.default_rng(rows)) for rows in (2000, 3000))
    model = fit(table, groups={"all": COLUMNS}, impute=True)
    assert model.n == 2000 and model.imputed == {k: v for k, v in table.isna().sum().items() if v}
    assert abs(model.coefficients["mean"]["x1"] - 1) < 3.5 * model.coefficients["sd"]["x1"]
    assert model.coefficients["group"]["x1[missing]"] == "all"

    found, lacking = predict(model, new), new["x1"].isna()
    covered = new["y"].between(found["predictive_lower"], found["predictive_upper"])
    assert covered[lacking].mean() > 0.95 - 3.5 * np.sqrt(0.05 * 0.95 / lacking.sum())
    # Given the seven others, a column has this sd, and its coefficient is 1.
    row = table.dropna()[:1].assign(x1=np.nan)
    assert predict(model, row)["expected_sd"].item() == pytest.approx(
        np.sqrt(0.4 * 5.2 / 4.6), rel=0.1
    )
    assert predict(model, new[:5]).equals(predict(model, new[:5])) and np.allclose(
        predict(model, new[:5]), found[:5]
    )


def test_a_wide_table_is_filled_from_its_like_columns():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(40, 3)) @ rng.normal(size=(3, 300)) + 0.5 * rng.normal(size=(40, 300))
    gappy = np.where(gaps := rng.random(x.shape) < 0.2, np.nan, x)
    means, sds, law = imputation.learn(gappy, np.ones(40), 40)
    errors = (law.filled((gappy - means) / sds) * sds + means - x)[gaps]
    # The noise alone is 0.5, and a column's mean would miss by 1.8.
    assert errors.std() < 0.75
    table = pd.DataFrame(gappy).add_prefix("x").assign(y=x[:, 0] + rng.normal(size=40))
    model = fit(table, groups={"all": "x*"}, impute=True, warmup=20, draws=20)
    assert model.n == 40 and np.isfinite(predict(model, table).to_numpy()).all()


def test_text_terms_and_controls_may_all_have_gaps():
    rng, table = np.random.default_rng(4), with_gaps(200, np.random.default_rng(4))
    table["site"] = rng.choice(["north", "south", None], 200)
    table["whole"], table["id"] = rng.choice(["u", "v"], 200), np.arange(200) // 5
    table.loc[table["x3"].isna() | table["x4"].isna(), ["x3", "x4"]] = np.nan
    table.loc[60:, "x7"] = np.nan
    terms = {"curve": {"spline": "x1", "df": 2}, "slopes": {"varying": "id", "slope": "x2"}}
    groups = {"curve": ["curve"], "rest": ["site", "whole", "slopes", "x0", "x7"]}
    model = fit(table, groups=groups, controls=["x3", "x4"], terms=terms, impute=True)
    assert model.coefficients["group"]["x1[missing]"] == "curve"
    assert {"site[(missing)]", "x3[missing]"} <= set(model.coefficients.index)
    assert (
        "x4[missing]" not in model.coefficients.index and "'x7'" in codes(model)["mostly_missing"]
    )

    # x0 and whole had no gap in training.
    row = table.dropna()[:1]
    rows = pd.concat([row, *(row.assign(**{name: None}) for name in ("x0", "whole", "x1"))])
    spread = predict(groupr2.load(model.to_bytes()), rows)["expected_sd"].to_numpy()
    assert np.isfinite(spread).all() and spread[3] > 1.5 * spread[0]
    with pytest.raises(groupr2.InvalidRequest, match="level 'west'"):
        model.predict(row.assign(site="west"))


def test_a_missing_response_is_still_refused_and_an_empty_column_named():
    table = with_gaps(50, np.random.default_rng(5))
    with pytest.raises(groupr2.InvalidRequest, match="'x1' has no value"):
        fit(table.assign(x1=np.nan), groups={"all": COLUMNS}, impute=True)
    table.loc[4, "y"] = np.nan
    with pytest.raises(groupr2.InvalidRequest, match="'y' is missing 1 of 50"):
        fit(table, groups={"all": COLUMNS}, impute=True)
    assert fit(table, groups={"all": COLUMNS}, impute=True, drop_incomplete=True).n == 49


@pytest.mark.parametrize("heavy", [False, True])
def test_filled_rows_are_not_taken_for_outliers(heavy):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 300))
    y = 2 * a + (rng.standard_t(2, 300) if heavy else rng.normal(size=300)) / 2
    table = {"a": np.where(rng.random(300) < 0.2, np.nan, a), "b": b, "y": y}
    found = codes(fit(table, groups={"all": ["a", "b"]}, impute=True))
    assert "heavy_tails" in found if heavy else not found


def test_a_column_of_ticks_and_blanks_is_refused_with_its_remedy():
    table = {"a": [1, None] * 5, "b": range(10), "y": [1, 3, 2, 5, 4, 7, 9, 8, 6, 12]}
    with pytest.raises(groupr2.InvalidRequest, match="If a blank means 0"):
        fit(table, groups={"all": ["a", "b"]}, impute=True)
