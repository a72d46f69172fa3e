"""Simulation-based calibration of varying terms, offsets, precisions and the families with a
baseline, under priors that are free of y."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from groupr2.engines.base import Plan
from groupr2.stats.design import Design
from groupr2.stats.glm.model import FamilyPrior, Glm
from groupr2.stats.hyperprior import Learnt
from groupr2.stats.prior import allocation
from groupr2.stats.varying import Varying
from tests.engines import glm_problems
from tests.engines.test_calibration import DRAWS, LEVEL, draw_truth, with_concentration_ranks
from tests.families import definitions as defined
from tests.problems import make_prior, quiet

MEANS = {"ordinal": (-1.0, 0.0, 1.0), "survival": (-0.5, -0.5, -0.5)}
# Rows, whether the levels vary, and the prior.
CASES = {
    "p > n": (8, False, make_prior([1, 3, 6], a=[1, 0.5, 2], c=0.5, a1=2, a2=3)),
    "varying": (24, True, make_prior([2, 3, 2], a=[1, 0.5, 2], c=0.7, a1=3, a2=2)),
    "learnt, varying": (24, True, make_prior([2, 3, 2], a1=3, a2=2, learnt=Learnt(True, True))),
}


def skeleton(name, case):
    """With classes nested in schools, a slope by school, crossed raters and a school's trait."""
    (n, varies, prior), rng = CASES[case], np.random.default_rng(3)
    x, varying, rows = rng.normal(size=(n, prior.p)), None, np.arange(n)
    if varies:
        school, ones = rows // 6, np.ones(n)
        x[:, 0], columns = rng.normal(size=4)[school], np.array([1, 3, 4, 6])
        index = np.array([school, 4 + rows // 2, 16 + school, 20 + rows % 5])
        values = np.array([ones, ones, x[:, 2], ones])
        varying = Varying(columns, np.array([0, 4, 16, 20, 25]), index, values, np.ones(4))
        x[:, columns] = 0
    family = defined.family_of(name)
    size = rng.uniform(0.5, 3, n) if family.precise else np.ones(n)
    own = FamilyPrior(0.0, 0.8, 0.5, shape=(4.0, 8.0), baseline_means=MEANS.get(name))
    design = Design(x, rng.normal(size=(n, 1)), x[:, 0], varying=varying)
    glm = Glm.of(family, design, np.full(n, 2.0), size, own, rng.normal(0, 0.3, n))
    return replace(glm, y_mean=2.0)


def draw_parameters(glm, prior, rng):
    """The family's, and s."""
    name = glm.family.name
    while name in MEANS:
        values = rng.normal(MEANS[name], 0.8)
        if name == "survival" or (np.diff(values) > 0).all():
            return values, np.pi / np.sqrt(3 if name == "ordinal" else 6)
    if name == "gamma":
        shape = glm.prior.shape[1] / rng.gamma(glm.prior.shape[0])
        return np.array([shape]), np.sqrt(special.polygamma(1, shape))
    if name == "gaussian":
        return np.array([sigma := abs(rng.standard_t(prior.sigma_df))]), sigma
    return np.empty(0), glm_problems.residual_scale(glm, {})


def responses(glm, eta, values, rng):
    name = glm.family.name
    if name in defined.NAMES:
        return defined.simulated(name, eta, glm.size, values, rng)
    if name == "gaussian":
        return rng.normal(eta, values[0] / np.sqrt(glm.size)), glm.size
    return 1.0 * glm_problems.law(name, eta, glm.size, {}).rvs(random_state=rng), glm.size


def quantities(glm, prior, logs, b, flat, values):
    """A baseline is watched with the intercept in it, as the model defines it."""
    sign, divided = glm.family.baseline_sign, allocation(logs, prior.sizes)
    likelihood = glm.log_likelihood(glm.eta(b, flat), glm.family.named(values)).sum(axis=0)
    effects = flat[:, 2:][:, [0, 5, 17, -1]] if glm.varying else b[:, -1]
    watched = b[:, 0], logs[:, [1, 3, 4, -1]], flat[:, abs(sign) : 2], effects, likelihood
    return np.column_stack([*watched, divided.r2, values + sign * flat[:, :1]])


def smallest_p_value(engine, name, case, replications, **wrong):
    first, prior = skeleton(name, case), CASES[case][2]

    def ranks(seed):
        rng = np.random.default_rng([9, seed])
        (logs, learnt), (values, s) = draw_truth(prior, rng), draw_parameters(first, prior, rng)
        b = s * np.exp(logs / 2) * rng.normal(size=logs.shape)
        flat = rng.normal(0, [0.8 * (name not in MEANS), 0.5], (1, 2))
        eta = first.x @ b[0] + first.flat @ flat[0] + (0 if first.offset is None else first.offset)
        if varying := first.varying:
            effects = rng.normal(0, s * np.exp(logs[0, varying.columns] / 2)[varying.terms])
            eta += (effects[varying.index] * varying.values).sum(axis=0)
            flat = np.append(flat, effects)[None]
        y, size = responses(first, eta, values, rng)
        glm = replace(first, y=y, size=size)
        plan = Plan(chains=1, warmup=150, draws=DRAWS, seed=seed, thin=10, runtime="stanli")
        draws = glm_problems.ENGINES[engine](glm, replace(prior, **wrong), plan, 1, quiet)
        own = np.reshape([each[0] for each in draws.aux.values()], (-1, DRAWS)).T
        found = quantities(glm, prior, draws.log_variances[0], draws.b[0], draws.flat[0], own)
        below = (found < quantities(glm, prior, logs, b, flat, values[None])).sum(axis=0)
        return with_concentration_ranks(below, draws, learnt)

    table = np.array([ranks(seed) for seed in range(replications)])
    counts = [np.bincount(column // 4, minlength=5) for column in table.T]
    return min(stats.chisquare(each).pvalue for each in counts) * len(counts)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("name", "case"),
    [*((name, "p > n") for name in defined.NAMES), ("gaussian", "varying"), ("poisson", "varying")],
)
def test_ranks_are_uniform(name, case):
    assert smallest_p_value("gibbs", name, case, 100) > LEVEL


@pytest.mark.extended
def test_ranks_are_not_uniform_under_a_wrong_prior():
    assert smallest_p_value("gibbs", "ordinal", "varying", 40, a2=12.0) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "case"),
    [(name, case) for name in defined.NAMES for case in CASES]
    + [(name, case) for name in ("gaussian", "binomial", "poisson") for case in list(CASES)[1:]],
)
@pytest.mark.parametrize(("engine", "replications"), [("gibbs", 400), ("stan", 60)])
def test_ranks_are_uniform_at_length(engine, name, case, replications):
    assert smallest_p_value(engine, name, case, replications) > LEVEL
