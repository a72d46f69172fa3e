"""The report page in headless Chromium."""

import pytest
from playwright.sync_api import sync_playwright

from api_tests.requests import QUICK, fit_request
from benchmarks.cases import scenario_request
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
        "Coefficients", "R² by group", "Prior and posterior", "Prediction and Pareto k",
    ]  # fmt: skip
    assert page.locator("details tbody tr:visible").count() == 6
    assert page.locator("[aria-label='Pareto k by row'] circle").count() == 60


def test_five_hundred_columns_stay_readable(api, visit):
    page = visit(
        api.submit(
            "fits", scenario_request("distributed", 500, n=60) | {"sampler": QUICK | {"draws": 50}}
        )
    )
    assert page.locator(".verdict.bad").inner_text().startswith("Not converged")
    assert page.locator("summary").first.inner_text().startswith("g0 ")
    assert page.locator("details tbody tr").count() == 500
    assert page.locator("details tbody tr:visible").count() == 30
    page.locator("summary").last.click()
    assert page.locator("details tbody tr:visible").count() == 40


def test_names_are_escaped(api, visit):
    name, request = (
        "</title><img src=x>\"'{{7*7}}",
        fit_request(sampler=QUICK | {"chains": 1, "draws": 1}),
    )
    columns = request["data"]["columns"]
    columns |= {name: ["NA", "b"] * 30, f"{name}!": columns["y"]}
    page = visit(api.submit("fits", request | {"response": f"{name}!", "groups": {name: [name]}}))
    assert page.title().startswith(f"Fit of {name}!") and page.locator("img").count() == 0
    assert page.locator("details td").first.inner_text() == f"{name}[b]"


def test_a_prior_check_shows_its_histograms(api, visit):
    page = visit(api.submit("prior-checks", {"groups": {"<b>a": 5, "b": 1}}))
    assert (
        page.locator("figure:visible").count() == 3 + 2 * 4 + 2 and page.locator("b").count() == 0
    )


def test_a_study_shows_differences_and_roc_curves(api, visit):
    study = {"scenarios": ["distributed", "concentrated"], "n": 30, "p": 20, "replications": 2}
    page = visit(api.submit("studies", study | {"sampler": {"draws": 50}}))
    assert page.locator("td.plot").count() == 4 and page.locator("polyline").count() == 4
