"""Missing cells given the rest of their row, under a normal law with a shrunk covariance.

Columns are standardised, and NaN is a missing cell. The covariance is loadings·loadings′ +
diag(uniques), so no work grows with the square of the columns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from groupr2.stats.arrays import Floats, blocks

# Rounds of EM go on for about so many cells in all, within these numbers.
_WORK, _ROUNDS = 5e6, (10, 80)
# Learning takes a sample of the rows of a larger table, and several draws of those of a smaller.
_CELLS, _LEAST_ROWS, _ENOUGH_ROWS, _MOST_DRAWS = 400_000, 300, 3000, 20
# The loadings are stored with the fit, so they have at most about this many numbers.
_LOADINGS, _LEAST_RANK = 100_000, 10
_LEAST_SHRINKAGE = 1e-3
# Noise seldom gives a direction so many times the median one's variance.
_CLEAR = 3.0


@dataclass(frozen=True)
class Law:
    loadings: Floats
    uniques: Floats

    @cached_property
    def _root(self) -> Floats:
        """The precision is diag(1 / uniques) less this times its transpose."""
        scaled = self.loadings / self.uniques[:, None]
        inner = np.linalg.cholesky(np.eye(scaled.shape[1]) + self.loadings.T @ scaled)
        return np.asarray(np.linalg.solve(inner, scaled.T).T)

    def filled(self, x: Floats, rng: np.random.Generator | None = None) -> Floats:
        """With each missing cell's conditional mean or, given `rng`, a draw of it."""
        gaps, known = np.isnan(x), np.nan_to_num(x)
        if rng is None:
            return known - self.covariance_times(gaps, self._precision_times(known))
        # A whole row from the law, corrected by what it misses of the known cells.
        drawn = rng.standard_normal((len(x), self.loadings.shape[1])) @ self.loadings.T
        drawn += np.sqrt(self.uniques) * rng.standard_normal(x.shape)
        return np.where(gaps, drawn + self.filled(x - drawn), x)

    def variance(self, gaps: NDArray[np.bool_], slopes: Floats, slope_variances: Floats) -> Floats:
        """Of each row's sum over its missing cells, each times an uncertain slope."""
        each = 1 / (1 / self.uniques - np.vecdot(self._root, self._root))
        variance: Floats = np.vecdot(slopes, self.covariance_times(gaps, slopes)) + gaps @ (
            each * slope_variances
        )
        return variance

    def covariance_times(self, gaps: NDArray[np.bool_], values: Floats) -> Floats:
        """Row by row, that of the missing cells given the others. It is zero at the others."""
        found, counts, rank = np.zeros(gaps.shape), gaps.sum(axis=1), self._root.shape[1]
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for rows in (alike[part] for part in blocks(len(alike), int(count) * rank)):
                at = rows[:, None], np.nonzero(gaps[rows])[1].reshape(len(rows), -1)
                sds = np.sqrt(self.uniques[at[1]])[..., None]
                root, wanted = self._root[at[1]] * sds, values[at][..., None] * sds
                if count <= rank:
                    solved = np.linalg.solve(np.eye(count) - root @ root.mT, wanted)
                else:
                    inner = np.eye(rank) - root.mT @ root
                    solved = wanted + root @ np.linalg.solve(inner, root.mT @ wanted)
                found[at] = (solved * sds)[..., 0]
        return found

    def _precision_times(self, x: Floats) -> Floats:
        return x / self.uniques - x @ self._root @ self._root.T


def learn(x: Floats, weights: Floats, counted: float) -> tuple[Floats, Floats, Law]:
    """The columns' means and sds, and their law once standardised, by stochastic EM. Those of the
    known cells alone would be biased wherever gaps go with other columns. The rows stand for so
    many `counted` ones."""
    rng, (n, p) = np.random.default_rng(0), x.shape
    known = weights @ ~np.isnan(x)
    means = weights @ np.nan_to_num(x) / known
    sds = np.sqrt(weights @ np.nan_to_num(x - means) ** 2 / known)
    rows = np.sort(rng.permutation(n)[: max(_CELLS // p, _LEAST_ROWS)])
    counted, gappy = counted * len(rows) / n, np.isnan(x[rows]).any(axis=1)
    draws = int(np.clip(min(_CELLS // p, _ENOUGH_ROWS) // len(rows), 1, _MOST_DRAWS))
    # The covariance of a wide table is found through its rows, which must then stay few.
    draws = draws if p < len(rows) else 1
    copies = np.where(gappy, draws, 1)
    x, weights = np.repeat(x[rows], copies, axis=0), np.repeat(weights[rows] / copies, copies)
    weights, law = weights / weights.sum(), Law(np.zeros((p, 1)), np.ones(p))
    for _ in range(int(np.clip(_WORK / x.size, *_ROUNDS)) if gappy.any() else 1):
        whole = law.filled((x - means) / sds, rng)
        shift = weights @ whole
        spread = np.sqrt(weights @ (whole - shift) ** 2)
        # A rare level may be in none of the rows that were taken.
        spread = np.where(spread > 1e-6, spread, 1.0)
        means, sds = means + sds * shift, sds * spread
        law = _shrunk((whole - shift) / spread, weights, counted, len(rows))
    # A new row is filled less well than those that the law was learnt from. One factor on the whole
    # covariance says so, and changes no conditional mean.
    strengths = np.vecdot(law.loadings.T, law.loadings.T)
    used = min(np.sum(strengths / (strengths + law.uniques.mean())) / counted, 0.5)
    factor = (1 + used) / (1 - used)
    return means, sds, Law(law.loadings * np.sqrt(factor), law.uniques * factor)


def _shrunk(x: Floats, weights: Floats, counted: float, rows: int) -> Law:
    """Correlations are shrunk towards zero by as much as chance makes of their squares (Schäfer and
    Strimmer, 2005), and the weakest directions go to the diagonal."""
    rooted, p = x * np.sqrt(weights)[:, None], x.shape[1]
    wide = len(x) < p
    strengths, axes = np.linalg.eigh(rooted @ rooted.T if wide else rooted.T @ rooted)
    strengths, rank = np.maximum(strengths, 0), min(max(_LOADINGS // p, _LEAST_RANK), len(axes))
    if 2 * p > rows:
        # With a direction for each row, a row would only be told its own last guess.
        clear = np.sum(strengths > _CLEAR * np.median(strengths[-min(p, rows) :]))
        rank = int(np.clip(min(clear, rows // 4), 1, rank))
    loadings = rooted.T @ axes[:, -rank:] if wide else (axes * np.sqrt(strengths))[:, -rank:]
    # Those that are left out show how much of each of the others is noise.
    noise = strengths[:-rank].sum() / max(p - rank, 1)
    loadings *= np.sqrt(np.maximum(1 - noise / np.maximum(strengths[-rank:], 1e-12), 0))
    squares = max(strengths @ strengths - np.sum((weights @ x**2) ** 2), 1e-12)
    products = weights @ (np.vecdot(x, x) ** 2 - np.sum(x**4, axis=1))
    chance = max(products - squares, 0) / counted / squares
    loadings *= np.sqrt(1 - np.clip(chance, _LEAST_SHRINKAGE, 1))
    return Law(loadings, np.maximum(1 - np.vecdot(loadings, loadings), _LEAST_SHRINKAGE))
