"""Each row's fold, counted from 0: dealt out at random, or cut forward in time."""

import numpy as np

from groupr2.stats.arrays import Floats, Ints

# Forward in time, the earliest rows are in no fold: they are only ever trained on.
NEVER_HELD_OUT = -1
_LEAST_EARLY_SHARE = 0.25


def by_first_row(values: np.ndarray) -> Ints:
    """The distinct values numbered as they first appear, so that their names do not matter."""
    _, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def dealt(clusters: Ints, y: Floats, folds: int, seed: int) -> Ints:
    """Whole clusters, numbered from 0, go to the folds in turn. A cluster may be a single row.

    Where one response fills half the rows or more, as in any binary response, the clusters that
    have another are spread evenly, and so are those that have it. That depends neither on the
    family nor on which class is the event, so all models of one response get the same folds.
    """
    values = by_first_row(y)
    usual = values == np.bincount(values).argmax()
    order = np.random.default_rng(seed).permutation(clusters.max() + 1)
    if usual.mean() >= 0.5:
        share = np.bincount(clusters, usual) / np.bincount(clusters)
        order = order[np.argsort(share[order], kind="stable")]
    return (np.argsort(order) % folds)[clusters]


def forward(times: Floats, folds: int) -> Ints:
    """Runs of about equal rows, which never part equal times. There must be more times than folds.

    One more run comes first, with at least a quarter of the rows, for the first fold to learn from.
    """
    _, moments, counts = np.unique(times, return_inverse=True, return_counts=True)
    before, rows = np.cumsum(counts) - counts, len(times)
    starts = [0]
    for left in range(folds, 0, -1):
        done = before[starts[-1]]
        wanted = max(done + (rows - done) / (left + 1), _LEAST_EARLY_SHARE * rows)
        nearest = int(np.abs(before - wanted).argmin())
        starts.append(min(max(nearest, starts[-1] + 1), len(counts) - left))
    return np.searchsorted(starts[1:], moments, side="right") + NEVER_HELD_OUT


def trained_on(assignment: Ints, fold: int) -> np.ndarray:
    """Whether each row trains this fold: forward in time the earlier rows, and else all others."""
    return np.asarray(
        assignment < fold if assignment.min() == NEVER_HELD_OUT else assignment != fold
    )
