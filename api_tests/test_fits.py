import copy

import numpy as np
import pytest

from api_tests.harness import eventually, numbers, problem
from api_tests.requests import ENDLESS, QUICK, as_rows, fit_request
from benchmarks.cases import scenario_request
from tests.problems import make_data

SUMMARY = {"mean", "sd", "median", "lower", "upper", "rhat", "ess_bulk", "ess_tail"}


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def by_name(result):
    return {coefficient["name"]: coefficient for coefficient in result["coefficients"]}


def test_a_submission_is_accepted_and_then_polled(api):
    reply = api.post("/v1/fits", json=fit_request())
    job = reply.json()
    assert reply.status_code == 202 and reply.headers["Retry-After"] == "1"
    assert reply.headers["Location"] == f"/v1/jobs/{job['id']}"
    assert job["kind"] == "fit" and job["error"] is job["expires_at"] is None
    job = api.finished(job["id"])
    assert (job["status"], job["attempts"], job["progress"]["fraction"]) == ("succeeded", 1, 1)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"] < job["expires_at"]


def test_prefer_wait_holds_the_reply_for_the_result(api):
    reply = api.post("/v1/fits", json=fit_request(), headers={"Prefer": "respond-async, wait=9999"})
    assert reply.status_code == 202 and reply.headers["Preference-Applied"] == "wait=60"
    assert reply.json()["result"]["n"] == 60


def test_the_whole_result(api, fit_id):
    result = api.result(fit_id)
    assert (result["n"], result["p"], result["reference_levels"]) == (60, 5, {"kind": "blue"})
    assert [(c["name"], c["group"]) for c in result["coefficients"]] == [
        ("a", "first"), ("b", "first"), ("c", "second"),
        ("kind[green]", "second"), ("kind[red]", "second"), ("w", None),
    ]  # fmt: skip
    for name in ("intercept", "sigma", "r2", "bayes_r2", "m_eff", "m_eff_design"):
        assert set(result[name]) == SUMMARY and None not in result[name].values()
    for name in ("r2", "m_eff", "m_eff_design"):
        assert sum(g[name]["mean"] for g in result["groups"]) == pytest.approx(result[name]["mean"])
    assert result["elpd"]["test"]["n"] == 30
    diagnostics, sampler = result["diagnostics"], result["sampler"]
    assert diagnostics["converged"] and diagnostics["min_ebfmi"] > 0.3 and not result["warnings"]
    assert sampler["runtime"] in ("stanli", "cmdstan") and sampler["seed"] == 1
    assert 0 < result["timing"]["sampling"] < result["timing"]["total"]


def test_coefficients_agree_with_the_truth_and_with_least_squares(api, fit_id):
    result, columns = api.result(fit_id), fit_request()["data"]["columns"]
    columns |= {f"kind[{kind}]": np.equal(columns["kind"], kind) for kind in ("green", "red")}
    truth = {"a": 2, "b": -1, "c": 0, "kind[green]": 0, "kind[red]": 1, "w": 1.5}
    x = np.column_stack([columns[name] for name in truth])
    sigma = np.hypot(result["sigma"]["mean"], result["sigma"]["sd"])
    errors = sigma * np.sqrt(np.diag(np.linalg.inv(np.cov(x.T) * (len(x) - 1))))
    for (name, value), error in zip(truth.items(), errors, strict=True):
        found = by_name(result)[name]
        assert abs(found["mean"] - value) < 4.5 * error
        # The strongest predictor and the control are hardly shrunk.
        if name in ("a", "w"):
            monte_carlo = 1 / np.sqrt(2 * found["ess_tail"])
            assert found["sd"] == pytest.approx(error, rel=4.5 * monte_carlo)


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
def test_progress_is_live(api, engine):
    sampler = ENDLESS | {"engine": engine, "warmup": 100, "thin": 1000}
    job_id = api.submit("fits", fit_request(sampler=sampler))
    api.sampling(job_id)
    first = api.job(job_id)["progress"]["fraction"]
    eventually(lambda: first < api.job(job_id)["progress"]["fraction"] < 1)
    assert api.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "canceled"


def test_rows_and_columns_give_the_same_fit_and_other_columns_are_ignored(api):
    request = fit_request()
    rows = [row | {"notes": [None]} for row in as_rows(request["data"]["columns"])]
    assert numbers(api.run("fits", request | {"data": {"rows": rows}})) == numbers(
        api.run("fits", request)
    )


def test_a_reported_seed_and_prior_repeat_the_fit(api):
    first = api.run("fits", fit_request(sampler={"engine": "gibbs"}, prior={"preset": "horseshoe"}))
    sampler = {"engine": "gibbs", "seed": first["sampler"]["seed"]}
    assert numbers(api.run("fits", fit_request(sampler=sampler, prior=first["prior"]))) == numbers(
        first
    )


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
def test_rescaling_a_column_changes_only_its_coefficient(api, engine):
    request = fit_request(sampler=QUICK | {"engine": engine})
    scaled = copy.deepcopy(request)
    scaled["data"]["columns"]["a"] = [1000 * a for a in request["data"]["columns"]["a"]]
    before, after = api.run("fits", request), api.run("fits", scaled)
    for name, coefficient in by_name(before).items():
        factor = 1000 if name == "a" else 1
        assert by_name(after)[name]["mean"] * factor == pytest.approx(coefficient["mean"])
    for name in ("intercept", "sigma", "r2", "m_eff_design"):
        assert after[name] == pytest.approx(before[name])
    assert after["elpd"]["loo"]["estimate"] == pytest.approx(before["elpd"]["loo"]["estimate"])


def test_the_units_of_the_response_carry_through(api):
    request = fit_request(prior={"sigma": {"scale": 0.25, "df": 30}})
    scaled = copy.deepcopy(request) | {"prior": {"sigma": {"scale": 1.0, "df": 30}}}
    scaled["data"]["columns"]["y"] = [4 * y for y in request["data"]["columns"]["y"]]
    before, after = api.run("fits", request), api.run("fits", scaled)
    assert after["sigma"]["mean"] == pytest.approx(4 * before["sigma"]["mean"])
    shift = after["elpd"]["loo"]["estimate"] - before["elpd"]["loo"]["estimate"]
    assert shift == pytest.approx(-60 * np.log(4))
    assert before["sigma"]["mean"] < api.run("fits", fit_request())["sigma"]["mean"]


@pytest.mark.parametrize(
    ("prior", "r2", "a", "c"),
    [
        ({}, [1, 1], [1, 1], [1, 1]),
        ({"preset": "concentrated"}, [1, 2], [1, 1], [0.5, 0.5]),
        ({"preset": "distributed"}, [1, 2], [0.5, 0.5], [1, 1]),
        ({"preset": "heavy_tailed"}, [1, 0.5], [0.5, 0.5], [0.5, 0.5]),
        (
            {"preset": "heavy_tailed", "group_concentration": 0.1},
            [0.2, 0.5],
            [0.1, 0.1],
            [0.5, 0.5],
        ),
        ({"preset": "horseshoe"}, [2.5, 0.5], [1, 1.5], [0.5, 0.5]),
        ({"r2": {"mean": 0.25, "precision": 8}}, [2, 6], [1, 1], [1, 1]),
        ({"preset": "distributed", "grouped": False}, [1, 2], [0.5, 0.5], [0.5, 0.5]),
        (
            {
                "r2": {"a1": "coupled", "a2": 3},
                "group_concentration": {"second": 6, "first": 1},
                "within_concentration": "coupled",
            },
            *([7, 3], [1, 6], [0.5, 2]),
        ),
    ],
)
def test_priors_resolve_as_documented(api, prior, r2, a, c):
    resolved = api.run("fits", fit_request(prior=prior))["prior"]
    fields = "r2", "group_concentration", "within_concentration"
    assert [list(resolved[field].values()) for field in fields] == [r2, a, c]


def test_the_twin_is_one_dirichlet_and_still_reports_by_group(api):
    sampler = {"engine": "gibbs", "seed": 1}
    twin = api.run(
        "fits", fit_request(prior={"group_concentration": 0.3, "grouped": False}, sampler=sampler)
    )
    single = {"groups": {"all": ["a", "b", "c", "kind"]}, "prior": {"within_concentration": 0.3}}
    flat = api.run("fits", fit_request(**single, sampler=sampler))
    assert [group["name"] for group in twin["groups"]] == ["first", "second"]
    assert flat["groups"][0]["share"]["mean"] == 1 and flat["diagnostics"]["converged"]
    for ours, theirs in zip(
        [twin["r2"], *twin["coefficients"]], [flat["r2"], *flat["coefficients"]], strict=True
    ):
        error = ours["sd"] * np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess_bulk"])
        assert abs(ours["mean"] - theirs["mean"]) < 4.5 * error


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
def test_odd_names_groups_of_one_and_more_columns_than_rows(api, engine):
    x, _, y = make_data(10, 14)
    names = ["a^2:b", "?", "größe", "a/b~c", "sigma", " ", *map(str, range(8))]
    request = {
        "data": {"columns": dict(zip(names, x.T.tolist(), strict=True)) | {"y": y.tolist()}},
        "response": "y",
        "groups": {name: [name] for name in names},
        "sampler": {"engine": engine, "seed": 1},
    }
    result = api.run("fits", request)
    assert list(by_name(result)) == names and result["m_eff_design"]["upper"] < 9
    assert result["diagnostics"]["converged"]


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
def test_tiny_concentrations_give_finite_numbers_and_a_verdict(api, engine):
    prior = {"group_concentration": 0.001, "within_concentration": 0.001}
    result = api.run("fits", fit_request(prior=prior, sampler=QUICK | {"engine": engine}))
    failed = codes(result) & {"high_rhat", "low_ess", "divergences"}
    assert result["diagnostics"]["converged"] != bool(failed)
    # A Stan chain can start with the signal switched off and stay so, but then it must say so.
    assert by_name(result)["a"]["lower"] > 0 or (engine == "stan" and "high_rhat" in failed)


def test_at_the_defaults_tiny_concentrations_keep_a_strong_signal(api):
    prior = {"group_concentration": 0.001, "within_concentration": 0.001}
    result = api.run("fits", fit_request(prior=prior, sampler={"seed": 1}))
    assert result["diagnostics"]["converged"] and "sampler_retried" in codes(result)
    assert by_name(result)["a"]["lower"] < 2 < by_name(result)["a"]["upper"]
    assert by_name(result)["a"]["lower"] > 0


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
@pytest.mark.parametrize(
    "sampler", [{"chains": 1}, {"draws": 3}, {"chains": 1, "draws": 1, "warmup": 0}]
)
def test_one_chain_or_few_draws_give_null_diagnostics_and_a_warning(api, engine, sampler):
    result = api.run("fits", fit_request(sampler=sampler | {"engine": engine, "seed": 1}))
    assert result["diagnostics"]["max_rhat"] is result["sigma"]["rhat"] is None
    assert not result["diagnostics"]["converged"] and "diagnostics_unavailable" in codes(result)
    assert result["sampler"]["runs"] == 1


def test_a_run_that_fails_its_diagnostics_is_repeated_only_if_nothing_is_pinned(api):
    x, _, y = make_data(40, 6, signal=3)
    # Twin columns under a sparse prior: the signal sits on one or the other.
    x[:, 3] = x[:, 0]
    names, prior = list("abcdef"), {"group_concentration": 0.02, "within_concentration": 0.02}
    request = {
        "data": {"columns": dict(zip(names, x.T.tolist(), strict=True)) | {"y": y.tolist()}},
        "response": "y",
        "groups": {"left": names[:3], "right": names[3:]},
        "prior": prior,
    }
    pinned = api.run("fits", request | {"sampler": {"engine": "gibbs", "seed": 1, "draws": 1000}})
    free = api.run("fits", request | {"sampler": {"engine": "gibbs", "seed": 1}})
    assert pinned["sampler"]["runs"] == 1 and "low_ess" in codes(pinned)
    assert free["sampler"]["runs"] > 1 and "sampler_retried" in codes(free)
    assert free["diagnostics"]["min_ess_bulk"] > pinned["diagnostics"]["min_ess_bulk"]


def test_unreliable_rows_are_counted_in_the_callers_table(api):
    request = fit_request(drop_incomplete=True, controls=["alone"])
    request["data"]["columns"]["a"][0] = None
    request["data"]["columns"]["alone"] = [row == 7 for row in range(60)]
    result = api.run("fits", request)
    assert (result["n"], result["dropped_rows"]["data"], result["elpd"]["loo"]["n"]) == (59, 1, 58)
    assert 7 in result["elpd"]["loo"]["unreliable_rows"]
    assert {"rows_dropped", "loo_rows_left_out"} <= codes(result)


def test_long_codes_stay_apart_and_measurements_in_text_are_pointed_out(api):
    request = fit_request(categorical=["c"])
    request["data"]["columns"] |= {
        "c": [2**60, 2**60 + 1] * 30,
        "kind": ["1 kg", "2 kg", "3 kg"] * 20,
    }
    result = api.run("fits", request)
    assert f"c[{2**60 + 1}]" in by_name(result) and "numbers_as_categories" in codes(result)


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
def test_the_smallest_scale_of_sigma_gives_finite_numbers_on_a_wide_table(api, engine):
    request = scenario_request("distributed", 20, n=8)
    scale = 1.01e-5 * np.std(request["data"]["columns"]["y"], ddof=1)
    request |= {"prior": {"sigma": {"scale": scale}}, "sampler": QUICK | {"engine": engine}}
    assert api.run("fits", request)["bayes_r2"]["median"] > 0.999
    problem(api.post("/v1/fits", json=request | {"prior": {"sigma": {"scale": scale / 2}}}), 422)


def test_unknown_routes_and_methods_are_problems_too(api):
    assert problem(api.get("/v1/nothing"), 404)["code"] == "not_found"
    assert problem(api.put("/v1/fits"), 405)["code"] == "method_not_allowed"


@pytest.mark.parametrize(
    ("levels", "code"),
    [
        (["sand", "Sand"], "similar_levels"),
        (["sand", "sand."], "similar_levels"),
        (["red sand", "red  sand"], "similar_levels"),
        (["sand", "ｓａｎｄ"], "similar_levels"),
        (["sand", "NA"], "level_may_be_missing"),
        (["1", "2"], "numbers_as_categories"),
        (["5 mg", "10 mg"], "numbers_as_categories"),
        ([f"plot {number}" for number in range(40)], "many_levels"),
        (["A+", "A-", "A"], None),
    ],
)
def test_doubtful_levels_are_kept_apart_with_a_warning(api, levels, code):
    request = fit_request()
    request["data"]["columns"]["kind"] = (levels * 30)[:60]
    result = api.run("fits", request)
    about_levels = {w["code"] for w in result["warnings"] if "'kind'" in w["message"]}
    assert about_levels == {code} - {None} and result["p"] == 2 + len(levels)
