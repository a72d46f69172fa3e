"""What a fit says of its concentrations: those that it learnt, and fixed ones that are wrong."""

import numpy as np
import pytest
from scipy.special import expit

from groupr2.fitting.checks.concentrations import contradicted
from groupr2.fitting.checks.inspection import inspection_of
from groupr2.fitting.result.learnt import learnt_in_words
from tests.checks.tables import fitted, request
from tests.shared import shared_json

ADAPTIVE = {"prior": {"preset": "adaptive"}}
FEW, ALL, NONE = np.arange(60) % 30 == 0, np.resize([0.3, -0.3], 60), np.zeros(60)


def table(b, size, family="gaussian", rows=200, seed=0):
    rng = np.random.default_rng(seed)
    eta = (x := rng.normal(size=(rows, len(b)))) @ b
    y = eta + rng.normal(size=rows) if family == "gaussian" else rng.binomial(1, expit(3 * eta))
    return request(y, x, size=size) | {"family": family}


def check(asked):
    return contradicted(inspection_of(fitted(asked)))


def test_a_large_group_among_singletons_is_rescued_by_the_preset_that_the_warning_names():
    asked = shared_json("cases/open/large_group_among_singletons.json")
    found = check(asked)
    assert not found.passed and "fewer groups" in found.message and "adaptive" in found.message
    fit = fitted(asked | ADAPTIVE, {"seed": 1})
    assert fit.run.engine == "gibbs" and fit.run.diagnostics.converged
    assert 0.2 < fit.run.posterior["coefficients"][..., :30].mean() < 0.3
    assert fit.run.posterior["sigma"].mean() == pytest.approx(1, abs=0.25)
    assert learnt_in_words(fit)[0] == "Few groups matter."
    assert contradicted(inspection_of(fit)) is None


@pytest.mark.parametrize(
    ("b", "size", "family", "prior", "words"),
    [
        (FEW, 30, "gaussian", {}, "fewer columns"),
        (FEW, 30, "binomial", {}, "fewer columns"),
        (FEW, 30, "gaussian", {"grouped": False}, "fewer columns"),
        (ALL, 3, "gaussian", {"preset": "sparse"}, "groups matter more evenly"),
        (ALL, 30, "gaussian", {"within_concentration": 0.05}, "columns matter more evenly"),
    ],
)
def test_a_wrong_concentration_is_named_with_its_direction(b, size, family, prior, words):
    found = check(table(b, size, family) | {"prior": prior})
    assert not found.passed and words in found.message


@pytest.mark.parametrize(
    ("b", "prior"),
    [(ALL, {}), (NONE, {}), (NONE, {"preset": "sparse"}), (FEW, {"within_concentration": 0.001})],
)
def test_concentrations_that_suit_the_table_pass(b, prior):
    assert check(table(b, 30) | {"prior": prior}).passed


@pytest.mark.parametrize(
    ("b", "prior", "said"),
    [
        (np.append(FEW[:30], NONE[30:]), {}, ["In 'g0', few columns matter."]),
        (np.append(NONE[:30], ALL[30:]), {}, ["In 'g1', many columns share the effect."]),
        (FEW, {"grouped": False}, ["Few columns matter."]),
        (ALL, {"grouped": False}, ["Many columns share the effect."]),
        (NONE, {}, []),
    ],
)
def test_what_was_learnt_is_said_only_where_the_posterior_left_the_prior(b, prior, said):
    asked = table(b, 30) | {"prior": {"preset": "adaptive"} | prior}
    assert learnt_in_words(fitted(asked, {"seed": 1, "draws": 300})) == said
