"""Terms from the request to the effects, and on new rows."""

import numpy as np
import pytest

from api_tests.harness import problem
from api_tests.requests import QUICK, as_rows, fit_request

N, RNG = 150, np.random.default_rng(2)
AGE, RAIN = RNG.uniform(20, 70, N), RNG.normal(60, 10, N)
SOIL = RNG.choice(["clay", "loam", "sand"], N)
Y = 3 * np.sin(AGE / 10) + 0.2 * RAIN + 0.1 * np.roll(RAIN, 1) + RNG.normal(0, 0.5, N)
COLUMNS = {"y": Y, "age": AGE, "rain": RAIN, "soil": SOIL, "day": 7 * np.arange(N)}
ROWS = as_rows({name: cells.tolist() for name, cells in COLUMNS.items()})
TERMS = {
    "curve": {"spline": "age", "df": 6},
    "past": {"lags": "rain", "orders": [1, 2], "time": "day"},
    "soil_rain": {"interaction": ["soil", "rain"]},
}
GROUPS = {"age": ["age", "curve"], "rain": ["rain", "past"], "soil": ["soil_rain"]}
REQUEST = {"data": {"rows": ROWS[:140]}, "terms": TERMS, "groups": GROUPS}


@pytest.fixture(scope="module")
def fit(api):
    fields = {"response": "y", "test_data": {"rows": ROWS[138:]}, "keep_data": True}
    job_id = api.submit("fits", REQUEST | fields | {"sampler": QUICK})
    return job_id, api.result(job_id)


def predict(api, job_id, rows, history=None, **fields):
    body = {"data": {"rows": rows}} | ({"history": {"rows": history}} if history else {})
    return api.post(f"/v1/fits/{job_id}/predict", json=body | fields)


def test_a_term_is_the_same_fit_as_its_columns_built_by_hand(api):
    terms = {"past": {"lags": "y", "orders": [1]}, "ab": {"interaction": ["a", "b"]}}
    request = fit_request(terms=terms, groups={"g": ["a", "past"], "h": ["ab"]})
    y, a, b = (np.array(request["data"]["columns"][name]) for name in "yab")
    product = (a[1:] - a[1:].mean()) * (b[1:] - b[1:].mean())
    columns = {"y": y[1:], "a": a[1:], "past[lag 1]": y[:-1], "ab[a:b]": product}
    by_hand = fit_request(
        data={"columns": {name: cells.tolist() for name, cells in columns.items()}},
        groups={"g": ["a", "past[lag 1]"], "h": ["ab[a:b]"]},
    )
    assert api.run("fits", request)["coefficients"] == api.run("fits", by_hand)["coefficients"]


def test_effects_recover_the_curve_and_the_profile(api, fit):
    job_id, result = fit
    assert result["rows_without_history"] == result["dropped_rows"] == {"data": 2, "test_data": 2}
    curve, profile = result["effects"]
    for point in curve["points"]:
        truth = 3 * np.sin(point["at"] / 10) - 3 * np.sin(AGE[2:140] / 10).mean()
        assert abs(point["mean"] - truth) < 4 * point["sd"] < 1.2
    for point, lag, truth in zip(profile["points"], range(3), (0.2, 0.1, 0), strict=True):
        assert point["at"] == lag and abs(point["mean"] - truth) < 4 * point["sd"]
    assert profile["sum"]["mean"] == pytest.approx(sum(p["mean"] for p in profile["points"]))

    rows = [
        ROWS[5] | {"age": p["at"], "past[lag 1]": 60, "past[lag 2]": 60} for p in curve["points"]
    ]
    means = [p["expected"]["mean"] for p in predict(api, job_id, rows).json()["predictions"]]
    assert np.diff(means) == pytest.approx(np.diff([p["mean"] for p in curve["points"]]))
    assert api.get(f"/v1/jobs/{job_id}/report").text.count("The effect of ") == 2
    assert api.get(f"/v1/jobs/{job_id}/draws", params={"format": "netcdf"}).is_success


def test_new_rows_bring_their_history_in_either_way(api, fit):
    job_id, result = fit
    served = predict(api, job_id, ROWS[140:], ROWS[130:140]).json()
    assert served["elpd"] == pytest.approx(result["elpd"]["test"])
    named = [
        ROWS[i] | {"past[lag 1]": RAIN[i - 1], "past[lag 2]": RAIN[i - 2]} for i in range(140, N)
    ]
    assert predict(api, job_id, named).json()["predictions"] == served["predictions"]
    body = {"fit": job_id, "data": {"rows": ROWS[:139:-1]}, "history": {"rows": ROWS[:140]}}
    means = [p["expected"]["mean"] for p in api.run("predictions", body)["predictions"]]
    assert means[::-1] == pytest.approx([p["expected"]["mean"] for p in served["predictions"]])


def test_faults_in_new_rows_name_the_raw_columns(api, fit):
    def asked(change, earlier=(), **fields):
        history = [ROWS[138], ROWS[139] | dict(earlier)]
        return predict(api, fit[0], [ROWS[140] | change], history, **fields)

    for reply, at, said in [
        (predict(api, fit[0], ROWS[140:]), "/data", "in history"),
        (asked({"day": 7 * 142}), "/data", "1 step(s) before row 0"),
        (asked({"day": 7 * 139}), "/data/rows/0/day", "repeats"),
        (asked({"age": None}), "/data/rows/0/age", "missing"),
        (asked({"soil": "peat"}), "/data/rows/0/soil", "'peat'"),
        (asked({}, {"rain": "wet"}), "/history/rows/1/rain", "'wet'"),
    ]:
        error = problem(reply, 422)["errors"][0]
        assert error["pointer"] == at and said in error["detail"]
    far = asked({"age": 900, "soil": "peat"}, {"rain": 9000}, unseen_levels="average").json()
    said = " ".join(warning["message"] for warning in far["warnings"])
    assert "'age' is 900" in said and "'rain' is 9000" in said and "'peat'" in said


def test_a_binary_series_is_forecast_from_its_history_alone(api):
    rows = [{"wet": str(w), "site": i % 2} for i, w in enumerate(np.where(Y > 18, "yes", "no"))]
    terms = {"was": {"lags": "wet", "orders": [1], "panel": "site"}, "s": {"spline": "x", "df": 2}}
    request = {"response": "wet", "family": "binomial", "sampler": QUICK, "terms": terms}
    data = {"rows": [row | {"x": x} for row, x in zip(rows, RAIN, strict=True)]}
    job_id = api.submit("fits", request | {"data": data, "groups": {"g": ["was", "s"]}})
    assert [effect["name"] for effect in api.result(job_id)["effects"]] == ["s"]
    history = [{"wet": "yes", "site": 0}, {"wet": "no", "site": 1}]
    ahead = predict(api, job_id, [{"site": 1, "x": 60}, {"site": 0, "x": 60}], history).json()
    named = predict(api, job_id, [{"was[lag 1]": w, "x": 60} for w in ("no", "yes")]).json()
    assert ahead["predictions"] == named["predictions"] and ahead["elpd"] is None
    assert "log scale" in api.get(f"/v1/jobs/{job_id}/report").text


def test_prior_checks_and_calibrations_take_terms(api):
    checked = api.run("prior-checks", REQUEST | {"draws": 200, "seed": 1})
    assert [group["size"] for group in checked["groups"]] == [7, 3, 2]
    assert api.run("calibrations", REQUEST | {"group_m_eff": {"age": 2}, "seed": 1})["prior"]


def test_bad_terms_are_refused_before_they_are_built(api):
    def sent(terms):
        return api.post("/v1/fits", json=fit_request(terms=terms, groups={"g": list(terms)}))

    for terms, at in [
        ({"t": {"formula": "a * b"}}, "/terms/t"),
        ({"t": {"spline": "a", "df": 0}}, "/terms/t/df"),
        ({"t": {"lags": "a"}}, "/terms/t/orders"),
        ({"t": {"interaction": ["a", "B"]}}, "/terms/t/interaction/1"),
        ({"c": {"spline": "a"}}, "/terms/c"),
    ]:
        assert problem(sent(terms), 422)["errors"][0]["pointer"] == at
    wide = {"s": {"spline": "a", "df": 50}, "t": {"interaction": ["s"] * 4}}
    assert "coded columns" in problem(sent(wide), 413)["detail"]


def test_terms_are_cross_validated(api):
    terms = TERMS | {"was": {"lags": "soil", "orders": [1]}}
    fields = {"terms": terms, "groups": GROUPS | {"was": ["was"]}, "response": "y"}
    asked = {"fit": REQUEST | fields | {"sampler": QUICK}, "folds": 2}
    assert api.run("cross-validations", asked)["elpd"]["n"] == 138
