"""Checks as a caller meets them: in a fit's result, and in a comparison's."""

from api_tests.requests import fit_request


def test_a_failed_check_is_a_warning_too(api):
    request = fit_request()
    columns = request["data"]["columns"]
    columns["y"] = [int(value > 3) for value in columns["y"]]
    result = api.run("fits", request)
    [check] = [check for check in result["checks"] if not check["passed"]]
    assert {"code": "response_not_continuous", "message": check["message"]} in result["warnings"]
    assert "row order" in str(result["checks"])


def test_a_comparison_that_rests_on_a_handful_of_rows(api):
    def codes(test, **other):
        fits = [api.submit("fits", fit_request(test_data=test, **each)) for each in ({}, other)]
        for fit_id in fits:
            api.result(fit_id)
        found = [each["code"] for each in api.run("comparisons", {"fits": fits})["warnings"]]
        return [code for code in found if code.startswith("few_rows")]

    poor, test = {"groups": {"g": ["c"]}}, fit_request(n=100, seed=2)["data"]
    assert codes(fit_request(n=6, seed=2)["data"], **poor) == ["few_rows_compared"]
    assert codes(test, **poor) == []
    # Only one of these fits reads c, which is noise, and two rows have a wild value of it.
    test["columns"]["c"][:2] = [1e6, -1e6]
    assert codes(test, groups={"first": ["a", "b"], "second": ["kind"]}) == ["few_rows_decide"]
