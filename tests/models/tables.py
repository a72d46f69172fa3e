"""A table with a response of each family, and a fit of each with every kind of column and term."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

import groupr2

SHORT = {"engine": "gibbs", "chains": 2, "warmup": 50, "draws": 40, "seed": 1}
TERMS = {
    "curve": {"spline": "b", "df": 3},
    "season": {"spline": "day", "df": 2},
    "cross": {"interaction": ["a", "site"]},
    "past": {"lags": "a", "orders": [1, 2], "time": "day", "step": "day"},
}
PLAIN = {"groups": {"numbers": ["a", "b"], "place": "site"}, "controls": ["w"]}
GRADES = ["low", "<i>middle</i>", "high"]
FITS = {
    "gaussian": {
        "response": "y",
        "groups": {"numbers": ["a", "curve", "season"], "place": ["site", "cross"], "lag": "past"},
        "controls": ["w"],
        "terms": TERMS,
        "prior": "adaptive",
        "level_coding": "symmetric",
    },
    "student_t": {"response": "y", "groups": {"one": "a,b", "two": "b,site"}, "overlap": True},
    "binomial": PLAIN | {"response": "class", "event": "yes"},
    "poisson": PLAIN | {"response": "count", "exposure": "size"},
    "negative_binomial": PLAIN | {"response": "count", "engine": "stan"},
    "gamma": PLAIN | {"response": "amount", "weights": {"column": "size", "kind": "precision"}},
    "ordinal": {
        "response": "grade",
        "classes": GRADES,
        "groups": {"all": "gappy,b,site"},
        "impute": True,
    },
    "survival": {
        "response": "amount",
        "status": "class",
        "groups": {"numbers": ["a", "b"], "ward": ["wards", "slopes"]},
        "terms": {"wards": {"varying": "ward"}, "slopes": {"varying": "ward", "slope": "a"}},
        "offset": "w",
        "weights": {"column": "size", "kind": "sampling"},
    },
}


def frame(rows=70):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["a", "b", "w"])
    table["site"] = rng.choice(["north", "south", "<b>east</b>"], rows)
    table["day"], table["size"] = pd.date_range("2024-01-01", periods=rows), rng.uniform(1, 3, rows)
    eta = 0.8 * table["a"] + 0.5 * (table["site"] == "north")
    table["y"], table["count"] = (
        eta + rng.normal(size=rows),
        rng.poisson(table["size"] * np.exp(eta)),
    )
    table["class"] = np.where(rng.random(rows) < expit(2 * eta), "yes", "no")
    table["amount"], table["ward"] = rng.gamma(2, np.exp(-eta)), np.arange(rows) // 8
    table["grade"] = np.array(GRADES)[np.searchsorted([-1, 1], eta + rng.logistic(size=rows))]
    table["gappy"] = table["a"].where(rng.random(rows) < 0.8)
    return table.set_axis([f"r{i}" for i in range(rows)])


def quietly(call, *arguments, **fields):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", groupr2.ServiceWarning)
        return call(*arguments, **fields)


def fitted(fit, family, **more):
    """By `groupr2.fit` or a client's, on the first 60 rows."""
    return quietly(fit, frame()[:60], **SHORT | FITS[family] | {"family": family} | more)


@cache
def model_of(family):
    return fitted(groupr2.fit, family)


def predicted(model):
    """The last ten rows."""
    history = {"history": frame()[:60]} if model.rows_without_history else {}
    return quietly(model.predict, frame()[60:], **history)
