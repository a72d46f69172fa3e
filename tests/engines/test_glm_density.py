"""The Stan density of each family against the model as defined, written out with SciPy."""

from dataclasses import replace

import numpy as np
import pytest
import stanli
from scipy import stats

from groupr2.engines.gibbs.glm.modes import find_modes
from groupr2.engines.stan.glm import glm_data
from groupr2.engines.stan.on_stanli import translate
from groupr2.engines.stan.runtime import PROGRAMS
from groupr2.stats.hyperprior import Learnt
from tests.engines import glm_problems as defined
from tests.engines.test_log_density import jacobian, log_prior
from tests.problems import make_prior

OVERRIDES = {
    "intercept_mean": 0.3,
    "intercept_sd": 2.0,
    "control_sd": 0.7,
    "residual_scale": 0.8,
    "nu": (3.0, 0.5),
    "shape": (2.0, 3.0),
}


def log_posterior(q, data, glm, prior):
    """In the program's coordinates, in which b and the spare coordinates are linear in normals."""
    p, strong = prior.p, data["strong_x"]
    tail = np.cumsum([data["aux_count"], data["k"], p + len(strong)])
    head, normals, alpha, aux = np.split(q, len(q) - tail[::-1])
    # The Gaussian's σ, held still, adds only a constant.
    total, variances, _ = log_prior(np.insert(head, 1, 0.0), data, prior)
    aux = defined.aux_from(glm, data["aux_shift"] + data["aux_scale"] * aux)
    s = defined.residual_scale(glm, aux)
    noise = data["pilot_scale"] if glm.family.discrete else s
    stretch = (variances.sum() / np.exp(data["pilot_log_tau2"])) ** (data["growth"] / 2)

    tempered = np.diag(1 / ((noise * stretch / s) ** 2 / variances + data["precision"]))
    gain = tempered @ strong.T @ np.linalg.inv(np.eye(len(strong)) + strong @ tempered @ strong.T)
    centre = tempered @ data["pull"]
    centre += gain @ (data["strong_y"] - strong @ centre)
    spread = stretch * noise * np.hstack([(np.eye(p) - gain @ strong) @ np.sqrt(tempered), -gain])
    b, spare = stretch * centre + spread @ normals, np.linalg.svd(spread)[2][p:] @ normals
    flat = data["to_flat"] @ np.append(b, stretch * (data["alpha_centre"] + noise * alpha))
    total += np.linalg.slogdet(spread @ spread.T)[1] / 2 + len(alpha) * np.log(stretch * noise)

    total += stats.norm.logpdf(b, 0, s * np.sqrt(variances)).sum() + stats.norm.logpdf(spare).sum()
    total += defined.flat_law(glm).logpdf(flat).sum() if glm.family.discrete else 0.0
    total += defined.log_aux_prior(glm, prior, aux)
    return total + defined.log_density(glm, b[None], flat[None], aux).sum()


@pytest.mark.parametrize("name", defined.NAMES)
@pytest.mark.parametrize(
    ("n", "c", "overrides", "learnt"),
    [(40, 0.2, {}, Learnt()), (7, 1.5, OVERRIDES, Learnt()), (20, 1, {}, Learnt(True, True))],
)
def test_log_density_and_gradient(name, n, c, overrides, learnt):
    glm = defined.make_glm(name, n, 8, **overrides)
    prior = make_prior([3, 1, 4], [0.3, 1, 2], c, 1.5, 0.7, sigma_df=4, sigma_scale=0.8)
    pilot, prior = find_modes(glm, prior, 0).pilots[0], replace(prior, learnt=learnt)
    data = glm_data(glm, prior, pilot)
    model = stanli.Model(mir=translate(PROGRAMS / "generalised.stan"), data=data)
    gaps = []
    for q in np.random.default_rng(0).normal(0, 0.8, (4, model.n_unconstrained)):
        value, gradient = model.log_prob_grad(q)
        gaps.append(value - log_posterior(q, data, glm, prior))
        numeric = jacobian(lambda point: model.log_prob_grad(point)[0], q)
        np.testing.assert_allclose(gradient, numeric, rtol=1e-6, atol=1e-6)
    assert np.ptp(gaps) < 1e-6
