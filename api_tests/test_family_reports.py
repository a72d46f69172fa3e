"""Each family's result, as the command line prints it and as the report draws it."""

import json

import numpy as np
import pytest

from api_tests.test_command_line import run


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    rng = np.random.default_rng(1)
    dose, noise, size = *rng.normal(size=(2, 200)), rng.integers(1, 9, 200)
    chance = 1 / (1 + np.exp(1 - dose))
    columns = {
        "x_dose": dose,
        "x_income": 5e4 + 1e4 * noise,
        "x_size": size,
        "state": np.where(rng.random(200) < chance, "ill", "well"),
        "cases": rng.binomial(size, chance),
        "claims": rng.negative_binomial(2, 2 / (2 + size * np.exp(dose))),
        "gain": dose + rng.standard_t(3, 200),
    }
    path = tmp_path_factory.mktemp("families") / "table.csv"
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    return path


def fit(api, table, flags, columns="x_*"):
    report = table.with_name(f"{flags.split()[1]}.html")
    usual = (
        "--group",
        f"x={columns}",
        "--engine",
        "gibbs",
        "--draws",
        200,
        "--seed",
        1,
        "--report",
        report,
    )
    code, out, err = run(api.base_url, "fit", table, *usual, *flags.split())
    assert code == 0, err
    return api.result(err.split()[-1]), out, report.read_text()


def test_a_binary_fit(api, table):
    result, out, page = fit(api, table, "--response state --family binomial --event ill")
    dose, loo = result["coefficients"][0], result["elpd"]["loo"]
    assert dose["odds_ratio"]["median"] == pytest.approx(np.exp(dose["median"]), rel=1e-3)
    assert dose["odds_ratio"]["lower"] > 1 and dose["rate_ratio"] is None
    assert loo["auc"] > 0.6 and loo["brier"] == pytest.approx(loo["rmse"] ** 2)
    assert sum(each["n"] for each in result["classification"]["calibration"]) == 200
    assert 'with event "ill"' in out and 'aria-label="LOO calibration"' in page
    for text in (out, page):
        assert all(words in text for words in ("odds ratio", "LOO AUC", "LOO Brier", "log odds"))
        assert "sigma" not in text


@pytest.mark.parametrize(
    ("flags", "columns", "words"),
    [
        ("--response cases --family binomial --trials x_size", 2, ["with trials", "LOO AUC"]),
        (
            "--response claims --family negative_binomial --exposure x_size",
            2,
            ["with exposure", "rate ratio", "μ²/shape"],
        ),
        ("--response gain --family student_t", 3, ["student_t", "degrees of freedom"]),
    ],
)
def test_the_other_families(api, table, flags, columns, words):
    result, out, page = fit(api, table, flags)
    assert result["p"] == columns
    assert all(each in out and each in page for each in words)


@pytest.mark.parametrize(
    ("flags", "baseline"),
    [
        ("--response cases --family binomial --trials x_size", "trials"),
        ("--response claims --family negative_binomial --exposure x_size", "exposure"),
    ],
)
def test_the_sizes_have_their_part_and_no_score_heads_a_useless_fit(api, table, flags, baseline):
    result, out, page = fit(api, table, flags, "x_income")
    for text in (out, page):
        head, _, rest = text.partition("Coefficients")
        assert f"predicts no better than its {baseline} alone" in head
        assert f"{result['explained_by_sizes']['mean']:.3f}" in head.partition(f"({baseline})")[2]
        bayes_r2 = "the share of the response"
        assert bayes_r2 in rest and not any(s in head for s in (bayes_r2, "LOO AUC", "LOO R²"))


def test_a_prior_check_of_counts(api, table):
    flags = "--family poisson --response claims --exposure x_size --group x=x_* --draws 200"
    code, out, err = run(api.base_url, "prior-check", table, *flags.split())
    assert code == 0 and "its share of zeros" in out, err
    result = json.loads(run(api.base_url, "prior-check", table, *flags.split(), "--json")[1])
    assert (result["family"], result["p"]) == ("poisson", 2)
