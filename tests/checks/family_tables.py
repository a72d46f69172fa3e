"""Simulated tables for the checks outside the Gaussian: sound ones, and one kind for each fault."""

import numpy as np
from scipy.special import expit

from tests.checks.tables import request

KINDS = ("student_t", "binary", "binomial", "poisson", "negative_binomial")


def respond(rng, kind, eta, centre=0.0):
    """A response of that kind, and the request's fields and the column of sizes that go with it."""
    n, eta = len(eta), eta + centre
    if kind == "student_t":
        return eta + rng.standard_t(rng.choice([2, 4, 10]), n), {"family": kind}, None
    if kind == "binary":
        return rng.binomial(1, expit(2 * eta)), {"family": "binomial"}, None
    if kind == "binomial":
        trials = rng.integers(1, rng.choice([6, 30]), n)
        return rng.binomial(trials, expit(eta)), {"family": kind, "trials": "size"}, trials
    exposure, shape = rng.uniform(0.5, 2, n), rng.choice([0.7, 2, 10])
    mean = exposure * np.exp(1 + eta / 2 + centre)
    if kind == "negative_binomial":
        mean = rng.gamma(shape, mean / shape)
    return rng.poisson(mean), {"family": kind, "exposure": "size"}, exposure


def of_kind(rng, kind, eta, *arguments, centre=0.0, rows=slice(None), **named):
    y, fields, size = respond(rng, kind, eta, centre)
    table = request(y, *arguments, rows=rows, **named) | fields
    if size is not None:
        table["data"]["columns"]["size"] = size[rows].tolist()
    return table


def sound_of_kind(rng, kind, gaussian):
    """The predictors of a sound Gaussian table, with a response that `kind` describes exactly."""
    columns = gaussian["data"]["columns"]
    n, signal = len(columns.pop("y")), 0.0
    sparse = rng.random() < 0.5
    for at, name in enumerate(rng.permutation(list(columns))):
        values = np.array(columns[name])
        if values.dtype.kind == "U":
            level = np.unique(values, return_inverse=True)[1]
            signal += rng.choice([0, 0.5]) * rng.normal(size=level.max() + 1)[level]
        elif (at < 3 or not sparse) and values.std():
            signal += rng.normal() * (values - values.mean()) / values.std()
    # A skewed column must not make counts in the millions.
    eta = (
        rng.choice([0, 0.5, 1, 1.5]) * signal / max(np.std(signal), np.abs(signal).max() / 4, 1e-9)
    )
    y, fields, size = respond(rng, kind, eta + np.zeros(n), rng.choice([-1, 0, 1]))
    columns |= {"y": y} | ({} if size is None else {"size": size})
    rows = np.argsort(y, kind="stable") if rng.random() < 0.25 else slice(None)
    cells = {name: np.asarray(values)[rows].tolist() for name, values in columns.items()}
    return gaussian | fields | {"data": {"columns": cells}}


def faults_of_kind(rng, kind, n):
    """By name: the check that should fail, and a table of n rows of that kind with that fault."""
    x, subject = rng.normal(size=(n, 5)), rng.permutation(n) // 5
    eta, closed = x[:, :3].sum(axis=1) / 2, np.arange(n) % 12 == 0
    traits, own = rng.normal(size=(n, 2))[subject], rng.normal(size=n)[subject]
    wave = 2 * np.sin(np.arange(n) / 5)
    faults = {
        "square": ("residuals_curve", of_kind(rng, kind, eta + 1 - x[:, 4] ** 2, x)),
        "subjects": (
            "repeated_subjects",
            of_kind(rng, kind, eta + 2 * own, np.hstack([x, traits])),
        ),
        "wave": ("residuals_autocorrelated", of_kind(rng, kind, eta + wave, x)),
    }
    if kind in ("binomial", "poisson"):
        faults["spread"] = "overdispersion", of_kind(rng, kind, eta + rng.normal(size=n), x)
    if kind in ("poisson", "negative_binomial"):
        never = 50 * (rng.random(n) < 0.3)
        faults["zeros"] = "excess_zeros", of_kind(rng, kind, eta - never, x, centre=1.0)
    if kind != "student_t":
        site = np.where(closed, "closed", "open")
        empty = of_kind(rng, kind, eta - 50 * closed, x, ["site"], site=site)
        faults["empty level"] = "control_separates", empty
    return faults
