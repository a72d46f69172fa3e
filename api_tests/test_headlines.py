"""The report and the command line lead with what the data say, never with the prior's `r2`."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest

from api_tests.requests import QUICK
from groupr2.cli.display import show_fit
from groupr2.report import render


@pytest.fixture
def shown(capsys):
    """A result as the report's text and as the command line's, up to the prior's parameters."""

    def shown(result):
        page = render("fit", "id", json.dumps(result).encode()).partition("</style>")[2]
        show_fit(result)
        texts = re.sub(r"<svg.*?</svg>|<[^>]+>", " ", page, flags=re.S), capsys.readouterr().out
        assert all("The prior's parameters" in text for text in texts)
        return [
            " ".join(html.unescape(text).partition("The prior's parameters")[0].split())
            for text in texts
        ]

    return shown


def fit(api, y, **columns):
    data = {name: values.tolist() for name, values in (columns | {"y": y}).items()}
    groups = {name: [name] for name in columns}
    request = {"data": {"columns": data}, "response": "y", "groups": groups}
    return api.run("fits", request | {"sampler": QUICK | {"draws": 500}})


def test_one_real_group_among_nine_of_noise_heads_the_list(api, shown):
    *z, noise = np.random.default_rng(1).normal(size=(11, 500))
    y = 2 * z[4] + noise
    result = fit(api, y, **{f"g{i}": column for i, column in enumerate(z)})
    explained = {group["name"]: group["explained"] for group in result["groups"]}
    real = explained.pop("g4")
    assert real["mean"] == pytest.approx(np.corrcoef(y, z[4])[0, 1] ** 2, abs=real["sd"])
    assert all(abs(other["mean"]) <= 0.01 for other in explained.values())
    page, printed = shown(result)
    for text in (page, printed):
        assert re.search(rf"m_eff_design \W*g4 strong > 100 {real['mean']:.3f} ", text)
        assert "Strong evidence for 'g4'. No evidence for 9 other groups." in text
    assert f"g4 · strong evidence · explains {real['mean']:.3f} " in page


def test_noise_is_not_headed_by_the_priors_r2(api, shown):
    y, noise = np.random.default_rng(1).normal(size=(2, 1000))
    result = fit(api, y, noise=noise)
    (group,) = result["groups"]
    assert group["explained"]["mean"] < 0.005 and group["r2"]["mean"] > 0.1
    page, printed = shown(result)
    assert "noise · no evidence · explains 0.00" in page
    for text in (page, printed):
        assert "predicts no better than the mean alone. No evidence for any group." in text
        assert not re.search(r"\br2\b|divergence", text)


def test_groups_that_cancel_are_given_no_split(api, shown):
    a, gap, noise = np.random.default_rng(1).normal(size=(3, 200))
    result = fit(api, a + 0.2 * gap + 0.01 * noise, up=a + 0.01 * gap, down=a)
    assert {"code": "groups_cancel", "passed": False}.items() <= next(
        check for check in result["checks"] if check["code"] == "groups_cancel"
    ).items()
    for text in shown(result):
        assert "means nothing and is not shown" in text
        assert f"{result['groups'][0]['explained']['mean']:.3f}" not in text


def test_a_result_of_the_first_release_claims_no_split(shown):
    replies = json.loads((Path(__file__).parent / "released/1/store.json").read_text())["replies"]
    job = next(reply for reply in replies.values() if reply.get("kind") == "fit")
    for text in shown(job["result"]):
        assert "predates the evidence" in text
        assert "Fit again" in text and "bayes_r2" in text and not re.search(r"\br2\b|R²", text)
