"""Gibbs chooses its moves to suit the table, and every choice gives the same posterior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from groupr2.engines import gibbs
from groupr2.engines.base import Plan
from groupr2.engines.gibbs.model import build
from groupr2.engines.gibbs.ties import find_ties
from groupr2.stats.design import Design
from groupr2.stats.diagnostics import ess_mean
from groupr2.stats.simulation import Population, simulate
from tests.problems import Z, make_design, make_prior, mcmc_mean, quiet
from tests.quadrature import two_columns

PLAN = Plan(chains=2, warmup=150, draws=600, seed=1)


def table(n, p, across=0.2, within=0.8, r2=0.8):
    population = Population(p, r2, within=within, across=across)
    data = simulate("concentrated", population, n, np.random.default_rng(1))
    return data.x, data.y, make_prior([10] * (p // 10), a=0.5, c=0.5)


def sample(x, y, prior, plan=PLAN, cores=1):
    return gibbs.sample(Design(x, np.empty((len(y), 0)), y).reduced, prior, plan, cores, quiet)


@pytest.mark.parametrize(("n", "p"), [(150, 200), (400, 120)])
def test_sweeps_alone_are_chosen_for_a_large_table_and_agree_with_joint_steps(n, p):
    chosen, joint = (sample(*table(n, p), replace(PLAN, joint_step=j)) for j in (None, True))
    assert not chosen.mix[0] and joint.mix[0]
    (one, one_error), (other, other_error) = (
        mcmc_mean(np.dstack([d.b, abs(d.b), d.sigma, logsumexp(d.log_variances, axis=2)]))
        for d in (chosen, joint)
    )
    assert np.abs((one - other) / np.hypot(one_error, other_error)).max() < Z


def test_columns_that_are_alike_across_groups_get_joint_steps():
    spectra = table(150, 200, across=0.995, within=0.999, r2=0.99)
    assert sample(*spectra, replace(PLAN, draws=1)).mix[0]


def test_twins_in_different_groups_are_drawn_together_and_share_their_effect():
    x, y, _ = table(400, 120)
    x[:, 10:20] = x[:, :10]
    y, prior = y + 5 * x[:, 0], make_prior([10] * 12)
    reduced = Design(x, np.empty((400, 0)), y).reduced
    variances = np.full(120, 0.01)
    variances[0], variances[10] = 3.0, 1e-9
    assert {0, 10} <= set(find_ties(build(reduced, prior), variances, 60)[0])
    draws = sample(x, y, prior, replace(PLAN, draws=1500, joint_step=False))
    # The two groups are the same, so either twin is as likely to be the larger.
    mean, error = mcmc_mean(1.0 * (draws.b[..., 0] > draws.b[..., 10]))
    assert abs(mean - 0.5) < Z * error < 0.25


def test_a_far_mode_is_found_in_a_table_that_suits_sweeps():
    x, y, prior = table(400, 120)
    hidden = np.random.default_rng(2).normal(size=400)
    x[:, 1] = x[:, 0] + 1e-5 * hidden
    draws = sample(x, y + 5 * y.std() * hidden, prior, replace(PLAN, draws=100))
    # Without the difference, σ would be nearly all of the response's sd.
    assert draws.sigma.max() < 0.15 and draws.missed is None


def test_the_choice_and_the_draws_do_not_depend_on_the_cores():
    one, two = (sample(*table(150, 200), replace(PLAN, draws=20), cores) for cores in (1, 2))
    assert one.mix == two.mix and np.array_equal(one.b, two.b)


def test_with_far_more_columns_than_rows_the_ridge_of_sigma_and_tau_is_still_crossed():
    data = simulate("distributed", Population(1000), 40, np.random.default_rng(1))
    draws = sample(data.x, data.y, make_prior([10] * 100), replace(PLAN, draws=400))
    assert ess_mean(logsumexp(draws.log_variances, axis=2)[None])[0] > 800 / 5


@pytest.mark.parametrize("joint_step", [True, False])
def test_a_signal_far_out_in_its_priors_tail_has_the_posterior_of_quadrature(joint_step):
    design, prior = make_design(200, 2, signal=4), make_prior([1, 1], a=[0.5, 30], a1=30.5, a2=60)
    plan = replace(PLAN, draws=4000, joint_step=joint_step)
    draws = gibbs.sample(design.reduced, prior, plan, 1, quiet)
    mean, error = mcmc_mean(
        np.dstack([draws.b, draws.sigma, logsumexp(draws.log_variances, axis=2)])
    )
    assert np.abs((mean - two_columns(design, prior, 0.1)[0]) / error).max() < Z
