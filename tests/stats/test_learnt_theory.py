"""Prior simulation and the closed forms under learnt concentrations, against the definition."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.stats import theory
from groupr2.stats.common_draws import CommonDraws
from groupr2.stats.prior import draw_log_variances
from groupr2.stats.prior_predictive import draw_gigg, draw_groups, draw_log_total
from tests.problems import Z, assert_mean

SIZES = np.array([4, 1, 7])
GROUP = np.repeat(np.arange(3), SIZES)
SPECS = {
    "both": {},
    "between": {"within_concentration": 0.7},
    "within": {"group_concentration": 0.5},
    "ungrouped": {"grouped": False},
}
DRAWS, FIT = 100_000, 1e-5
each_prior = pytest.mark.parametrize("name", SPECS)


def adaptive(sizes=SIZES, **fields):
    named = {f"g{g}": int(size) for g, size in enumerate(sizes)}
    return resolve(PriorSpec(preset="adaptive", **fields), named).numeric(named)


def log_gammas(rng, shapes):
    return stats.loggamma.rvs(shapes, random_state=rng)


@cache
def defined(name):
    """Draws of each a_g and c_g, of log τ², and of each column's log share."""
    rng, ones = np.random.default_rng(1), np.ones((DRAWS, 3))
    a = ones * SPECS[name].get("group_concentration", 0.02 + rng.lognormal(0, 1.5, (DRAWS, 1)))
    logs = rng.normal(np.log(0.3), 2, (DRAWS, 1)) + rng.normal(size=(DRAWS, 3))
    c = ones * SPECS[name].get("within_concentration", 0.3 / SIZES + np.exp(logs))
    if name == "ungrouped":
        c = ones * (0.3 / SIZES.sum() + np.exp(logs[:, :1]))
        a, shares = c * SIZES, special.log_softmax(log_gammas(rng, c[:, GROUP]), axis=1)
    else:
        shares = special.log_softmax(log_gammas(rng, a), axis=1)[:, GROUP]
        for g in range(3):
            own = log_gammas(rng, c[:, GROUP[g == GROUP]])
            shares[:, g == GROUP] += special.log_softmax(own, axis=1)
    return a, c, rng.logistic(size=(DRAWS, 1)), shares


def by_group(values):
    return values @ (GROUP[:, None] == np.arange(3))


@each_prior
def test_the_simulators_draw_the_prior_as_defined(name):
    prior, rng, (a, c, total, shares) = (
        adaptive(**SPECS[name]),
        np.random.default_rng(2),
        defined(name),
    )
    logs, whole = (total + shares)[:20_000], draw_log_variances(prior, rng, 20_000)
    log_total = draw_log_total(prior, rng, 20_000)
    groups, m_eff = list(draw_groups(prior, log_total, rng)), by_group(special.expit(logs))
    for g, (first, group) in enumerate(zip(prior.starts, groups, strict=True)):
        assert stats.ks_2samp(logs[:, first], whole[:, first]).pvalue > FIT
        assert stats.ks_2samp(logs[:, first], group.log_column_variance).pvalue > FIT
        assert stats.ks_2samp(m_eff[:, g], group.m_eff).pvalue > FIT
    np.testing.assert_allclose(sum(np.exp(group.log_share) for group in groups), 1)

    # Groups have u in common, so an uneven split in one goes with one in another.
    def both_uneven(first, last):
        return (first < -8) & (last < -8)

    expected = both_uneven(
        *(shares[:, j] - special.logsumexp(shares[:, GROUP[j] == GROUP], axis=1) for j in (0, -1))
    ).mean()
    found = both_uneven(*(groups[g].log_column_variance - groups[g].log_variance for g in (0, 2)))
    assert abs(found.mean() - expected) <= Z * np.sqrt(expected * (1 / 20_000 + 1 / DRAWS))

    gigg = log_gammas(rng, a[:5000])[:, GROUP] - log_gammas(rng, c[:5000, GROUP])
    rounded = [
        each.round(6) for each in (special.expit(gigg).sum(axis=1), draw_gigg(prior, rng, 5000)[1])
    ]
    assert stats.ks_2samp(*rounded).pvalue > FIT


@each_prior
def test_the_moments_are_averaged_over_the_concentrations(name):
    prior, (*_, total, shares) = adaptive(**SPECS[name]), defined(name)
    r2 = special.expit(total) * by_group(np.exp(shares))
    for order in (1, 2, 4):
        assert_mean(r2**order, theory.group_r2_moment(prior, order))
    r2 -= theory.group_r2_moment(prior, 1)
    assert_mean(r2[:, :, None] * r2[:, None], theory.group_r2_covariance(prior))
    assert_mean(by_group(special.expit(total + shares)), theory.mean_m_eff(prior))
    for g in (0, 2):
        pair = shares[:, prior.starts[g] :][:, :2]
        centred = np.exp(pair) - np.exp(pair).mean()
        assert_mean(centred.prod(axis=1), theory.variance_covariance(prior, g))
        centred, correlation = pair - pair.mean(), theory.log_variance_correlation(prior, g)
        assert_mean(centred.prod(axis=1) - correlation * (centred**2).mean(axis=1), 0)


@each_prior
@pytest.mark.parametrize("variance", [0.01, 10.0])
def test_shrinkage_given_the_groups_variance(name, variance):
    prior, shares = adaptive(**SPECS[name]), defined(name)[3][:, :4]
    log_share = special.logsumexp(shares, axis=1)
    # Each draw is weighted by the density of the τ² that would give the group this variance.
    weights = stats.logistic.pdf(np.log(variance) - log_share)
    kappa = 1 / (1 + variance * np.exp(shares[:, 0] - log_share))
    moments = theory.shrinkage_moments(prior, 0, variance, np.random.default_rng(3))
    for order, moment in enumerate(moments, 1):
        assert_mean(weights * (kappa**order - moment), 0)
    assert theory.variance_tells_of_c(prior, 0) == (name == "ungrouped")


def test_no_marginal_is_claimed_because_it_holds_at_the_medians():
    prior = adaptive([3, 3], r2={"a1": 2.04, "a2": 1})
    assert prior.a1 == prior.a.sum() and theory.group_variance_shapes(prior, 0) is None
    prior = adaptive([3, 3], r2={"a1": 2.4, "a2": 1}, group_concentration=1.2)
    assert theory.group_variance_shapes(prior, 0) == (1.2, 1)
    assert 3 * prior.c[0] == pytest.approx(1.2) and theory.column_variance_shapes(prior, 0) is None
    assert theory.column_variance_shapes(adaptive([1]), 0) == (1, 1)


def test_a_concentration_that_may_be_small_gives_a_pole():
    assert theory.has_pole(adaptive(within_concentration=2), 0)
    fixed_between = adaptive(group_concentration=2)
    assert [theory.has_pole(fixed_between, g) for g in range(3)] == [True, False, True]
    assert not theory.has_pole(adaptive([5], within_concentration=2), 0)


def test_common_draws_refuse_what_they_cannot_draw():
    with pytest.raises(ValueError, match="fixed concentrations"):
        CommonDraws(np.random.default_rng(0), 10, 3, 12).log_variances(adaptive())
