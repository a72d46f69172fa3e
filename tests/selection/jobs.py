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
