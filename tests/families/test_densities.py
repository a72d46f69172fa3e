"""Each family's functions, and both engines' densities, against the definitions."""

import numpy as np
import pytest
from scipy import integrate, stats

from groupr2.stats.families import FAMILIES
from tests.families import definitions as defined

VALUES = {"gamma": [1.7], "ordinal": [-1.0, 0.2, 2.5], "survival": [-0.5, 0.7, -1.2]}
EACH = pytest.mark.parametrize("name", defined.NAMES)


def table(name, rows=12):
    rng, family = np.random.default_rng(0), defined.family_of(name)
    eta, values = rng.normal(size=rows), np.array(VALUES[name])
    y, size = defined.simulated(name, eta, rng.uniform(0.5, 3, rows), values, rng)
    return family, y, eta, size, family.named(values)


@EACH
def test_density_and_its_slope(name):
    family, y, eta, size, aux = table(name)

    def theirs(at):
        return np.array(
            [defined.log_density(name, *row, VALUES[name]) for row in zip(y, at, size, strict=True)]
        )

    assert family.log_density(y, eta, size, aux) == pytest.approx(theirs(eta))
    slope = (theirs(eta + 1e-5) - theirs(eta - 1e-5)) / 2e-5
    assert family.working(y, eta, size, aux)[0] == pytest.approx(slope, abs=1e-6)


@EACH
def test_draws_follow_the_definition_and_have_its_moments(name):
    family, aux, count = defined.family_of(name), table(name)[4], 40_000
    eta, size, rng = np.full(count, 0.4), np.full(count, 1.0), np.random.default_rng(1)
    ours = family.draw(rng, eta, size, aux)
    theirs = defined.simulated(name, eta, size, VALUES[name], rng)[0]
    assert stats.ks_2samp(np.minimum(ours, theirs.max()), theirs).pvalue > 1e-3
    for figure, values in (
        (family.expected(eta[0], size[0], aux), ours),
        (family.variance(eta[0], size[0], aux), (ours - ours.mean()) ** 2),
    ):
        assert abs(figure - values.mean()) < 4 * stats.sem(values)


@EACH
def test_the_pit_is_uniform_censored_rows_included(name):
    family, y, eta, size, aux = table(name, 5000)
    spread = np.random.default_rng(2).random(len(y))
    pit = family.cdf(y, eta, size, aux) - spread * family.step(y, eta, size, aux)
    assert stats.kstest(pit, "uniform").pvalue > 1e-3


def test_a_survival_quantile_inverts_the_integrated_hazard():
    family, levels = defined.family_of("survival"), np.array([0.01, 0.3, 0.8, 0.999])
    times = family.quantile(levels, np.array(0.3), np.ones(1), table("survival")[4])
    assert [defined.alive(t, 0.3, VALUES["survival"]) for t in times] == pytest.approx(1 - levels)


@pytest.mark.parametrize("name", ["gaussian", "student_t"])
def test_a_precision_divides_the_variance_and_a_plain_size_is_ignored(name):
    family, aux = FAMILIES[name], {"sigma": np.array(2.0), "nu": np.array(5.0)}
    given = np.array(1.0), np.array(4.0), aux

    def moment(of, power):
        def integrand(y):
            return (y - 1) ** power * np.exp(of.log_density(np.array(y), *given))

        return integrate.quad(integrand, -np.inf, np.inf)[0]

    assert moment(family.with_precision(), 0) == pytest.approx(1)
    assert moment(family.with_precision(), 2) == pytest.approx(moment(family, 2) / 4)
    assert family.with_precision().variance(*given) == pytest.approx(moment(family, 2) / 4)
