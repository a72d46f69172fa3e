"""What LOO needs of each draw of λ², from a factorisation of only a few of them.

Notation is that of `loo`. P₀ is P at typical variances Λ₀, and Δ = Λ − Λ₀.

- Py is exact. Conjugate gradients find it for all draws at once, and converge quickly from P₀.
- P_ii and each column's effective size κ_j are worked out for one group at a time, with the others
  at Λ₀, and the groups' changes are added.
- Groups compete for the same degrees of freedom, so both are corrected for what all have taken up,
  as random-matrix theory has it.

The factorised draws, or anchors, then remove each row's and each column's mean error.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from groupr2.stats import ridge
from groupr2.stats.arrays import Floats, Ints, parallel_map
from groupr2.stats.design import Design
from groupr2.stats.loo import Rows
from groupr2.stats.whitening import whitened

_Singles = NDArray[np.float32]

# Small groups are taken together up to the first number of columns, and large ones in pieces.
_FEW_COLUMNS, _MOST_COLUMNS = 8, 32
_TOLERANCE, _MOST_STEPS = 3e-3, 100
_DRAWS_AT_ONCE = 256
# Of the data over the prior, for any coefficient. Past it rounding would matter.
_MOST_PRECISION = 1e10


@dataclass(frozen=True)
class Interpolation:
    """κ shaped (draws, p), and Py and P_ii shaped (rows, draws). P_ii lacks each row's constant."""

    sizes: Floats
    residual: Floats
    precision: _Singles


def interpolate(
    design: Design, log_variances: Floats, starts: Ints, cores: int
) -> Interpolation | None:
    """None if the variances are too vast, or too unlike each other, for this method."""
    if log_variances.max() > np.log(_MOST_PRECISION / design.n):
        return None
    x, y, variances = design.reduced.x, design.reduced.y, np.exp(log_variances)
    typical = _typical(x, variances)
    factor, white = whitened(x, typical)
    white_y = solve_triangular(factor, y, lower=True)
    # P₀X and P₀y, by row of the table.
    if design.wide:
        back = solve_triangular(factor, design.complement.T, lower=True).T
        columns, residual = back @ white, back @ white_y
    else:
        rows, responses = design.projected()
        columns = rows @ (np.eye(design.p) - typical[:, None] * (white.T @ white))
        residual = responses - rows @ (typical * (white_y @ white))

    # Single precision halves the cost, and whitening has left nothing that needs more.
    coarse, coarse_y = white.astype(np.float32), white_y.astype(np.float32)
    changes = (variances - typical).astype(np.float32)
    parts = np.array_split(changes, -(-len(changes) // _DRAWS_AT_ONCE))
    steps = np.vstack(parallel_map(lambda part: _solve(coarse, coarse_y, part), parts, cores))
    if np.isnan(steps).any():
        return None
    residuals = columns.astype(np.float32) @ -steps.T + residual[:, None]

    sizes, leverage = _by_group(white, columns, typical, log_variances, starts)
    # When the columns spend more, each one's precision falls with the trace of P.
    slopes, totals = sizes * (1 - sizes), sizes.sum(axis=1)
    left = max(design.dof - float(typical @ np.square(white).sum(axis=0)), 1e-6)
    fall = (totals - totals.mean()) / (left + slopes.sum(axis=1))
    return Interpolation(np.clip(sizes - slopes * fall[:, None], 0, 1), residuals, -leverage)


def choose_anchors(found: Interpolation, count: int) -> Ints:
    """Draws that span the range of Σκ, which is what the errors depend on most."""
    order = found.sizes.sum(axis=1).argsort()
    return np.asarray(order[(2 * np.arange(count) + 1) * len(order) // (2 * count)])


def anchored(
    found: Interpolation, anchors: Ints, exact_sizes: Floats, exact_precision: Floats
) -> tuple[Floats, Rows]:
    """κ and the rows' figures, given the anchors' κ (anchors, p) and P_ii (rows, anchors)."""
    mean = exact_precision.mean(axis=1, keepdims=True)
    offsets = mean - found.precision[:, anchors].mean(axis=1, keepdims=True)
    # The P_ii must sum to the degrees of freedom less Σκ.
    totals = found.sizes.sum(axis=1)
    exact_totals = Polynomial.fit(totals[anchors], exact_sizes.sum(axis=1), 2)(totals)
    excess = exact_totals + found.precision.sum(axis=0, dtype=float)
    excess -= excess[anchors].mean()
    shares = mean * (1 - mean) / np.sum(mean * (1 - mean))
    least = exact_precision.min(axis=1, keepdims=True) / 10

    def rows_of(rows: slice | Ints) -> tuple[Floats, Floats]:
        precision = found.precision[rows] + offsets[rows] - shares[rows] * excess
        return np.clip(precision, least[rows], 1.0), found.residual[rows]

    # A column that is switched off spends nothing, whatever the error where it is on.
    scale = exact_sizes.sum(axis=0) / np.maximum(found.sizes[anchors].sum(axis=0), 1e-300)
    sizes = found.sizes * scale
    return np.clip(sizes * (exact_totals / sizes.sum(axis=1))[:, None], 0, 1), rows_of


def _typical(x: Floats, variances: Floats) -> Floats:
    """The variances at which each column spends what it does on average."""
    means = variances.mean(axis=0)
    marginal = np.square(whitened(x, means)[1]).sum(axis=0)
    precision = marginal / np.maximum(1 - means * marginal, 1e-12)
    damping = 1 / (1 + variances * precision)
    return np.asarray(np.einsum("sj,sj->j", damping, variances) / damping.sum(axis=0))


def _solve(white: _Singles, y: _Singles, changes: _Singles) -> _Singles:
    """For each draw's Δ: Δ·W′v, where (I + WΔW′)v = y. A draw that does not converge gives NaN."""
    steps, going = np.zeros_like(changes), np.arange(len(changes))
    residual = np.tile(y, (len(changes), 1))
    direction, squares = residual.copy(), np.vecdot(residual, residual)
    for _ in range(_MOST_STEPS):
        step = (direction @ white) * changes[going]
        image = direction + step @ white.T
        length = (squares / np.vecdot(direction, image))[:, None]
        steps[going] += length * step
        residual -= length * image
        before, squares = squares, np.vecdot(residual, residual)
        direction = residual + (squares / before)[:, None] * direction
        on = squares > _TOLERANCE**2 * (y @ y)
        going, residual, direction, squares = going[on], residual[on], direction[on], squares[on]
        if not len(going):
            break
    steps[going] = np.nan
    return steps


def _by_group(
    white: Floats, columns: Floats, typical: Floats, log_variances: Floats, starts: Ints
) -> tuple[Floats, _Singles]:
    """Each group's κ and the leverage that it adds to each row, with the other groups at Λ₀."""
    sizes = np.empty(log_variances.shape)
    leverage = np.zeros((len(columns), len(sizes)), np.float32)
    edges = [0]
    for start in starts:
        if start - edges[-1] >= _FEW_COLUMNS:
            edges.append(start)
    for group in np.split(np.arange(len(typical)), edges[1:]):
        for piece in np.array_split(group, -(-len(group) // _MOST_COLUMNS)):
            marginal = white[:, piece].T @ white[:, piece]
            # From P₀ to P without these columns.
            without = np.linalg.inv(np.eye(len(piece)) - typical[piece, None] * marginal)
            logs, rows = np.ascontiguousarray(log_variances[:, piece]), columns[:, piece] @ without
            sizes[:, piece], _, roots = ridge.solve_tall(
                marginal @ without, np.zeros(len(piece)), logs, np.inf
            )
            packed = ridge.packed_covariances(roots)
            pairs = ridge.row_pairs(rows).astype(np.float32)
            leverage += pairs @ (packed - packed.mean(axis=0)).T.astype(np.float32)
    return sizes, leverage
