"""The coordinates that NUTS moves in. They never change the posterior, only what it costs."""

import numpy as np
import pytest
import stanli
from scipy import special, stats

from groupr2.engines.stan.data import prepare
from groupr2.engines.stan.inits import inits_near
from groupr2.engines.stan.on_stanli import translate
from groupr2.engines.stan.pilot import conditional, pilot
from groupr2.engines.stan.runtime import PROGRAMS
from groupr2.stats.hyperprior import Learnt
from tests.engines.test_log_density import fade
from tests.problems import make_design, make_prior


@pytest.mark.parametrize("shape", [0.5, 1, 3, 30, 1e4])
def test_a_standard_normal_is_mapped_to_nearly_a_log_gamma(shape):
    _, data = prepare(make_design(20, 4).reduced, make_prior([4], c=shape), "marginal")
    shift, scale, stretch = (data[f"within_{part}"][0] for part in ("shift", "scale", "stretch"))
    normals = np.linspace(-1.5, 3, 10)
    gammas = np.exp(shift + scale * normals - stretch * np.logaddexp(0, -normals))
    assert stats.norm.ppf(stats.gamma.cdf(gammas, shape)) == pytest.approx(normals, abs=0.25)


@pytest.mark.parametrize("shape", [0.001, 0.03, 0.3, 1, 3, 10, 300])
def test_the_shares_coordinates_say_little_of_a_learnt_concentration(shape):
    raw, step = np.linspace(-15, 25, 4000, retstep=True)

    def log_density(c):
        prior = make_prior([4], c=c, learnt=Learnt(within=True))
        _, data = prepare(make_design(20, 4).reduced, prior, "marginal")
        shift, scale, stretch = (
            data[f"within_{part}"][0] for part in ("shift", "scale", "stretch")
        )
        logs = shift + scale * raw - stretch * np.logaddexp(0, -raw)
        return stats.loggamma.logpdf(logs, c) + np.log(scale + stretch * special.expit(-raw))

    mass = np.exp(log_density(shape)) * step
    score = (log_density(shape * 1.001) - log_density(shape / 1.001)) / 0.002
    assert mass.sum() == pytest.approx(1) and mass @ score**2 < 0.03


@pytest.mark.parametrize("growth", [0.5, 1, 2])
def test_on_a_wide_table_sigma_follows_its_conditional_estimate(growth):
    reduced, prior = make_design(20, 200).reduced, make_prior([10] * 20)
    guess, (_, data) = pilot(reduced, prior), prepare(reduced, prior, "noncentered")
    variances = growth * guess.variances
    expected = conditional(reduced, variances).sigma
    assert guess.sigma * np.sqrt(fade(data, variances)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("c", [1e-4, 0.5, 1e8])
@pytest.mark.parametrize("learnt", [Learnt(), Learnt(between=True)])
def test_a_start_near_given_variances_has_a_finite_gradient(c, learnt):
    reduced, prior = make_design(6, 8).reduced, make_prior([4, 4], c=c, learnt=learnt)
    _, data = prepare(reduced, prior, "noncentered")
    model = stanli.Model(mir=translate(PROGRAMS / "noncentered.stan"), data=data)
    start = model.unconstrain(inits_near(np.zeros(8), data, prior, np.random.default_rng(0)))
    assert np.isfinite(np.append(*model.log_prob_grad(start))).all()
