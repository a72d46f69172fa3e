"""LOO with the coefficients integrated out, and `m_eff_design`: one factorisation serves both.

With P = (I + XΛX′)⁻¹ − H, where H is the hat matrix of the intercept and controls, row i's
leave-one-out residual given λ and σ is (Py)_i / P_ii, with variance σ² / P_ii.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtr

from groupr2.stats import ridge
from groupr2.stats.arrays import Floats, Ints, blocks, parallel_map
from groupr2.stats.design import Design
from groupr2.stats.psis import smooth, smooth_part
from groupr2.stats.summaries import total as total
from groupr2.stats.weights import Weights

# All draws are used while that takes fewer operations than this; else fewer, but no fewer than:
_BUDGET, ENOUGH_DRAWS = 7e9, 1000
# The same again, for tables on which even those would be too many.
_MOST_OPERATIONS, _FEWEST_DRAWS = 1.5e13, 100

# P_ii and (Py)_i for some rows, each shaped (rows, draws).
Rows = Callable[[slice | Ints], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Loo:
    """By row, on the scale of standardised y. NaN where the controls fit a row by themselves."""

    elpd: Floats
    pareto_k: Floats
    in_sample: Floats
    # y less its leave-one-out prediction, that prediction's sd, and its probability below y.
    residual: Floats = field(default_factory=lambda: np.empty(0))
    sd: Floats = field(default_factory=lambda: np.empty(0))
    pit: Floats = field(default_factory=lambda: np.empty(0))
    # Under a baseline: the mean and the sd of η, less the intercept.
    eta: Floats = field(default_factory=lambda: np.empty(0))
    eta_sd: Floats = field(default_factory=lambda: np.empty(0))


def operations(design: Design) -> int:
    """Of factorising one draw."""
    m = min(design.dof, design.p)
    return int((design.n + m) * m * max(m, design.p) + 500 * design.n)


def thinning(design: Design, draws: int) -> int:
    """Every how many-th draw to factorise."""
    return max(1, min(math.ceil(draws * operations(design) / _BUDGET), draws // ENOUGH_DRAWS))


def affordable_thinning(design: Design, draws: int) -> int:
    """`thinning`, or more if that would take over a quarter of an hour or so."""
    least = min(math.ceil(draws * operations(design) / _MOST_OPERATIONS), draws // _FEWEST_DRAWS)
    return max(thinning(design, draws), least)


def effective_sizes(design: Design, log_variances: Floats, starts: Ints) -> Floats:
    """Each group's part of the hat matrix's trace, shaped (draws, groups)."""
    solve = _solver(design)
    parts = blocks(len(log_variances), len(design.reduced.y) ** 2 + design.p)
    return np.vstack([np.add.reduceat(solve(log_variances[s])[0], starts, axis=1) for s in parts])


def integrated_loo(
    design: Design, log_variances: Floats, sigma: Floats, starts: Ints, cores: int
) -> tuple[Loo, Floats]:
    """PSIS-LOO and `effective_sizes`, from draws shaped (draws, p) and (draws,)."""
    # Keep, for each draw, whichever is smaller: a covariance of b, or two numbers for each row.
    keep = _keep_covariances if 4 * design.n > design.p**2 and not design.wide else factorise
    effective, rows_of = keep(design, log_variances, cores)
    return score(design, rows_of, sigma, cores), np.add.reduceat(effective, starts, axis=1)


def held_out(precision: Floats, residual: Floats, sigma: Floats) -> Floats:
    """Each row's log density given the others, λ and σ, from P_ii and (Py)_i."""
    precision = np.maximum(precision, 1e-15)
    squares = residual**2 / (precision * sigma**2)
    return np.asarray((np.log(precision / (2 * np.pi * sigma**2)) - squares) / 2)


def score(design: Design, rows_of: Rows, sigma: Floats, cores: int) -> Loo:
    inverse_variance = 1 / sigma**2

    def work(rows: slice) -> Floats:
        precision, residual = rows_of(rows)
        np.maximum(precision, 1e-15, out=precision)
        if design.precision is not None:
            return _weighted_scores(design, rows, precision, residual, sigma)
        half_squares = residual**2 * (inverse_variance / 2)
        # With the row left in, its residual is (Py)_i and its variance σ²(2 − P_ii).
        widening = 1 / (2 - precision)
        half_squares *= widening
        least = half_squares.min(axis=1)
        kept = np.exp(least[:, None] - half_squares) * np.sqrt(widening)
        in_sample = np.log(kept @ np.sqrt(inverse_variance / (2 * np.pi)) / len(sigma)) - least
        elpd, k, weights = smooth(held_out(precision, residual, sigma))
        errors, variances = residual / precision, 1 / (precision * inverse_variance)
        return np.array([elpd, k, in_sample, *_predicted(weights, errors, variances)])

    scores = np.hstack(parallel_map(work, blocks(design.n, len(sigma)), cores))
    scores[:, ~can_be_left_out(design)] = np.nan
    return Loo(*scores)


def _predicted(weights: Floats, errors: Floats, variances: Floats) -> list[Floats]:
    """The residual, sd and PIT under a mixture of normals."""
    mean = np.vecdot(weights, errors)
    sd = np.sqrt(np.vecdot(weights, variances + (errors - mean[:, None]) ** 2))
    return [mean, sd, np.minimum(np.vecdot(weights, ndtr(errors / np.sqrt(variances))), 1.0)]


def _weighted_scores(
    design: Design, rows: slice, precision: Floats, residual: Floats, sigma: Floats
) -> Floats:
    """Of a whitened design. One of a row's copies is left out, and scored at a weight of 1."""
    assert design.precision is not None
    own, counted = design.precision[rows, None], design.weights or Weights.equal(design.n)
    weight, copies = counted.values[rows, None], counted.copies[rows, None]
    left, errors = 1 - (1 - precision) / copies, residual / np.sqrt(weight * own)
    spread = (1 - precision) / (weight * own)

    def log_density(errors: Floats, variances: Floats) -> Floats:
        return -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2

    in_sample = logsumexp(log_density(errors, sigma**2 * (1 / own + spread)), 1, 1 / len(sigma))
    removed = held_out(left, residual / np.sqrt(copies), sigma)
    removed -= (weight / copies - 1) * np.log(sigma)
    errors, variances = errors / left, sigma**2 * (1 / own + spread / left)
    elpd, k, weights = smooth_part(log_density(errors, variances), removed)
    return np.array([elpd, k, in_sample, *_predicted(weights, errors, variances)])


def can_be_left_out(design: Design) -> NDArray[np.bool_]:
    """All rows but those that the controls fit by themselves."""
    repeated = design.weights.copies > 1 if design.weights else False
    return np.asarray((_free(design) >= 1e-10) | repeated)


def _free(design: Design, rows: slice | Ints = slice(None)) -> Floats:
    """1 − H_ii."""
    free: Floats = 1 - (design.basis[rows] ** 2).sum(axis=1)
    return free


def _solver(design: Design) -> Callable[[Floats], tuple[Floats, ...]]:
    # Past this a variance shrinks nothing, and only threatens the factorisation.
    ceiling = math.log(1e13 / design.n)
    x, y = design.reduced.x, design.reduced.y
    if design.wide:
        columns = np.ascontiguousarray(x.T)
        return lambda logs: ridge.solve_wide(columns, np.ascontiguousarray(logs), ceiling)
    gram, xty = x.T @ x, y @ x
    # Unless x has full rank: then its weakest combination of columns may need a vast variance.
    if (weakest := np.abs(np.diag(x)).min() ** 2) > 1e-15 * design.n:
        ceiling = math.log(1e13 / weakest)
    return lambda logs: ridge.solve_tall(gram, xty, np.ascontiguousarray(logs), ceiling)


def factorise(design: Design, log_variances: Floats, cores: int) -> tuple[Floats, Rows]:
    """Each column's effective size, shaped (draws, p), and the rows' figures."""
    solve, draws = _solver(design), len(log_variances)
    precision, residual = np.empty((2, design.n, draws))
    x, y = (design.complement, design.reduced.y) if design.wide else design.projected()
    x, free = np.ascontiguousarray(x), _free(design)[:, None]

    def work(part: slice) -> Floats:
        if design.wide:
            effective, roots = solve(log_variances[part])
            precision[:, part] = ridge.row_squares(x, roots)
            residual[:, part] = x @ (roots @ (y @ roots)[..., None])[..., 0].T
        else:
            effective, means, roots = solve(log_variances[part])
            precision[:, part] = free - ridge.row_squares(x, roots)
            residual[:, part] = y[:, None] - x @ means.T
        return effective

    effective = parallel_map(work, blocks(draws, x.shape[1] ** 2 + design.p + design.n), cores)
    return np.vstack(effective), lambda rows: (precision[rows].copy(), residual[rows])


def _keep_covariances(design: Design, log_variances: Floats, cores: int) -> tuple[Floats, Rows]:
    solve, draws = _solver(design), len(log_variances)
    packed, means = np.empty((draws, design.p * (design.p + 1) // 2)), np.empty((draws, design.p))

    def work(part: slice) -> Floats:
        effective, means[part], roots = solve(log_variances[part])
        packed[part] = ridge.packed_covariances(roots)
        return effective

    def rows_of(rows: slice | Ints) -> tuple[Floats, Floats]:
        # x′Σx is linear in Σ, so one matrix product serves every draw.
        x, y = design.projected(rows)
        leverage = ridge.row_pairs(x) @ packed.T
        return _free(design, rows)[:, None] - leverage, y[:, None] - x @ means.T

    return np.vstack(parallel_map(work, blocks(draws, design.p**2), cores)), rows_of
