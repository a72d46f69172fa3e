"""The posterior as the compiled steps see it, and the prior's density in log λ².

With T_g = Σ_l λ²_gl and T = Σ_g T_g, that density is

    Π λ²_gl^c_g · Π T_g^(a_g − p_g·c_g) · T^(a1 − Σ a_g) · (1 + T)^(−a1 − a2).

Variances stay logs throughout, since small concentrations put them far below the smallest double.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from groupr2.engines.gibbs.partners import alike_pairs
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.compiled import inner
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior

# A block's update costs its size cubed, so larger groups are cut into even pieces.
BLOCK = 21
# The values of log τ² at which a tilt is tabulated.
_LOWEST, _HIGHEST, STEP = -40.0, 60.0, 0.25
TOTALS = np.arange(_LOWEST, _HIGHEST + STEP, STEP)


class Model(NamedTuple):
    columns: Floats  # x transposed
    y: Floats
    rss: float
    dof: float
    gram: Floats  # x′x where the p × p system is the smaller one; otherwise empty
    xty: Floats
    squares: Floats  # of each column
    group_edges: Ints
    first_block: Ints  # of each group
    block_edges: Ints
    block_grams: Floats
    # Below these rows a block is zero, as half of a triangular x is.
    block_heights: Ints
    # See `alike_pairs`. Empty unless concentrations are learnt.
    pairs: Ints
    a1: float
    a2: float
    sigma_df: float
    sigma_scale: float
    # Added to the log density, by `TOTALS`, to lead a chain across a valley. Empty for none.
    tilt: Floats


def triangular(reduced: Reduced) -> Reduced:
    """The same likelihood with zeros below the diagonal, if those would be worth the rotation."""
    m, p = reduced.x.shape
    if m == p or p > 2 * m:
        return reduced
    turned: Any = np.linalg.qr(np.column_stack([reduced.x, reduced.y]), mode="r")
    return replace(reduced, x=turned[:, :-1], y=turned[:, -1].copy())


def build(reduced: Reduced, prior: Prior) -> Model:
    columns = np.ascontiguousarray(reduced.x.T)
    pieces = -(-prior.sizes // BLOCK)
    starts = [
        start + size * piece // count
        for start, size, count in zip(prior.starts, prior.sizes, pieces, strict=True)
        for piece in range(count)
    ]
    edges = np.array([*starts, prior.p])
    widest = np.diff(edges).max()
    grams = np.zeros((len(starts), widest, widest))
    for gram, block in zip(grams, np.split(columns, edges[1:-1]), strict=True):
        gram[: len(block), : len(block)] = block @ block.T
    return Model(
        columns,
        reduced.y,
        reduced.rss,
        float(reduced.dof),
        columns @ columns.T if len(reduced.y) == prior.p else np.empty((0, 0)),
        columns @ reduced.y,
        np.vecdot(columns, columns),
        np.append(prior.starts, prior.p),
        np.append(0, np.cumsum(pieces)),
        edges,
        grams,
        np.maximum.reduceat(columns.shape[1] - (columns[:, ::-1] != 0).argmax(axis=1), starts),
        alike_pairs(columns, prior.sizes) if prior.learnt else np.empty((0, 5), np.int64),
        float(prior.a1),
        float(prior.a2),
        float(prior.sigma_df),
        float(prior.sigma_scale),
        np.empty(0),
    )


@inner
def log_add(u: float, v: float) -> float:
    gap = abs(u - v)
    # log is about twice as fast as log1p, and only absolute error matters in a log density.
    return max(u, v) + math.log(1.0 + math.exp(-gap)) if gap < 37.0 else max(u, v)


@inner
def log_sum(logs: Floats, skip: int) -> float:
    """Log-sum-exp of all but entry `skip`."""
    peak, total = -math.inf, 0.0
    for i in range(len(logs)):
        if i != skip:
            peak = max(peak, logs[i])
    for i in range(len(logs)):
        if i != skip:
            total += math.exp(logs[i] - peak)
    return peak + math.log(total) if total else peak


@inner
def log_rest(logs: Floats, skip: int, total: float) -> float:
    """`log_sum` by subtraction from the known total, unless that would cancel."""
    share = math.exp(logs[skip] - total)
    return total + math.log(1.0 - share) if share < 0.9 else log_sum(logs, skip)


@inner
def log_total_prior(log_total: float, power: float, tail: float) -> float:
    """The log of T^power · (1 + T)^−tail."""
    return power * log_total - tail * log_add(0.0, log_total)


@inner
def tilt_at(tilt: Floats, log_total: float) -> float:
    if not len(tilt):
        return 0.0
    position = (log_total - _LOWEST) / STEP
    if not 0 < position < len(tilt) - 1:
        return float(tilt[0] if position <= 0 else tilt[-1])
    below = int(position)
    return float(tilt[below] + (position - below) * (tilt[below + 1] - tilt[below]))


@inner
def adaptation_rate(iteration: int) -> float:
    """How fast step sizes change at this iteration of warm-up."""
    return float(3 / (8 + iteration) ** 0.6)
