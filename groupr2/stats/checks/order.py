"""Statistics of order: ranks, sorted columns, and correlation between neighbouring rows."""

import numpy as np
from scipy.special import ndtr

from groupr2.stats.arrays import Floats, Ints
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


def in_long_runs(values: Floats) -> bool:
    """Whether equal values lie together, as in a table that was put together class by class: most
    of a class is at one end, or the runs are few. Chance gives neither, unless a class is rare."""
    (n,), lengths = values.shape, np.bincount(_runs(values))
    shares = np.unique(values, return_counts=True)[1] / n
    by_chance = n * (1 - shares @ shares)
    at_an_end = any(
        lengths[end] >= max((values == values[end]).sum() / 2, n / 10) for end in (0, -1)
    )
    return bool(len(lengths) < by_chance * (1 / 2 if at_an_end else 1 / 10))


def smoothness_within_runs(columns: Floats, values: Floats) -> Floats:
    """By column: the correlation of neighbouring rows, about their mean in each run of `values`."""
    runs = _runs(values)
    lengths = np.bincount(runs)
    centred = columns - (np.add.reduceat(columns, np.cumsum(lengths) - lengths).T / lengths).T[runs]
    products = np.vecdot(centred[1:].T, centred[:-1].T)
    return np.asarray(products / np.maximum(np.vecdot(centred.T, centred.T), 1e-300))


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


def _runs(values: Floats) -> Ints:
    """Each row's run of equal values, numbered from 0."""
    return np.cumsum(np.append(0, values[1:] != values[:-1]))
