"""Calibration on a table: a belief about `m_eff_design`."""

import numpy as np
import pytest

from api_tests.harness import problem
from api_tests.requests import fit_request

DRAWS = 4000


def table(rows=40, sizes=(8, 3, 1)):
    """Correlated columns in raw units."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(rows, sum(sizes))) + rng.normal(size=(rows, 1))
    x = 2000 + x * np.geomspace(0.01, 100, sum(sizes))
    names = [f"x{j}" for j in range(sum(sizes))]
    parts = np.split(np.array(names), np.cumsum(sizes)[:-1])
    return {
        "data": {"columns": dict(zip(names, x.T.tolist(), strict=True))},
        "groups": {f"g{g}": part.tolist() for g, part in enumerate(parts)},
    }


def by_numpy(request, prior):
    """Draws of the hat matrix's trace and of m_eff by group, straight from their definitions."""
    rng, groups = np.random.default_rng(2), request["groups"]
    x = np.array(list(request["data"]["columns"].values())).T
    x = (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)
    a, c = prior["group_concentration"], prior["within_concentration"]
    if prior["grouped"]:
        between = rng.dirichlet(list(a.values()), DRAWS)
        within = [rng.dirichlet([c[g]] * len(groups[g]), DRAWS) for g in groups]
        shares = np.hstack([between[:, [g]] * each for g, each in enumerate(within)])
    else:
        shares = rng.dirichlet([a[g] for g in groups for _ in groups[g]], DRAWS)
    r2 = rng.beta(prior["r2"]["a1"], prior["r2"]["a2"], (DRAWS, 1))
    variances = shares * r2 / (1 - r2)
    strengths = np.linalg.svdvals(x * np.sqrt(variances)[:, None]) ** 2
    return (strengths / (1 + strengths)).sum(axis=1), variances / (1 + variances)


def assert_mean(draws, expected, others=np.inf):
    error = draws.std() * np.sqrt(1 / len(draws) + 1 / others)
    assert abs(draws.mean() - expected) < 4.5 * error


@pytest.mark.parametrize(
    ("shape", "beliefs"),
    [
        ({}, {"m_eff_design": 3}),
        ({}, {"m_eff_design": 10}),
        ({}, {"m_eff_design": 0.5}),
        ({}, {"m_eff_design": 3, "r2": {"lower": 0.3, "upper": 0.8}}),
        ({}, {"m_eff_design": 3, "m_eff": 1}),
        ({}, {"m_eff_design": 4, "group_m_eff": {"g1": 0.3}}),
        ({}, {"m_eff_design": 3, "prior": {"grouped": False}}),
        ({"rows": 10, "sizes": [60]}, {"m_eff_design": 3, "r2": {"mean": 0.6, "precision": 8}}),
        ({"rows": 3, "sizes": [1]}, {"m_eff_design": 0.3}),
    ],
    ids=str,
)
def test_the_prior_gives_the_m_eff_design_believed(api, shape, beliefs):
    request = table(**shape)
    result = api.run("calibrations", request | beliefs)
    assert result["feasible"], result["conflicts"]
    achieved, (traces, unshrunk) = result["achieved"], by_numpy(request, result["prior"])
    assert achieved["m_eff_design"]["mean"] == pytest.approx(beliefs["m_eff_design"], rel=0.005)
    assert_mean(traces, beliefs["m_eff_design"], achieved["design_draws"])
    for figure in beliefs.get("r2", {}).keys() - {"precision"}:
        assert achieved["r2"][figure] == pytest.approx(beliefs["r2"][figure])
    if "m_eff" in beliefs:
        assert_mean(unshrunk.sum(axis=1), beliefs["m_eff"])
    if "group_m_eff" in beliefs:
        assert_mean(unshrunk[:, 8:11].sum(axis=1), beliefs["group_m_eff"]["g1"])


def test_few_predictors_make_the_prior_sparse_and_a_seed_fixes_it(api):
    first, again, other = (
        api.run("calibrations", table() | {"m_eff_design": 3, "seed": seed}) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first["prior"]["r2"] == {"a1": 1, "a2": 1}
    assert first["prior"]["within_concentration"]["g0"] < 1


@pytest.mark.parametrize(
    ("beliefs", "said"),
    [
        ({"m_eff_design": 13}, "rank"),
        ({"m_eff_design": 8, "r2": {"mean": 0.05, "precision": 50}}, "higher R²"),
        ({"m_eff_design": 0.3, "r2": {"mean": 0.8}}, "lower R²"),
        ({"m_eff_design": 11, "m_eff": 0.5}, "same hyperparameters"),
    ],
    ids=str,
)
def test_a_belief_out_of_reach_gets_its_range_and_reason(api, beliefs, said):
    result = api.run("calibrations", table() | beliefs)
    (conflict,) = result["conflicts"]
    assert not result["feasible"] and conflict["pointer"] == "/m_eff_design"
    assert said in conflict["reason"]
    assert not conflict["lower"] <= conflict["requested"] <= conflict["upper"]
    middle = {"m_eff_design": (conflict["lower"] + conflict["upper"]) / 2}
    assert api.run("calibrations", table() | beliefs | middle)["feasible"]


def test_a_table_is_coded_as_for_a_fit(api):
    fit = fit_request(drop_incomplete=True)
    fit["data"]["columns"]["a"][0] = None
    request = {key: fit[key] for key in ("data", "groups", "drop_incomplete")}
    result = api.run("calibrations", request | {"r2": {"mean": 0.4}})
    check = api.run("prior-checks", request | {"prior": result["prior"], "seed": 1})
    own, theirs = result["achieved"]["m_eff_design"], check["m_eff_design"]
    error = own["sd"] * np.sqrt(1 / result["achieved"]["design_draws"] + 1 / check["design_draws"])
    assert abs(own["mean"] - theirs["mean"]) < 4.5 * error
    assert result["warnings"] == check["warnings"] != []


def test_a_group_that_drop_constant_empties_leaves_the_prior(api):
    request = fit_request()
    request["data"]["columns"]["flat"] = [1] * 60
    groups = request["groups"] | {"idle": ["flat"]}
    fields = {"data": request["data"], "groups": groups, "drop_constant": True}
    fields["level_coding"] = "symmetric"
    start = {"group_concentration": dict.fromkeys(groups, 0.5)}
    prior = api.run("calibrations", fields | {"prior": start, "m_eff_design": 2.5})["prior"]
    assert list(prior["group_concentration"]) == ["first", "second"]
    check = api.run("prior-checks", fields | {"prior": prior, "seed": 1})["m_eff_design"]
    assert abs(check["mean"] - 2.5) < 4.5 * check["sd"] * np.sqrt(1 / 4000 + 1 / 20_000)
    problem(api.post("/v1/calibrations", json=fields | {"group_m_eff": {"idle": 0.1}}), 422)


@pytest.mark.parametrize(
    "fields",
    [
        {"groups": {"g": 3}, "m_eff_design": 2},
        {"groups": {"g": ["x0"]}, "m_eff": 0.5},
        table() | {"groups": {"g": 3}, "m_eff_design": 2},
        table() | {"groups": {"g": ["absent"]}, "m_eff_design": 2},
    ],
)
def test_groups_and_data_must_agree(api, fields):
    problem(api.post("/v1/calibrations", json=fields), 422)
