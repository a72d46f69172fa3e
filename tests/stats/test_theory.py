"""Every closed form against simulation or quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from groupr2.stats import theory
from groupr2.stats.prior import allocation, draw_log_variances, log_group_sums, logistic
from groupr2.stats.prior_predictive import draw_gigg, draw_groups, draw_log_total, draw_on_design
from tests.problems import assert_mean, make_design, make_prior

DRAWS = 100_000
GENERAL = make_prior([4, 1, 7], a=[0.5, 2, 0.1], c=[0.3, 1, 2], a1=1.5, a2=2.5)
COUPLED = make_prior([4, 2, 6], a=[2, 0.4, 6], c=[0.5, 0.2, 1], a1=8.4, a2=0.5)
TINY = make_prior([5, 5], a=0.001, c=0.001, a1=1, a2=0.1)
FIT = 1e-5  # The least p-value that a right distribution is allowed.


def simulate(prior, draws=DRAWS):
    """λ² straight from the definition, with NumPy's own Beta and Dirichlet."""
    rng = np.random.default_rng(1)
    total = rng.gamma(prior.a1, size=(draws, 1)) / rng.gamma(prior.a2, size=(draws, 1))
    between = rng.dirichlet(prior.a, draws)
    within = [
        rng.dirichlet([c] * size, draws) for size, c in zip(prior.sizes, prior.c, strict=True)
    ]
    shares = np.hstack([between[:, [g]] * psi for g, psi in enumerate(within)])
    return total * shares, shares


def by_group(values, prior):
    return np.add.reduceat(values, prior.starts, axis=1)


def test_both_simulators_draw_the_prior_as_defined():
    variances, rng = simulate(GENERAL, 20_000)[0], np.random.default_rng(2)
    logs = draw_log_variances(GENERAL, rng, 20_000)
    groups = list(draw_groups(GENERAL, draw_log_total(GENERAL, rng, 20_000), rng))
    m_eff = by_group(variances / (1 + variances), GENERAL)
    for g, group in enumerate(groups):
        first = variances[:, GENERAL.starts[g]]
        assert stats.ks_2samp(first, np.exp(logs[:, GENERAL.starts[g]])).pvalue > FIT
        assert stats.ks_2samp(first, np.exp(group.log_column_variance)).pvalue > FIT
        assert stats.ks_2samp(m_eff[:, g], group.m_eff).pvalue > FIT
    assert stats.ks_2samp(m_eff.sum(axis=1), sum(group.m_eff for group in groups)).pvalue > FIT


def test_moments_and_covariances_of_group_r2():
    variances = by_group(simulate(GENERAL)[0], GENERAL)
    r2 = variances / (1 + variances.sum(axis=1, keepdims=True))
    for order in (1, 2, 3, 4):
        assert_mean(r2**order, theory.group_r2_moment(GENERAL, order))
    centred = r2 - r2.mean(axis=0)
    assert_mean(centred[:, :, None] * centred[:, None, :], theory.group_r2_covariance(GENERAL))


@pytest.mark.parametrize("prior", [COUPLED, make_prior([4], c=0.5, a1=2, a2=0.7, a=9)])
def test_marginals_are_beta_prime_under_coupling(prior):
    variances = simulate(prior)[0]
    for g, start in enumerate(prior.starts):
        total = stats.betaprime(*theory.group_variance_shapes(prior, g))
        assert stats.kstest(by_group(variances, prior)[:, g], total.cdf).pvalue > FIT
        c, a2 = theory.column_variance_shapes(prior, g)
        assert stats.kstest(1 / (1 + variances[:, start]), stats.beta(a2, c).cdf).pvalue > FIT
        assert theory.mean_m_eff(prior)[g] == pytest.approx(prior.sizes[g] * c / (c + a2), rel=1e-8)


def test_no_closed_form_is_claimed_where_its_conditions_fail():
    papers = make_prior([10] * 10, a=0.5, c=0.5, a1=5, a2=0.5)
    assert theory.group_variance_shapes(papers, 0) == (0.5, 0.5)
    assert theory.column_variance_shapes(papers, 0) is None
    assert theory.group_variance_shapes(GENERAL, 0) is None


def test_group_variances_are_not_independent():
    prior = make_prior([1, 1], a=1.5, a1=3, a2=0.5)
    assert np.corrcoef(np.log(simulate(prior)[0].T))[0, 1] == pytest.approx(0.84, abs=0.01)


def test_dependence_within_a_group():
    shares = simulate(GENERAL)[1]
    first, second = stats.zscore(np.log(shares[:, :2])).T
    assert_mean(first * second, theory.log_variance_correlation(GENERAL, 0))
    centred = shares[:, :2] - shares[:, :2].mean(axis=0)
    assert_mean(centred.prod(axis=1), theory.variance_covariance(GENERAL, 0))


@pytest.mark.parametrize("shapes", [(0.5, 0.5), (0.001, 0.1), (0.2, 3), (4, 0.5)])
def test_a_coefficients_density_is_the_papers_and_a_normal_mixture(shapes):
    c, a2 = shapes
    for b in (1e-3, 0.3, 20.0):

        def mixed(u, b=b):
            return (
                stats.norm.pdf(b, 0, np.exp(u / 2))
                * stats.betaprime.pdf(np.exp(u), c, a2)
                * np.exp(u)
            )

        found = theory.coefficient_density(np.array([b]), shapes)[0]
        assert found == pytest.approx(
            integrate.quad(mixed, -30, 60, limit=300, epsabs=0)[0], rel=1e-7
        )
        papers = special.gamma(a2 + 0.5) * special.hyperu(a2 + 0.5, 1.5 - c, b * b / 2)
        assert found == pytest.approx(papers / np.sqrt(2 * np.pi) / special.beta(c, a2), rel=1e-6)
    far = np.log10(theory.coefficient_density(np.array([1e5, 1e6]), shapes))
    assert far[0] - far[1] == pytest.approx(theory.tail_exponent(make_prior([1], a2=a2)))


def test_at_one_half_the_density_is_the_horseshoes():
    b = np.array([0.01, 1.0, 5.0])
    horseshoe = np.exp(b**2 / 2) * special.exp1(b**2 / 2) / np.sqrt(2 * np.pi**3)
    np.testing.assert_allclose(theory.coefficient_density(b, (0.5, 0.5)), horseshoe)


@pytest.mark.parametrize(
    ("a1", "a", "c", "pole"),
    [(2, 2, 2, False), (0.3, 2, 2, True), (2, 0.3, 2, True), (2, 2, 0.3, True)],
)
def test_any_small_shape_makes_a_pole(a1, a, c, pole):
    prior = make_prior([3, 3], a=a, c=c, a1=a1)
    variances = simulate(prior)[0][:, 0]
    near, nearer = (stats.norm.pdf(b, 0, np.sqrt(variances)).mean() for b in (1e-2, 1e-4))
    # With a shape of 0.3 the density grows as |b|^−0.4, sixfold between the two.
    assert theory.has_pole(prior, 0) == pole == (nearer > 3 * near)


def test_a_groups_joint_density_is_a_normal_mixture():
    b, shares = np.array([0.3, -1.2, 0.05]), np.array([0.2, 0.7, 0.1])

    def mixed(total):
        return stats.norm.pdf(b, 0, np.sqrt(total * shares)).prod() * stats.betaprime.pdf(
            total, 0.7, 1.5
        )

    expected = np.log(integrate.quad(mixed, 0, np.inf)[0])
    assert theory.group_log_density(b, shares, (0.7, 1.5)) == pytest.approx([expected])


@pytest.mark.parametrize(("size", "c"), [(10, 0.5), (3, 0.01), (2000, 5), (1, 1)])
@pytest.mark.parametrize("total", [0.1, 100])
def test_moments_of_kappa_given_the_group_variance(size, c, total):
    share = np.random.default_rng(0).beta(c, (size - 1) * c, DRAWS) if size > 1 else np.ones(2)
    for order in (1, 2):
        assert_mean((1 + total * share) ** -order, theory.shrinkage_moment(size, c, total, order))


@pytest.mark.parametrize("prior", [GENERAL, TINY, make_prior([30], c=100, a1=1e4, a2=0.1)])
def test_mean_m_eff_by_quadrature_and_by_both_simulators(prior):
    rng, expected = np.random.default_rng(0), theory.mean_m_eff(prior)
    assert_mean(allocation(draw_log_variances(prior, rng, DRAWS), prior.sizes).m_eff, expected)
    groups = draw_groups(prior, draw_log_total(prior, rng, DRAWS), rng)
    assert_mean(np.array([group.m_eff for group in groups]).T, expected)


@pytest.mark.parametrize(("a", "c", "expected"), [(0.1, 0.1, 0.36), (1, 0.5, 2.76), (5, 5, 6.23)])
def test_mean_m_eff_of_the_papers_figure(a, c, expected):
    prior = make_prior([10] * 20, a=a, c=c, a1=20 * a, a2=0.5)
    # The expected values are themselves simulated, and given to two decimals.
    assert theory.mean_m_eff(prior)[0] == pytest.approx(expected, abs=0.02)


def test_coupling_erases_the_grouping():
    twin, flat = make_prior([2, 5, 3], a=0.4).ungrouped(), make_prior([10], c=0.4)
    ours, theirs = (
        draw_log_variances(twin, np.random.default_rng(0), 20_000),
        np.log(simulate(flat, 20_000)[0]),
    )
    for statistic in (
        lambda u: u[:, 0],
        lambda u: u[:, 0] - u[:, 9],
        lambda u: log_group_sums(u, twin.sizes)[:, 1],
    ):
        assert stats.ks_2samp(statistic(ours), statistic(theirs)).pvalue > FIT
    assert theory.mean_m_eff(twin).sum() == pytest.approx(theory.mean_m_eff(flat).sum(), rel=1e-8)


def test_gigg_variances_are_beta_prime():
    _, m_eff = draw_gigg(make_prior([3, 5], a=0.5, c=2), np.random.default_rng(0), DRAWS)
    assert_mean(m_eff, 8 * 0.5 / 2.5)


def test_on_a_design_against_direct_algebra():
    design, prior = make_design(8, 12), GENERAL
    r2, effective = draw_on_design(design, prior, np.random.default_rng(0), 5000)
    variances, x = simulate(prior, 5000)[0], design.x.values
    kernels = (x * variances[:, None, :]) @ x.T
    traces = 8 - np.trace(np.linalg.inv(np.eye(8) + kernels), axis1=1, axis2=2)
    assert stats.ks_2samp(effective.sum(axis=1), traces).pvalue > FIT
    fits = (np.random.default_rng(3).normal(0, np.sqrt(variances)) @ x.T).var(axis=1, ddof=1)
    assert stats.ks_2samp(r2, logistic(np.log(fits))).pvalue > FIT


@pytest.mark.parametrize(("n", "p"), [(8, 12), (30, 12)])
def test_vast_variances_saturate_a_design(n, p):
    prior = make_prior([6, 6], a1=1e6, a2=0.01)
    r2, effective = draw_on_design(make_design(n, p), prior, np.random.default_rng(0), 200)
    np.testing.assert_allclose(effective.sum(axis=1), min(n - 1, p), atol=0.01)
    assert r2.min() > 0.99
