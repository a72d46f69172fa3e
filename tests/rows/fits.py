"""Short fits in this process, and how to tell that two of them agree."""

import numpy as np
import pandas as pd

import groupr2
from tests.models.tables import quietly

SHORT = {"engine": "gibbs", "chains": 2, "warmup": 150, "draws": 500, "seed": 1, "cores": 1}
# It shrinks next to nothing.
WEAK = {"r2": {"a1": 1e3, "a2": 1}, "group_concentration": 1e3, "within_concentration": 1e3}


def fit(table, response="y", groups=None, **fields):
    return quietly(groupr2.fit, pd.DataFrame(table), response, groups, **SHORT | fields)


def predict(model, table, **fields):
    return quietly(model.predict, pd.DataFrame(table), **fields)


def codes(model):
    return {each.code: each.message for each in model.warnings}


def error(summary):
    """Monte Carlo, of its mean."""
    return summary.sd / np.sqrt(min(summary.ess_bulk, summary.ess_tail))


def assert_agree(first, second):
    """Two posteriors, within their Monte Carlo errors."""

    def summaries(r):
        own = r.intercept, r.sigma, r.shape, r.r2, r.bayes_r2, *(r.cutpoints or ())
        varying = (each.sd for each in r.varying)
        return [
            each for each in (*r.coefficients, *own, *(r.baseline_hazard or ()), *varying) if each
        ]

    for ours, theirs in zip(summaries(first.result), summaries(second.result), strict=True):
        assert abs(ours.mean - theirs.mean) < 4.5 * np.hypot(error(ours), error(theirs))
        assert abs(np.log(ours.sd / theirs.sd)) < 9 * np.hypot(error(ours), error(theirs)) / ours.sd


def assert_same_elpd(first, second):
    ours, theirs = first.elpd.loo, second.elpd.loo
    # A short run is worth some 100 independent draws, and a row's copies share its error.
    assert abs(ours.estimate - theirs.estimate) < 4.5 * np.sqrt(2 * ours.p_loo / 100)
    assert abs(ours.se / theirs.se - 1) < 0.05


def response_of(family, eta, rng):
    """The columns of a response in this family, and the fields that name them."""
    n, fields = len(eta), {"family": family}
    if family == "survival":
        time, end = rng.exponential(np.exp(-eta)), rng.exponential(3, n)
        return {"y": np.minimum(time, end), "died": 1 * (time < end)}, fields | {"status": "died"}
    y = {
        "gaussian": lambda: eta + rng.normal(size=n),
        "student_t": lambda: eta + rng.standard_t(5, n),
        "binomial": lambda: 1 * (eta + rng.logistic(size=n) > 0),
        "poisson": lambda: rng.poisson(np.exp(eta)),
        "negative_binomial": lambda: rng.poisson(rng.gamma(2, np.exp(eta) / 2)),
        "gamma": lambda: rng.gamma(2, np.exp(eta) / 2),
        "ordinal": lambda: 1 + np.searchsorted([-1.5, 0, 1], eta + rng.logistic(size=n)),
    }[family]()
    return {"y": y}, fields
