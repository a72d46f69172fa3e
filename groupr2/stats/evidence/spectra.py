"""What a group adds to a ridge regression on all the others, at every size of its total variance.

With Z a group's columns times their λ, and K = I + x·Λ·x′ over the other groups, that follows from
the eigenvalues of Z′K⁻¹Z. One factorisation of the whole regression gives them for every group.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from groupr2.stats import ridge
from groupr2.stats.arrays import Floats, Ints

# Eigenvalues within this of 0 or 1 are rounding.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Factors:
    """Of some draws, which are the first axis. z = b / λ has a standard normal prior."""

    wide: bool
    scales: Floats
    # R·R′ is the covariance of b or, if wide, the precision of y.
    roots: Floats
    # Row by row, a root of z's covariance or, if wide, of the identity less that.
    rows: Floats
    mean: Floats
    # If wide, R′y.
    whitened: Floats
    # y′(I + xΛx′)⁻¹y
    squares: Floats


@dataclass(frozen=True)
class Linear:
    """y = x·b + standard normal noise."""

    x: Floats
    y: Floats

    @property
    def wide(self) -> bool:
        """Whether a system in the rows is cheaper than one in the columns."""
        return bool(1.6 * len(self.x) < self.x.shape[1])

    @property
    def order(self) -> int:
        """Of the system that is factorised."""
        return int(self.x.shape[0 if self.wide else 1])

    @cached_property
    def columns(self) -> Floats:
        return np.ascontiguousarray(self.x.T)

    @cached_property
    def gram(self) -> Floats:
        return self.x.T @ self.x

    def factorise(self, log_variances: Floats) -> Factors:
        logs = np.ascontiguousarray(np.maximum(log_variances, -100.0))
        scales, ceiling = np.exp(logs / 2), float(logs.max())
        if self.wide:
            roots = ridge.solve_wide(self.columns, logs, ceiling)[1]
            rows, whitened = self.columns @ roots, self.y @ roots
            rows *= scales[..., None]
            mean, squares = (rows @ whitened[..., None])[..., 0], np.vecdot(whitened, whitened)
            return Factors(True, scales, roots, rows, mean, whitened, squares)
        _, b, roots = ridge.solve_tall(self.gram, self.y @ self.x, logs, ceiling)
        mean, residuals = b / scales, self.y - b @ self.x.T
        squares = np.vecdot(residuals, residuals) + np.vecdot(mean, mean)
        return Factors(False, scales, roots, roots / scales[..., None], mean, b[:, :0], squares)


def joined(each: list[Factors]) -> Factors:
    names = "scales", "roots", "rows", "mean", "whitened", "squares"
    return Factors(each[0].wide, *(np.concatenate([getattr(f, n) for f in each]) for n in names))


class Spectrum:
    """Of groups of one size, whose `columns` are shaped (groups, size). Its arrays are shaped
    (draws, groups, directions)."""

    def __init__(self, factors: Factors, columns: Ints) -> None:
        self.factors, self.columns = factors, columns
        self._rows = rows = factors.rows[:, columns]
        # A group with more columns than there are rows has only as many directions as those.
        self._by_row = rows.shape[2] > rows.shape[3]
        values, self._vectors = np.linalg.eigh(rows.mT @ rows if self._by_row else rows @ rows.mT)
        values = np.clip(values, _ROUNDING, 1 - _ROUNDING)
        # The eigenvalues of Z′K⁻¹Z, and z's squared posterior mean along each eigenvector.
        self.strengths = values / (1 - values) if factors.wide else (1 - values) / values
        if self._by_row:
            self.signals = values * _times(factors.whitened[:, None], self._vectors) ** 2
        else:
            self.signals = _times(factors.mean[:, columns], self._vectors) ** 2

    def at(self, ratios: Floats) -> tuple[Floats, Floats]:
        """With the group's variances times each of `ratios`, along their last axis: what it adds to
        the log determinant, and the rise in `squares` from where they are."""
        spread = self.strengths[..., None] * ratios[..., None, :]
        spread += 1
        rise = _times(self.signals * (1 + self.strengths), 1 / spread) * (1 - ratios)
        return np.log(spread, out=spread).sum(axis=-2), rise

    def removal(self, linear: Linear, b: Floats) -> Floats:
        """How x·b changes if the group's coefficients go to zero, and the others make up for them
        as the regression expects. Shaped (draws, groups, rows)."""
        z = (b / self.factors.scales)[:, self.columns]
        along = _times(_times(z, self._rows) if self._by_row else z, self._vectors)
        pushed = _times(along * (1 + self.strengths), self._vectors.mT)
        moved = -(pushed if self._by_row else _times(pushed, self._rows)) @ self.factors.roots.mT
        if linear.wide:
            return moved
        return (moved.reshape(-1, moved.shape[2]) @ linear.x.T).reshape(*moved.shape[:2], -1)


def _times(vectors: Floats, matrices: Floats) -> Floats:
    return (vectors[..., None, :] @ matrices)[..., 0, :]
