"""Varying terms as the compiled steps see them, with what a surrogate says of their levels."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.compiled import compiled
from groupr2.stats.varying import Varying

# A column moves with a term's levels if they could make up for this share of it.
_SHARED = 0.1
_BLOCK = 48


class Layout(NamedTuple):
    """Information is in units of 1/s²."""

    # As `Varying` has them.
    columns: Ints
    edges: Ints
    level_of: Ints
    values: Floats
    # By level: the information about its effect, and that effect in a pilot.
    information: Floats
    typical: Floats
    # Pairs of a term and one nested in it, the first of them by term, and by level of the second:
    # the level that it lies in, and the information that they share.
    nested: Ints
    first_pair: Ints
    parents: Ints
    crossed: Floats
    # Blocks of entries of (b, α) that move with a term: the term, and where in the list they begin.
    block_terms: Ints
    block_edges: Ints
    members: Ints
    # The information that a block's entries share with each other, and all entries with the levels.
    grams: Floats
    shared: Floats


def lay_out(
    varying: Varying | None, directions: Floats, p: int, weight: Floats, typical: Floats
) -> Layout:
    """`weight` is s² times the working weight of each entry of η."""
    if varying is None:
        whole, real = np.zeros((0, 0), np.int64), np.zeros((0, 0))
        none, line = whole.ravel(), real.ravel()
        blocks = none, none, none, np.zeros((0, 0, 0)), real
        return Layout(none, none, whole, real, line, line, whole, none, whole, real, *blocks)
    index, values, count = varying.index, varying.values, varying.count
    own = weight[: index.shape[1]]
    information, pairs, parents, crossed = varying.sums(own, 2), [], [], []
    for outer, inner in permutations(range(len(index)), 2):
        parent = np.full(count, varying.edges[outer])
        parent[index[inner]] = index[outer]
        if (parent[index[inner]] == index[outer]).all():
            pairs.append((outer, inner))
            parents.append(parent)
            crossed.append(np.bincount(index[inner], own * values[outer] * values[inner], count))
    nested = np.array(pairs, np.int64).reshape(-1, 2)

    shared = np.ascontiguousarray((varying.matrix.T @ (directions[:, : len(own)] * own).T).T)
    absorbed = np.add.reduceat(shared**2 / (information + 1e-300), varying.edges[:-1], axis=1)
    terms, chosen = list[int](), list[Ints]()
    for term, entries in enumerate(_SHARED * (directions**2 @ weight) + 1e-100 < absorbed.T):
        others = np.setdiff1d(np.flatnonzero(entries), [p])
        if entries.any():
            # The intercept is in every block, since it can stand in for a part of any column.
            parts = np.array_split(others, max(1, -(-len(others) // _BLOCK)))
            terms, chosen = (
                terms + [term] * len(parts),
                chosen + [np.append(each, p) for each in parts],
            )
    grams = np.zeros((len(chosen), _BLOCK + 1, _BLOCK + 1))
    for gram, each in zip(grams, chosen, strict=True):
        gram[: len(each), : len(each)] = (directions[each] * weight) @ directions[each].T
    return Layout(
        np.array(varying.columns),
        np.array(varying.edges),
        np.array(index, order="C"),
        np.array(values, order="C"),
        information,
        np.array(typical),
        nested,
        np.searchsorted(nested[:, 0], np.arange(len(index) + 1)),
        np.array(parents, np.int64).reshape(-1, count),
        np.array(crossed, np.float64).reshape(-1, count),
        np.array(terms, np.int64),
        np.cumsum([0, *map(len, chosen)]),
        np.concatenate([np.zeros(0, np.int64), *chosen]),
        grams,
        shared,
    )


@compiled
def place(layout: Layout, levels: Floats, directions: Floats) -> None:
    for term in range(len(layout.columns)):
        row, index, values = (
            directions[layout.columns[term]],
            layout.level_of[term],
            layout.values[term],
        )
        for i in range(len(index)):
            row[i] = levels[index[i]] * values[i]
