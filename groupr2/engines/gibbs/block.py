"""Gaussian elimination of a block of coefficients, given all the others. In units of σ.

Eliminating a coefficient integrates it out. With the later ones held, what is left of the next
one's likelihood is a Gaussian with a `precision` and a `pull` (precision times mean), which is all
that an update of its λ² needs. So the updates ride on the factorisation that redrawing the block
takes anyway, and no inverse is ever downdated.
"""

import math
from typing import NamedTuple

import numpy as np

from groupr2.engines.gibbs.model import BLOCK
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inlined


class Block(NamedTuple):
    """Scratch space, indexed in the order of elimination."""

    # Given:
    gram: Floats
    b: Floats
    slope: Floats  # x′·residual
    # Worked out:
    lower: Floats  # the Gram matrix below its diagonal, as elimination leaves it
    precision: Floats
    pull: Floats
    variance: Floats  # λ²
    posterior: Floats  # λ² / (1 + λ²·precision)
    left: Floats  # the slope, with the earlier coefficients at their conditional means
    move: Floats  # from the coefficient to its own
    weighted: Floats
    shares: Floats
    # In the order of the columns: their slopes, and then their changes.
    by_column: Floats


@compiled
def empty_block() -> Block:
    s, r = np.empty((2, BLOCK, BLOCK)), np.empty((11, BLOCK))
    return Block(s[0], r[0], r[1], s[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8], r[9], r[10])


@inlined
def expose(block: Block, i: int) -> None:
    """Find coefficient i's precision and pull, with the earlier ones integrated out."""
    precision, slope = block.gram[i, i], block.slope[i]
    for k in range(i):
        entry = block.gram[i, k]
        for earlier in range(k):
            entry -= block.weighted[earlier] * block.lower[k, earlier]
        weighted = entry * block.posterior[k]
        block.lower[i, k], block.weighted[k] = entry, weighted
        precision -= entry * weighted
        slope -= entry * block.move[k]
    block.precision[i], block.left[i] = max(precision, 0.0), slope
    block.pull[i] = slope + block.precision[i] * block.b[i]


@inlined
def eliminate(block: Block, i: int, variance: float) -> None:
    block.variance[i] = variance
    damping = 1 / (1 + variance * block.precision[i])
    block.posterior[i] = variance * damping
    block.move[i] = (variance * block.left[i] - block.b[i]) * damping


@inlined
def log_likelihood(block: Block, size: int) -> float:
    """Of the variances, once the whole block is eliminated."""
    twice, determinant = 0.0, 1.0
    for i in range(size):
        # Written in the slope: in the pull, vast coefficients would give vast terms that cancel.
        left, spread = block.left[i], 1 + block.variance[i] * block.precision[i]
        twice += left * block.move[i] - block.b[i] * block.pull[i] / spread
        determinant *= spread
        if determinant > 1e100:
            determinant, twice = 1.0, twice - math.log(determinant)
    return (twice - math.log(determinant)) / 2


@inlined
def draw(block: Block, i: int, rng: np.random.Generator) -> tuple[float, float]:
    """Draw coefficient i, the later ones having been drawn. Returns it over λ, and itself."""
    scale = math.sqrt(block.variance[i])
    damping = 1 / (1 + block.variance[i] * block.precision[i])
    z = scale * damping * block.pull[i] + math.sqrt(damping) * rng.standard_normal()
    moved = scale * z - block.b[i]
    for k in range(i):
        block.pull[k] -= block.lower[i, k] * moved
    return z, scale * z
