"""Counts that arithmetic has left a rounding error from whole numbers are whole."""

import numpy as np
import pytest

from groupr2.errors import InvalidInput
from tests.checks.tables import fitted, request


def table(family, y, size):
    made = request(y, np.random.default_rng(0).normal(size=(len(y), 2))) | {"family": family}
    made["data"]["columns"]["size"] = size.tolist()
    return made | {"trials" if family == "binomial" else "exposure": "size"}


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial"])
def test_they_give_the_fit_of_the_whole_numbers(family):
    trials = np.arange(20.0, 60)
    y = np.append([0, 21], np.arange(38) % 15)
    error = np.append([-1e-16, 4e-15], 1e-13 * (-1) ** np.arange(38))
    blurred = trials - 1e-14 * (family == "binomial")
    exact, found = (fitted(table(family, *each)) for each in ((y, trials), (y + error, blurred)))
    np.testing.assert_array_equal(found.y, y)
    np.testing.assert_array_equal(found.run.draws.b, exact.run.draws.b)


@pytest.mark.parametrize("count", [3.0001, 1e12 + 0.5])
def test_a_real_fraction_is_still_refused(count):
    with pytest.raises(InvalidInput, match=r"row 0 .* whole number"):
        fitted(table("poisson", np.append(count, np.arange(11)), np.ones(12)))


def test_a_share_in_single_precision_gives_its_count():
    trials = np.arange(20.0, 60)
    y = np.arange(40.0) % 19
    blurred = (y / trials).astype(np.float32) * trials.astype(np.float32)
    assert (blurred != y).any()
    np.testing.assert_array_equal(fitted(table("binomial", blurred, trials)).y, y)
