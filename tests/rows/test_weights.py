"""The three kinds of weight, and offsets, each against what it is meant to equal."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import groupr2
from groupr2.stats.families import FAMILIES
from tests.rows.fits import (
    WEAK,
    assert_agree,
    assert_same_elpd,
    codes,
    error,
    fit,
    predict,
    response_of,
)

GROUPS = {"first": ["a", "kind"], "second": ["b"]}


def table_of(family, rows=60, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["a", "b", "shift"])
    table["kind"] = rng.choice(["u", "v", "w"], rows)
    # They go with a column, so that ignoring them anywhere would show.
    table["w"] = 1 + rng.poisson(np.exp(table["a"].clip(upper=1.5)))
    columns, fields = response_of(family, 0.7 * table["a"].to_numpy() + 0.3, rng)
    return table.assign(**columns), fields


def weights(kind):
    return {"weights": {"column": "w", "kind": kind}}


@pytest.mark.parametrize("family", FAMILIES)
def test_whole_frequencies_give_the_repeated_table(family):
    table, fields = table_of(family)
    terms = {"curve": {"spline": "shift", "df": 2}, "cross": {"interaction": ["a", "b"]}}
    fields |= {
        "groups": GROUPS | {"terms": list(terms)},
        "terms": terms,
        "level_coding": "symmetric",
    }
    repeated = table.loc[table.index.repeat(table["w"])]
    ours, theirs = fit(table, **fields, **weights("frequency")), fit(repeated, **fields)
    assert_agree(ours, theirs)
    assert_same_elpd(ours, theirs)
    assert ours.coefficients["column_sd"].to_numpy() == pytest.approx(
        theirs.coefficients["column_sd"]
    )
    assert ours.m_eff_design.mean == pytest.approx(theirs.m_eff_design.mean, abs=0.5)


@pytest.mark.parametrize("family", ["gaussian", "negative_binomial"])
def test_stan_takes_weights_and_an_offset_as_gibbs_does(family):
    table, fields = table_of(family)
    fields |= weights("sampling") | {"groups": GROUPS, "offset": "shift"}
    assert_agree(fit(table, **fields), fit(table, engine="stan", **fields))


def test_precisions_give_weighted_least_squares():
    rng, (table, _) = np.random.default_rng(1), table_of("gaussian", 200)
    table["w"] = 1e4 * np.exp(rng.normal(0, 1.5, 200))
    table["y"] = 2 * table["a"] + 300 * rng.normal(size=200) / np.sqrt(table["w"])
    model = fit(table, groups={"all": ["a", "b"]}, prior=WEAK, **weights("precision"))

    root = np.sqrt(table["w"].to_numpy())
    x = np.column_stack([table[["a", "b"]], np.ones(200)]) * root[:, None]
    b, (squares,), *_ = np.linalg.lstsq(x, root * table["y"])
    variances = np.diag(np.linalg.inv(x.T @ x)) * squares / 197
    for ours, theirs, variance in zip(
        [*model.result.coefficients, model.intercept], b, variances, strict=True
    ):
        assert abs(ours.mean - theirs) < 4.5 * error(ours)
        assert ours.sd == pytest.approx(np.sqrt(variance), rel=4.5 / np.sqrt(ours.ess_bulk))
    assert model.sigma.median == pytest.approx(np.sqrt(squares / 197), rel=0.015)
    h = np.mean(1 / table["w"])
    assert model.prior.sigma.scale == pytest.approx(table["y"].std() / np.sqrt(h))

    # Each row given the others is Student's t.
    residual, left = root * table["y"] - x @ b, 1 - np.vecdot(x @ np.linalg.inv(x.T @ x), x)
    scale = np.sqrt((squares - residual**2 / left) / 196 / left) / root
    exact = stats.t.logpdf(residual / left / root, 196, scale=scale)
    assert model.rows["elpd"].to_numpy() == pytest.approx(exact, abs=0.1)

    spread = predict(model, table[:1].loc[[0, 0]].assign(w=[100, 400]))["predictive_sd"].to_numpy()
    assert spread == pytest.approx(model.sigma.mean / np.array([10, 20]), rel=0.02)
    with pytest.warns(groupr2.ServiceWarning, match="precision weight of 1"):
        alone = model.predict(table[["a", "b"]][:1])
    assert alone["predictive_sd"].item() == pytest.approx(model.sigma.mean, rel=0.02)


@pytest.mark.parametrize("family", ["student_t", "gamma"])
def test_equal_precisions_only_change_the_unit_of_the_spread(family):
    table, fields = table_of(family)
    plain, precise = (
        fit(table.assign(w=4), groups=GROUPS, **fields, **w) for w in ({}, weights("precision"))
    )
    assert_same_elpd(plain, precise)
    ours, theirs = (each.shape or each.sigma for each in (precise, plain))
    # The shape's prior is not rescaled, but 60 rows all but overrule it.
    assert ours.mean / theirs.mean == pytest.approx(0.25 if family == "gamma" else 2, rel=0.05)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_loo_leaves_out_a_whole_sampled_row(family):
    table, fields = table_of(family, 40)
    fields |= weights("sampling") | {"groups": {"all": ["a", "b"]}, "prior": WEAK, "draws": 2000}
    model, row = fit(table, **fields), table["w"].idxmax()
    assert "sampling_design_ignored" in codes(model)
    # Frequencies keep the other rows' weights as they were.
    scaled = table.assign(w=table["w"] * table["w"].sum() / (table["w"] ** 2).sum())
    refit = fit(scaled.drop(index=row), **fields | weights("frequency"))
    exact = predict(refit, table.loc[[row]]).attrs["elpd"]["estimate"]
    assert model.rows["elpd"][row] == pytest.approx(exact, abs=0.1)


def test_a_weight_of_zero_drops_its_row_whatever_else_it_lacks():
    table, _ = table_of("gaussian")
    table.loc[[3, 7], "w"], table.loc[3, "a"] = 0, np.nan
    ours, theirs = (
        fit(each, groups=GROUPS, **weights("frequency")) for each in (table, table.drop([3, 7]))
    )
    assert ours.result.coefficients == theirs.result.coefficients
    assert ours.dropped_rows.data == 2 and "rows_without_weight" in codes(ours)


@pytest.mark.parametrize(
    ("cell", "fields", "said"),
    [
        (-1.0, weights("sampling"), "holds -1 in row 5"),
        (np.nan, weights("frequency") | {"drop_incomplete": True}, "no weight in row 5"),
        (1.0, {"weights": {"column": "w"}}, "frequency: .*\nprecision: .*\nsampling: "),
        (1.0, {"weights": "w"}, "no default kind"),
        (1.0, weights("precision") | {"family": "poisson"}, "no variance of its own"),
        (1e9, weights("sampling"), "come to 1 rows"),
        (200.0, {"offset": "w", "family": "poisson"}, "holds 200 in row 5.* give a log"),
    ],
)
def test_bad_weights_and_offsets_are_named(cell, fields, said):
    table = table_of("poisson")[0].astype({"w": float})
    table.loc[5, "w"] = cell
    with pytest.raises(groupr2.InvalidRequest, match=said):
        fit(table, groups=GROUPS, **fields)


def test_copies_of_a_row_that_is_fitted_exactly_leave_no_sigma():
    table = {
        "a": [0, 1, 0, 1],
        "b": [0, 0, 1, 1],
        "c": [0, 0, 0, 1],
        "y": [1, 3, 2, 7],
        "w": [9] * 4,
    }
    with pytest.raises(groupr2.InvalidRequest, match="σ cannot be estimated"):
        fit(table, groups={"all": ["a", "b", "c"]}, **weights("frequency"))


def test_a_gaussian_fit_with_an_offset_is_that_of_y_less_it():
    table, _ = table_of("gaussian")
    ours, theirs = (
        fit(table, groups=GROUPS, offset="shift"),
        fit(table.eval("y = y - shift"), groups=GROUPS),
    )
    assert ours.result.coefficients == theirs.result.coefficients
    moved = predict(ours, table) - predict(theirs, table)
    assert moved["predictive_upper"].to_numpy() == pytest.approx(table["shift"])
    with pytest.raises(groupr2.InvalidRequest, match="no column 'shift'"):
        ours.predict(table.drop(columns="shift"))


def test_an_offset_is_the_log_of_an_exposure_and_no_credit_to_noise():
    table, _ = table_of("poisson", 200)
    table["size"] = np.exp(1.5 * table["shift"])
    table["log"], table["y"] = (
        np.log(table["size"]),
        np.random.default_rng(2).poisson(3 * table["size"]),
    )
    ours, theirs = (
        fit(table, groups=GROUPS, family="poisson", **f)
        for f in ({"offset": "log"}, {"exposure": "size"})
    )
    assert_agree(ours, theirs)
    assert_same_elpd(ours, theirs)
    assert ours.prior.intercept.mean == pytest.approx(theirs.prior.intercept.mean)
    assert ours.explained_by_sizes.mean > 0.9 and ours.groups["explained_mean"].max() < 0.01


@pytest.mark.parametrize("family", ["binomial", "ordinal", "survival", "gamma"])
def test_an_offset_takes_a_known_effect_off_its_coefficient(family):
    table, fields = table_of(family, 300)
    fields |= {"groups": {"all": ["a", "b"]}, "prior": WEAK}
    plain, shifted = (
        fit(table, **fields),
        fit(table.eval("known = 0.7 * a + 3"), offset="known", **fields),
    )
    ours, theirs = shifted.result.coefficients[0], plain.result.coefficients[0]
    assert abs(ours.mean + 0.7 - theirs.mean) < 4.5 * np.hypot(error(ours), error(theirs))
    assert_same_elpd(shifted, plain)
    assert shifted.explained_by_sizes.mean > 5 * abs(shifted.groups["explained_mean"].item())
