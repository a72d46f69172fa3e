"""Small simulated requests."""

import numpy as np

QUICK = {"engine": "gibbs", "chains": 2, "draws": 200, "seed": 1}
# Hours of sampling in little memory, for tests that interrupt it.
ENDLESS = {"chains": 2, "warmup": 1_000_000, "draws": 1000, "thin": 1000, "seed": 1}


def fit_request(n=60, seed=1, **fields):
    rng = np.random.default_rng(seed)
    a, b, c, w = rng.normal(size=(4, n))
    kind = np.resize(["red", "green", "blue"], n)
    y = 3 + 2 * a - b + 1.5 * w + (kind == "red") + rng.normal(size=n)
    columns = {"y": y, "a": a, "b": b, "c": c, "w": w, "kind": kind}
    return {
        "data": {"columns": {name: values.tolist() for name, values in columns.items()}},
        "response": "y",
        "groups": {"first": ["a", "b"], "second": ["c", "kind"]},
        "sampler": QUICK,
    } | fields


def as_rows(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_csv(columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
