"""Given λ², the model is a ridge regression. These loops solve it for each of many draws."""

import math

import numpy as np

from groupr2.stats import lapack
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled


@compiled
def solve_tall(
    gram: Floats, xty: Floats, log_variances: Floats, ceiling: float
) -> tuple[Floats, Floats, Floats]:
    """By the p × p system. For each draw: each column's effective size, the mean of b, and an
    upper triangular R with R·R′ = (x′x + Λ⁻¹)⁻¹."""
    draws, p = log_variances.shape
    effective, means, roots = np.zeros((draws, p)), np.empty((draws, p)), np.zeros((draws, p, p))
    for s in range(draws):
        root, limit = roots[s], ceiling
        while True:
            scales = prior_scales(log_variances[s], limit)
            for j in range(p):
                for k in range(j, p):
                    root[j, k] = scales[j] * gram[j, k] * scales[k]
                root[j, j] += 1.0
            if lapack.cholesky(root):
                break
            limit -= 2.0
        lapack.invert(root)
        for j in range(p):
            effective[s, j] = max(1.0 - _squares(root[j]), 0.0)
            for k in range(j, p):
                root[j, k] *= scales[j]
        half = np.dot(xty, root)
        for j in range(p):
            means[s, j] = np.dot(root[j], half)
    return effective, means, roots


@compiled
def solve_wide(columns: Floats, log_variances: Floats, ceiling: float) -> tuple[Floats, Floats]:
    """By the m × m system, `columns` being x′. For each draw: each column's effective size, and
    an upper triangular R with R·R′ = (I + xΛx′)⁻¹."""
    draws, (p, m) = len(log_variances), columns.shape
    effective, roots, scaled = np.zeros((draws, p)), np.zeros((draws, m, m)), np.empty((p, m))
    for s in range(draws):
        root, limit = roots[s], ceiling
        while True:
            scales = prior_scales(log_variances[s], limit)
            for j in range(p):
                for i in range(m):
                    scaled[j, i] = scales[j] * columns[j, i]
            lapack.gram(scaled, root)
            for i in range(m):
                root[i, i] += 1.0
            if lapack.cholesky(root):
                break
            limit -= 2.0
        lapack.invert(root)
        lapack.times_upper(scaled, root)
        for j in range(p):
            effective[s, j] = min(_squares(scaled[j]), 1.0)
    return effective, roots


@compiled
def row_squares(rows: Floats, roots: Floats) -> Floats:
    """‖row·R‖² for each row and each draw's R, shaped (rows, draws)."""
    result, product = np.empty((len(rows), len(roots))), np.empty(rows.shape)
    source, target = rows.ravel(), product.ravel()
    for s in range(len(roots)):
        for i in range(len(source)):
            target[i] = source[i]
        lapack.times_upper(product, roots[s])
        for i in range(len(rows)):
            result[i, s] = _squares(product[i])
    return result


def packed_covariances(roots: Floats) -> Floats:
    """The upper triangle of each draw's Σ = R·R′. Times `row_pairs`, it gives x′Σx."""
    first, second = np.triu_indices(roots.shape[-1])
    return np.asarray((roots @ roots.mT)[:, first, second] * np.where(first == second, 1, 2))


def row_pairs(rows: Floats) -> Floats:
    """The products of each row's cells, two at a time."""
    first, second = np.triu_indices(rows.shape[1])
    return rows[:, first] * rows[:, second]


@compiled
def prior_scales(log_variances: Floats, ceiling: float) -> Floats:
    """Each λ, but zero for the negligible: their products would be subnormal, and very slow."""
    scales = np.zeros(len(log_variances))
    for j in range(len(scales)):
        if log_variances[j] > -120:
            scales[j] = math.exp(min(log_variances[j], ceiling) / 2)
    return scales


@compiled
def _squares(vector: Floats) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] ** 2
    return total
