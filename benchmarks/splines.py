"""Whether the `spline` term predicts `college` as well as plain B-splines of the same size."""

import numpy as np
from scipy.interpolate import BSpline

from benchmarks import print_table
from groupr2.coding.encode import encode
from groupr2.coding.order import apply_terms, learn_fit
from groupr2.coding.rows import Rows
from groupr2.fitting.fitted import fit_rows
from groupr2.fitting.sampling import Budget
from groupr2.schemas.fit import FitRequest
from groupr2.tables.from_json import read_json
from groupr2.tables.place import Place
from groupr2.tables.table import Column, row_count
from tests.shared import shared_request

DF, SPLITS, TRAINING_ROWS = 5, 20, (150, 580)
MODELS = ["`spline`", "Plain B-splines", "B-splines held level beyond the data", "Straight lines"]
SAMPLER = {"engine": "gibbs", "chains": 1, "warmup": 150, "draws": 400, "seed": 1}


def b_splines(x, training, held):
    """Cubic, with knots at quantiles and no intercept. Beyond the data they go on as cubics, or are
    `held` level, which is a harder rival."""
    knots = np.quantile(x[training], np.linspace(0, 1, DF - 1))
    at = np.clip(x, knots[0], knots[-1]) if held else x
    return BSpline.design_matrix(at, np.pad(knots, 3, "edge"), 3, extrapolate=True).toarray()[:, 1:]


def scores(asked, table, training, test):
    """The held-out mean log density and RMSE."""
    own, other = ({n: c.take(rows) for n, c in table.items()} for rows in (training, test))
    order, fitted = learn_fit(FitRequest.model_validate(asked | {"sampler": SAMPLER}), own)
    model, new = fit_rows(order, fitted, Budget()).model, apply_terms(order.coding, other)
    mean = encode(order.coding, new) @ model.draws["coefficients"].mean(axis=(0, 1))
    errors = new[asked["response"]].values - mean - model.draws["intercept"].mean()
    return model.log_densities(Rows.of(order.coding, new), 1).mean(), np.sqrt(np.mean(errors**2))


def one_split(asked, table, rows, seed):
    training, test = np.split(np.random.default_rng(seed).permutation(row_count(table)), [rows])
    numeric = [name for name in asked["groups"] if table[name].levels is None]
    terms = {f"{name} curve": {"spline": name, "df": DF} for name in numeric}
    ours = asked["groups"] | {name: [f"{name} curve"] for name in numeric}
    plain = asked["groups"] | {name: [f"{name} {j}" for j in range(DF)] for name in numeric}

    def built(held):
        return table | {
            f"{name} {j}": Column(values)
            for name in numeric
            for j, values in enumerate(b_splines(table[name].values, training, held).T)
        }

    models = {
        "`spline`": (asked | {"terms": terms, "groups": ours}, table),
        "Plain B-splines": (asked | {"groups": plain}, built(held=False)),
        "B-splines held level beyond the data": (asked | {"groups": plain}, built(held=True)),
        "Straight lines": (asked, table),
    }
    return [scores(*models[name], training, test) for name in MODELS]


def main():
    asked = shared_request("college")
    place = Place("data", FitRequest.model_validate(asked).data)
    table, lines = read_json(place, list(asked["data"]["columns"]), ()), []
    for rows in TRAINING_ROWS:
        runs = np.array([one_split(asked, table, rows, seed) for seed in range(SPLITS)])
        for i, name in enumerate(MODELS):
            gaps = runs[:, i, 0] - runs[:, 0, 0]
            gap = f"{gaps.mean():+.3f} ± {gaps.std(ddof=1) / np.sqrt(SPLITS):.3f}" if i else ""
            density, rmse = runs[:, i].mean(axis=0)
            lines.append([rows, name, f"{rmse:,.0f}", f"{density:.3f}", gap])
    print_table(["Training rows", "Columns", "RMSE", "Log density", "Less that of `spline`"], lines)


if __name__ == "__main__":
    main()
