"""Fits that outliers cannot carry away, as places from which to look for Student-t's modes.

A fit is b and then γ, in one vector.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from groupr2.stats.arrays import Floats
from groupr2.stats.design import shortest_half
from groupr2.stats.families.base import row_sigma
from groupr2.stats.glm.model import Glm

# The sd of a normal over its median absolute deviation.
_MAD_TO_SD = 1.4826
# In those sds: a cell that is far from its column's median, and a residual that is an outlier's.
FAR = 3.5
# A trimmed fit takes about this many rows, and as many starts as these operations allow.
_ROWS, _OPERATIONS, _STARTS = 1000, 2e8, (3, 200)
# Its best starts are refined under a t with nearly the heaviest tails that the family has.
_REFINED, _NU = 10, 1.2
# A change that costs the log likelihood more than this leads to no mode that matters.
_HOPELESS = 25.0
_MOST_OUTLIERS = 50
# Over the response's robust spread: a σ below this is only rounding.
_LEAST_SIGMA = 1e-6


def spread(errors: Floats) -> Floats:
    """A robust sd about zero, along the last axis."""
    return np.asarray(np.maximum(_MAD_TO_SD * np.median(np.abs(errors), axis=-1), 1e-12))


def collapsed(y: Floats, sigma: Floats) -> bool:
    """With over about half of the rows on one plane, σ's density has no finite integral near 0.
    Its draws then settle at the rounding error, where chains may well agree."""
    return bool(np.quantile(sigma, 0.05) < _LEAST_SIGMA * shortest_half(y))


def far_cells(x: Floats) -> NDArray[np.bool_]:
    deviations = x - np.median(x, axis=0)
    return np.asarray(np.abs(deviations) > FAR * _scales(deviations))


def without_far_cells(glm: Glm) -> Glm | None:
    """The table with its column's median in each far cell, if it has any."""
    if not (far := far_cells(both := np.hstack([glm.x, glm.flat]))).any():
        return None
    x, flat = np.hsplit(np.where(far, np.median(both, axis=0), both), [glm.x.shape[1]])
    return replace(glm, x=x, flat=flat)


def trimmed_fits(glm: Glm, rng: np.random.Generator) -> list[Floats]:
    """The best first, by the search of Rousseeuw and Van Driessen (2006) for least trimmed squares.

    They find outliers that no one column shows, but need twice as many rows as columns.
    """
    columns = glm.x.shape[1] + glm.flat.shape[1]
    rows = rng.permutation(len(glm.y))[: max(_ROWS, 5 * columns)]
    affordable = _OPERATIONS / (len(rows) * columns**2)
    if len(rows) <= 2 * columns or affordable < 0.1:
        return []
    x, y = np.hstack([glm.x[rows], glm.flat[rows]]), glm.y[rows]
    medians = _medians(x, glm)
    x, half = x - medians, (len(y) + columns + 1) // 2

    def smallest(values: Floats, count: int) -> Floats:
        return np.where(values <= np.partition(values, count - 1)[..., count - 1 : count], 1.0, 0.0)

    def solve(weights: Floats) -> tuple[Floats, Floats]:
        weighted = x.T * weights[:, None]
        gram, diagonal = weighted @ x, np.arange(columns)
        gram[:, diagonal, diagonal] = gram[:, diagonal, diagonal] * (1 + 1e-9) + 1e-30
        fits = np.asarray(np.linalg.solve(gram, (weighted @ y)[..., None]))[..., 0]
        return fits, (y - fits @ x.T) ** 2

    far_in_x, far_in_y = ((x / _scales(x)) ** 2).sum(axis=1), (y - np.median(y)) ** 2
    central = np.array([far_in_x, far_in_y, far_in_x / columns + far_in_y / spread(y) ** 2])
    chance = rng.random((int(np.clip(affordable, *_STARTS)), len(y)))
    weights = np.vstack([smallest(central, half), smallest(chance, columns + 1)])
    for _ in range(3):
        weights = smallest(squares := solve(weights)[1], half)
    squares = squares[np.argsort(np.vecdot(weights, squares))[:_REFINED]]
    variances = spread(np.sqrt(squares))[:, None] ** 2
    for _ in range(12):
        weights = (_NU + 1) / (_NU + squares / variances)
        fits, squares = solve(weights)
        variances = np.maximum(np.mean(weights * squares, axis=1, keepdims=True), 1e-24)
    depths = (np.log(variances) + (_NU + 1) * np.log1p(squares / variances / _NU)).sum(axis=1)
    fits[:, glm.x.shape[1]] -= fits @ medians
    return list(fits[np.argsort(depths)])


def neighbouring_fits(glm: Glm, fit: Floats, sigma: float, nu: float) -> list[Floats]:
    """Changes of one coefficient that take in an outlier, or let go of a column's far cells. Only
    those that the likelihood leaves some hope, the likeliest first."""
    x = np.hstack([glm.x, glm.flat])
    errors, medians = (
        (glm.y - x @ fit) / row_sigma(glm.family, glm.size, {"sigma": np.array(sigma)}),
        _medians(x, glm),
    )
    x, weights, far = x - medians, 1 / (nu + errors**2), far_cells(x)
    letting_go = np.flatnonzero(far.any(axis=0))
    near = np.where(far, 0.0, x)[:, letting_go]
    slopes = (weights * errors) @ near / np.maximum(weights @ near**2, 1e-300)

    outliers = np.flatnonzero(np.abs(errors) > FAR)
    leverages = x[outliers] ** 2 / np.maximum(weights @ x**2, 1e-300)
    most = np.argsort(-leverages.max(axis=1))[:_MOST_OUTLIERS]
    outliers, taking_in = outliers[most], leverages[most].argmax(axis=1)
    slopes = np.append(slopes, errors[outliers] / x[outliers, taking_in])

    def height(errors: Floats) -> float:
        """With the tails that suit these errors best."""
        tails = {"sigma": np.ones(1), "nu": np.array([[2.0], [5.0], [30.0]])}
        density = glm.family.log_density(errors, np.zeros(1), np.ones(1), tails)
        return float((density * glm.counted.values).sum(axis=1).max())

    here, found = height(errors), []
    for j, slope in zip(np.append(letting_go, taking_in), slopes, strict=True):
        moved = errors - slope * x[:, j]
        if disputed(standing(errors), standing(moved)).any():
            found.append((here - height(moved), j, sigma * slope))
    fits = []
    for cost, j, change in sorted(found):
        if cost < _HOPELESS:
            fits.append(changed := fit.copy())
            changed[j] += change
            changed[glm.x.shape[1]] -= change * medians[j]
    return fits


def standing(errors: Floats) -> Floats:
    """How far out each row stands, from its error over σ. Beyond a few, only ratios count."""
    return np.asarray(np.arcsinh(errors / 2))


def disputed(first: Floats, second: Floats, allowance: Floats | float = 0.0) -> Floats:
    """From their standings under two fits: for each row that is an outlier under one and not so
    under the other, by how much; and 0 for the rest."""
    apart, outlying = np.abs(first - second), np.maximum(np.abs(first), np.abs(second))
    return apart * ((apart > np.maximum(allowance, 1)) & (outlying > standing(np.array(FAR))))


def _medians(x: Floats, glm: Glm) -> Floats:
    """Of all columns, but 0 for the intercept's."""
    medians: Floats = np.median(x, axis=0)
    medians[glm.x.shape[1]] = 0.0
    return medians


def _scales(deviations: Floats) -> Floats:
    """Cells at the median are left out, or every other value of an indicator would be far."""
    sizes = np.sort(np.abs(deviations), axis=0)
    middles = np.minimum((len(sizes) + (sizes == 0).sum(axis=0)) // 2, len(sizes) - 1)
    return np.asarray(np.maximum(_MAD_TO_SD * sizes[middles, np.arange(len(middles))], 1e-300))
