"""Adding up the folds' held-out scores, and the size of submodel that they suggest."""

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.validation.scores import errors_to_be_clear
from groupr2.stats.weights import Weights

# An ELPD that differs by less than this differs by rounding.
_ROUNDING = 1e-6


def tally(pointwise: Floats, clusters: Ints, weights: Weights | None = None) -> list[float]:
    """Sums of a fold's scores that add over folds, so that no fold need keep its rows."""
    members = np.unique(clusters, return_inverse=True)[1]
    weights = weights or Weights.equal(len(members))
    sums, rows = (np.bincount(members, weights.values * each) for each in (pointwise, 1.0))
    copies = np.bincount(members, weights.copies) / np.bincount(members)
    products = sums @ (sums / copies), sums @ (rows / copies), rows @ (rows / copies)
    found = (sums.sum(), rows.sum(), copies.sum(), *products)
    return [float(each) for each in found]


def pooled(tallies: Floats) -> tuple[Floats, Floats]:
    """Totals and their standard errors, from tallies shaped (folds, …, 6).

    Clusters count as independent. With one for each row, the error is √n standard deviations.
    """
    total, rows, clusters, squares, products, row_squares = np.moveaxis(tallies.sum(axis=0), -1, 0)
    mean = total / rows
    spread = np.maximum(squares - 2 * mean * products + mean**2 * row_squares, 0)
    return total, np.sqrt(spread * clusters / (clusters - 1))


def cluster_count(tallies: Floats) -> int:
    """From tallies shaped (folds, 6)."""
    return int(tallies[:, 2].sum())


def pooled_margin(tallies: Floats) -> float:
    """How many of `pooled`'s errors make a total clear, from tallies shaped (folds, 6)."""
    return errors_to_be_clear(tallies[:, 1].sum(), tallies[:, 5].sum())


def suggested_size(differences: Floats, errors: Floats) -> int | None:
    """The smallest size whose ELPD is within one standard error of the full fit's, if any is."""
    enough = differences + errors >= -_ROUNDING
    return int(enough.argmax()) if enough.any() else None
