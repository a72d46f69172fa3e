"""Finding sets of rows that may be one subject's, and testing whether they err together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import fdtrc

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.checks.least_squares import LeastSquares
from groupr2.stats.checks.shape import Departure
from groupr2.stats.design import Design

# Fewer values than this are a factor's settings, and more columns than these add little.
_FEWEST_CLUSTERS, _KEYS, _REFINED_KEYS, _REFINING_COLUMNS = 8, 8, 2, 24


@dataclass(frozen=True)
class Clusters:
    """Each row's cluster, numbered from 0 in the order of the first of the columns they share."""

    labels: Ints
    columns: list[int]

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1


def candidates(columns: Sequence[Floats]) -> list[Clusters]:
    """The likeliest ways in which the rows fall into subjects, judged without the response."""
    n = len(columns[0])
    distinct = np.array([np.count_nonzero(np.diff(np.sort(column))) + 1 for column in columns])
    tied = [int(j) for j in np.argsort(-distinct, kind="stable") if distinct[j] <= 0.75 * n]
    labels = {j: _labels(columns[j]) for j in tied[:_REFINING_COLUMNS]}
    found = {}
    for clusters in _proposals(labels):
        _, first, sizes = np.unique(clusters.labels, return_index=True, return_counts=True)
        # Where values tie by chance, as rounded ones do, many are left single.
        if len(sizes) >= _FEWEST_CLUSTERS and np.mean(sizes > 1) >= 2 / 3:
            found[first[clusters.labels].tobytes()] = clusters
    return list(found.values())


def lack_of_fit(design: Design, best: LeastSquares, clusters: Clusters) -> Departure | None:
    """The intraclass correlation, by the F test of adding a mean for each cluster to least squares.

    None where the columns leave next to nothing between the clusters, or within them, to test.
    """
    n, count, labels = design.n, clusters.count, clusters.labels
    roots = np.sqrt(np.bincount(labels))
    indicators = csr_array((1 / roots[labels], (labels, np.arange(n))))
    flat = indicators @ design.basis
    x = np.array([np.bincount(labels, column) for column in design.x.values.T]).T
    x = x / roots[:, None] - flat @ design.flat_x
    sums = indicators @ design.y.values - flat @ design.flat_y - x @ best.b
    # With the design projected out, the indicators' Gram matrix is I − overlap·overlap′.
    overlap = np.hstack([flat, x @ best.whitening])
    directions, cosines, _ = np.linalg.svd(overlap, full_matrices=False)
    free = cosines**2 < 1 - 1e-6
    between_dof = count - int((~free).sum())
    within_dof = best.dof - between_dof
    if between_dof < 2 or within_dof < 5:
        return None
    along = (sums @ directions[:, free]) * cosines[free]
    between = sums @ sums + np.sum(along**2 / (1 - cosines[free] ** 2))
    within = max(best.rss - between, 1e-30)

    # A smooth trend along the first column is a curve that was left out, and no sign of subjects.
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), min(6, between_dof // 3))
    trend *= roots[:, None]
    shared = overlap.T @ trend
    strengths, axes = np.linalg.eigh(trend.T @ trend - shared.T @ shared)
    kept = strengths > 1e-6 * n
    between -= np.sum((sums @ trend @ axes[:, kept]) ** 2 / strengths[kept])
    return _intraclass(between, between_dof - int(kept.sum()), within, within_dof, n / count)


def agreement(values: Floats, clusters: Clusters) -> Departure:
    """The intraclass correlation of `values`, by a one-way analysis of variance."""
    n, count, centred = len(values), clusters.count, values - values.mean()
    between = np.sum(np.bincount(clusters.labels, centred) ** 2 / np.bincount(clusters.labels))
    within = max(centred @ centred - between, 1e-30)
    return _intraclass(between, count - 1, within, n - count, n / count)


def _intraclass(between: float, dof: int, within: float, within_dof: int, size: float) -> Departure:
    f = max(between / dof / (within / within_dof), 1.0)
    return Departure(float((f - 1) / (f - 1 + size)), float(fdtrc(dof, within_dof, f)))


def _proposals(labels: dict[int, Ints]) -> Iterator[Clusters]:
    """Single columns, and sets of columns that tie together far more often than by chance, as a
    subject's traits do and the crossed factors of a design do not."""
    chance = {j: _tie_rate(each) for j, each in labels.items()}
    keys = [j for j in list(labels)[:_KEYS] if labels[j].max() + 1 >= _FEWEST_CLUSTERS]
    yield from (Clusters(labels[j], [j]) for j in keys)
    # None stands for all the columns at once, which finds subjects whose traits have few values.
    for key in [*keys[:_REFINED_KEYS], None] if len(labels) > 1 else []:
        used = [next(iter(labels)) if key is None else key]
        joint = labels[used[0]]
        for j in (j for j in labels if j != used[0]):
            finer = _labels(joint * len(joint) + labels[j])
            if finer.max() >= 0.75 * len(joint):
                continue
            beyond_chance = (_tie_rate(finer) / _tie_rate(joint) - chance[j]) / (1 - chance[j])
            if key is None or beyond_chance > 0.15:
                joint, used = finer, [*used, j]
        if _tie_rate(joint) > 2 * np.prod([chance[j] for j in used]):
            yield Clusters(joint, used)


def _labels(values: Floats | Ints) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def _tie_rate(labels: Ints) -> float:
    """The share of pairs of rows that have the same label."""
    counts, n = np.bincount(labels), len(labels)
    return float(counts @ (counts - 1) / (n * (n - 1)))
