"""What a Student-t job says of mistyped predictors."""

import numpy as np
import pytest

from benchmarks.cases import whole_fit
from groupr2.errors import InvalidInput
from groupr2.schemas.unconverged import job_warnings
from tests.checks.tables import labels, request
from tests.engines.outlier_tables import exact_slopes, mistyped
from tests.shared import shared_json


def result_of(x, y, preset="uniform", **more):
    return whole_fit(request(y, x[:, None]) | {"family": "student_t"} | more, preset)


def test_the_reported_case_has_its_slope_and_no_warning():
    result = whole_fit(shared_json("cases/open/mistyped_predictor.json"), "uniform")
    assert result.coefficients[0].mean == pytest.approx(0.94, abs=0.01)
    assert not result.warnings


@pytest.mark.parametrize(("count", "factor"), [(1, 1000), (5, 10), (12, 30)])
def test_a_fit_that_rightly_resists_is_not_blamed(count, factor):
    result = result_of(*mistyped(count, 400, count, factor, 1.2), "adaptive")
    slope = result.coefficients[0]
    assert abs(slope.mean - 1.2) < 4 * slope.sd < 0.2
    assert all(check.passed for check in result.checks)


def test_two_readings_are_named_with_their_rows_as_sent():
    x, y = mistyped(2, 80, 2, 100, 0.6)
    slopes, masses = exact_slopes(x, y)
    assert 0.3 < masses[slopes < 0.2].sum() < 0.7
    result = result_of(np.append(None, x), np.append(0.0, y), drop_incomplete=True)
    (message,) = (each.message for each in result.warnings if each.code == "several_modes")
    assert "read in 2 ways" in message and "row(s) 1, 2," in message
    assert result.diagnostics.converged and result.diagnostics.modes == 2


@pytest.mark.parametrize("table", [(3, 60, 6, 10, 1.0), (1, 200, 30, 1000, 1.0)])
def test_too_many_far_values_to_resist_are_named(table):
    x, y = mistyped(*table)
    result = result_of(x, y)
    assert result.coefficients[0].mean < 0.2
    (message,) = (each.message for each in result.warnings if each.code == "far_values_decide")
    assert (
        f"The {table[2]} far" in message and f"row {np.abs(x - np.median(x)).argmax()}," in message
    )


@pytest.mark.parametrize("seed", range(3))
def test_sound_far_values_pass(seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 1.5, 150)
    checks = {each.code: each.passed for each in result_of(x, x + rng.standard_t(4, 150)).checks}
    assert checks["far_values_decide"]


def test_outliers_that_no_one_column_shows_are_not_a_lost_signal():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(100, 2)) @ [[1, 0.95], [0, 0.3]]
    y = x @ [-0.6, 0.9] + 0.1 * rng.normal(size=100)
    x[:10, 1] *= -1
    result = whole_fit(request(y, x) | {"family": "student_t"}, "uniform", draws=200)
    assert [each.mean for each in result.coefficients] == pytest.approx([-0.6, 0.9], abs=0.15)
    assert {each.code: each.passed for each in result.checks}["signal_shrunk_away"]


def with_code(code, column):
    """A table with the `code` in its first row, and least squares on the other rows."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    table = {"x": x, "y": x + 0.2 * rng.normal(size=400)}
    table[column][0] = code
    return table, np.polyfit(x[1:], table["y"][1:], 1)[0]


@pytest.mark.parametrize(("code", "column"), [(1e12 - 1, "y"), (-1e13, "y"), (1e12 - 1, "x")])
def test_a_vast_code_does_not_merge_the_other_values(code, column):
    table, least_squares = with_code(code, column)
    result = result_of(**table)
    slope = result.coefficients[0]
    # The slope's standard error is 0.01, and heavy tails weigh the rows otherwise.
    assert abs(slope.mean - least_squares) < 0.03 and slope.sd < 0.02
    assert 0.1 < result.sigma.mean < 0.2


def test_a_response_that_floating_point_cannot_hold_beside_the_others_is_named():
    with pytest.raises(InvalidInput, match=r"9.96921e\+36 in row 0 .* code for a missing value"):
        result_of(**with_code(9.96921e36, "y")[0])


def test_a_predictor_that_floating_point_cannot_resist_is_named():
    result = result_of(**with_code(1e20, "x")[0])
    (message,) = (each.message for each in result.warnings if each.code == "far_values_decide")
    assert "The farthest is in row 0," in message


def rounded(rng):
    x = np.round(2 * rng.normal(size=100))
    return request(50 + np.round(x + 0.5 * rng.normal(size=100)), x[:, None])


def list_prices(rng):
    tier = rng.integers(3, size=100)
    y = np.array([10.0, 20.0, 35.0])[tier] + 5 * rng.normal(size=100) * (np.arange(100) < 30)
    return request(y, rng.normal(size=(100, 1)), tier=labels(tier))


@pytest.mark.parametrize("table", [rounded, list_prices])
@pytest.mark.parametrize("seed", range(3))
def test_a_fit_of_mostly_exact_rows_has_not_converged(table, seed):
    result = whole_fit(table(np.random.default_rng(seed)) | {"family": "student_t"}, "uniform")
    assert not result.diagnostics.converged and result.sampler.thin == 1
    assert "σ as zero" in job_warnings(result.warnings)[0].message


@pytest.mark.parametrize("seed", [2, 6, 12, 19, 22])
def test_a_sigma_that_has_fallen_to_nothing_does_not_run_away(seed):
    rng = np.random.default_rng(seed)
    x = np.round(2 * rng.normal(size=(40, 28)))
    y = x[:, 0] + rng.normal(size=40) * (np.arange(40) < 4)
    result = whole_fit(request(y, x, size=28) | {"family": "student_t"}, "adaptive", draws=50)
    assert result.coefficients[0].median == pytest.approx(1) and result.sigma.median < 1e-6
    assert result.warnings[0].code == "sigma_collapsed"
