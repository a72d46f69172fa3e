"""Simulated tables with known groups, and a selection on one as the service and a worker run it."""

import numpy as np
from scipy.special import expit

from groupr2.preparation.folds import prepare_folds, selection_order
from groupr2.preparation.given import Given
from groupr2.schemas.selection import SelectionRequest, SelectionResult
from groupr2.store.folds import Folds
from groupr2.store.tables import pack_table
from groupr2.tables.place import Place
from tests.checks.tables import LIMITS
from worker.handlers import selection
from worker.handlers.base import Task

SHORT = {"engine": "gibbs", "chains": 1, "warmup": 100, "draws": 200, "seed": 1}


def simulated(seed, family="gaussian", n=150, groups=10, effects=()):
    """Groups of three columns that correlate at 0.5. `effects` are the first ones' sds in η."""
    rng = np.random.default_rng(seed)
    x = (rng.normal(size=(groups, 3, n)) + rng.normal(size=(groups, 1, n))) / np.sqrt(2)
    eta = sum((e * x[g].sum(axis=0) / np.sqrt(6) for g, e in enumerate(effects)), np.zeros(n))
    y = rng.binomial(1, expit(eta)) if family == "binomial" else eta + rng.normal(size=n)
    names = {f"g{g}": [f"x{g}_{j}" for j in range(3)] for g in range(groups)}
    columns = {f"x{g}_{j}": x[g, j].tolist() for g in range(groups) for j in range(3)}
    data = {"columns": columns | {"y": y.tolist()}}
    return {"data": data, "response": "y", "groups": names, "family": family, "sampler": SHORT}


def queued(fit, **options):
    """The order, the table and the folds."""
    request = SelectionRequest.model_validate({"fit": fit, "folds": 5} | options)
    found = prepare_folds(LIMITS, request.fit, Given(Place("data", request.fit.data)), request)
    order = selection_order(found.order, found.whole, request.max_groups)
    return order, found.table, Folds(found.assignment, found.rows, found.clusters)


def selected(fit, **options):
    order, table, folds = queued(fit, **options)
    inputs = {"order": order.model_dump_json(), "data": pack_table(table), "folds": folds.pack()}

    def part(k):
        return selection.run(Task("selection", inputs, lambda *_: None, k))["result"]

    inputs["parts"] = b"".join(part(k) for k in range(order.folds))
    return SelectionResult.model_validate_json(part(order.folds))


def of_widths(seed, family, n, real, noise):
    """Independent columns, in groups of the widths given. `real` has a width, an sd in η and a
    number of columns with an effect for each of its groups."""
    rng, columns, groups, eta = np.random.default_rng(seed), {}, {}, np.zeros(n)
    named = {f"noise{g}": (width, 0, 1) for g, width in enumerate(noise)}
    for name, (width, sd, used) in (named | {f"real{g}": r for g, r in enumerate(real)}).items():
        x, groups[name] = rng.normal(size=(width, n)), [f"{name}_{j}" for j in range(width)]
        columns |= dict(zip(groups[name], x.tolist(), strict=True))
        eta += sd * x[:used].sum(axis=0) / np.sqrt(used)
    y = {
        "gaussian": lambda: eta + rng.normal(size=n),
        "binomial": lambda: rng.binomial(1, expit(2 * eta)),
        "poisson": lambda: rng.poisson(np.exp(1 + eta / 2)),
        "negative_binomial": lambda: rng.poisson(rng.gamma(5, np.exp(1 + eta / 2) / 5)),
    }[family]()
    data = {"columns": columns | {"y": y.tolist()}}
    return {"data": data, "response": "y", "groups": groups, "family": family, "sampler": SHORT}
