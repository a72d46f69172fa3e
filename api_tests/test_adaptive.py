"""The preset `adaptive` in every kind of job, and in the exports."""

import io

import h5netcdf
import numpy as np
import pandas as pd
import pytest

from api_tests.harness import numbers, problem
from api_tests.requests import QUICK, fit_request

ADAPTIVE = {"preset": "adaptive"}
GROUPS = {"a": 10, "b": 4, "c": 1}
VARIANTS = [{}, {"grouped": False}, {"group_concentration": 0.5}, {"within_concentration": 2}]
STUDY = {"priors": [ADAPTIVE], "n": 40, "p": 20, "replications": 2, "seed": 1}


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def refused(api, path, body):
    (fault,) = problem(api.post(f"/v1/{path}", json=body), 422)["errors"]
    return fault["pointer"], fault["detail"]


@pytest.mark.parametrize("fields", VARIANTS, ids=str)
def test_a_prior_checks_closed_forms_agree_with_its_simulation(api, fields):
    request = {"groups": GROUPS, "prior": ADAPTIVE | fields, "seed": 1}
    result = api.run("prior-checks", request)
    for group in result["groups"]:
        theory = group["theory"]
        for found, exact in (
            (group["r2"], theory["r2_moments"]["mean"]),
            (group["m_eff"], theory["mean_m_eff"]["value"]),
        ):
            assert abs(found["mean"] - exact) < 4.5 * found["sd"] / np.sqrt(result["draws"])
        assert theory["column_variance"]["method"] == "simulated"
    given_variance = result["groups"][0]["theory"]["kappa_given_group_variance"]
    assert given_variance["method"] == ("simulated" if "grouped" in fields else "exact")
    assert not result["warnings"]
    assert api.run("prior-checks", request | {"prior": result["prior"]}) == result


@pytest.mark.parametrize(
    ("family", "fields"),
    [
        ("gaussian", {}),
        ("gaussian", {"grouped": False}),
        ("student_t", {"within_concentration": 2}),
        ("binomial", {}),
        ("poisson", {"grouped": False, "intercept": {"mean": 0}}),
        ("negative_binomial", {"group_concentration": 0.5, "intercept": {"mean": 0}}),
    ],
    ids=str,
)
def test_a_prior_check_on_a_table(api, family, fields):
    fit = fit_request(n=30)
    request = {"data": fit["data"], "groups": fit["groups"], "family": family, "draws": 300}
    result = api.run("prior-checks", request | {"prior": ADAPTIVE | fields, "seed": 1})
    assert 0 < result["bayes_r2"]["median"] < 1 and result["outcomes"]["draws"] == 300
    assert 0 < result["m_eff_design"]["lower"] < result["m_eff_design"]["upper"] <= 5


def test_a_calibration_refuses_it_and_says_what_to_do(api):
    at, detail = refused(api, "calibrations", {"groups": GROUPS, "prior": ADAPTIVE, "m_eff": 2})
    assert at == "/prior/preset" and "learns" in detail and "another preset" in detail


@pytest.mark.parametrize(
    ("fields", "at"),
    [
        ({"r2": {"a1": "coupled"}}, "r2/a1"),
        ({"within_concentration": "coupled"}, "within_concentration"),
    ],
)
def test_nothing_is_coupled_to_what_is_learnt(api, fields, at):
    prior = ADAPTIVE | fields
    assert refused(api, "fits", fit_request(prior=prior))[0] == f"/prior/{at}"
    assert refused(api, "prior-checks", {"groups": GROUPS, "prior": prior})[0] == f"/prior/{at}"
    assert refused(api, "studies", {"priors": [prior]})[0] == f"/priors/0/{at}"
    fixed = {"groups": GROUPS, "prior": prior | {"group_concentration": 2}, "draws": 100}
    assert api.run("prior-checks", fixed)["prior"]["group_concentration"]["a"] == 2


@pytest.mark.parametrize(
    ("fields", "learnt"),
    [
        (
            {},
            ["group_concentration", "within_concentration[first]", "within_concentration[second]"],
        ),
        ({"grouped": False}, ["group_concentration"]),
        (
            {"group_concentration": 0.5},
            ["within_concentration[first]", "within_concentration[second]"],
        ),
    ],
    ids=str,
)
def test_a_fit_exports_what_it_learnt_and_takes_its_own_prior_back(api, fields, learnt):
    job = api.submit("fits", fit_request(prior=ADAPTIVE | fields))
    result = api.result(job)
    summaries = {
        f"within_concentration[{g['name']}]": g["within_concentration"] for g in result["groups"]
    }
    summaries["group_concentration"] = result["group_concentration"]

    def download(form):
        return io.BytesIO(api.get(f"/v1/jobs/{job}/draws?format={form}").content)

    table = pd.read_csv(download("csv")).filter(like="concentration")
    assert list(table) == learnt
    for name in learnt:
        assert table[name].median() == pytest.approx(summaries[name]["median"])
    with h5netcdf.File(download("netcdf")) as file:
        found = {
            name: each
            for name, each in file["posterior"].variables.items()
            if "concentration" in name
        }
        for name, each in found.items():
            assert each.dimensions[2:] == ("group",) * (name == "within_concentration")
        stacked = np.hstack([each[...].reshape(len(table), -1) for each in found.values()])
    np.testing.assert_allclose(stacked, table, rtol=1e-6)

    again = api.run("fits", fit_request(prior=result["prior"]))
    assert numbers(again) == numbers(result) and "prior_field_unused" not in codes(again)


def test_folds_default_to_gibbs(api):
    tuning = {name: value for name, value in QUICK.items() if name != "engine"}
    unnamed, named = (
        api.run(
            "cross-validations",
            {"fit": fit_request(prior=ADAPTIVE, controls=["w"], sampler=sampler), "folds": 2},
        )
        for sampler in (tuning, QUICK)
    )
    assert unnamed["elpd"] == named["elpd"]
    # The noise has an sd of 1, and the response one of 2.8.
    assert -2 < named["elpd"]["estimate"] / 60 < -1.2


def test_a_selection_finds_the_group_that_matters(api):
    fit = fit_request(prior=ADAPTIVE, controls=["w"], groups={"first": ["a", "b"], "noise": ["c"]})
    assert api.run("selections", {"fit": fit, "folds": 2})["suggested"] == ["first"]


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_study_sets_it_against_its_twin_and_other_groups(api, family):
    study = STUDY | {"family": family, "discovery": True, "sampler": {"draws": 150}}
    (cell,) = api.run("studies", study)["cells"]
    assert cell["prior"]["group_concentration"] is cell["prior"]["within_concentration"] is None
    arms = [cell[name] for name in ("grouped", "ungrouped", "discovered", "shuffled")]
    assert all(arm["coverage"]["mean"] > 0.7 for arm in arms)
    assert len({arm["elpd"]["mean"] for arm in arms}) == 4


def test_a_twins_a1_cannot_follow_what_is_learnt(api):
    study = STUDY | {"twin_a1": "per_column", "replications": 1, "sampler": {"draws": 50}}
    at, detail = refused(api, "studies", study)
    assert at == "/twin_a1" and "group_concentration" in detail
    (cell,) = api.run("studies", study | {"priors": [ADAPTIVE | {"group_concentration": 1}]})[
        "cells"
    ]
    assert cell["prior"]["within_concentration"] is None
