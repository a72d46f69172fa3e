"""Automatic groups, and groups that overlap."""

import csv
import io

import numpy as np
import pytest

from api_tests.harness import numbers, problem
from api_tests.requests import QUICK, fit_request
from benchmarks.cases import scenario_request


def test_a_group_for_each_column_is_the_same_fit_as_typing_them(api):
    typed = api.run("fits", fit_request(groups={"g": ["a"], "b": ["b"], "kind": ["kind"]}))
    auto = api.run("fits", fit_request(groups={"g": ["a"]}, auto_groups={"columns": ["b", "kind"]}))
    assert auto["auto_groups"] == {"b": ["b"], "kind": ["kind"]}
    assert numbers(auto) | {"auto_groups": None} == numbers(typed)


def test_clusters_are_shown_and_owe_nothing_to_the_response(api):
    request = scenario_request("distributed", 30, n=80) | {"sampler": QUICK}
    truth = list(request.pop("groups").values())
    request["auto_groups"] = {"columns": np.transpose(truth).ravel().tolist(), "by": "correlation"}
    result = api.run("fits", request)
    assert list(result["auto_groups"].values()) == truth
    assert [(g["name"], g["size"]) for g in result["groups"]] == [
        (f"x{j}+9", 10) for j in (0, 10, 20)
    ]
    assert max(result["groups"], key=lambda g: g["explained"]["mean"])["name"] == "x0+9"
    request["data"]["columns"]["y"].reverse()
    assert api.run("fits", request)["auto_groups"] == result["auto_groups"]


def test_a_shared_column_is_the_sum_of_a_copy_in_each_group(api):
    request = fit_request(groups={"g": ["a", "b", "kind"], "h": ["a", "kind"]}, overlap=True)
    job_id, columns = api.submit("fits", request), request["data"]["columns"]
    data = {"columns": columns | {"a2": columns["a"], "kind2": columns["kind"]}}
    copied = api.submit(
        "fits", fit_request(data=data, groups={"g": ["a", "b", "kind"], "h": ["a2", "kind2"]})
    )
    ours, theirs = (
        {c["name"]: c for c in api.result(each)["coefficients"]} for each in (job_id, copied)
    )
    assert list(ours) == ["a", "b", "kind[green]", "kind[red]"] and ours["b"]["parts"] is None
    for name, copy in (("a", "a2"), ("kind[red]", "kind2[red]")):
        parts = {"g": theirs[name]["mean"], "h": theirs[copy]["mean"]}
        assert {
            group: part["mean"] for group, part in ours[name]["parts"].items()
        } == pytest.approx(parts)
        assert ours[name]["mean"] == pytest.approx(sum(parts.values()))
    assert ours["a"]["sd"] < ours["a"]["parts"]["g"]["sd"]

    rows = list(csv.DictReader(io.StringIO(api.get(f"/v1/jobs/{job_id}/draws").text)))
    assert np.mean([float(row["b[a]"]) for row in rows]) == pytest.approx(ours["a"]["mean"])
    assert "group_explained[h]" in rows[0] and api.get(f"/v1/jobs/{job_id}/report").is_success
    elpds = [
        api.run("predictions", {"fit": each, "data": data})["elpd"] for each in (job_id, copied)
    ]
    assert elpds[0] == pytest.approx(elpds[1])


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"groups": {"g": ["a"], "h": ["a"]}}, "set overlap"),
        ({"groups": {"g": ["a", "a"]}, "overlap": True}, "Keep one."),
        ({"controls": ["a"], "overlap": True}, "again a control"),
        ({"auto_groups": {"columns": ["a"]}, "overlap": True}, "again in auto_groups"),
        ({"groups": {"w": ["a"]}, "auto_groups": {"columns": ["w"]}}, "already called"),
        ({"auto_groups": {"columns": ["y"]}}, "the response"),
    ],
)
def test_what_is_refused(api, fields, said):
    assert said in problem(api.post("/v1/fits", json=fit_request(**fields)), 422)["detail"]
