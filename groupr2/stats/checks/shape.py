"""Whether residuals curve, fan out or have heavy tails: how clearly, and by how much."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, chdtrc, stdtr

from groupr2.stats.arrays import Floats, blocks

_DEGREES_OF_FREEDOM = np.array([1.0, 2.0, 3.0, 5.0, 8.0])[:, None]


@dataclass(frozen=True)
class Departure:
    """How large a departure from the model is, and how often chance alone would give as much."""

    size: float
    p_value: float

    def exceeds(self, size: float, level: float) -> bool:
        return self.size >= size and self.p_value < level


def trend(residual: Floats, column: Floats) -> Departure:
    """The share of the residuals' variance that a line in the column explains."""
    if len(column) < 4 or not np.ptp(column) or not np.ptp(residual):
        return Departure(0.0, 1.0)
    share, dof = float(np.corrcoef(residual, column)[0, 1] ** 2), len(column) - 2
    return Departure(share, float(2 * stdtr(dof, -np.sqrt(dof * share / max(1 - share, 1e-15)))))


def curvature(residual: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """By column: the share of the residuals' variance that its square and cube explain beyond a
    line, and a p-value."""
    n = len(residual)
    shares, p_values = np.empty((2, columns.shape[1]))
    centred = (residual - residual.mean())[:, None]
    for part in blocks(columns.shape[1], n):
        line = _unit(columns[:, part])
        square = _unit(n * line**2, line)
        cube = _unit(n * line * square, line, square)
        along = [centred[:, 0] @ term for term in (line, square, cube)]
        left = (centred - line * along[0] - square * along[1] - cube * along[2]) ** 2
        # The larger of the plain and the sandwich variance, so that a fan is not taken for a curve.
        plain = left.sum(axis=0) / (n - 4) + 1e-300
        t_squared = [
            slope**2 / np.maximum(plain, (term**2 * left).sum(axis=0))
            for slope, term in zip(along[1:], (square, cube), strict=True)
        ]
        p_values[part] = 4 * stdtr(n - 4, -np.sqrt(np.maximum(*t_squared)))
        shares[part] = (along[1] ** 2 + along[2] ** 2) / (np.sum(centred**2) + 1e-300)
    return shares, np.minimum(p_values, 1.0)


def fanning(residual: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """By column: the log of the residuals' sd at one sd above its mean over that at one below, and
    a p-value."""
    n = len(residual)
    # The root of a half-normal is nearly normal, which keeps the test right for a rare indicator.
    root = np.sqrt(np.abs(residual))
    direction, correlation = _unit(root[:, None])[:, 0], np.empty(columns.shape[1])
    for part in blocks(columns.shape[1], n):
        limit = 2.5 / np.sqrt(n)
        correlation[part] = direction @ _unit(np.clip(_unit(columns[:, part]), -limit, limit))
    t = correlation * np.sqrt((n - 2) / np.maximum(1 - correlation**2, 1e-12))
    slope = np.clip(correlation * root.std() / (root.mean() + 1e-300), -0.9, 0.9)
    return 4 * np.arctanh(slope), 2 * stdtr(n - 2, -np.abs(t))


def heavy_tails(residual: Floats) -> Departure:
    """The log likelihood that the best Student t gains over the best normal, for each row."""
    nu, variance = _DEGREES_OF_FREEDOM, residual.var()
    if variance < 1e-20:
        return Departure(0.0, 1.0)
    squares = (residual - np.median(residual)) ** 2 / variance
    scale = np.full_like(nu, 0.5)
    for _ in range(8):
        weights = 1 / (nu * scale + squares)
        scale = (weights @ squares / weights.sum(axis=1))[:, None] + 1e-12
    kernel = np.log1p(squares / (nu * scale)).mean(axis=1, keepdims=True)
    student = -betaln(nu / 2, 0.5) - np.log(nu * scale) / 2 - (nu + 1) / 2 * kernel
    gain = max(float(student.max() + np.log(2 * np.pi * np.e) / 2), 0.0)
    # Halved, since the normal lies on the edge of the t's family.
    return Departure(gain, float(chdtrc(1, 2 * len(residual) * gain)) / 2)


def _unit(columns: Floats, *others: Floats) -> Floats:
    """Each column less its mean and its part along `others`, at length 1; zero if none is left."""
    left = columns - columns.mean(axis=0)
    for other in others:
        left -= other * np.einsum("ij,ij->j", other, left)
    length = np.sqrt(np.einsum("ij,ij->j", left, left))
    unit: Floats = left / np.where(length > 1e-7, length, np.inf)
    return unit
