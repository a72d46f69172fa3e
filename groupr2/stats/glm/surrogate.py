"""The Gaussian regression that is nearest to a `Glm`: its weighted least-squares form.

Engines take their coordinates and proposals from it, and correct for it exactly.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from groupr2.stats.arrays import Floats
from groupr2.stats.design import Reduced
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.model import Glm
from groupr2.stats.varying import integrated

# As many degrees of freedom as hold a Gaussian's σ still.
_KNOWN = 10**8


@dataclass(frozen=True)
class Surrogate:
    """With γ = `whitening`·α − `shear`·b, the data and γ's prior put α at Normal(`alpha`, `scale`²)
    whatever b is, and b's likelihood is `reduced` with σ = `scale`. Any levels' effects follow α as
    they follow γ."""

    reduced: Reduced
    scale: float
    whitening: Floats
    shear: Floats
    alpha: Floats
    # Where the levels are integrated out: their effects' means, over sλ, are this times (b, α, 1).
    level_means: Floats | None = None

    def flat(self, b: Floats, alpha: Floats) -> Floats:
        alpha, effects = np.split(alpha, [len(self.alpha)], axis=-1)
        flat = alpha @ self.whitening.T - b @ self.shear.T
        return np.concatenate([flat, effects], axis=-1) if effects.shape[-1] else flat

    def alpha_at(self, b: Floats, flat: Floats) -> Floats:
        flat, effects = np.split(flat, [len(self.alpha)], axis=-1)
        alpha = np.linalg.solve(self.whitening, (flat + b @ self.shear.T).T).T
        return np.concatenate([alpha, effects], axis=-1)

    def mean(self, variances: Floats) -> Floats:
        """Of b, given λ²."""
        roots, y = np.sqrt(variances), self.reduced.y
        scaled = self.reduced.x * roots
        if np.vdot(scaled, scaled) < 1e12:
            kernel = cho_factor(np.eye(len(y)) + scaled @ scaled.T, check_finite=False)
            return np.asarray(roots * (cho_solve(kernel, y, check_finite=False) @ scaled))
        left, strengths, right = np.linalg.svd(scaled, full_matrices=False)
        return np.asarray(roots * ((y @ left * strengths / (1 + strengths**2)) @ right))

    def log_volume(self, variances: Floats) -> float:
        """Of b's posterior over its prior, given λ²."""
        strengths = np.linalg.svd(self.reduced.x * np.sqrt(variances), compute_uv=False)
        return float(-np.log1p(strengths**2).sum() / 2)


def linearise(
    glm: Glm,
    eta: Floats,
    aux: Auxiliary,
    held: Floats | float = 0.0,
    level_variances: Floats | None = None,
) -> Surrogate:
    """About draws of η shaped (rows, draws), over which slopes and weights are averaged.

    Any levels either add what is `held` to each row's η, or are integrated out at their terms' λ².
    """
    slope, weight = glm.working(eta, aux)
    scale = float(np.exp(np.log(glm.scale(aux)).mean()))
    weight = np.maximum(weight.mean(axis=1), 1e-12 / scale**2)
    working, root = eta.mean(axis=1) + slope.mean(axis=1) / weight, scale * np.sqrt(weight)
    working -= held if glm.offset is None else held + glm.offset
    flat, x, y = glm.flat * root[:, None], glm.x * root[:, None], working * root
    (means, roots), p = glm.flat_prior, glm.x.shape[1]
    if integrating := glm.varying and level_variances is not None:
        assert glm.varying and level_variances is not None
        scaled = glm.varying.scaled(root, np.sqrt(level_variances))
        flat, x, y = np.hsplit(integrated(scaled, np.column_stack([flat, x, y])), [len(means), -1])

    # γ's prior is a row of data for each of its entries.
    basis, triangle = np.linalg.qr(np.vstack([flat, np.diag(scale * roots)]))
    rest = np.zeros((len(basis), p + 1), order="F")
    rest[: len(x), :p] = x
    rest[:, p] = np.append(y, scale * roots * means)
    along = basis.T @ rest
    rest -= basis @ along
    level_means, own = None, slice(len(root), len(x))
    if integrating:
        level_means = np.hstack([rest[own, :p], basis[own], -y[own]]) / scale
    squares, dof = 0.0, glm.counted.values.sum() - len(means)
    if len(rest) > p:
        upper = np.asarray(np.linalg.qr(rest, mode="r"))
        rest, squares = upper[:p], float(upper[p, p] ** 2)
    x, y = np.ascontiguousarray(rest[:, :p]), rest[:, p].copy()
    reduced = Reduced(x, y, squares, dof)
    if not glm.family.identity_link or dof <= p + 2:
        reduced = Reduced(x, y, _KNOWN * scale**2, _KNOWN)
    whitening = solve_triangular(triangle, np.eye(len(means)))
    return Surrogate(reduced, scale, whitening, whitening @ along[:, :p], along[:, p], level_means)


def mode(
    glm: Glm, variances: Floats, aux: Auxiliary, rounds: int = 25, near: Floats | None = None
) -> tuple[Floats, Floats]:
    """b and γ at their posterior mode given λ², by iteratively reweighted least squares. Where
    there may be several, `near` is an η from which to look."""
    height, controls = partial(_height, glm, variances, aux), glm.flat.shape[1] - 1
    b, flat = np.zeros(len(variances)), np.append(glm.centre, np.zeros(controls))
    if near is not None:
        surrogate = linearise(glm, near[:, None], aux)
        flat = surrogate.flat(b := surrogate.mean(variances), surrogate.alpha)
    best = height(b, flat)
    for _ in range(rounds):
        surrogate = linearise(glm, glm.eta(b, flat)[:, None], aux)
        to_b = surrogate.mean(variances)
        to_flat, before = surrogate.flat(to_b, surrogate.alpha), best
        for step in 0.5 ** np.arange(30):
            trial = b + step * (to_b - b), flat + step * (to_flat - flat)
            if (reached := height(*trial)) > best:
                (b, flat), best = trial, reached
                break
        if best - before < 0.3:
            break
    return b, flat


def log_evidence(glm: Glm, variances: Floats, aux: Auxiliary, near: Floats | None = None) -> float:
    """Laplace's approximation to the log likelihood of λ², but for a constant."""
    b, flat = mode(glm, variances, aux, near=near)
    surrogate = linearise(glm, glm.eta(b, flat)[:, None], aux)
    flat_volume = np.linalg.slogdet(surrogate.scale * surrogate.whitening)[1]
    height = _height(glm, variances, aux, b, flat)
    return float(height + surrogate.log_volume(variances) + flat_volume)


def evidence_error(glm: Glm, surrogate: Surrogate, variances: Floats) -> float:
    """What the surrogate's log likelihood of λ² lacks, but for a constant. For a family without
    auxiliary parameters."""
    fitted = surrogate.reduced.y @ surrogate.reduced.x @ surrogate.mean(variances)
    claimed = surrogate.log_volume(variances) + fitted / (2 * surrogate.scale**2)
    return log_evidence(glm, variances, {}) - float(claimed)


def with_gain(surrogate: Surrogate, near: Floats, far: Floats, gain: float) -> Reduced:
    """Its regression, with the signal that λ² = `far` fits and `near` does not made so strong that
    the log likelihood of the one exceeds the other's by `gain`."""
    (x, y), noise = (surrogate.reduced.x, surrogate.reduced.y), surrogate.scale**2
    signal = x @ (surrogate.mean(far) - surrogate.mean(near))
    has = float(y @ signal) / (2 * noise)
    needs = gain + surrogate.log_volume(near) - surrogate.log_volume(far)
    if min(has, needs) < 1:
        return surrogate.reduced
    y = y + (np.sqrt(needs / has) - 1) * signal
    return replace(surrogate.reduced, y=y, rss=_KNOWN * noise, dof=_KNOWN)


def _height(glm: Glm, variances: Floats, aux: Auxiliary, b: Floats, flat: Floats) -> float:
    (means, roots), scale = glm.flat_prior, float(glm.scale(aux))
    density = glm.log_likelihood(glm.eta(b, flat), aux).sum()
    squares = np.sum(b**2 / variances) / scale**2 + np.sum((roots * (flat - means)) ** 2)
    return float(density - squares / 2)
