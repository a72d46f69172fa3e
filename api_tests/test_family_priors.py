"""Prior checks and studies in every family."""

import numpy as np
import pytest
from scipy import stats

from api_tests.harness import problem

RNG = np.random.default_rng(0)
COLUMNS = {name: RNG.normal(50, 9, 30).tolist() for name in ("a", "b", "c", "w", "y")} | {
    "count": RNG.poisson(3, 30).tolist(),
    "size": [20, 30] * 15,
    "sick": ["no", "no", "yes"] * 10,
}
COLUMNS["twice_w"] = [2 * value for value in COLUMNS["w"]]
TABLE = {"data": {"columns": COLUMNS}, "groups": {"g": ["a", "b"], "h": ["c"]}, "seed": 1}
NO_SIGNAL = {"r2": {"a1": 1e-6, "a2": 1e6}}
STUDY = {"n": 40, "p": 4, "group_size": 2, "r2": 0.5, "replications": 2, "seed": 1}


def check(api, **fields):
    return api.run("prior-checks", TABLE | {"draws": 400} | fields)


def assert_mean(summary, expected):
    assert summary["mean"] == pytest.approx(expected, abs=4.5 * summary["sd"] / np.sqrt(400))


@pytest.mark.parametrize(
    "fields",
    [
        {"family": "gaussian"},
        {"family": "student_t", "response": "y"},
        {"family": "binomial", "response": "count", "trials": "size"},
        {"family": "poisson", "response": "count"},
        {"family": "negative_binomial", "response": "count", "exposure": "size"},
    ],
    ids=lambda fields: fields["family"],
)
def test_outcomes_are_given_and_drawn_under_heavy_tails(api, fields):
    body = TABLE | fields | {"draws": 200, "controls": ["w"], "prior": {"r2": {"a2": 0.01}}}
    job = api.submit("prior-checks", body)
    result = api.result(job)
    assert result["family"] == fields["family"] and 0 < result["m_eff_design"]["mean"] <= 3
    assert (result["outcomes"]["event_share"] is None) == ("trials" not in fields)
    assert sum(result["outcomes"]["largest"]["histogram"]["mass"]) == pytest.approx(1)
    assert "largest value: median" in api.get(f"/v1/jobs/{job}/report").text


def test_counts_follow_the_intercept_and_the_exposure(api):
    prior = NO_SIGNAL | {"intercept": {"mean": -3, "sd": 0.001}}
    outcomes = check(api, family="poisson", exposure="size", prior=prior)["outcomes"]
    means = np.exp(-3) * np.array([20, 30])
    assert_mean(outcomes["mean"], means.mean())
    assert_mean(outcomes["zero_share"], np.exp(-means).mean())


def test_events_centre_on_the_response_or_on_even_odds(api):
    tight = NO_SIGNAL | {"intercept": {"sd": 0.001}}
    result = check(api, family="binomial", response="sick", event="no", prior=tight)
    assert_mean(result["outcomes"]["event_share"], 2 / 3)
    outcomes = check(api, family="binomial", prior=NO_SIGNAL)["outcomes"]
    assert_mean(outcomes["event_share"], 0.5)
    assert_mean(outcomes["extreme_share"], 2 * stats.norm.sf(np.log(99) / 5))


def test_a_gaussian_response_gives_the_outcomes_its_units_and_changes_nothing_else(api):
    bare, named = check(api), check(api, response="y")
    assert named["bayes_r2"]["mean"] == pytest.approx(bare["bayes_r2"]["mean"])
    mean, sd = np.mean(COLUMNS["y"]), np.std(COLUMNS["y"], ddof=1)
    expected = mean + sd * bare["outcomes"]["largest"]["median"]
    assert named["outcomes"]["largest"]["median"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("prior-checks", TABLE | {"family": "poisson"}, "prior.intercept.mean"),
        ("prior-checks", TABLE | {"family": "poisson", "response": "y"}, "whole"),
        ("prior-checks", TABLE | {"exposure": "size"}, "has no exposure"),
        ("prior-checks", TABLE | {"controls": ["w", "twice_w"]}, "linear combination"),
        ("prior-checks", {"groups": {"g": 2}, "response": "y"}, "needs a table"),
        (
            "calibrations",
            TABLE | {"groups": {"g": ["twice_w"]}, "controls": ["w"], "m_eff_design": 0.5},
            "can then add nothing",
        ),
        ("studies", {"family": "poisson", "baseline": {"nu": 3}}, "no baseline.nu"),
        ("studies", {"family": "binomial", "priors": [{"sigma": {"df": 4}}]}, "has no σ"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_the_remedy(api, path, body, words):
    assert words in str(problem(api.post(f"/v1/{path}", json=body), 422))


def test_a_calibration_counts_what_the_controls_leave(api):
    table = TABLE | {"groups": {"g": ["a", "twice_w"]}, "m_eff_design": 1.5}
    assert api.run("calibrations", table)["feasible"]
    assert not api.run("calibrations", table | {"controls": ["w"]})["feasible"]


@pytest.mark.parametrize("family", ["student_t", "binomial", "poisson", "negative_binomial"])
def test_a_study_recovers_the_coefficients_in_any_family(api, family):
    body = STUDY | {"family": family, "n": 400, "replications": 1, "sampler": {"draws": 200}}
    job = api.submit("studies", body)
    arm = api.result(job)["cells"][0]["grouped"]
    # At this R² no coefficient exceeds s, which is below 2, and 400 rows pin each to a tenth of it.
    assert arm["rmse"]["mean"] < 0.4 and arm["coverage"]["mean"] >= 0.5
    assert family in api.get(f"/v1/jobs/{job}/report").text


@pytest.mark.parametrize(
    ("family", "baseline"),
    [
        ("binomial", {"event_rate": 0.9999}),
        ("poisson", {"mean_count": 0.001}),
        ("negative_binomial", {"mean_count": 0.001}),
    ],
)
def test_a_study_survives_tables_whose_response_does_not_vary(api, family, baseline):
    body = STUDY | {"family": family, "baseline": baseline, "sampler": {"draws": 50}}
    warnings = {each["code"]: each["message"] for each in api.run("studies", body)["warnings"]}
    assert "In 2 of 2" in warnings["constant_responses"]
