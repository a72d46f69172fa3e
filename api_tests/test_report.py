"""The report page in headless Chromium."""

import json

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy.special import ndtr
from scipy.stats import binom

from api_tests.requests import QUICK, fit_request
from benchmarks.cases import scenario_request
from groupr2.cli.display import show_fit
from groupr2.report import render
from groupr2.report.axis import Axis
from groupr2.report.residuals import reduce_rows
from groupr2.store.fits import StoredRows
from tests.shared import tool


@pytest.fixture(scope="module")
def visit(api):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=tool("chromium"))

        def visit(job_id):
            api.result(job_id)
            page, requests, complaints = browser.new_page(), [], []
            page.on("request", lambda request: requests.append(request.url))
            page.on("console", lambda message: complaints.append(message.text))
            page.goto(url := str(api.base_url.join(f"/v1/jobs/{job_id}/report")))
            assert requests == [url] and not complaints
            assert page.evaluate("document.body.scrollWidth <= window.innerWidth")
            return page

        yield visit
        browser.close()


def test_a_fit_opens_with_its_verdict(visit, fit_id):
    page = visit(fit_id)
    assert page.locator("h1 + .verdict").inner_text().startswith("Converged.")
    assert page.locator("h2").all_inner_texts() == [
        "What the data say", "Coefficients", "Checking the fit", "The prior's parameters",
    ]  # fmt: skip
    assert page.locator(".group tbody tr:visible").count() == 6
    assert page.locator("[aria-label='Pareto k by row'] circle").count() == 60


def test_five_hundred_columns_stay_readable(api, visit):
    page = visit(
        api.submit(
            "fits", scenario_request("distributed", 500, n=60) | {"sampler": QUICK | {"draws": 50}}
        )
    )
    assert page.locator(".verdict.bad").inner_text().startswith("Not converged")
    assert page.locator(".group summary").first.inner_text().startswith("g0 ")
    assert page.locator(".group tbody tr").count() == 500
    assert page.locator(".group tbody tr:visible").count() == 30
    page.locator(".group summary").last.click()
    assert page.locator(".group tbody tr:visible").count() == 40


def test_names_are_escaped(api, visit):
    name, request = (
        "</title><img src=x>\"'{{7*7}}",
        fit_request(sampler=QUICK | {"chains": 1, "draws": 1}),
    )
    columns = request["data"]["columns"]
    columns |= {name: ["NA", "b"] * 30, f"{name}!": columns["y"]}
    page = visit(api.submit("fits", request | {"response": f"{name}!", "groups": {name: [name]}}))
    assert page.title().startswith(f"Fit of {name}!") and page.locator("img").count() == 0
    assert page.locator(".group td").first.inner_text() == f"{name}[b]"


def test_a_prior_check_shows_its_histograms(api, visit):
    page = visit(api.submit("prior-checks", {"groups": {"<b>a": 5, "b": 1}}))
    assert (
        page.locator("figure:visible").count() == 3 + 2 * 4 + 2
        and page.locator("summary b").count() == 0
    )


def test_a_study_shows_differences_and_roc_curves(api, visit):
    study = {"scenarios": ["distributed", "concentrated"], "n": 30, "p": 20, "replications": 2}
    page = visit(api.submit("studies", study | {"sampler": {"draws": 50}}))
    assert page.locator("td.plot").count() == 4 and page.locator("polyline").count() == 4


def test_a_bar_and_the_number_beside_it_have_the_same_units(api, visit):
    request = fit_request()
    request["data"]["columns"]["a"] = [1000 * a for a in request["data"]["columns"]["a"]]
    page = visit(api.submit("fits", request))
    for table in (page.locator(".explained"), page.locator(".coefficients").first):
        ticks = table.locator("th text")
        at = [float(tick.get_attribute("x")) for tick in ticks.all()]
        values = [float(text.replace("−", "-")) for text in ticks.all_text_contents()]
        dot = float(table.locator("td circle").first.get_attribute("cx"))
        beside = float(table.locator("td.plot + td").first.inner_text())
        assert np.polyval(np.polyfit(at, values, 1), dot) == pytest.approx(beside, abs=0.01)


def test_only_stan_has_divergences(api, visit, fit_id):
    assert "divergence" in visit(fit_id).locator(".verdict").inner_text()
    assert "divergence" not in visit(api.submit("fits", fit_request())).content()


def test_the_rows_are_drawn_and_the_checks_listed(api, visit, fit_id):
    page = visit(fit_id)
    for label in ("Observed against predicted", "Residuals"):
        assert page.locator(f"[aria-label='{label}'] .dots").get_attribute("d").count("M") == 60
    assert page.locator("[aria-label='LOO-PIT'] .area").count() == 1
    codes = {check["code"] for check in api.result(fit_id)["checks"]}
    assert set(page.locator(".checks code").all_inner_texts()) == codes


def test_a_million_rows_make_a_small_page_that_keeps_the_outlier(api, fit_id):
    mean, noise = np.random.default_rng(1).normal(size=(2, 10**6))
    noise[123] = 40
    rows = StoredRows(np.arange(10.0**6), mean + noise, mean, ndtr(noise), noise, noise)
    assert len(render("fit", fit_id, json.dumps(api.result(fit_id)).encode(), rows)) < 100_000
    reduced = reduce_rows(rows)
    assert max(reduced.residual) == pytest.approx(40) and sum(reduced.pit_counts) == 10**6
    assert reduced.pit_band == binom.interval(0.95, 10**6, 1 / len(reduced.pit_counts))


@pytest.mark.parametrize(("centre", "spread"), [(0, 1e-9), (2020, 1), (1e9, 1), (-1e7, 1e6)])
def test_axes_in_raw_units_have_short_and_distinct_labels(centre, spread):
    y = centre + spread * np.random.default_rng(1).normal(size=50)
    reduced = reduce_rows(StoredRows(y, y, y, np.full(50, 0.5), y, y))
    axis = Axis(reduced.observed, 52, 280)
    labels = [axis.label(tick) for tick in axis.ticks]
    assert [float(label.replace("−", "-").replace(",", "")) for label in labels] == pytest.approx(
        axis.ticks, abs=spread / 100
    )
    assert len(labels) > 1 and max(map(len, labels)) <= 8


def test_only_groups_with_evidence_are_blue(api, visit):
    *z, noise = np.random.default_rng(2).normal(size=(4, 200))
    columns = {"y": z[1] + noise, "idle": z[0], "real": z[1], "bend": z[2]}
    request = {
        "data": {"columns": {name: values.tolist() for name, values in columns.items()}},
        "response": "y",
        "terms": {"curve": {"spline": "bend"}},
        "groups": {"idle": ["idle"], "real": ["real"], "bend": ["curve"]},
    }
    page = visit(api.submit("fits", request | {"sampler": QUICK}))
    assert page.locator(".explained .evidence").all_inner_texts() == ["strong", "none", "none"]
    assert page.locator(".explained tr:has(svg .main) td:first-child").all_inner_texts() == ["real"]
    curve = page.locator("[aria-label='The effect of curve']")
    assert curve.locator(".faint").count() == 2 and curve.locator(".main").count() == 0


def test_what_was_learnt_is_shown_and_its_names_stay_text(api, visit, capsys):
    name, z = "<img src=x>\x1b[2J", np.random.default_rng(1).normal(size=(61, 100))
    columns = {f"x{j}": column.tolist() for j, column in enumerate(z[:60])}
    request = {
        "data": {"columns": columns | {"y": (3 * z[0] + z[60]).tolist()}},
        "response": "y",
        "groups": {name: [*columns][:59], "alone": ["x59"]},
        "prior": {"preset": "adaptive"},
    }
    job_id = api.submit("fits", request | {"sampler": QUICK})
    page, result = visit(job_id), api.result(job_id)
    assert "<img src=x>" in page.locator(".learnt").inner_text()
    assert page.locator("img").count() == 0 and "a_G learnt, c_g learnt" in page.content()
    learnt = result["group_concentration"], result["groups"][0]["within_concentration"]
    medians = page.locator(".concentrations td:nth-child(2)").all_inner_texts()
    assert medians == [f"{each['median']:.3g}" for each in learnt]
    show_fit(result)
    printed = capsys.readouterr().out
    assert "few columns matter" in printed and "\x1b" not in printed
    assert all(f"{each['median']:.4g}" in printed for each in learnt)


def test_prior_checks_and_studies_say_what_adaptive_learns(api, visit):
    prior = {"preset": "adaptive", "within_concentration": 0.5}
    check = {"groups": {"a": 5, "b": 1}, "prior": prior, "draws": 200}
    study = {"priors": [prior], "n": 30, "p": 20, "replications": 1, "sampler": {"draws": 50}}
    for route, request in (("prior-checks", check), ("studies", study)):
        assert "a_G learnt, c_g = 0.5" in visit(api.submit(route, request)).content()
