"""Prior checks and calibrations."""

import numpy as np
import pytest

from api_tests.harness import problem
from api_tests.requests import ENDLESS, fit_request

GROUPS = {"a": 10, "b": 4, "c": 1}


def check(api, prior, groups=GROUPS, **fields):
    return api.run("prior-checks", {"groups": groups, "prior": prior, "seed": 1} | fields)


def assert_mean(summary, expected):
    assert abs(summary["mean"] - expected) <= 4.5 * summary["sd"] / np.sqrt(20_000)


@pytest.mark.parametrize(
    "prior",
    [
        {"preset": "concentrated"},
        {"group_concentration": 0.001, "within_concentration": 0.001, "r2": {"a1": 1, "a2": 0.1}},
    ],
)
def test_the_simulation_agrees_with_the_closed_forms(api, prior):
    result = check(api, prior)
    a1, a2 = result["prior"]["r2"].values()
    assert_mean(result["r2"], a1 / (a1 + a2))
    for group in result["groups"]:
        assert_mean(group["share"], 1 / 3)
        assert_mean(group["r2"], group["theory"]["r2_moments"]["mean"])
        assert_mean(group["m_eff"], group["theory"]["mean_m_eff"]["value"])
        assert_mean(group["kappa"], 1 - group["theory"]["mean_m_eff"]["value"] / group["size"])
        assert sum(group["m_eff"]["histogram"]["mass"]) == pytest.approx(1)
        assert group["theory"]["coefficient_density"]["method"] == "simulated"
    expected = sum(group["theory"]["mean_m_eff"]["value"] for group in result["groups"])
    assert_mean(result["m_eff"], expected)
    assert_mean(result["kappa"], 1 - expected / 15)
    variance = a1 * a2 / ((a1 + a2) ** 2 * (a1 + a2 + 1))
    assert np.sum(result["group_r2_covariance"]["matrix"]) == pytest.approx(variance)
    assert result["groups"][2]["theory"]["log_variance_correlation"] is None
    assert result == check(api, prior) and not result["warnings"]


def test_the_horseshoe_is_recognised_with_its_warnings(api):
    result = check(api, {"preset": "horseshoe"})
    theory = result["groups"][0]["theory"]
    assert theory["horseshoe"]["value"] and theory["pole_at_zero"]["value"]
    assert theory["tail_exponent"] == {"method": "exact", "value": 2}
    assert (theory["column_variance"]["shape1"], theory["group_variance"]["shape1"]) == (0.5, 5)
    assert [w["code"] for w in result["warnings"]] == ["grouping_erased", "r2_prior_near_one"]

    # A hair's breadth away no closed form holds, and the simulated density must agree.
    near = check(api, {"preset": "horseshoe", "within_concentration": 0.500001})
    exact, simulated = (
        theory["coefficient_density"],
        near["groups"][0]["theory"]["coefficient_density"],
    )
    assert (exact["method"], simulated["method"]) == ("exact", "simulated")
    b, density = np.array(exact["grid"]), np.array(exact["density"])
    # No normal density at b exceeds 0.25 / b, which bounds the variance of each term.
    assert np.all(abs(simulated["density"] - density) < 4.5 * np.sqrt(density * 0.25 / b / 20_000))


def test_gigg_has_no_hold_on_r2_as_groups_are_added(api):
    few, many = (
        check(api, {"within_concentration": 2}, {f"g{i}": 2 for i in range(g)}) for g in (1, 30)
    )
    assert few["gigg"]["r2"]["median"] < 0.6 and many["gigg"]["r2"]["median"] > 0.95
    assert_mean(many["r2"], 0.5)


def test_on_a_table_with_no_response(api):
    request = fit_request()
    del request["data"]["columns"]["y"]
    result = check(api, {}, request["groups"], data=request["data"])
    assert [group["size"] for group in result["groups"]] == [2, 3]
    assert result["m_eff"]["mean"] < result["m_eff_design"]["mean"] < 5
    by_group = sum(group["m_eff_design"]["mean"] for group in result["groups"])
    assert by_group == pytest.approx(result["m_eff_design"]["mean"])
    assert 0.3 < result["bayes_r2"]["mean"] < 0.5
    problem(api.post("/v1/prior-checks", json={"groups": request["groups"]}), 422)
    problem(api.post("/v1/prior-checks", json={"groups": GROUPS, "data": request["data"]}), 422)


@pytest.mark.parametrize(
    "beliefs",
    [
        {"r2": {"mean": 0.3}},
        {"r2": {"lower": 0.2, "upper": 0.6, "probability": 0.9}},
        {"m_eff": 8},
        {"r2": {"mean": 0.7, "precision": 5}, "m_eff": 1.5},
        {"r2": {"mean": 0.7, "precision": 5}, "group_m_eff": {"b": 1.2}},
        {"m_eff": 5, "group_m_eff": {"a": 4.2}},
        {"group_m_eff": {"a": 6, "b": 0.5}, "prior": {"grouped": False}},
    ],
    ids=str,
)
def test_a_calibrated_prior_believes_what_was_asked(api, beliefs):
    result = api.run("calibrations", {"groups": GROUPS} | beliefs)
    assert result["feasible"] and not result["conflicts"]
    believed = check(api, result["prior"], interval=0.9)
    r2 = beliefs.get("r2", {})
    if "mean" in r2:
        assert_mean(believed["r2"], r2["mean"])
    for end in {"lower", "upper"} & r2.keys():
        assert result["achieved"]["r2"][end] == pytest.approx(r2[end])
        # A 5% quantile's error is about twice the mean's.
        assert abs(believed["r2"][end] - r2[end]) < 4.5 * 2.2 * believed["r2"]["sd"] / np.sqrt(
            20_000
        )
    if "m_eff" in beliefs:
        assert_mean(believed["m_eff"], beliefs["m_eff"])
    for group in believed["groups"]:
        if wanted := beliefs.get("group_m_eff", {}).get(group["name"]):
            assert_mean(group["m_eff"], wanted)


def test_a_calibrated_prior_can_be_pasted_into_a_fit(api):
    prior = api.run("calibrations", {"groups": {"first": 2, "second": 3}, "m_eff": 2})["prior"]
    assert api.run("fits", fit_request(prior=prior))["prior"]["r2"] == prior["r2"]


@pytest.mark.parametrize(
    ("beliefs", "said"),
    [
        ({"r2": {"mean": 0.2, "precision": 10}, "m_eff": 5}, "never exceeds τ²"),
        ({"r2": {"mean": 0.8}, "m_eff": 0.3}, "never below R²"),
        ({"m_eff": 40}, "number of columns"),
        ({"r2": {"mean": 0.8}, "group_m_eff": {"a": 0.1, "b": 0.1, "c": 0.1}}, "never below R²"),
        ({"m_eff": 2, "group_m_eff": {"a": 5}}, "add up"),
        ({"r2": {"lower": 0.5, "upper": 0.50001}}, "No Beta"),
    ],
)
def test_beliefs_that_cannot_hold_get_the_reachable_range_and_the_reason(api, beliefs, said):
    result = api.run("calibrations", {"groups": GROUPS} | beliefs)
    assert not result["feasible"] and result["prior"] is None
    conflict = result["conflicts"][0]
    assert said in conflict["reason"]
    assert not conflict["lower"] <= conflict["requested"] <= conflict["upper"]
    if conflict["pointer"] == "/m_eff":
        within = beliefs | {"m_eff": (conflict["lower"] + conflict["upper"]) / 2}
        assert api.run("calibrations", {"groups": GROUPS} | within)["feasible"]


@pytest.mark.parametrize(
    "beliefs",
    [
        {},
        {"r2": {"mean": 0.5, "lower": 0.1}},
        {"group_m_eff": {"z": 1}},
        {"r2": {"mean": 0.01, "precision": 1e-5}},
    ],
)
def test_malformed_beliefs_are_refused(api, beliefs):
    problem(api.post("/v1/calibrations", json={"groups": GROUPS} | beliefs), 422)


def test_both_answer_while_every_sampling_slot_is_busy(api):
    busy = []
    while not busy or api.job(busy[-1])["status"] == "running":
        busy.append(api.submit("fits", fit_request(sampler=ENDLESS)))
        api.get(f"/v1/jobs/{busy[-1]}", headers={"Prefer": "wait=1"})
    api.sampling(busy[0])
    assert check(api, {})["p"] == 15
    assert api.run("calibrations", {"groups": GROUPS, "m_eff": 2})["feasible"]
    assert api.job(busy[-1])["status"] == "queued"
    for job_id in reversed(busy):
        api.delete(f"/v1/jobs/{job_id}")


def test_a_calibration_warns_of_a_field_with_no_effect_but_not_of_its_own_prior(api):
    request = {"groups": GROUPS, "m_eff": 2}
    prior = {"grouped": False, "within_concentration": 0.01}
    result = api.run("calibrations", request | {"prior": prior})
    assert [w["code"] for w in result["warnings"]] == ["prior_field_unused"]
    assert not api.run("calibrations", request | {"prior": result["prior"]})["warnings"]


@pytest.mark.parametrize("path", ["fits", "prior-checks"])
def test_a_field_with_no_effect_warns_but_a_pasted_prior_does_not(api, path):
    request = fit_request() if path == "fits" else {"groups": {"a": 3, "b": 4}}
    first = api.run(path, request | {"prior": {"grouped": False, "within_concentration": 0.01}})
    again = api.run(path, request | {"prior": first["prior"]})
    assert "prior_field_unused" in [w["code"] for w in first["warnings"]]
    assert "prior_field_unused" not in [w["code"] for w in again["warnings"]]
