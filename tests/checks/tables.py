"""Simulated tables for the checks: sound ones, and one kind for each fault."""

import numpy as np

from groupr2.coding.rows import Rows
from groupr2.fitting.fitted import fit_rows
from groupr2.fitting.sampling import Budget
from groupr2.limits import Limits
from groupr2.preparation.fit import prepare_fit
from groupr2.preparation.given import Given
from groupr2.schemas.fit import FitRequest
from groupr2.settings import Settings
from groupr2.tables.place import Place

LIMITS = Limits(Settings())
SHORT = {"engine": "gibbs", "seed": 1, "chains": 1, "warmup": 100, "draws": 200}


def fitted(request, sampler=SHORT):
    """A request's fit, as the service and a worker would make it between them."""
    order, table = ordered(request, sampler)
    return fit_rows(order, Rows.of(order.coding, table), Budget())


def ordered(request, sampler=SHORT):
    """The order and the table that the service would queue."""
    request = FitRequest.model_validate(request | {"sampler": sampler})
    prepared = prepare_fit(request, Given(Place("data", request.data)), None, LIMITS)
    return prepared.order, prepared.data


def request(y, x=None, controls=(), size=5, rows=slice(None), **named):
    """The columns of `x` are called x0, x1 and so on. Each `size` predictors make a group."""
    columns = {f"x{j}": column for j, column in enumerate([] if x is None else x.T)} | named
    names = [name for name in columns if name not in controls]
    cells = {name: np.asarray(each)[rows].tolist() for name, each in (columns | {"y": y}).items()}
    return {
        "data": {"columns": cells},
        "response": "y",
        "groups": {f"g{j // size}": names[j : j + size] for j in range(0, len(names), size)},
        "controls": list(controls),
    }


def labels(positions):
    return np.array([f"level {chr(97 + i // 26)}{chr(97 + i % 26)}" for i in positions])


def sound(rng, n, p):
    """A linear, Gaussian table of independent rows, with all else about it drawn at random."""
    rho, x = rng.choice([0, 0.5, 0.9]), rng.normal(size=(n, p))
    for j in range(1, p):
        x[:, j] = rho * x[:, j - 1] + np.sqrt(1 - rho**2) * x[:, j]
    skewed, rounded = rng.random((2, p)) < rng.choice([0, 0.4], size=(2, 1))
    x[:, skewed] = np.exp(x[:, skewed])
    x[:, rounded] = np.rint(x[:, rounded] * rng.choice([2, 5]))
    b = rng.normal(size=p) * (rng.permutation(p) < rng.choice([3, p]))
    signal, named = x / x.std(axis=0) @ b, {}
    for name in ["kind", "site"][: rng.integers(3)]:
        count = rng.integers(3, 11)
        level = rng.choice(count, size=n, p=rng.dirichlet(np.full(count, 3)))
        named[name] = labels(level)
        signal = signal + rng.choice([0, 0.5]) * rng.normal(size=count)[level]
    if controls := ["w"][: rng.integers(2)]:
        named["w"] = 0.5 * x[:, 0] / x[:, 0].std() + rng.normal(size=n)
        signal = signal + named["w"]
    r2 = rng.choice([0, 0.2, 0.5, 0.8, 0.95])
    y = np.sqrt(r2 / (1 - r2)) * signal / signal.std() + rng.normal(size=n)
    rows = np.argsort([np.arange(n), np.arange(n), x[:, 0], y][rng.integers(4)])
    return request(y, x, controls, max(2, p // 10), rows, **named)


def faulty(rng, n):
    """By name: the check that should fail, and a table of about n rows that has that fault."""
    x, e = rng.normal(size=(n, 5)), rng.normal(size=n)
    eta, shuffled = x[:, :3].sum(axis=1) / np.sqrt(3), rng.permutation(n)
    subject, site = np.arange(n) // 5, (np.arange(n) % 11 + 1) * (np.arange(n) > 2)
    traits, own = rng.normal(size=(n, 2))[subject], rng.normal(size=n)[subject]
    drift = e.copy()
    for i in range(1, n):
        drift[i] += 0.5 * drift[i - 1]
    year = 2011.0 + np.arange(n) % 10
    age, twin = traits[:, 0], x[:, 0] + 0.05 * x[:, 1]
    kind, curve = "response_not_continuous", "residuals_curve"
    bend = (year - 2015.5) ** 2 / np.std((year - 2015.5) ** 2)
    return {
        "binary": (kind, request(1 * (eta + e > 0), x)),
        "count": (kind, request(rng.poisson(np.exp(1 + eta / 2)), x)),
        "ordinal": (kind, request(1 + np.digitize(eta + e, [-1.5, -0.5, 0.5, 1.5]), x)),
        "square": (curve, request(eta + 0.5 * x[:, 4] ** 2 + e, x)),
        "bent response": (curve, request(2 * eta + 0.5 * eta**2 + e, x)),
        "fan": ("residuals_fan_out", request(2 * eta + np.exp(0.4 * eta) * e, x)),
        "t errors": ("heavy_tails", request(eta + rng.standard_t(3, n), x)),
        "subjects": (
            "repeated_subjects",
            request(eta + own + e, np.hstack([x, traits]), rows=shuffled),
        ),
        "drift": ("residuals_autocorrelated", request(eta + drift, x)),
        "leak": (
            "predictor_is_response",
            request(eta + e, x, copy=eta + e + rng.normal(0, 0.05, n)),
        ),
        "inside controls": (
            "group_inside_controls",
            request(eta + e, x, ["id"], age=age[subject // 2 * 10], id=labels(subject // 2)),
        ),
        "raw square": (
            "signal_shrunk_away",
            # Too weak, at any size of table, to pay for the variances that it needs.
            request(bend * np.sqrt(np.expm1(45 / n)) + e, year=year + 2e4, year2=(year + 2e4) ** 2),
        ),
        "cancelling": (
            "groups_cancel",
            request(x[:, 1] + 0.5 * x[:, 0] + 0.2 * e, size=1, gross=twin, tare=x[:, 0]),
        ),
        "rare reference": (
            "reference_level_matters",
            request(3.5 * (site == 0) + e, site=labels(site)),
        ),
    }
