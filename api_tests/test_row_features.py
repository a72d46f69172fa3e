"""Varying terms, weights, offsets, `impute` and the newer families, in every kind of job."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import groupr2
from api_tests.harness import problem
from api_tests.test_command_line import run
from tests.rows.fits import response_of

pytestmark = pytest.mark.filterwarnings("ignore::groupr2.ServiceWarning")

BRIEF = {"engine": "gibbs", "chains": 2, "warmup": 60, "draws": 150, "seed": 1}
SITES = ["=1+1", 'a,"b"', "<b>c</b>", "-3", *"efghijkl"]
ALL = {
    "response": "y",
    "groups": {"real": ["a"], "noise": ["b", "kind"], "site": ["by_site"]},
    "terms": {"by_site": {"varying": "site"}},
    "offset": "shift",
    "impute": True,
}


@pytest.fixture(scope="module")
def client(api):
    with groupr2.Client(str(api.base_url)) as client:
        yield client


def table_of(family, kind="sampling", rows=180):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["a", "b", "shift"])
    site = np.arange(rows) % len(SITES)
    eta = table["a"] + table["shift"] / 2 + np.linspace(-1.5, 1.5, len(SITES))[site]
    columns, fields = response_of(family, eta.to_numpy(), rng)
    table = table.assign(site=np.array(SITES)[site], w=rng.integers(0, 4, rows), **columns)
    table["kind"], table["shift"] = rng.choice(["u", "v", None], rows), table["shift"] / 2
    table.loc[rng.random(rows) < 0.1, "a"] = np.nan
    return table, ALL | fields | {"weights": {"column": "w", "kind": kind}}


@pytest.mark.parametrize(
    ("family", "kind"), [("survival", "frequency"), ("ordinal", "sampling"), ("gamma", "precision")]
)
def test_a_fit_predicts_alike_everywhere_and_exports(client, family, kind):
    table, fields = table_of(family, kind)
    fit = client.fit(table[:150], test_data=table[150:], keep_data=True, **fields | BRIEF)
    assert fit.elpd.test.n == (table["w"][150:] > 0).sum() and fit.imputed.keys() == {"a", "kind"}
    assert "<b>c</b>" not in fit.report() and "&lt;b&gt;c" in fit.report()
    assert " of 12</td>" in fit.report()

    new = table[:8].assign(site=["new", *SITES[:7]], a=[1, np.nan] * 4, w=2)
    asked = {"times": [0.5, 2]} if family == "survival" else {}
    model, served = fit.model(), fit.predict(new, **asked)
    queued = client.predict(fit, new, wait=False, **asked).result()
    for other in (
        model.predict(new, **asked),
        client.import_model(model).predict(new, **asked),
        queued.rows,
    ):
        pd.testing.assert_frame_equal(
            served, other, check_like=True, check_names=False, check_index_type=False
        )
    assert len(served.columns) == {"survival": 20, "ordinal": 14, "gamma": 10}[family]
    page = client.session.call("GET", f"/v1/jobs/{queued.id}/rows")["rows"]
    assert page[0].keys() == {"row", *served.columns}
    pd.testing.assert_frame_equal(fit.levels, model.levels, check_index_type=False)
    pd.testing.assert_frame_equal(fit.draws(), model.draws(), check_index_type=False)

    data = fit.to_arviz()
    assert data.posterior["varying_effects"].shape == (2, 150, 12)
    assert {"offset", "weights"} <= set(data.constant_data)
    # Each row's mean density is at least its held-out one.
    gains = (
        np.log(np.exp(data.log_likelihood["y"]).mean(("chain", "draw")))
        - fit.rows["elpd"].to_numpy()
    )
    assert 0 < float(gains.mean()) < 0.3


def test_levels_are_paged_and_their_names_stay_text(api, client, fit_id):
    table, fields = table_of("gaussian")
    fit, pages = client.fit(table, **fields | BRIEF), [{"next_cursor": "0"}]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(api.get(f"/v1/jobs/{fit.id}/levels?limit=5&cursor={cursor}").json())
    levels = {each["level"]: each["mean"] for page in pages[1:] for each in page["levels"]}
    assert len(pages) == 4 and np.corrcoef([levels[name] for name in SITES], range(12))[0, 1] > 0.8
    sheet = pd.read_csv(io.BytesIO(api.get(f"/v1/jobs/{fit.id}/levels?format=csv").content))
    assert set(sheet["level"]) == {"'=1+1", *SITES[1:]}
    api.delete(f"/v1/jobs/{fit.id}/draws").raise_for_status()
    assert len(fit.levels) == 12
    assert api.get(f"/v1/jobs/{fit_id}/levels").json() == {"levels": [], "next_cursor": None}
    assert client.get_fit(fit_id).levels.empty
    assert api.get(f"/v1/jobs/{fit_id}/levels?format=csv").text.count("\n") == 1
    body = {"data": {"rows": [{}]}, "times": [1]}
    assert (
        "no survival" in problem(api.post(f"/v1/fits/{fit_id}/predict", json=body), 422)["detail"]
    )


@pytest.mark.parametrize(("family", "kind"), [("ordinal", "frequency"), ("survival", "sampling")])
def test_folds_agree_with_loo_and_comparisons_weigh_rows(client, family, kind):
    table, fields = table_of(family, kind)
    fields |= BRIEF
    poorer = fields | {"groups": {"noise": ["b"]}, "terms": None}
    fits = [client.fit(table, **each) for each in (fields, poorer)]
    folds = [client.cross_validate(table, folds=5, **each) for each in (fields, poorer)]
    loo = fits[0].elpd.loo
    # Four fifths of the rows fit a little worse.
    assert -0.6 * loo.p_loo < folds[0].elpd.estimate - loo.estimate < 0.3 * loo.p_loo
    assert folds[0].elpd.se == pytest.approx(loo.se, rel=0.15)
    assert folds[0].concordance == pytest.approx(fits[0].concordance, abs=0.05)
    assert "Concordance" in folds[0].report()
    for pair, elpd in ((fits, loo), (folds, folds[0].elpd)):
        best, other = client.compare(pair).result.ranking
        assert (best.elpd, best.se) == pytest.approx(
            (elpd.estimate, elpd.se)
        ) and other.verdict == "worse"
    with pytest.raises(groupr2.InvalidRequest, match="responses and weights"):
        client.compare(fits[1], client.fit(table[table["w"] > 0], **poorer | {"weights": None}))


@pytest.mark.parametrize(
    ("family", "kind"), [("gamma", "precision"), ("gaussian", "frequency"), ("poisson", "sampling")]
)
def test_a_selection_keeps_the_real_column_and_the_sites(client, family, kind):
    table, fields = table_of(family, kind)
    found = client.select(table, folds=3, **fields | BRIEF)
    assert {step.group for step in found.result.path[1:3]} == {"real", "site"}
    assert found.drop_one.index[-1] == "noise" and found.coefficients["mean"]["a"] == pytest.approx(
        1, abs=0.3
    )


def test_folds_by_the_varying_column_predict_new_levels(client):
    table, fields = table_of("gaussian", "frequency")
    new, known = (
        client.cross_validate(table, folds=4, **fields | BRIEF | c)
        for c in ({"cluster": "site"}, {})
    )
    assert new.elpd.estimate < known.elpd.estimate - 20 and new.coverage > 0.88


@pytest.mark.parametrize("family", ["ordinal", "survival"])
def test_a_family_that_cannot_be_projected_says_why(client, family):
    table, fields = table_of(family)
    with pytest.raises(groupr2.InvalidRequest, match="means do not determine"):
        client.select(table, **fields)


@pytest.mark.parametrize("family", ["gaussian", "gamma", "ordinal", "survival"])
def test_a_prior_check_counts_a_terms_levels(client, family):
    table, fields = table_of(family)
    found = client.prior_check(table, draws=200, seed=1, **fields)
    assert 1 < found.groups["m_eff_design_mean"]["site"] < 11 and "<svg" in found.report()
    # The columns are about uncorrelated, so η's variance follows the prior's R².
    assert family == "gamma" or 0.35 < found.bayes_r2.mean < 0.65
    assert family == "gaussian" or found.outcomes.smallest.lower >= 0


def test_a_calibration_counts_them_too(client):
    table, fields = table_of("gaussian")
    fields = {name: fields[name] for name in ("groups", "terms", "weights", "impute")}
    prior = client.calibrate(table, m_eff_design=8, seed=1, **fields).prior
    found = client.prior_check(
        table, prior=prior.model_dump(), draws=1000, seed=2, **fields
    ).m_eff_design
    assert abs(found.mean - 8) < 4 * found.sd * np.sqrt(1 / 200 + 1 / 1000)


def test_the_command_line_has_them_all(api, tmp_path):
    table_of("survival")[0].to_csv(path := tmp_path / "table.csv", index=False)
    flags = "--response y --family survival --status died --offset shift --impute --weights w"
    flags += (
        " --varying by_site=site --varying slopes=site:a --group all=* --engine gibbs --draws 100"
    )
    code, _, err = run(api.base_url, "fit", path, *flags.split())
    assert code == 2 and "no default kind" in err
    saved = ["--weights-kind", "frequency", "--seed", 1, "--save", tmp_path / "model"]
    code, out, err = run(api.base_url, "fit", path, *flags.split(), *saved)
    assert code == 0, err
    assert all(
        said in out
        for said in ("hazard ratio", "slopes", "baseline hazard", "Concordance", "a[missing]")
    )
    code, out, err = run(None, "predict", tmp_path / "model", path, "--time", 1, "--json")
    assert code == 0 and 0 < json.loads(out)["predictions"][0]["survival"][0]["mean"] < 1
