"""Whole selections on short Gibbs runs."""

import numpy as np
import pytest

from benchmarks.selection import gains_on_noise
from groupr2.report import render
from tests.selection.jobs import SHORT, selected, simulated
from tests.shared import shared_json, shared_path


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize(
    ("family", "effects"), [("gaussian", (1.2, 0.8)), ("binomial", (2.2, 1.5))]
)
def test_the_real_groups_are_found(family, effects):
    result = selected(simulated(1, family, n=200, groups=5, effects=effects))
    assert result.suggested == ["g0", "g1"] == [each.group for each in result.drop_one[:2]]
    assert [(s.group, s.agreement) for s in result.path[:3]] == [(None, None), ("g0", 1), ("g1", 1)]
    assert (result.path[-1].elpd_diff, result.path[-1].elpd) == (0, result.elpd.estimate)
    assert all(each.elpd_diff < -2 * each.se_diff for each in result.drop_one[:2])


def test_on_noise_only_the_path_that_is_not_validated_beats_the_empty_model():
    runs = [gains_on_noise(seed, "gaussian", n=60, groups=6) for seed in range(6)]
    honest, naive, _ = map(np.array, zip(*runs, strict=True))
    assert (honest[:, 1:].mean(axis=0) < 0).all() and (naive[:, 1:] > 0).all()


def test_projpreds_example():
    known = shared_json("reference/selection/projpred_df_gaussian.json")
    table = np.genfromtxt(
        shared_path(f"reference/selection/{known['table']}"), delimiter=",", names=True
    )
    columns = {name: table[name].tolist() for name in table.dtype.names}
    fit = {"data": {"columns": columns}, "response": "y", "sampler": SHORT | {"draws": 1000}}
    result = selected(fit | {"auto_groups": {"columns": list(columns)[1:]}}, folds=10)
    # Its search is by the lasso, which takes the same seven in another order.
    assert {step.group for step in result.path[1:8]} == set(known["ranking"][:7])
    assert len(result.suggested) == known["suggest_size"]
    found = result.projection
    ours = {c.name: c for c in found.coefficients} | {"intercept": found.intercept}
    # Its prior is a horseshoe, so they agree only to within the posterior's spread.
    for name, summary in (ours | {"sigma": found.sigma}).items():
        assert abs(summary.median - known["projected_median"][name]) < summary.sd


def test_levels_shared_columns_and_controls_are_reported_in_the_callers_units():
    rng, n = np.random.default_rng(2), 120
    year, dose, noise = 2000 + rng.normal(size=n), 1e-4 * rng.normal(size=n), rng.normal(size=n)
    soil = np.resize(["sand", "clay", "loam"], n).astype(object)
    y = 5e6 + 30 * year + 2e5 * dose + 40 * (soil == "sand") + rng.normal(size=n)
    soil[1] = "peat"
    columns = {"y": y, "year": year, "dose": dose, "noise": noise, "soil": soil}
    columns["rare"] = np.arange(n) // (n - 1)
    fit = {
        "data": {"columns": {name: values.tolist() for name, values in columns.items()}},
        "response": "y",
        "groups": {"a": ["noise", "dose"], "<b>": ["dose", "soil"], "rare": ["rare"]},
        "controls": ["year"],
        "overlap": True,
        "level_coding": "symmetric",
        "reference_levels": {"soil": "clay"},
        "sampler": SHORT,
    }
    result = selected(fit)
    assert result.suggested == ["<b>"] and result.projection.reference_levels == {"soil": "clay"}
    found = {c.name: c for c in result.projection.coefficients}
    true = {"dose": 2e5, "soil[clay]": 0, "soil[loam]": 0, "soil[peat]": 0, "soil[sand]": 40}
    assert sorted(found) == [*true, "year"] and found["dose"].group == "<b>"
    for name, value in (true | {"year": 30}).items():
        assert abs(found[name].mean - value) <= 4 * found[name].sd <= max(value / 10, 10)
    assert abs(result.projection.intercept.mean - 5e6) < 4 * result.projection.intercept.sd
    page = render("selection", "id", result.model_dump_json().encode())
    assert "&lt;b&gt;" in page and "<b>" not in page


def test_a_search_that_stops_short_suggests_every_group():
    result = selected(simulated(1, groups=4, effects=(1, 1, 1)), max_groups=1)
    assert len(result.path) == 2 and len(result.suggested) == len(result.drop_one) == 4
    assert "search_too_short" in codes(result)


def test_groups_that_differ_between_folds_go_by_the_names_of_all_the_rows():
    fit = simulated(4, n=30, groups=6, effects=(3,))
    auto = {
        "columns": [name for group in fit.pop("groups").values() for name in group],
        "by": "correlation",
    }
    result = selected(fit | {"auto_groups": auto})
    assert {"groups_differ_between_folds", "drop_one_unreliable"} <= codes(result)
    assert {each.group for each in result.drop_one} == set(result.auto_groups)
    kept = {column for group in result.suggested for column in result.auto_groups[group]}
    assert kept == {"x0_0", "x0_1", "x0_2"} and result.drop_one[0].group in result.suggested
