"""A block's elimination, as in `block`, at four values of its total variance at once."""

import math
from typing import NamedTuple

import numpy as np

from groupr2.engines.gibbs.block import Block
from groupr2.engines.gibbs.model import BLOCK
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inlined
from groupr2.stats.lanes import WIDTH, load, spread, store

# Rows of `Proposals.table`: some for each coefficient, and then the triangle below the diagonal.
_PRECISION, _LEFT, _POSTERIOR, _MOVE, _WEIGHTED, _LOWER = range(0, 6 * BLOCK, BLOCK)
TOTAL, _TWICE, _DETERMINANT = range(3)


class Proposals(NamedTuple):
    """Scratch space, with a column for each proposal."""

    sums: Floats
    table: Floats
    log_totals: Floats


@compiled
def empty_proposals() -> Proposals:
    table = np.empty((_LOWER + BLOCK * BLOCK // 2, WIDTH))
    return Proposals(np.empty((3, WIDTH)), table, np.empty(WIDTH))


@inlined
def eliminate_proposals(proposals: Proposals, block: Block, size: int) -> None:
    """With each total divided among the variances by `block.shares`."""
    table, one, totals = proposals.table, spread(1.0), load(proposals.sums, TOTAL)
    twice, determinant, row = spread(0.0), one, _LOWER
    for i in range(size):
        precision, left, above = spread(block.gram[i, i]), spread(block.slope[i]), _LOWER
        for k in range(i):
            entry = spread(block.gram[i, k])
            for earlier in range(k):
                entry = entry - load(table, _WEIGHTED + earlier) * load(table, above + earlier)
            weighted = entry * load(table, _POSTERIOR + k)
            store(table, row + k, entry)
            store(table, _WEIGHTED + k, weighted)
            precision = precision - entry * weighted
            left = left - entry * load(table, _MOVE + k)
            above += k
        row += i
        variance, b = totals * spread(block.shares[i]), spread(block.b[i])
        widening = one + variance * precision
        damping = one / widening
        move = (variance * left - b) * damping
        store(table, _PRECISION + i, precision)
        store(table, _LEFT + i, left)
        store(table, _POSTERIOR + i, variance * damping)
        store(table, _MOVE + i, move)
        twice = twice + left * move - b * (left + precision * b) * damping
        determinant = determinant * widening
    store(proposals.sums, _TWICE, twice)
    store(proposals.sums, _DETERMINANT, determinant)


@inlined
def log_likelihood(proposals: Proposals, block: Block, size: int, proposal: int) -> float:
    determinant = proposals.sums[_DETERMINANT, proposal]
    if 1 <= determinant < 1e6:
        return float(proposals.sums[_TWICE, proposal] - math.log(determinant)) / 2
    # The product may have overflowed, or rounding have left a precision below zero.
    twice, determinant = float(proposals.sums[_TWICE, proposal]), 1.0
    for i in range(size):
        variance = proposals.sums[TOTAL, proposal] * block.shares[i]
        widening = 1 + variance * proposals.table[_PRECISION + i, proposal]
        if widening < 0.999:
            return -math.inf
        determinant *= widening
        if determinant > 1e100:
            determinant, twice = 1.0, twice - math.log(determinant)
    return (twice - math.log(determinant)) / 2


@inlined
def adopt(block: Block, size: int, proposals: Proposals, proposal: int) -> None:
    """Leave the block eliminated as this proposal has it, ready to be drawn."""
    table, row = proposals.table, _LOWER
    for i in range(size):
        precision = max(table[_PRECISION + i, proposal], 0.0)
        block.variance[i] = proposals.sums[TOTAL, proposal] * block.shares[i]
        block.precision[i] = precision
        block.pull[i] = table[_LEFT + i, proposal] + precision * block.b[i]
        for k in range(i):
            block.lower[i, k] = table[row + k, proposal]
        row += i
