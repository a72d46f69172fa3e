"""LOO with all the coefficients integrated out, which wide tables need."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES
from groupr2.stats.families.polya_gamma import polya_gamma
from groupr2.stats.glm.integrated import rows_given_the_others
from groupr2.stats.glm.model import FamilyPrior, Glm
from groupr2.stats.weights import Weights
from tests.rows.fits import fit

AUX = {
    "binomial": {},
    "negative_binomial": {"shape": 1.5},
    "student_t": {"sigma": 0.7, "nu": 3.0},
    "ordinal": {"centred_cutpoint_1": -1.0, "centred_cutpoint_2": 0.5},
    "poisson": {},
}


@pytest.mark.parametrize(("shape", "tilt"), [(1, 0), (1, 3), (2.7, 0.5), (0.2, 60), (500, -8)])
def test_polya_gamma_has_its_laplace_transform(shape, tilt):
    drawn = polya_gamma(np.random.default_rng(0), np.full(200_000, shape), tilt)
    for t in np.array([0.1, 1]) / drawn.mean():
        exact = (np.cosh(tilt / 2) / np.cosh(np.sqrt(tilt**2 / 4 + t / 2))) ** shape
        found = np.exp(-t * drawn)
        assert abs(found.mean() - exact) < 4.5 * found.std() / np.sqrt(len(found))


@pytest.mark.parametrize("name", AUX)
@pytest.mark.parametrize("copies", [1, 2])
def test_it_matches_importance_sampling_from_the_prior(name, copies):
    rng, family, draws = np.random.default_rng(1), FAMILIES[name], 1_000_000
    y = np.array([1.0, 0, 1, 0] if name == "binomial" else [1.0, 3, 2, 1])
    design = Design(rng.normal(size=(4, 5)), np.empty((4, 0)), y)
    glm = Glm.of(family, design, y, np.ones(4), FamilyPrior(intercept_sd=1.0))
    glm = Glm(**vars(glm) | {"weights": Weights.of_frequencies(np.array([copies, 1.0, 1, 1]))})
    aux, (mean, root) = {key: np.array(value) for key, value in AUX[name].items()}, glm.flat_prior
    b = 0.5 * glm.scale(aux) * rng.normal(size=(draws, 5))
    flat = mean + (
        rng.normal(size=(draws, 1)) / root if root[0] else rng.uniform(-8, 8, (draws, 1))
    )
    each = glm.log_likelihood(glm.eta(b, flat), aux)
    whole, removed = each.sum(axis=0), each / glm.counted.copies[:, None]
    exact = logsumexp(whole) - logsumexp(whole - removed, axis=1)

    chances = np.exp(whole - logsumexp(whole))
    kept, logs = rng.choice(draws, 2000, p=chances), np.full((2000, 5), np.log(0.25))
    found = list(rows_given_the_others(glm, np.arange(4), b[kept], flat[kept], logs, aux, 0))

    assert len(found) == 4
    for row, density, *_ in found:
        weights = np.exp(-density)
        error = np.sqrt(np.var(weights / weights.mean()) / 2000 + chances @ chances)
        assert abs(-np.log(weights.mean()) - exact[row]) < 4.5 * error


def test_a_wide_binary_fit_has_no_unreliable_row():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(30, 150))
    table = pd.DataFrame(x).add_prefix("x").assign(y=1 * (x[:, 0] > 0))
    prior = {"r2": {"a1": 20, "a2": 2}}
    loo = fit(table, groups={"all": "x*"}, family="binomial", prior=prior).elpd.loo
    # The fit separates its own rows, and the others tell next to nothing of one that is left out.
    assert not loo.unreliable_rows and loo.estimate < 30 * np.log(0.6)
