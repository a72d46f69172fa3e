"""A fit against a reference posterior, within the Monte Carlo error of both."""

import numpy as np
from scipy.stats import norm


def pairs(result, reference, own):
    for name in ("r2", "m_eff", *own, *["intercept"] * bool(result["intercept"])):
        yield result[name], reference[name]
    yield from zip(result["cutpoints"] or (), reference.get("cutpoints", ()), strict=True)
    for term in result["varying"]:
        yield term["sd"], reference["varying"][term["name"]]
    assert len(result["coefficients"]) == len(reference["coefficients"])
    for coefficient in result["coefficients"]:
        yield coefficient, reference["coefficients"][coefficient["name"]]
    for group in result["groups"]:
        for name in ("r2", "m_eff"):
            yield group[name], reference["groups"][group["name"]][name]


def assert_matches(result, reference, own):
    """`own` names the family's parameters."""
    scores = []
    for ours, theirs in pairs(result, reference, own):
        # Bulk ESS flatters the mean of a heavy-tailed coefficient, so take the smaller ESS.
        ess = min(ours["ess_bulk"], ours["ess_tail"])
        error = theirs["sd"] * np.sqrt(1 / ess + 1 / theirs["ess"])
        scores.append((ours["mean"] - theirs["mean"]) / error)
        # A 2.5% quantile in an exponential tail has √(0.975 / 0.025) times the error of the mean,
        # in units of that tail's own scale, which is at most about twice the sd here.
        for end in ("lower", "upper"):
            assert abs(ours[end] - theirs[end]) < 4.5 * 2 * np.sqrt(39) * error
    assert np.abs(scores).max() < norm.isf(1e-4 / len(scores))
    assert np.sqrt(np.mean(np.square(scores))) < 1.5
