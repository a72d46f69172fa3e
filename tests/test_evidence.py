"""Each group's Bayes factor, against exact values and on noise."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

from groupr2.engines.base import Plan
from groupr2.fitting.fit import fit
from groupr2.fitting.regression import regression_in
from groupr2.fitting.sampling import Budget
from groupr2.limits import Limits
from groupr2.preparation.given import Given
from groupr2.schemas.fit import FitRequest
from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.settings import Settings
from groupr2.stats.design import Design
from groupr2.stats.evidence.totals import TotalPrior
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import FamilyPrior
from groupr2.stats.observed import Observed
from groupr2.tables.place import Place
from tests.marginal_likelihood import binary_log10_factor, log10_factors
from tests.shared import shared_json

PLAN = Plan(chains=4, warmup=150, draws=1000, seed=1)
AUX = {"sigma": np.array(1.0), "nu": np.array(2.5), "shape": np.array(2.0)}


def simulated(family, n, sizes, effects, seed=0, **prior):
    """With a control, and with unequal trials or exposures."""
    rng, family = np.random.default_rng(seed), FAMILIES[family]
    x, control = rng.normal(size=(n, sum(sizes))), rng.normal(size=(n, 1))
    eta = x[:, list(effects)] @ np.array(list(effects.values())) + 0.4 * control[:, 0]
    size = 1.0 + (np.arange(n) % 2 if family.size_field else np.zeros(n))
    y, named = family.draw(rng, eta, size, AUX), {f"g{g}": k for g, k in enumerate(sizes)}
    priors = resolve(PriorSpec(**prior), named).numeric(named), FamilyPrior()
    return regression_in(family, Design(x, control, y), Observed(y, size), priors)


def estimated(regression, plan=PLAN):
    draws = regression.sample("gibbs", plan, 1, lambda _: None)
    return regression.evidence(draws, plan, 1).log10_factors


def result_of(request, **sampler):
    request = FitRequest.model_validate(request | {"sampler": {"seed": 1, **sampler}})
    data = Given(Place("data", request.data))
    return fit(request, data, None, Limits(Settings()), Budget()).result


@pytest.mark.parametrize("engine", ["gibbs", pytest.param("stan", marks=pytest.mark.extended)])
@pytest.mark.parametrize("preset", ["uniform", "adaptive"])
@pytest.mark.parametrize("table", ["one_effect", "wide"])
def test_the_factors_are_those_of_the_reference(table, preset, engine):
    reference = shared_json(f"reference/learnt/{table}_{preset}.json")
    result = result_of(reference["request"], engine=engine)
    found = {group.name: group.log10_bayes_factor for group in result.groups}
    assert found == pytest.approx(reference["posterior"]["log10_bayes_factor"], abs=0.3)
    words = ["strong", "none", "none"] if table == "one_effect" else ["none", "strong"]
    assert [group.evidence for group in result.groups] == words
    assert "evidence_unavailable" not in {warning.code for warning in result.warnings}


def case(name, *table, draws=6000, marks=(), **prior):
    return pytest.param(table, prior, draws, id=name, marks=marks)


LONGER, SLOW = pytest.mark.extended, pytest.mark.slow
TINY = {"group_concentration": 0.002, "within_concentration": 0.01}
VAST = {"group_concentration": 1e4, "within_concentration": 100}


@pytest.mark.parametrize(
    ("table", "prior", "draws"),
    [
        case("one group", "gaussian", 40, [5], {0: 0.8}),
        case("ungrouped", "gaussian", 50, [4, 2, 2], {0: 0.6, 4: 0.4}, grouped=False),
        case("tiny concentrations", "gaussian", 30, [2, 2, 2], {0: 1.0, 2: 0.5}, **TINY),
        case("vast concentrations", "gaussian", 30, [2, 2, 2], {0: 1.0, 2: 0.5}, **VAST),
        case("binomial", "binomial", 50, [2, 2, 1], {0: 1.2, 2: 0.8}, draws=2000),
        case("poisson", "poisson", 30, [2, 2, 1], {0: 0.8, 2: 0.6}, draws=2000),
        case("negative binomial", "negative_binomial", 40, [2, 1], {0: 0.8}, marks=LONGER),
        case("student", "student_t", 30, [2, 1], {0: 1.2}),
        case("adaptive", "binomial", 50, [4, 2], {0: 1.2}, marks=SLOW, preset="adaptive"),
        case("singletons", "gaussian", 30, [1] * 60, {0: 1.4}, draws=20_000, marks=SLOW),
        case("wide poisson", "poisson", 20, [2, 22, 2], {0: 1.2}, marks=SLOW),
        case("wide student", "student_t", 20, [2, 22, 2], {0: 2.5}, marks=SLOW),
    ],
)
def test_the_factors_are_ratios_of_marginal_likelihoods(table, prior, draws):
    regression = simulated(*table, **prior)
    exact, errors = log10_factors(regression, range(min(3, len(table[2]))), draws)
    assert errors.max() < 0.07 and np.abs(exact).max() > 0.4
    found = estimated(regression)[:3]
    assert np.minimum(found, 2.3) == pytest.approx(np.minimum(exact, 2.3), abs=0.2)


@pytest.mark.extended
@pytest.mark.parametrize(("n", "seed"), [(15, 0), (16, 1)])
def test_a_wide_table_of_separable_classes_gets_its_exact_factor(n, seed):
    x, sizes = np.random.default_rng(seed).normal(size=(n, 22)), {"real": 2, "wide": 18, "small": 2}
    y, priors = 1.0 * (x[:, 0] > 0), (resolve(PriorSpec(), sizes).numeric(sizes), FamilyPrior())
    design, observed = Design(x, x[:, :0], y), Observed(y, np.ones(n))
    regression = regression_in(FAMILIES["binomial"], design, observed, priors)
    exact = binary_log10_factor(regression, 10**6)
    assert 1 < exact < 2.2
    assert estimated(regression)[0] == pytest.approx(exact, abs=0.2)


@pytest.mark.parametrize(
    ("a1", "a2", "a", "others_a", "log_others"),
    [
        (1, 1, 1, 4, 0),
        (1, 1, 1, 2000, -2),
        (1, 1, 0.01, 0.02, -60),
        (1, 1, 0.05, 50, 1),
        (200, 0.5, 100, 100, 4),
        (30, 2, 0.5, 0.5, -3),
        (0.1, 0.1, 1, 1, -8),
    ],
)
def test_the_nodes_integrate_over_a_groups_total(a1, a2, a, others_a, log_others):
    def log_density(u):
        whole = np.logaddexp(u, log_others)
        return a * u + (a1 - a - others_a) * whole - (a1 + a2) * np.logaddexp(0, whole)

    def log_likelihood(u):
        return 10 * (1 - np.exp(-np.logaddexp(0, u + 5))) - 2 * np.logaddexp(0, u + 5)

    def integral(log):
        edges = [-5000, -500, -100, *range(-70, 30, 2), 300]
        pieces = pairwise(edges)
        return sum(quad(lambda u: np.exp(log(u) - peak), *piece)[0] for piece in pieces)

    peak = log_density(np.linspace(-100, 30, 1000)).max()
    exact = np.log(integral(lambda u: log_density(u) + log_likelihood(u)) / integral(log_density))
    one = np.ones((1, 1, 1))
    law = TotalPrior(a1, a2, a * one, others_a * one, log_others * one)
    nodes = law.nodes(-11 * one, -3 * one, 3 * one)
    assert law.log_mean(nodes, log_likelihood(nodes)).item() == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize(("family", "n"), [("gaussian", 100), ("gaussian", 20), ("binomial", 60)])
def test_noise_is_seldom_strong(family, n):
    plan = Plan(chains=2, warmup=100, draws=250, seed=1)
    found = [estimated(simulated(family, n, [3] * 10, {}, seed), plan) for seed in range(5)]
    assert np.isfinite(found).all()
    assert np.mean(np.array(found) >= 1) <= 0.02 and np.median(found) < 0


@pytest.mark.parametrize("family", ["gaussian", "student_t", "poisson"])
def test_cores_change_no_factor(family):
    regression, plan = simulated(family, 30, [20, 20, 2], {40: 0.7}), Plan(2, 50, 300, 1)
    draws = regression.sample("gibbs", plan, 1, lambda _: None)
    one, three = (regression.evidence(draws, plan, cores).log_factors for cores in (1, 3))
    assert np.isfinite(one).all() and (one == three).all()


def test_a_run_too_short_to_pay_for_the_evidence_gives_null_and_says_what_to_do():
    x = np.random.default_rng(0).normal(size=(301, 300))
    columns = {f"x{j}": column.tolist() for j, column in enumerate(x)}
    request = {"data": {"columns": columns}, "response": "x0", "groups": {"all": [*columns][1:]}}
    result = result_of(request, engine="gibbs", chains=1, warmup=20, draws=20)
    assert [(g.log10_bayes_factor, g.evidence) for g in result.groups] == [(None, None)]
    (message,) = (each.message for each in result.warnings if each.code == "evidence_unavailable")
    assert "'all'" in message and "sampler.draws" in message
