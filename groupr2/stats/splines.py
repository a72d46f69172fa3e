"""Natural cubic splines, in a basis that suits shrinkage."""

import numpy as np
from numpy.typing import ArrayLike

from groupr2.stats.arrays import Floats

# Values that agree to this many decimals of their range are one value: knots so close would
# leave the basis to rounding error.
_DECIMALS = 8


def knots_for(x: Floats, df: int) -> Floats:
    """Up to df + 1 of the values: both ends, and even quantiles between them."""
    x = np.sort(x)
    rounded = np.round((x - x[0]) / (x[-1] - x[0]), _DECIMALS)
    _, first, which = np.unique(rounded, return_index=True, return_inverse=True)
    distinct, along = np.append(x[first[:-1]], x[-1]), np.linspace(0, 1, df + 1)
    chosen = np.unique(which[np.rint(along * (len(x) - 1)).astype(int)])
    if len(chosen) <= df:
        # Ties have merged some quantiles, so each distinct value counts once.
        chosen = np.unique(np.rint(along * (len(distinct) - 1)).astype(int))
    return np.asarray(distinct[chosen])


def ordered_basis(x: Floats, knots: Floats) -> Floats:
    """The heights at the knots, shaped (knots, curves), of a line and then ever rougher curves.

    This is Demmler and Reinsch's basis. Over `x` the curves have mean 0 and variance 1 and are
    uncorrelated, so a line takes one coefficient, and no wiggle can stand in for part of it.
    """
    # Slow to import, and most requests never come here.
    from scipy.interpolate import CubicSpline

    at = _along(knots, knots)
    heights = np.column_stack([np.ones(len(at)), at, np.eye(len(at))[:, 1:-1]])
    triangle = np.linalg.qr(evaluate(knots, heights, x), mode="r") / np.sqrt(len(x))
    heights = np.linalg.solve(triangle.T, heights.T).T[:, 1:]
    if len(knots) > 2:
        # Two Gauss points an interval integrate the squared second derivative exactly.
        widths = np.diff(at)[:, None]
        points = at[:-1, None] + widths * (0.5 + np.array([-1, 1]) / np.sqrt(12))
        bends = CubicSpline(at, heights[:, 1:], bc_type="natural")(points, 2)
        roughness = (bends * np.sqrt(widths)[..., None]).reshape(points.size, -1)
        heights[:, 1:] = heights[:, 1:] @ np.linalg.svd(roughness)[2][::-1].T
    return np.asarray(heights * np.where(heights[-1] < 0, -1, 1))


def evaluate(knots: ArrayLike, heights: ArrayLike, x: Floats) -> Floats:
    """The natural splines through these heights at `x`, continued as lines beyond the knots."""
    # Slow to import, and most requests never come here.
    from scipy.interpolate import CubicSpline

    knots = np.asarray(knots)
    curves, along = CubicSpline(_along(knots, knots), heights, bc_type="natural"), _along(x, knots)
    inside = np.clip(along, 0, 1)
    return np.asarray(curves(inside) + (along - inside)[:, None] * curves(inside, 1))


def _along(x: Floats, knots: Floats) -> Floats:
    return np.asarray((x - knots[0]) / (knots[-1] - knots[0]))
