"""Checks of independence on whole numbers: steady under the seed, and not fooled by sorting."""

import numpy as np
import pytest
from scipy.special import expit

from groupr2.fitting.checks import independence, inspection_of
from tests.checks.tables import SHORT, fitted, request
from tests.shared import shared_json, shared_request


def waves(family, spread, subjects=60):
    """Four rows for each subject, sorted by wave."""
    rng = np.random.default_rng(5)
    subject, wave = np.tile(np.arange(subjects), 4), np.repeat(np.arange(4), subjects)
    traits = rng.normal(size=(subjects, 3))
    eta = 0.2 * wave + (0.3 * traits[:, 0] + spread * rng.normal(size=subjects))[subject]
    y = rng.binomial(1, expit(2 * eta)) if family == "binomial" else rng.poisson(np.exp(eta - 1))
    return request(y, traits[subject], wave=wave) | {"family": family}


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial"])
@pytest.mark.parametrize("spread", [0, 1])
def test_repeated_subjects_does_not_hang_on_the_seed(family, spread):
    for seed in range(4):
        inspection = inspection_of(fitted(waves(family, spread), SHORT | {"seed": seed}))
        assert independence.repeated_subjects(inspection).passed == (not spread)


def row_order(table):
    return independence.row_order(inspection_of(fitted(table | {"family": "binomial"})))


def test_german_credit_is_no_series():
    text = shared_json("data/german_credit.json")["categorical"]
    assert row_order(shared_request("german_credit") | {"categorical": text}) is None


@pytest.mark.parametrize("order", ["all but a few", "within sites", "then by a column"])
def test_a_table_sorted_by_class_is_no_series(order):
    rng = np.random.default_rng(0)
    x, site = rng.normal(size=(400, 3)), np.arange(400) % 4
    y = rng.binomial(1, expit(x[:, 0] - 0.5))
    keys = {
        "all but a few": [y * (rng.random(400) < 0.8)],
        "within sites": [y, site],
        "then by a column": [x[:, 1], y, site],
    }
    assert row_order(request(y, x, rows=np.lexsort(keys[order]), site=site)) is None


@pytest.mark.parametrize("sign", ["a date", "a smooth predictor"])
def test_a_series_with_long_spells_still_warns(sign):
    rng, time = np.random.default_rng(0), np.arange(400)
    smooth = np.convolve(rng.normal(size=409), np.ones(10), "valid")
    table = request(
        time // 50 % 2, rng.normal(size=(400, 2)), t=time if sign == "a date" else smooth
    )
    assert not row_order(table).passed
