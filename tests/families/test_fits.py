"""Gamma, ordinal and survival fits, against maximum likelihood, refits and known truths."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel

import groupr2
from tests.families.definitions import NAMES
from tests.rows.fits import WEAK, codes, error, fit, predict, response_of

GROUPS = {"all": ["a", "b"]}
EACH = pytest.mark.parametrize("family", NAMES)


def table_of(family, rows=400, effect=0.8, seed=0):
    """Neither column is centred, and one is in large units."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, rows))
    columns, fields = response_of(family, effect * (a - b / 2), rng)
    return pd.DataFrame({"a": a + 2, "b": 10 * b} | columns), fields | {"groups": GROUPS}


@EACH
def test_a_weak_prior_gives_the_usual_estimates(family):
    table, fields = table_of(family, 1500)
    model, x = fit(table, prior=WEAK, **fields), table[["a", "b"]].to_numpy()
    if family == "survival":
        theirs = PHReg(table["y"], x, table["died"]).fit()
    elif family == "ordinal":
        theirs = OrderedModel(table["y"].to_numpy(), x, distr="logit").fit(
            method="bfgs", disp=False
        )
        cutpoints = theirs.model.transform_threshold_params(theirs.params)[1:-1]
        for ours, cutpoint in zip(model.cutpoints, cutpoints, strict=True):
            assert abs(ours.mean - cutpoint) < 4.5 * error(ours) + 0.1 * ours.sd
    else:
        theirs = GLM(
            table["y"].to_numpy(), np.c_[x, np.ones(1500)], families.Gamma(families.links.Log())
        ).fit()
    for ours, mean, sd in zip(model.result.coefficients, theirs.params, theirs.bse, strict=False):
        # A posterior mean is not quite a mode, nor are ten pieces quite Cox's free baseline.
        assert abs(ours.mean - mean) < 4.5 * error(ours) + 0.25 * sd
        assert ours.sd == pytest.approx(sd, rel=4.5 / np.sqrt(ours.ess_bulk))
    assert not [code for code in codes(model) if code.endswith("_not_proportional")]


@EACH
def test_loo_matches_exact_refits(family):
    table, fields = table_of(family, 60)
    fields |= {"draws": 2000, "prior": WEAK}
    if family == "survival":
        # One piece, since a refit would move the knots.
        table = table[:22]
    model = fit(table, **fields)
    for row in model.rows["elpd"].nsmallest(2).index:
        exact = predict(fit(table.drop(index=row), **fields), table.loc[[row]]).attrs["elpd"]
        assert model.rows["elpd"][row] == pytest.approx(exact["estimate"], abs=0.15)


@pytest.mark.parametrize("family", ["ordinal", "survival"])
@pytest.mark.parametrize("columns", [3, pytest.param(60, marks=pytest.mark.extended)])
def test_concordance_on_noise_is_a_half(family, columns):
    found = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        response, fields = response_of(family, np.zeros(50), rng)
        table = pd.DataFrame(rng.normal(size=(50, columns))).add_prefix("x").assign(**response)
        found.append(fit(table, groups={"all": "x*"}, warmup=50, draws=200, **fields).concordance)
    # One table's has an sd of about 0.08.
    assert abs(np.mean(found) - 0.5) < 3.5 * 0.08 / np.sqrt(6)


def test_survival_predictions_are_the_true_curves_and_follow_from_the_result():
    table, fields = table_of("survival", 2000)
    model, new = fit(table, **fields), pd.DataFrame({"a": [2.0, 3.0], "b": [0.0, -10.0]})
    found, rate = predict(model, new, times=[0, 0.3, 1]), np.exp([0, 1.2])
    assert model.intercept is None and model.concordance == pytest.approx(0.71, abs=0.025)
    assert (found["survival_0_mean"] == 1).all()
    for time in (0.3, 1):
        gaps = found[f"survival_{time}_mean"] - np.exp(-rate * time)
        assert (gaps.abs() < 3.5 * found[f"survival_{time}_sd"]).all()
    assert found["predictive_median"].to_numpy() == pytest.approx(np.log(2) / rate, rel=0.12)
    assert (abs(found["expected_mean"] - rate) < 3.5 * found["expected_sd"] + 0.05 * rate).all()

    hazards, events = model.baseline_hazard, table["y"][table["died"] == 1]
    assert [h.to for h in hazards] == pytest.approx(
        [*np.quantile(events, np.arange(1, 10) / 10), None]
    )
    assert all(abs(h.mean - np.exp(-1.6)) < 4 * h.sd for h in hazards)
    ratio = model.result.coefficients[0]
    assert ratio.hazard_ratio.median == pytest.approx(np.exp(ratio.median), rel=1e-4)
    for group in model.risk_groups:
        early = np.array(group.times) < 1
        assert np.array(group.observed)[early] == pytest.approx(
            np.array(group.predicted)[early], abs=0.08
        )
    assert "Kaplan-Meier" in model.report()
    with pytest.warns(groupr2.ServiceWarning, match="Follow-up ended .* 1 of the times"):
        model.predict(new, times=[1e3])


def test_ordinal_probabilities_are_the_true_ones_in_the_order_given():
    table, fields = table_of("ordinal", 2000)
    words = ["poor", "fair", "good", "best"]
    table["y"] = np.array(words)[table["y"] - 1]
    model = fit(table, classes=words, **fields)
    found = predict(model, {"a": [3.0], "b": [0.0]})
    truth = np.diff(1 / (1 + np.exp(0.8 - np.array([-1.5, 0, 1]))), prepend=0, append=1)
    assert found[[f"probabilities_{w}" for w in words]].to_numpy()[0] == pytest.approx(
        truth, abs=0.04
    )
    assert found["expected_mean"].item() == pytest.approx(found["predictive_mean"].item())
    assert found["predictive_median"].item() == 3 and list(model.class_calibration) == words
    ordered = fit(table.assign(y=pd.Categorical(table["y"], words, ordered=True)), **fields)
    assert ordered.result.coefficients == model.result.coefficients


def test_a_class_that_no_row_has_is_fitted_and_said():
    table, fields = table_of("ordinal")
    model = fit(table.assign(y=table["y"].replace(4, 5)), classes=[0, 1, 2, 3, 4, 5], **fields)
    assert "'0', '4'" in codes(model)["empty_classes"] and model.diagnostics.max_rhat < 1.05
    assert (
        predict(model, table[["a", "b"]])[["probabilities_0", "probabilities_4"]].mean().max()
        < 0.01
    )


def test_gamma_intervals_cover():
    table, fields = table_of("gamma", 2500)
    model, new = fit(table[:1000], **fields), table[1000:]
    found = predict(model, new, interval=0.9)
    for outside in (new["y"] < found["predictive_lower"], new["y"] > found["predictive_upper"]):
        assert abs(outside.mean() - 0.05) < 4 * np.sqrt(0.05 * 0.95 * (1 / 1500 + 1 / 1000))
    assert abs(model.shape.mean - 2) < 3.5 * model.shape.sd


def test_effects_that_change_are_warned_of():
    table, fields = table_of("survival", effect=0)
    rng, high = np.random.default_rng(1), table["a"] > 2
    table["y"], table["died"] = rng.weibull(np.where(high, 2, 0.8)), 1
    assert "'a' rises from early" in codes(fit(table, **fields))["hazards_not_proportional"]
    table["y"] = np.searchsorted([-1.5, 0, 1.5], rng.logistic(size=400) * np.where(high, 2.5, 0.8))
    found = codes(fit(table, groups=GROUPS, family="ordinal"))
    assert "'a' rises from the lowest" in found["odds_not_proportional"]


def test_a_gaussian_fit_names_the_family_that_it_should_have_been():
    assert (
        '"ordinal"' in codes(fit(table_of("ordinal")[0], groups=GROUPS))["response_not_continuous"]
    )
    assert '"gamma"' in codes(fit(table_of("gamma")[0], groups=GROUPS))["residuals_fan_out"]


@pytest.mark.parametrize(
    ("status", "event", "taken"),
    [
        (["alive", "dead"], None, "dead"),
        (["censored", "not censored"], None, "not censored"),
        (["alive", "not alive"], None, "not alive"),
        (["no event", "event"], None, "event"),
        ([2, 1], 1, "1"),
        ([False, True], None, "1"),
        ([1, 1], None, "1"),
    ],
)
def test_a_status_may_be_written_in_any_plain_way(status, event, taken):
    table, fields = table_of("survival", 60)
    model = fit(table.assign(died=np.array(status)[table["died"]]), event=event, draws=20, **fields)
    plain = fit(table.assign(died=table["died"] | (status[0] == status[1])), draws=20, **fields)
    assert model.event == taken and model.result.coefficients == plain.result.coefficients


@pytest.mark.parametrize(
    ("family", "change", "fields", "said"),
    [
        ("survival", {"y": {5: 0.0}}, {}, "holds 0 in row 5 .*A time must be above zero"),
        ("gamma", {"y": {5: -2.0}}, {}, "holds -2 in row 5 .*An amount must be above zero"),
        ("survival", {"died": 0}, {}, "There are no events"),
        ("survival", {"died": {5: 2}}, {}, "has 3 values .*row 5 .* holds '2'"),
        ("survival", {"died": [1, 2] * 200}, {}, "Set event"),
        ("survival", {}, {"groups": {"all": ["a", "died"]}}, "status and also a predictor"),
        ("survival", {}, {"prior": {"intercept": {"sd": 1}}}, "has no prior.intercept"),
        ("ordinal", {"y": ["low", "high"] * 200}, {}, "List them in classes"),
        (
            "ordinal",
            {"y": {5: 9}},
            {"classes": [1, 2, 3, 4]},
            "'9' in row 5 .* not among the classes",
        ),
        ("ordinal", {}, {"classes": [1, 2, "2", 3, 4]}, "listed twice"),
        ("ordinal", {"y": range(400)}, {}, "at most 50"),
        ("ordinal", {"y": 3}, {}, "the one class"),
        ("gamma", {}, {"classes": [1, 2]}, "has no classes"),
        ("gamma", {}, {"status": "a"}, "has no status"),
    ],
)
def test_bad_input_names_the_row_and_the_remedy(family, change, fields, said):
    table, own = table_of(family)
    for name, cells in change.items():
        table[name] = (
            pd.Series(cells).combine_first(table[name]) if isinstance(cells, dict) else cells
        )
    with pytest.raises(groupr2.InvalidRequest, match=said):
        fit(table, **own | fields)


@pytest.mark.parametrize("status", [["success", "failure"], ["survived", "not survived"]])
def test_a_status_that_may_be_read_both_ways_needs_an_event(status):
    table, fields = table_of("survival", 60)
    with pytest.raises(groupr2.InvalidRequest, match="Set event"):
        fit(table.assign(died=np.array(status)[table["died"]]), **fields)


def test_what_would_mislead_in_a_survival_table_is_warned_of():
    table, fields = table_of("survival", 300)
    doubts = {"event_guessed", "tied_times", "baseline_out_of_range"}
    assert not doubts & codes(fit(table.round({"y": 2}).query("y > 0"), draws=50, **fields)).keys()
    table = table.assign(y=np.ceil(table["y"]), a=table["a"] + 2000, censored=table["died"])
    assert doubts <= codes(fit(table, draws=50, **fields | {"status": "censored"})).keys()


@pytest.mark.parametrize("unit", [1, 20, 1e4])
def test_weights_that_the_shapes_prior_contradicts_are_warned_of(unit):
    table, fields = table_of("gamma")
    model = fit(table.assign(w=unit), weights={"column": "w", "kind": "precision"}, **fields)
    right = abs(model.shape.mean * unit - 2) < 4 * model.shape.sd * unit
    assert right == (unit < 1e4) == ("weights_too_large" not in codes(model))
