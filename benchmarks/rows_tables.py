"""Simulated tables whose rows have gaps, or were sampled with unequal chances."""

import numpy as np
import pandas as pd
from scipy.special import expit


def with_gaps(rows, rng, gaps=True):
    """Eight columns that correlate 0.6, of which x1 has a coefficient of 1 and x2 of 0.5. All but
    x0 lack a fifth of their cells, and more often where x0 is high."""
    x = np.sqrt(0.6) * rng.normal(size=(rows, 1)) + np.sqrt(0.4) * rng.normal(size=(rows, 8))
    y = x[:, 1] + 0.5 * x[:, 2] + rng.normal(size=rows)
    x[:, 1:][rng.random((rows, 7)) < gaps * expit(x[:, :1] - 1.65)] = np.nan
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def surveyed(family, design, rng, rows=400):
    """From a population whose slope is 0.5. A row's chance goes with a column that is not fitted,
    with its predictor, or with its response."""
    x, other = rng.normal(size=(2, 50 * rows))
    y = 0.5 * x + rng.normal(size=len(x))
    if family == "binomial":
        y = 1 * (0.5 * x + rng.logistic(size=len(x)) > 0)
    by = {"unrelated": other, "predictor": x, "response": (y - y.mean()) / y.std()}[design]
    chance = 0.2 + expit(2 * by)
    chance *= rows / chance.sum()
    taken = rng.random(len(x)) < chance
    return pd.DataFrame({"x": x, "y": y, "w": 1 / chance})[taken]
