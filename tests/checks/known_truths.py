"""Tables of every kind of response in which it is known what the groups and a control do."""

import numpy as np

from tests.checks.family_tables import KINDS, of_kind
from tests.checks.tables import request

ALL_KINDS = ("gaussian", *KINDS)


def table_of(rng, kind, eta, *arguments, **named):
    if kind == "gaussian":
        return request(eta + rng.normal(size=len(eta)), *arguments, **named)
    return of_kind(rng, kind, eta, *arguments, **named)


def with_signal(rng, kind, n, p, sd, controls=0):
    """Three columns make a term of this sd in η. Each control has an effect."""
    x, w = rng.normal(size=(n, p)), rng.normal(size=(controls, n))
    eta = sd * x[:, :3].sum(axis=1) / np.sqrt(3) + w.sum(axis=0) / np.sqrt(2 * controls or 1)
    named = {f"w{j}": each for j, each in enumerate(w)}
    return table_of(rng, kind, eta, x, list(named), max(3, p // 10), **named)


def confounded(rng, kind, n, p, confounders=1):
    """The treatment has no effect, and correlates at 0.89 with the one term that has."""
    x = rng.normal(size=(n, p))
    term = x[:, :confounders].sum(axis=1) / np.sqrt(confounders)
    treatment = term + 0.5 * rng.normal(size=n)
    return table_of(rng, kind, term, x, ["treatment"], p // 3, treatment=treatment)


def suiting_the_prior(rng, kind, n, p):
    """The same treatment, beside three groups whose coefficients are drawn as `uniform` has it."""
    x, r2 = rng.normal(size=(n, p)), rng.uniform(0, 0.9)
    shares = rng.dirichlet(np.ones(3))[:, None] * rng.dirichlet(np.ones(p // 3), 3)
    eta = x @ rng.normal(0, np.sqrt(shares.ravel() * r2 / (1 - r2)))
    treatment = x[:, 0] + 0.5 * rng.normal(size=n)
    return table_of(rng, kind, eta, x, ["treatment"], p // 3, treatment=treatment)
