"""Cross-validation, against ordinary fits to each fold's rows."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from redis import Redis
from scipy.stats import mannwhitneyu, t

from api_tests.harness import problem
from api_tests.requests import QUICK, fit_request
from groupr2.cli.embedded import socket_path
from groupr2.store.connection import is_id


def changed(request, **columns):
    columns = {name: np.asarray(values).tolist() for name, values in columns.items()}
    return request | {"data": {"columns": request["data"]["columns"] | columns}}


def validate(api, fit, **options):
    """The job's id, its result, and its rows by column."""
    result = api.result(job_id := api.submit("cross-validations", {"fit": fit, **options}))
    rows = api.get(f"/v1/jobs/{job_id}/rows?limit=1000").json()["rows"]
    return job_id, result, {name: np.array([row[name] for row in rows]) for name in rows[0]}


def by_hand(api, fit, training, held_out):
    def part(rows):
        return {"columns": {n: [c[i] for i in rows] for n, c in fit["data"]["columns"].items()}}

    tables = {"data": part(training), "test_data": part(held_out)}
    return api.run("fits", fit | tables | {"unseen_levels": "average", "drop_constant": True})


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


@pytest.mark.parametrize(
    "family", ["gaussian", "student_t", "binomial", "poisson", "negative_binomial"]
)
def test_a_fold_scores_as_an_ordinary_fit_with_test_data_does(api, family):
    fit = fit_request(family=family, controls=["w"], interval=0.8)
    y = np.array(fit["data"]["columns"]["y"])
    if family == "binomial":
        fit = changed(fit, y=np.where(y > 4, "yes", "no"))
    elif family in ("poisson", "negative_binomial"):
        years = np.resize([1, 2.5], 60)
        fit = changed(fit, y=np.rint(years * np.exp(y / 4)), years=years) | {"exposure": "years"}
    job_id, result, rows = validate(api, fit, folds=3)

    held_out = rows["fold"] == 1
    test = by_hand(api, fit, rows["row"][~held_out], rows["row"][held_out])["elpd"]["test"]
    assert result["by_fold"][1]["elpd"] == pytest.approx(test)
    assert rows["elpd"][held_out].sum() == pytest.approx(test["estimate"])
    se = np.sqrt(60) * rows["elpd"].std(ddof=1)
    assert result["elpd"] == pytest.approx({"estimate": rows["elpd"].sum(), "se": se, "n": 60})
    seen, mean = rows["observed"], rows["expected_mean"]
    assert result["rmse"] == pytest.approx(np.sqrt(np.mean((seen - mean) ** 2)))
    assert result["r2"] == pytest.approx(1 - result["rmse"] ** 2 / seen.var()) and result["r2"] > 0
    assert (result["deviance"] is not None) == ("exposure" in fit)
    if family == "binomial":
        assert result["brier"] == pytest.approx(result["rmse"] ** 2)
        assert result["accuracy"] == np.mean((mean > 0.5) == seen)
        parts = [[mean[(rows["fold"] == k) & (seen == y)] for y in (1, 0)] for k in range(3)]
        right = sum(mannwhitneyu(*part).statistic for part in parts)
        assert result["auc"] == pytest.approx(right / sum(len(a) * len(b) for a, b in parts))
    elif "exposure" not in fit:
        assert seen == pytest.approx(y)
        assert result["coverage"] == pytest.approx(0.8, abs=3 * np.sqrt(0.8 * 0.2 / 60))
    assert "By fold" in api.get(f"/v1/jobs/{job_id}/report").text


def test_on_noise_with_repeated_subjects_it_sees_through_what_loo_does_not(api):
    rng, subject = np.random.default_rng(1), np.repeat(np.arange(20), 5)
    traits = {f"x{j}": rng.normal(size=20)[subject] for j in range(30)}
    y = rng.normal(size=20)[subject] + 0.3 * rng.normal(size=100)
    fit = {"data": {"columns": {}}, "response": "y", "groups": {"all": [*traits]}, "sampler": QUICK}
    fit = changed(fit, y=y, subject=subject, **traits)
    whole = api.run("fits", fit)
    assert whole["elpd"]["loo"]["r2"] > 0.7
    assert any("/v1/cross-validations" in warning["message"] for warning in whole["warnings"])

    job_id, result, rows = validate(api, fit, cluster="subject", folds=5)
    assert result["r2"] < 0.1
    assert result["elpd"]["estimate"] + 2 * result["elpd"]["se"] < whole["elpd"]["loo"]["estimate"]
    sums = rows["elpd"].reshape(20, 5).sum(axis=1)
    assert result["elpd"]["se"] == pytest.approx(np.sqrt(20) * sums.std(ddof=1))

    one, _, other = validate(api, fit | {"groups": {"g": ["x0"]}}, cluster="subject", folds=5)
    ranking = api.run("comparisons", {"fits": [job_id, one]})["ranking"]
    paired = sums - other["elpd"].reshape(20, 5).sum(axis=1)
    assert ranking[1]["elpd_diff"] == pytest.approx(-abs(paired.sum()))
    assert ranking[1]["se_diff"] == pytest.approx(np.sqrt(20) * paired.std(ddof=1))


def test_forward_in_time_a_fold_sees_only_earlier_dates(api):
    day = np.random.default_rng(1).permutation(np.repeat(np.arange(1, 21), 3))
    fit = changed(fit_request(), date=[f"2024-03-{d:02}" for d in day])
    job_id, result, rows = validate(api, fit, time="date", folds=3)
    assert result["elpd"]["n"] == 45 and rows["row"].tolist() == np.flatnonzero(day > 5).tolist()
    test = by_hand(api, fit, np.flatnonzero(day <= 10), np.flatnonzero((day > 10) & (day <= 15)))
    assert result["by_fold"][1]["elpd"]["estimate"] == pytest.approx(
        test["elpd"]["test"]["estimate"]
    )
    table = list(csv.DictReader(io.StringIO(api.get(f"/v1/jobs/{job_id}/rows?format=csv").text)))
    assert [int(row["fold"]) for row in table] == rows["fold"].tolist()
    assert api.get(f"/v1/jobs/{job_id}/rows?cursor=45").json() == {"rows": [], "next_cursor": None}


def test_in_time_errors_are_paired_by_period_or_else_by_fold(api, tmp_path_factory):
    def without_periods(blobs):
        """As earlier releases stored them. A blob must keep its length, so this renames."""
        for path in map(Path.resolve, blobs):
            path.write_bytes(path.read_bytes().replace(b"periods.npy", b"ignored.npy"))
            with Redis(unix_socket_path=str(socket_path(path.parents[2] / "valkey"))) as store:
                store.hdel(f"groupr2:blob:{path.name}", "checksums")

    def with_periods():
        blobs = tmp_path_factory.getbasetemp().glob("servicecurrent/data/blobs/*/*")
        return {path for path in blobs if is_id(path.name) and b"periods.npy" in path.read_bytes()}

    def error(units):
        sums = np.bincount(np.unique(units, return_inverse=True)[1], rows["elpd"] - other["elpd"])
        return pytest.approx(np.sqrt(len(sums)) * sums.std(ddof=1))

    day = np.random.default_rng(1).permutation(np.repeat(np.arange(12), 5))
    fit, before = changed(fit_request(), day=day), with_periods()
    first, result, rows = validate(api, fit, time="day", folds=3)
    firsts = with_periods() - before
    second, _, other = validate(api, fit | {"groups": {"g": ["b"]}}, time="day", folds=3)
    sums = np.bincount(day[rows["row"]] - 3, rows["elpd"])
    assert result["elpd"]["se"] == pytest.approx(np.sqrt(9) * sums.std(ddof=1))

    for aged, units, code in [
        ([], day[rows["row"]], "few_clusters"),
        (firsts, day[rows["row"]], "few_clusters"),
        (with_periods() - before, rows["fold"], "paired_by_fold"),
    ]:
        without_periods(aged)
        compared = api.run("comparisons", {"fits": [first, second]})
        assert compared["ranking"][1]["se_diff"] == error(units) and code in codes(compared)
        assert compared["se_margin"] == pytest.approx(t.ppf(0.975, len(set(units)) - 1))


def test_an_unseen_level_under_overlap_scores_alike_in_a_fold_and_a_stored_prediction(api):
    fit = fit_request(groups={"g": ["a", "kind"], "h": ["b", "kind"]}, overlap=True)
    rows, columns = validate(api, fit, cluster="kind")[2], fit["data"]["columns"]
    held_out = rows["fold"] == 0
    data, new = (
        {"columns": {name: np.array(cells)[part].tolist() for name, cells in columns.items()}}
        for part in (~held_out, held_out)
    )
    api.result(fit_id := api.submit("fits", fit | {"data": data, "unseen_levels": "average"}))
    stored = api.run("predictions", {"fit": fit_id, "data": new, "unseen_levels": "average"})
    assert stored["elpd"]["estimate"] == pytest.approx(rows["elpd"][held_out].sum())


@pytest.mark.parametrize(
    "waves",
    [
        [8, 9, 10, 11],
        ["2023Q3", "2023Q4", "2024Q1", "2024Q2"],
        ["2024-03-31T01:00+02:00", "2024-03-31", "2024-03-31T01:00Z", "2024-04-01"],
    ],
)
def test_a_panel_runs_forward_from_a_wave_in_which_no_subject_repeats(api, waves):
    fit = changed(fit_request(), wave=np.repeat(waves, 15), subject=np.tile(np.arange(15), 4))
    fit |= {"groups": {"g": ["a", "wave"], "who": ["subject"]}, "categorical": ["wave", "subject"]}
    _, result, rows = validate(api, fit, time="wave")
    assert rows["fold"].tolist() == np.repeat([0, 1, 2], 15).tolist()
    assert [f["dropped_columns"] for f in result["by_fold"]] == [["wave", "subject"], [], []]


def test_folds_survive_what_their_training_rows_lack(api):
    site = ["<north>"] * 15 + ["east"] * 15 + ["south"] * 15 + ["west"] * 14 + [None]
    fit = changed(fit_request(), site=site, rare=np.arange(60) == 20)
    fit |= {
        "groups": {"first": ["a", "b"], "odd": ["rare"]},
        "controls": ["site"],
        "reference_levels": {"site": "<north>"},
        "prior": {"group_concentration": {"first": 1, "odd": 2}},
        "drop_incomplete": True,
    }
    _, result, rows = validate(api, fit, cluster="site")
    assert (result["folds"], result["elpd"]["n"]) == (4, 59)
    assert [f["fold"] for f in result["by_fold"] if f["dropped_columns"]] == [rows["fold"][20]]
    expected = {"rows_dropped", "unseen_levels", "columns_dropped_in_folds", "few_clusters"}
    assert expected <= codes(result)

    body = {"fit": fit | {"groups": {"odd": ["rare"]}, "prior": {}}, "cluster": "site"}
    error = api.finished(api.submit("cross-validations", body))["error"]
    assert error["code"] == "fold_failed" and f"Fold {rows['fold'][20]} " in error["detail"]


def test_a_fold_learns_its_own_knots_and_centres(api):
    terms = {"curve": {"spline": "a", "df": 4}, "both": {"interaction": ["kind", "b"]}}
    fit = fit_request(terms=terms, groups={"a": ["curve"], "rest": ["kind", "b", "both"]})
    _, result, rows = validate(api, fit, cluster="kind")
    first = rows["fold"] == 0
    test = by_hand(api, fit, rows["row"][~first], rows["row"][first])["elpd"]["test"]
    assert result["by_fold"][0]["elpd"]["estimate"] == pytest.approx(test["estimate"])


def test_lags_reach_across_folds_and_leave_the_folds_in_time_as_they_were(api):
    fit = changed(fit_request(), t=np.arange(60), sky=["wet", "dry"] * 7 + ["fog", "dry"] * 23)
    plain = validate(api, fit, time="t", folds=3)[0]
    terms = {"past": {"lags": "y", "orders": [2]}, "was": {"lags": "sky", "orders": [1]}}
    lagged = {"terms": terms, "groups": {"g": ["past", "was"]}, "reference_levels": {"sky": "fog"}}
    job_id, result, _ = validate(api, fit | lagged, time="t", folds=3)
    assert [fold["training_rows"] for fold in result["by_fold"]] == [13, 28, 43]
    assert api.run("comparisons", {"fits": [plain, job_id]})["n"] == 45

    columns = fit["data"]["columns"]
    built = changed(fit, past=np.roll(columns["y"], 2), was=np.roll(columns["sky"], 1))
    built |= {"groups": lagged["groups"], "reference_levels": {"was": "fog"}}
    test = by_hand(api, built, range(2, 45), range(45, 60))["elpd"]["test"]
    assert result["by_fold"][2]["elpd"] == pytest.approx(test)


def test_each_fold_finds_its_own_groups(api):
    fit = fit_request(groups={}, auto_groups={"columns": ["a", "b", "c"], "by": "correlation"})
    a, b = (np.array(fit["data"]["columns"][name]) for name in "ab")
    site = np.repeat([1, 2], 30)
    # The two columns agree at one site only.
    fit = changed(fit, b=np.where(site == 1, a + b / 20, b), site=site)
    job_id, result, rows = validate(api, fit, cluster="site")
    together = [["a", "b"] in fold["auto_groups"].values() for fold in result["by_fold"]]
    assert result["auto_groups"] is None and together == [k == rows["fold"][-1] for k in (0, 1)]
    assert "each fold made" in api.get(f"/v1/jobs/{job_id}/report").text


def test_comparisons_need_the_same_folds_and_rows(api):
    fit = fit_request(family="binomial", sampler={"engine": "gibbs", "chains": 1, "draws": 50})
    fit = changed(fit, y=1 * (np.array(fit["data"]["columns"]["y"]) > 4))
    first, result, _ = validate(api, fit, folds=2)
    assert result["unconverged_folds"] == [0, 1] and "unconverged_folds" in codes(result)
    alike = [validate(api, fit | e, folds=2)[0] for e in ({"event": 0}, {"family": "poisson"})]
    compared = api.run("comparisons", {"fits": [first, *alike]})
    assert (compared["criterion"], compared["n"]) == ("cross_validation", 60)
    assert "fit_not_converged" in codes(compared)

    api.result(plain := api.submit("fits", fit))
    others = [fit | {"sampler": QUICK}, fit | {"family": "gaussian"}]
    for other in (plain, *(validate(api, each, folds=2)[0] for each in others)):
        refusal = problem(api.post("/v1/comparisons", json={"fits": [other, first]}), 422)
        assert refusal["code"] == "fits_not_comparable"
    problem(api.post("/v1/comparisons", json={"fits": alike, "criterion": "loo"}), 422)


_FIT = changed(fit_request(), one=[1] * 60, gaps=[None, 1, 2] * 20, date=["3/1/2024"] * 60)


@pytest.mark.parametrize(
    ("body", "at", "words"),
    [
        ({"folds": 61}, "/folds", "at most 60"),
        ({"cluster": "kind", "folds": 4}, "/folds", "at most 3"),
        ({"cluster": "knid"}, "/cluster", "'kind'"),
        ({"cluster": "one"}, "/cluster", "2 clusters"),
        ({"cluster": "y"}, "/cluster", "response"),
        ({"cluster": "gaps"}, "/fit/data/columns/gaps/0", "drop_incomplete"),
        ({"time": "date"}, "/time", "ISO 8601"),
        ({"time": "a", "cluster": "kind"}, "/time", "not both"),
        ({"fit": _FIT | {"controls": ["one"]}}, "/fit/data/columns/one", "constant"),
        ({"fit": _FIT | {"test_data": _FIT["data"]}}, "/fit/test_data", "Remove"),
        ({"fit": changed(_FIT, y=[1] + [0] * 59) | {"family": "binomial"}}, "/folds", "same resp"),
    ],
)
def test_what_cannot_work_is_refused_at_once(api, body, at, words):
    (fault,) = problem(api.post("/v1/cross-validations", json={"fit": _FIT} | body), 422)["errors"]
    assert fault["pointer"] == at and words in fault["detail"]


def test_folds_are_held_to_a_fits_limits(api):
    fit = fit_request(sampler={"chains": 64, "draws": 1_000_000})
    problem(api.post("/v1/cross-validations", json={"fit": fit}), 413)
