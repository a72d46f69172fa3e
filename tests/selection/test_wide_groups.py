"""A group's width must neither win the search nor spoil its submodel."""

import numpy as np
import pytest

from groupr2.stats.families import FAMILIES
from groupr2.stats.selection import PROJECTABLE, Reference, along_path, forward_search, onto
from tests.selection.jobs import SHORT, of_widths, selected
from tests.selection.test_projection import eta_of
from tests.shared import shared_json


def drawn(family, x, b):
    rng = np.random.default_rng(0)
    draws = {"coefficients": b + 0.01 * rng.normal(size=(30, len(b))), "intercept": np.zeros(30)}
    draws |= {name: np.full(30, 2.0) for name in FAMILIES[family].parameters}
    return draws, Reference.of(FAMILIES[family], x, np.ones(len(x)), draws)


def spans(*widths):
    return np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])


def test_the_known_case():
    fit = shared_json("cases/open/big_noise_group.json")["fit"]
    assert selected(fit | {"sampler": SHORT}).suggested == ["real"]


@pytest.mark.parametrize("family", PROJECTABLE)
@pytest.mark.parametrize("noise", [(30,), (55,), (59,), (80,), (300,), (100, 58, 40)])
def test_narrow_real_groups_enter_before_wide_noise(family, noise):
    x, b = np.random.default_rng(1).normal(size=(60, 6 + sum(noise))), np.zeros(6 + sum(noise))
    b[:6] = 0.3
    assert set(forward_search(drawn(family, x, b)[1], spans(2, 2, 2, *noise), 3)) == {0, 1, 2}


@pytest.mark.parametrize("family", PROJECTABLE)
@pytest.mark.parametrize(("width", "effects"), [(55, 55), (300, 4)])
def test_a_wide_real_group_is_found_and_predicts_new_rows(family, width, effects):
    x, b = np.random.default_rng(1).normal(size=(1060, width + 85)), np.zeros(width + 85)
    b[:effects], b[width : width + 2] = effects**-0.5, 0.2
    (draws, reference), groups = drawn(family, x[:60], b), spans(width, 2, 3, 80)
    order = forward_search(reference, groups, 4)
    assert set(order[:2]) == {0, 1}
    found = onto(reference, groups, [0], ridge=True)
    # The term that is left out has a variance of 0.09, and no submodel can do better.
    assert np.mean((eta_of(found, x[60:]) - eta_of(draws, x[60:])) ** 2) < 0.09 * 1.5
    *_, whole = along_path(reference, groups, order, ridge=True)
    np.testing.assert_allclose(whole["coefficients"][0], draws["coefficients"], atol=1e-6)


def test_a_wide_group_stands_in_for_its_copy():
    rng = np.random.default_rng(1)
    wide, other = rng.normal(size=(60, 30)), rng.normal(size=(60, 1))
    x = np.hstack([wide, wide + 0.01 * rng.normal(size=wide.shape), other])
    draws, reference = drawn("gaussian", x, np.append(np.full(60, 0.2), 0.3))
    assert forward_search(reference, spans(30, 30, 1), 2)[1] == 2
    found = onto(reference, spans(30, 30, 1), [0, 2], ridge=True)
    np.testing.assert_allclose(eta_of(found, x), eta_of(draws, x), atol=0.1)


@pytest.mark.extended
@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial"])
def test_whole_selections_outside_the_gaussian(family):
    assert selected(of_widths(0, family, 60, [(5, 1.2, 5)], [80, 5])).suggested == ["real0"]
