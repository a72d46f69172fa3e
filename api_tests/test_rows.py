"""A fit and a prediction row by row, and the NetCDF of a fit that kept its data."""

import asyncio
import io
import warnings
from functools import partial

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest
from scipy import stats

from api_tests.harness import problem
from api_tests.requests import QUICK, fit_request
from groupr2.errors import Unavailable
from groupr2.saving.netcdf import write
from groupr2.schemas.coding import Coding, Variable
from groupr2.store.fits import KeptData, StoredDraws
from groupr2.tables.table import Column
from service.exports.files import built

N, DROPPED = 150, [0, 7]
# What each major version of ArviZ calls the estimate.
_ELPD = {"0": "elpd_loo", "1": "elpd"}


@pytest.fixture(scope="module")
def kept(api):
    """A fit in raw units that drops two rows, its id, and its result."""
    sampler = QUICK | {"draws": 2000}
    request = fit_request(N, controls=["w"], drop_incomplete=True, keep_data=True, sampler=sampler)
    columns = request["data"]["columns"]
    columns["a/row"] = [1e4 + 50 * y for y in columns.pop("y")]
    for row in DROPPED:
        columns["a"][row] = None
    request |= {"response": "a/row", "level_coding": "symmetric"}
    return request, (job_id := api.submit("fits", request)), api.result(job_id)


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings(action="ignore"):
        import arviz
        import matplotlib

    matplotlib.use("agg")
    return arviz


def paged(api, job_id, **query):
    page = api.get(f"/v1/jobs/{job_id}/rows", params=query).json()
    cursor = page["next_cursor"]
    return page["rows"] + (paged(api, job_id, **query | {"cursor": cursor}) if cursor else [])


def netcdf(api, arviz, job_id, path):
    path.write_bytes(api.get(f"/v1/jobs/{job_id}/draws?format=netcdf").content)
    return arviz.from_netcdf(path)


def test_rows_are_the_callers_and_add_up_to_the_result(api, kept):
    request, job_id, result = kept
    rows, loo = paged(api, job_id), result["elpd"]["loo"]
    assert [row["row"] for row in rows] == [i for i in range(N) if i not in DROPPED]
    assert all(row["observed"] == request["data"]["columns"]["a/row"][row["row"]] for row in rows)
    assert sum(row["elpd"] for row in rows) == pytest.approx(loo["estimate"])
    assert [row["pareto_k"] for row in rows] == loo["pareto_k"]
    residuals = np.array([row["observed"] - row["loo_mean"] for row in rows])
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(loo["rmse"])
    assert stats.spearmanr(residuals, [row["pit"] for row in rows]).statistic > 0.99


def test_every_format_has_the_same_rows(api, kept):
    fit = kept[1]
    new = fit_request(n=5, seed=3)["data"]
    prediction = api.submit("predictions", {"fit": fit, "data": new})
    last = api.result(prediction)["predictions"][-1]
    flat = {f"{of}_{name}": v for of in ("expected", "predictive") for name, v in last[of].items()}
    assert paged(api, prediction, limit=2)[-1] == {"row": 4} | flat
    for job_id in (fit, prediction):
        rows, url = paged(api, job_id, limit=37), f"/v1/jobs/{job_id}/rows"
        for name, read in (("csv", pyarrow.csv.read_csv), ("parquet", pyarrow.parquet.read_table)):
            for query, expected in (({}, rows), ({"cursor": 999}, []), ({"limit": 2}, rows[:2])):
                content = api.get(url, params={"format": name} | query).content
                assert read(io.BytesIO(content)).to_pylist() == expected


def test_a_row_that_cannot_be_left_out_has_nulls(api):
    request = fit_request(controls=["w"])
    request["data"]["columns"]["w"] = [1] + [0] * 59
    api.result(job_id := api.submit("fits", request))
    first, second = paged(api, job_id)[:2]
    assert {name for name, value in first.items() if value is not None} == {"row", "observed"}
    assert None not in second.values()


def test_rows_refuse_other_jobs_and_bad_queries(api, kept):
    api.result(check := api.submit("prior-checks", {"groups": {"a": 2}, "draws": 100}))
    assert problem(api.get(f"/v1/jobs/{check}/rows"), 409)["code"] == "wrong_kind"
    for query in ("limit=0", "cursor=-1", "format=netcdf", "limt=1"):
        problem(api.get(f"/v1/jobs/{kept[1]}/rows?{query}"), 422)


def test_arviz_finds_our_loo_in_the_netcdf(api, arviz, kept, tmp_path):
    _, job_id, result = kept
    data, rows = netcdf(api, arviz, job_id, tmp_path / "kept.nc"), paged(api, job_id)
    assert data.observed_data["row"].values.tolist() == [row["row"] for row in rows]
    assert data.observed_data["y"].values.tolist() == [row["observed"] for row in rows]
    # To first order, the error of importance sampling is that of the mean of this sum.
    weights = np.exp(-data.log_likelihood["y"].values)
    influence = (weights / weights.mean(axis=(0, 1))).sum(axis=2)
    batches = influence.reshape(40, -1).mean(axis=1)
    error = batches.std(ddof=1) / np.sqrt(len(batches))
    theirs = float(arviz.loo(data, pointwise=True)[_ELPD[arviz.__version__[0]]])
    # Our estimate has an error too, which is no larger.
    assert theirs == pytest.approx(result["elpd"]["loo"]["estimate"], abs=4 * np.sqrt(2) * error)
    assert error < 0.2


def test_predictive_draws_are_seeded_and_are_those_of_the_model(api, arviz, kept, tmp_path):
    first, again = (netcdf(api, arviz, kept[1], tmp_path / name) for name in "ab")
    drawn, posterior = first.posterior_predictive["y"].values, first.posterior
    assert np.array_equal(drawn, again.posterior_predictive["y"].values)
    columns = {name: np.delete(v, DROPPED) for name, v in kept[0]["data"]["columns"].items()}
    columns |= {f"kind[{level}]": columns["kind"] == level for level in ("blue", "green", "red")}
    x = np.array([columns[term] for term in posterior["term"].values], dtype=float)
    mean = posterior["b"].values @ x + posterior["intercept"].values[..., None]
    noise = (drawn - mean) / posterior["sigma"].values[..., None]
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.001


# Which of its own dependencies ArviZ finds outdated is no concern of ours.
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_arviz_compares_and_plots(api, arviz, kept, tmp_path):
    request, full, _ = kept
    api.result(less := api.submit("fits", request | {"groups": {"first": ["a"]}, "sampler": QUICK}))
    fits = {job_id: netcdf(api, arviz, job_id, tmp_path / job_id) for job_id in (less, full)}
    assert list(arviz.compare(fits).index) == [full, less]
    if hasattr(arviz, "plot_ppc"):
        assert len(arviz.plot_ppc(fits[less], num_pp_samples=5).lines) > 5
    else:
        assert "observed_dist" in arviz.plot_ppc_dist(fits[less], num_samples=5).viz


def test_without_keep_data_the_netcdf_has_no_rows(api, arviz, fit_id, tmp_path):
    assert "observed_data" not in netcdf(api, arviz, fit_id, tmp_path / "plain.nc")


def test_a_netcdf_that_no_disk_could_hold_is_refused_before_it_is_written():
    async def abandoned():
        return False

    draws, cells = np.ones((1, 2_000_000)), Column(np.ones(500_000))
    coding = Coding(response="y", variables=[Variable(name="x", group="g", levels=None)])
    posterior = {"coefficients": draws[..., None], "intercept": draws, "sigma": draws}
    data = KeptData({"x": cells, "y": cells}, np.arange(500_000))
    with pytest.raises(Unavailable, match="lacks the 16,000,000 MB"):
        asyncio.run(built(partial(write, StoredDraws(coding, 1, posterior, {}, data)), abandoned))
