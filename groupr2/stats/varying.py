"""Varying terms: each row's level as an index, and linear algebra that keeps the levels sparse."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from groupr2.stats.arrays import Floats, Ints

_MOST_STEPS, _TOLERANCE = 300, 1e-7


@dataclass(frozen=True)
class Varying:
    """All of a model's terms, with their levels numbered one term after another.

    A term takes its share of the variance as one column of the design does. That column is all
    zeros, and its coefficient stands for the sd of the term's effects.
    """

    # By term: that column, and where its levels begin. The last edge is the number of levels.
    columns: Ints
    edges: Ints
    # Shaped (terms, rows): a row's level, and what that level's effect is multiplied by.
    index: Ints
    values: Floats
    # By term: the sd of a slope's column, and 1 for intercepts.
    units: Floats

    @property
    def count(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def terms(self) -> Ints:
        """Each level's."""
        return np.repeat(np.arange(len(self.units)), np.diff(self.edges))

    def take(self, rows: slice | np.ndarray) -> "Varying":
        return replace(self, index=self.index[:, rows], values=self.values[:, rows])

    def standardised(self) -> "Varying":
        return replace(self, values=self.values / self.units[:, None])

    def part(self, term: int, effects: Floats) -> Floats:
        """Of η, shaped (rows, …), from all the levels' effects shaped (…, levels)."""
        return np.asarray((effects[..., self.index[term]] * self.values[term]).T)

    def eta(self, effects: Floats) -> Floats:
        return np.asarray(sum(self.part(term, effects) for term in range(len(self.units))))

    def sums(self, by_row: Floats, power: int = 1) -> Floats:
        """Over each level's rows, each times this power of its value."""
        products = (self.values**power * by_row).ravel()
        return np.bincount(self.index.ravel(), products, self.count).astype(np.float64)

    @cached_property
    def matrix(self) -> Any:
        """Sparse, and shaped (rows, levels)."""
        # Slow to import, and most requests never come here.
        from scipy.sparse import csr_array

        rows = np.indices(self.index.shape)[1].ravel()
        shape = self.index.shape[1], self.count
        return csr_array((self.values.ravel(), (rows, self.index.ravel())), shape)

    def scaled(self, root: Floats, sds: Floats) -> Any:
        """The matrix, with each row times its `root` and each level times its term's sd."""
        return (self.matrix * root[:, None] * sds[self.terms]).tocsr()


def integrated(scaled: Any, columns: Floats) -> Floats:
    """A least-squares problem's columns, once levels with standard normal priors are integrated
    out. Below the rows' own comes a row for each level: how it moves to make up for the column."""
    absorbed = solve_levels(scaled, scaled.T @ columns)
    return np.vstack([columns - scaled @ absorbed, -absorbed])


def solve_levels(scaled: Any, wanted: Floats) -> Floats:
    """(I + scaled′·scaled)⁻¹ · wanted, by conjugate gradients. A single term takes one step."""
    gram = (scaled.T @ scaled).tocsr()
    diagonal, found, rest = 1 + gram.diagonal()[:, None], np.zeros(wanted.shape), wanted.copy()
    direction = rest / diagonal
    size = first = np.einsum("ij,ij->j", rest, direction)
    for _ in range(_MOST_STEPS):
        pushed = direction + gram @ direction
        step = size / np.maximum(np.einsum("ij,ij->j", direction, pushed), 1e-300)
        found += step * direction
        rest -= step * pushed
        steepest, before = rest / diagonal, size
        if ((size := np.einsum("ij,ij->j", rest, steepest)) <= _TOLERANCE**2 * first).all():
            break
        direction = steepest + size / np.maximum(before, 1e-300) * direction
    return found
