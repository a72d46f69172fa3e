"""Least squares, as a witness that owes nothing to the prior or the sampler."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from groupr2.stats.arrays import Floats
from groupr2.stats.checks.shape import Departure
from groupr2.stats.design import Design


@dataclass(frozen=True)
class LeastSquares:
    """The shortest solution, on the standardised design. `dof` is 0 where it fits every row."""

    b: Floats
    rss: float
    dof: int
    # The projected columns times this are an orthonormal basis of their span.
    whitening: Floats

    @property
    def sigma(self) -> float:
        return float(np.sqrt(self.rss / self.dof))


def least_squares(design: Design) -> LeastSquares:
    reduced = design.reduced
    left, strengths, right = np.linalg.svd(reduced.x, full_matrices=False)
    # Weaker directions are only the rounding of `standardise`.
    kept = strengths > 1e-8 * np.sqrt(design.n)
    whitening = right[kept].T / strengths[kept]
    b = whitening @ (reduced.y @ left[:, kept])
    rss = reduced.rss + float(np.sum((reduced.y - reduced.x @ b) ** 2))
    return LeastSquares(b, max(rss, 1e-30), design.dof - int(kept.sum()), whitening)


def lost_signal(design: Design, best: LeastSquares, b: Floats, sigma: float) -> Departure:
    """A fit's σ over that of least squares, and the F test that its `b` are the true ones."""
    rank = best.whitening.shape[1]
    if not rank or best.dof < 3:
        return Departure(1.0, 1.0)
    missed = np.sum((design.reduced.x @ (best.b - b)) ** 2) / rank
    return Departure(sigma / best.sigma, float(fdtrc(rank, best.dof, missed / best.sigma**2)))


def left_by_controls(design: Design) -> Floats:
    """The share of each shrunk column's variance that the controls do not explain."""
    whole = np.maximum(np.einsum("ij,ij->j", design.x.values, design.x.values), 1e-300)
    left: Floats = np.maximum(1 - (design.flat_x**2).sum(axis=0) / whole, 0.0)
    return left
