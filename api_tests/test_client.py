"""The Python client, against a real service."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings

import httpx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import groupr2
from api_tests.harness import ROOT, environment, eventually, free_port
from groupr2.client.fit import Fit

HARVEST = ROOT / "examples" / "harvest.csv"
GROUPS = {"genes": "g_*", "land": ["soil", "rain"]}
BRIEF = {"engine": "gibbs", "chains": 2, "draws": 300, "seed": 1}
ENDLESS = {"response": "yield", "groups": GROUPS, "warmup": 1_000_000, "chains": 64}
pytestmark = pytest.mark.filterwarnings("ignore::groupr2.ServiceWarning")


@pytest.fixture(scope="module")
def client(api):
    with groupr2.Client(str(api.base_url)) as client:
        yield client


@pytest.fixture(scope="module")
def frame():
    frame = pd.read_csv(HARVEST)
    return frame.set_axis(pd.Index([f"field {i}" for i in frame.index[::-1]], name="field"))


@pytest.fixture(scope="module")
def fit(client, frame):
    with warnings.catch_warnings(action="ignore", category=groupr2.ServiceWarning):
        return client.fit(frame, response="yield", groups=GROUPS, keep_data=True, **BRIEF)


def test_a_frame_a_path_and_json_give_the_same_fit(api, client, frame, fit):
    groups = GROUPS | {"genes": [f"g_{i}" for i in range(1, 9)]}
    body = {"data": {"columns": frame.to_dict("list")}, "response": "yield", "groups": groups}
    expected = api.run("fits", body | {"sampler": BRIEF})
    from_path = client.fit(HARVEST, "yield", GROUPS, sampler=BRIEF)
    pd.testing.assert_frame_equal(from_path.coefficients, fit.coefficients)
    assert fit.coefficients["mean"].to_dict() == {
        c["name"]: c["mean"] for c in expected["coefficients"]
    }
    assert fit.groups.loc["land", "explained_mean"] == expected["groups"][1]["explained"]["mean"]
    assert fit.elpd.loo.estimate == expected["elpd"]["loo"]["estimate"]
    assert client.get_fit(fit.id).groups.equals(fit.groups)


def test_adaptive_gets_gibbs_and_the_fit_leads_with_its_evidence(client, frame):
    brief = {"chains": 2, "draws": 300, "seed": 1}
    found = client.fit(frame, "yield", GROUPS, prior={"preset": "adaptive"}, **brief)
    assert found.sampler.engine == "gibbs" and found.prior.group_concentration is None
    assert repr(found).splitlines()[1] == "Strong evidence for 'land'. No evidence for 'genes'."
    assert list(found.groups.index) == list(GROUPS)
    assert list(found.groups)[:3] == ["evidence", "log10_bayes_factor", "explained_mean"]
    assert found.groups["within_concentration_median"].gt(0).all()
    assert list(found.ranking.index) == ["land", "genes"]
    assert found.ranking.loc["land"].tolist()[:2] == ["strong", "> 100"]
    again = client.fit(frame, "yield", GROUPS, prior=found.prior, **brief)
    assert again.groups.equals(found.groups)


def test_a_fit_of_the_first_release_has_tables_and_claims_no_evidence(client):
    replies = json.loads((ROOT / "api_tests/released/1/store.json").read_text())["replies"]
    old = Fit(client, next(job for job in replies.values() if job.get("kind") == "fit"), None)
    assert "predates the evidence" in repr(old) and old.groups["evidence"].isna().all()
    assert old.ranking["bayes_factor"].tolist() == ["n/a"] * len(old.groups)


def test_categories_nullable_types_missing_values_and_the_index_survive(client, frame):
    typed = frame.rename(columns={"rain": " rain ", "g_1": 7}).convert_dtypes()
    typed["soil"] = pd.Categorical(frame["soil"], ["sand", "peat", "clay", "loam"])
    typed["year"] = pd.Categorical(frame["year"], [2025, 2021, 2022, 2023, 2024])
    typed["wet"], typed["junk"] = typed[" rain "] > 70, [{"a": 1}] * len(typed)
    typed.loc["field 3", " rain "], typed.loc["field 5", "wet"] = pd.NA, pd.NA
    groups = {"all": ["soil", "year", " rain ", "wet", 7]}
    found = client.fit(typed, "yield", groups, drop_incomplete=True, **BRIEF)
    assert found.reference_levels == {"soil": "sand", "year": "2025"}
    assert list(found.coefficients.index[:3]) == ["soil[clay]", "soil[loam]", "year[2021]"]
    assert found.rows.index.equals(typed.index.drop(["field 3", "field 5"]))
    assert found.rows["observed"].tolist() == frame["yield"][found.rows.index].tolist()
    assert found.predict(typed.iloc[:2]).equals(found.predict(typed.iloc[:2].astype({"year": int})))
    even = client.fit(typed, "yield", {"all": "soil"}, level_coding="symmetric", **BRIEF)
    assert list(even.coefficients.index) == ["soil[sand]", "soil[clay]", "soil[loam]"]


def test_the_second_category_of_a_binary_response_is_its_event(client, frame):
    size = pd.Categorical(np.where(frame["yield"] > 7, "big", "small"), ["small", "big"])
    found = client.fit(frame.assign(size=size), "size", {"a": "rain"}, family="binomial", **BRIEF)
    assert found.event == "big" and found.coefficients.loc["rain", "odds_ratio_lower"] > 1


def test_categories_that_pandas_sorted_leave_the_event_to_the_service(client, frame):
    status = pd.Categorical(np.where(frame["yield"] > 7, "case", "control"))
    found = client.fit(frame.assign(s=status), "s", {"a": "rain"}, family="binomial", **BRIEF)
    assert found.event == "case"


def test_lags_over_a_datetime_index_warn_of_its_gaps(client, frame):
    daily = frame.set_axis(pd.date_range("2024-01-01", periods=150, name="day"))
    terms = {"past": {"lags": "rain", "orders": [1], "time": "day"}}
    found = client.fit(daily[:100], "yield", {"a": "past"}, terms=terms, **BRIEF)
    assert "uneven_dates" not in [warning.code for warning in found.warnings]
    with pytest.warns(groupr2.ServiceWarning, match="1 gap"):
        found.predict(daily[110:111], history=daily[:100])


def test_periods_and_zoned_dates_are_lagged_and_curved_by_the_calendar(client, frame):
    days = pd.date_range("2024-01-01", periods=150, tz="Europe/Berlin")
    dated = frame.assign(day=days, month=pd.period_range("2000-01", periods=150, freq="M"))
    terms = {
        "trend": {"spline": "day", "df": 2},
        "by_day": {"lags": "rain", "orders": [1], "time": "day", "step": "day"},
        "by_month": {"lags": "rain", "orders": [2], "time": "month", "step": "month"},
    }
    found = client.fit(dated.drop(dated.index[50]), "yield", {"a": [*terms]}, terms=terms, **BRIEF)
    assert found.result.rows_without_history.data == 4
    ends = found.effects.loc["trend", "date"].iloc[[0, -1]]
    assert ends.tolist() == days[[2, -1]].tz_localize(None).tolist()
    assert len(found.predict(dated[110:111], history=dated[108:110])) == 1


def test_a_pickled_fit_has_its_tables_and_no_connection(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.coefficients.equals(fit.coefficients)
    with pytest.raises(groupr2.InvalidRequest, match="no connection"):
        copy.draws()


def test_predictions_have_the_new_frames_index_however_many_they_are(fit, frame):
    new = frame.drop(columns="yield").iloc[[5, 2, 2]]
    few, many = fit.predict(new), fit.predict(pd.concat([new] * 400))
    assert few.index.equals(new.index) and len(many) == 1200
    pd.testing.assert_frame_equal(few, many.iloc[:3])
    assert few["expected_mean"].iloc[1] == few["expected_mean"].iloc[2]
    assert fit.predict(frame).attrs["elpd"]["n"] == 150


def test_a_fit_shows_its_report_and_converts_to_arviz(fit):
    assert "Fit of yield" in fit._repr_html_() and "<style" not in fit._repr_html_()
    with warnings.catch_warnings(action="ignore"):
        import arviz
    data = fit.to_arviz()
    assert arviz.loo(data)["elpd_loo"] == pytest.approx(
        fit.elpd.loo.estimate, abs=fit.elpd.loo.se / 4
    )
    assert fit.draws()["sigma"].mean() == pytest.approx(fit.sigma.mean)


def test_every_other_kind_of_job(client, frame, fit):
    model = {"response": "yield", "groups": {"a": "rain", "b": "g_1"}, **BRIEF}
    beliefs = client.calibrate(groups={"a": 1, "b": 1}, r2={"mean": 0.3, "precision": 4})
    check = client.prior_check(frame, groups=model["groups"], prior=beliefs.prior, draws=500)
    assert check.prior.r2.a1 == pytest.approx(1.2) and list(check.groups.index) == ["a", "b"]
    curved = client.fit(frame, **model | {"groups": {"a": "s"}}, terms={"s": {"spline": "rain"}})
    assert curved.effects.loc["s", "mean"].iloc[[0, -1]].tolist() == [
        curved.result.effects[0].points[i].mean for i in (0, -1)
    ]
    assert client.compare(curved, fit.id).ranking.index[0] == fit.id
    folds = client.cross_validate(frame, **model, folds=2, cluster="year")
    assert folds.rows.index.equals(frame.index) and len(folds.by_fold) == 2
    chosen = client.select(frame, **model, folds=2, labels={"try": "one"})
    assert chosen.suggested == ["a"] and chosen.path.loc[1, "group"] == "a"
    assert list(client.jobs(labels={"try": "one"}).index) == [chosen.id]
    study = client.study(n=20, p=10, replications=1, sampler={"draws": 50}, wait=False)
    assert study.result().cells.index[0] == ("distributed", "uniform")


def test_an_uploads_warnings_reach_the_fit_and_become_pythons(client, tmp_path):
    head, *lines = HARVEST.read_text().splitlines()
    rows = [f"{head},code", "t/ha,mm,h,C,,y" + ",n" * 9, *(f"{line},007" for line in lines)]
    (file := tmp_path / "units.csv").write_text("\n".join(rows))
    with pytest.warns(groupr2.ServiceWarning) as caught:
        found = client.fit(file, "yield", GROUPS, **BRIEF)
    assert caught[0].filename == __file__
    codes = [each.message.code for each in caught]
    assert codes == [warning.code for warning in found.warnings]
    assert "units_row_skipped" in codes and "codes_read_as_numbers" not in codes
    with pytest.warns(groupr2.ServiceWarning, match="units"):
        found.predict(file)


def test_an_error_carries_its_code_and_remedy(client, frame):
    with pytest.raises(groupr2.InvalidRequest) as caught:
        client.fit(frame, "yield", {"a": "rian"})
    assert (caught.value.code, caught.value.status) == ("invalid_input", 422)
    assert caught.value.remedy == "Did you mean 'rain'?"
    with pytest.raises(groupr2.NotFound):
        client.get_fit("../datasets")
    with pytest.raises(groupr2.Unavailable, match="Cannot reach"):
        groupr2.Client(f"http://127.0.0.1:{free_port()}", retry_seconds=0).jobs()


def test_a_lost_reply_is_retried_and_makes_one_job(client, frame, monkeypatch):
    request, lost = client.session.http.request, []

    def losing(method, path, **more):
        reply = request(method, path, **more)
        if path == "/v1/fits" and len(lost) < 2:
            lost.append(reply.json()["id"])
            raise httpx.ReadError("lost")
        return reply

    monkeypatch.setattr(client.session.http, "request", losing)
    assert [client.fit(frame, "yield", GROUPS, **BRIEF).id] * 2 == lost


def test_a_timeout_leaves_a_job_running_and_ctrl_c_cancels_it(client, frame):
    job = client.fit(frame, **ENDLESS, wait=False)
    with pytest.raises(TimeoutError):
        job.result(timeout=0)
    eventually(lambda: job.status == "running")
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        job.result()
    with pytest.raises(groupr2.JobFailed) as caught:
        client.job(job.id).result()
    assert caught.value.code == "canceled"


def test_a_temporary_service_outlives_the_thread_that_made_it_but_not_the_process(tmp_path):
    script = """if True:
        from concurrent.futures import ThreadPoolExecutor
        import groupr2
        with ThreadPoolExecutor(1) as pool:
            client = pool.submit(groupr2.Client).result()
        print(client.prior_check(groups={"a": 3}, draws=100).p)
    """
    env = environment() | {"TMPDIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=env) == b"3\n"
    assert not list(tmp_path.iterdir())


def test_a_name_that_columns_share_matters_only_if_it_is_used(client, frame, tmp_path):
    twice = frame[["yield", "rain", "sun", "warmth"]].set_axis(["y", "x", "n", "n"], axis=1)
    twice.to_csv(path := tmp_path / "twice.csv", index=False)
    for data in (twice, path):
        with pytest.raises(groupr2.InvalidRequest, match=r"Several have that name.*'n \(2\)'"):
            client.fit(data, "y", {"a": "n"})
    found = client.fit(path, "y", {"a": "x"}, **BRIEF)
    assert "duplicate_names" not in [warning.code for warning in found.warnings]
    assert found.predict(twice[:2]).equals(found.predict(twice[["y", "x"]][:2]))
    with pytest.warns(groupr2.ServiceWarning, match="share a name"):
        client.fit(path, "y", {"a": "n (2)"}, **BRIEF)


def test_any_arrow_stream_fits_and_predicts_as_pandas_does(client, frame, fit):
    polars = pl.read_csv(HARVEST, schema_overrides={"soil": pl.Categorical})
    once = pa.table(polars).to_reader(max_chunksize=40)
    found = client.fit(once, "yield", GROUPS, test_data=polars.head(5), **BRIEF)
    pd.testing.assert_frame_equal(found.coefficients, fit.coefficients)
    expected = fit.predict(frame.tail(3)).reset_index(drop=True)
    pd.testing.assert_frame_equal(fit.predict(polars.tail(3)), expected)
