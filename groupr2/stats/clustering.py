"""Groups of correlated predictors, found without the response."""

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks

# A weaker mean correlation than this makes no group, however many rows show it.
_LEAST_CORRELATION = 0.3
# In columns. Clustering holds every pair's correlation twice over.
MOST_CLUSTERED = 5000


def correlation_clusters(x: Floats, sizes: Ints) -> Ints:
    """Each unit's cluster, numbered in order of appearance. `x` is standardised, and a unit is
    a run of `sizes` columns that stay together, such as a text column's indicators.

    The tree is by average linkage on absolute correlations. It is cut where the silhouette is
    highest, among the cuts that join nothing by chance; a unit that stands alone scores zero.
    """
    # Slow to import, and most requests never come here.
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    rows, starts, count = len(x), np.cumsum(sizes) - sizes, len(sizes)
    # In place throughout, since one copy can be 200 MB.
    alike = x.T @ x
    np.abs(alike, out=alike)
    alike /= rows - 1
    if count < x.shape[1]:
        alike = np.maximum.reduceat(np.maximum.reduceat(alike, starts), starts, axis=1)
    distance, best = np.subtract(1, alike, out=alike), np.arange(count)
    np.maximum(distance, 0.0, out=distance)
    np.fill_diagonal(distance, 0.0)
    if count > 1:
        tree = linkage(squareform(distance, checks=False), "average")
        # About the largest correlation among so many pairs of unrelated columns.
        by_chance = np.tanh(np.sqrt((4 * np.log(x.shape[1]) + 4) / max(rows - 3, 1)))
        heights = tree[tree[:, 2] < 1 - max(_LEAST_CORRELATION, by_chance), 2]
        if len(heights):
            tried = np.unique(
                np.append(_before_gaps(heights), np.quantile(heights, np.linspace(0, 1, 9)))
            )
            cuts = [fcluster(tree, height, "distance") for height in tried]
            best = max(cuts, key=lambda labels: _silhouette(distance, labels))
    _, first, labels = np.unique(best, return_index=True, return_inverse=True)
    return np.asarray(first.argsort().argsort()[labels])


def _before_gaps(heights: Floats) -> Floats:
    return heights[np.diff(heights).argsort()[-5:]]


def _silhouette(distance: Floats, labels: Ints) -> float:
    order = labels.argsort(kind="stable")
    _, starts, own, counts = np.unique(
        labels[order], return_index=True, return_inverse=True, return_counts=True
    )
    within, nearest = np.empty((2, len(own)))
    for part in blocks(len(own), len(own)):
        sums = np.add.reduceat(distance[order[part]].take(order, axis=1), starts, axis=1)
        at = np.arange(len(sums)), own[part]
        within[part] = sums[at] / np.maximum(counts[own[part]] - 1, 1)
        sums /= counts
        # With one cluster the nearest other is taken to be unrelated.
        sums[at] = 1.0
        nearest[part] = sums.min(axis=1)
    scores = (nearest - within) / np.maximum(np.maximum(nearest, within), 1e-12)
    return float(np.mean(scores * (counts[own] > 1)))
