"""Combinations of a few columns that nearly cancel, in a table with more columns than rows."""

from collections.abc import Iterator

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.prior import Prior

# A combination of standardised columns with a smaller variance than this is weak.
_WEAK = 0.02
_MOST_PARTNERS = 4


def weak_combinations(x: Floats, prior: Prior) -> Iterator[tuple[Ints, Floats]]:
    """Columns, and unit weights that nearly cancel them. All subsets would be too many, so this
    tries the smallest groups together, each other group, and each column with its best partners."""
    rows = len(x)
    groups = sorted(np.split(np.arange(prior.p), prior.starts[1:]), key=len)
    sizes = np.cumsum([len(group) for group in groups])
    pooled = int(np.searchsorted(sizes, max(2, rows // 2), "right"))
    sets = [np.concatenate(groups[:pooled])] if pooled else []
    sets += [group for group in groups[pooled:] if 1 < len(group) < rows]
    for columns in (*sets, *_with_partners(x)):
        _, strengths, directions = np.linalg.svd(x[:, columns], full_matrices=False)
        for weights in directions[strengths**2 < _WEAK * rows]:
            yield columns, weights


def _with_partners(x: Floats) -> Iterator[Ints]:
    """Each column that a few others nearly determine, with those. It is matching pursuit."""
    rows, p = x.shape
    unit = (x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)).T
    # Single precision is enough to choose by, and the choosing is nearly all of the cost.
    coarse, chance = unit.astype(np.float32), np.log(2 * p) / rows
    for part in blocks(p, p // 16):
        chosen, left, basis = (
            np.r_[part][:, None],
            unit[part].copy(),
            np.empty((0, *unit[part].shape)),
        )
        for _ in range(min(max(rows // 8, 1), _MOST_PARTNERS, p - 1)):
            scores = np.abs(left.astype(np.float32) @ coarse.T)
            np.put_along_axis(scores, chosen, -1.0, axis=1)
            best = scores.argmax(axis=1)
            new = unit[best] - np.einsum("kc,kcr->cr", np.vecdot(basis, unit[best]), basis)
            new /= np.maximum(np.linalg.norm(new, axis=1, keepdims=True), 1e-9)
            before = np.vecdot(left, left)
            left -= np.vecdot(left, new)[:, None] * new
            after = np.vecdot(left, left)
            chosen, basis = np.column_stack([chosen, best]), np.concatenate([basis, new[None]])
            yield from chosen[(after < 2 * _WEAK) & (after < before / 4)]
            going = (after < before * (1 - min(chance, 0.1))) & (after > 1e-18)
            chosen, left, basis = chosen[going], left[going], basis[:, going]
