"""Statistics of order: ranks, sorted columns, and correlation between neighbouring rows."""

import numpy as np
from scipy.special import ndtr

from groupr2.stats.arrays import Floats
from groupr2.stats.checks.shape import Departure


def ranks(values: Floats) -> Floats:
    """From 1, with ties sharing their mean rank."""
    _, positions, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranked: Floats = (np.cumsum(counts) - (counts - 1) / 2)[positions]
    return ranked


def steps(columns: Floats) -> tuple[Floats, Floats]:
    """By column: how often it changes between rows, and the share that go the commoner way."""
    up, down = (columns[1:] > columns[:-1]).sum(axis=0), (columns[1:] < columns[:-1]).sum(axis=0)
    return up + down, np.maximum(up, down) / np.maximum(up + down, 1)


def serial_correlation(residual: Floats, effective_parameters: float) -> tuple[float, Departure]:
    """The correlation of neighbouring residuals, and how far it is from independence.

    Fitting `effective_parameters` can itself make neighbours disagree, as a control for
    each pair of rows does, so only a negative correlation beyond that counts.
    """
    n = len(residual)
    # Outliers can fool the plain correlation, and a response that is mostly zeros that of ranks.
    correlation = min(_lag_one(residual), _lag_one(ranks(residual)), key=abs)
    excess = max(
        correlation + 1 / n,
        -correlation - effective_parameters / max(n - effective_parameters, 1.0),
        0.0,
    )
    return correlation, Departure(excess, float(2 * ndtr(-excess * np.sqrt(n))))


def _lag_one(values: Floats) -> float:
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300))
