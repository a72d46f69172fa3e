"""A block's elimination, as in `block`, at four values of its total variance at once."""

import math
from typing import NamedTuple

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inlined
from groupr2.stats.lanes import WIDTH, load, spread, store
from worker.engines.gibbs.block import Block
from worker.engines.gibbs.model import BLOCK

# Rows of `Rivals.table`: some for each coefficient, and then the triangle below the diagonal.
_PRECISION, _LEFT, _POSTERIOR, _MOVE, _WEIGHTED, _LOWER = range(0, 6 * BLOCK, BLOCK)
TOTAL, _TWICE, _DETERMINANT = range(3)


class Rivals(NamedTuple):
    """Scratch space, with a column for each rival."""

    sums: Floats
    table: Floats
    log_totals: Floats


@compiled
def empty_rivals() -> Rivals:
    table = np.empty((_LOWER + BLOCK * BLOCK // 2, WIDTH))
    return Rivals(np.empty((3, WIDTH)), table, np.empty(WIDTH))


@inlined
def eliminate_rivals(rivals: Rivals, block: Block, size: int) -> None:
    """With each total divided among the variances by `block.shares`."""
    table, one, totals = rivals.table, spread(1.0), load(rivals.sums, TOTAL)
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
    store(rivals.sums, _TWICE, twice)
    store(rivals.sums, _DETERMINANT, determinant)


@inlined
def log_likelihood(rivals: Rivals, block: Block, size: int, rival: int) -> float:
    determinant = rivals.sums[_DETERMINANT, rival]
    if 1 <= determinant < 1e6:
        return float(rivals.sums[_TWICE, rival] - math.log(determinant)) / 2
    # The product may have overflowed, or rounding have left a precision below zero.
    twice, determinant = float(rivals.sums[_TWICE, rival]), 1.0
    for i in range(size):
        variance = rivals.sums[TOTAL, rival] * block.shares[i]
        widening = 1 + variance * rivals.table[_PRECISION + i, rival]
        if widening < 0.999:
            return -math.inf
        determinant *= widening
        if determinant > 1e100:
            determinant, twice = 1.0, twice - math.log(determinant)
    return (twice - math.log(determinant)) / 2


@inlined
def adopt(block: Block, size: int, rivals: Rivals, rival: int) -> None:
    """Leave the block eliminated as this rival has it, ready to be drawn."""
    table, row = rivals.table, _LOWER
    for i in range(size):
        precision = max(table[_PRECISION + i, rival], 0.0)
        block.variance[i] = rivals.sums[TOTAL, rival] * block.shares[i]
        block.precision[i] = precision
        block.pull[i] = table[_LEFT + i, rival] + precision * block.b[i]
        for k in range(i):
            block.lower[i, k] = table[row + k, rival]
        row += i
