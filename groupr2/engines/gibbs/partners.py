"""Which columns are so alike that one may take over another's effect."""

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks

_PARTNERS, _LEAST_CORRELATION = 3, 0.7


def alike_pairs(columns: Floats, sizes: Ints) -> Ints:
    """A row for each pair: its two columns, their groups, and the sign of their correlation."""
    lengths = np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-150)
    # Single precision is enough to choose by, and the choosing is nearly all of the cost.
    unit, found = (columns / lengths).astype(np.float32), []
    for part in blocks(len(unit), len(unit) // 8):
        own, alike = np.r_[part], np.abs(unit[part] @ unit.T)
        rows, best = np.arange(len(own)), own
        for _ in range(_PARTNERS):
            alike[rows, best] = 0.0
            best = alike.argmax(axis=1)
            found.append(np.column_stack([own, best])[alike[rows, best] > _LEAST_CORRELATION])
    pairs = np.unique(np.sort(np.vstack(found)), axis=0)
    signs = np.where(np.vecdot(unit[pairs[:, 0]], unit[pairs[:, 1]]) < 0, -1, 1)
    groups = np.repeat(np.arange(len(sizes)), sizes)[pairs]
    return np.ascontiguousarray(np.column_stack([pairs, groups, signs]), np.int64)
