"""Leave-one-out log densities under the intercept, the controls and the sizes alone."""

from dataclasses import replace

import numpy as np
from scipy.special import betaln

from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.model import Glm

_MOST_ROUNDS, _MOST_STEPS = 20, 100
# In nats over all rows.
_TOLERANCE = 0.01
# Of an auxiliary parameter above its least value, as a log. Of a baseline, from its prior's mean.
_BOUNDS = (-20.0, 12.0)
# The shrunk coefficients of a model that has none.
_NONE = np.empty(0)


def gaussian_baseline(design: Design) -> Floats:
    """Exact, under a flat prior on log σ. It needs two more rows than coefficients."""
    residual = design.y.values - design.basis @ design.flat_y
    free, dof = np.maximum(1 - np.sum(design.basis**2, axis=1), 1e-12), design.dof - 1
    own = residual**2 / free
    others = np.maximum(residual @ residual - own, 1e-12)
    constant = betaln(dof / 2, 0.5) + np.log(others / free) / 2
    return np.asarray(-(dof + 1) / 2 * np.log1p(own / others) - constant)


def laplace_baseline(glm: Glm) -> Floats:
    """Each row is taken out of a normal approximation to the posterior, with no refit."""
    family, flat = glm.family, np.append(glm.centre, np.zeros(glm.flat.shape[1] - 1))
    glm = replace(glm, x=glm.x[:, :0], varying=None)
    aux: Auxiliary = family.named(glm.first_guess)
    flat, height = _mode(glm, flat, aux), -np.inf
    for _ in range(_MOST_ROUNDS if aux else 0):
        before, (aux, height) = height, _likeliest(glm, glm.eta(_NONE, flat), aux)
        flat = _mode(glm, flat, aux)
        if abs(height - before) < 10 * _TOLERANCE:
            break
    eta, counted = glm.eta(_NONE, flat), glm.counted
    score, weight = glm.working(eta, aux)
    variance = np.vecdot(glm.flat @ np.linalg.inv(_curvature(glm, weight)), glm.flat)
    free = np.maximum(1 - weight / counted.copies * variance, 1e-12)
    left_out = (np.log(free) - (score / counted.copies) ** 2 * variance / free) / 2
    left_out /= counted.left_out
    # Each auxiliary parameter has seen every row, which flatters the sum by about one.
    left_out -= (len(aux) - abs(family.baseline_sign)) / counted.values.sum()
    return np.asarray(family.log_density(glm.y, eta, glm.size, aux) + left_out)


def _curvature(glm: Glm, weight: Floats) -> Floats:
    return np.asarray((glm.flat.T * weight) @ glm.flat + np.diag(glm.flat_prior[1] ** 2))


def _mode(glm: Glm, flat: Floats, aux: Auxiliary) -> Floats:
    """By iteratively reweighted least squares, from `flat`."""
    means, roots = glm.flat_prior

    def height(at: Floats) -> float:
        density = glm.log_likelihood(glm.eta(_NONE, at), aux)
        return float(density.sum() - np.sum((roots * (at - means)) ** 2) / 2)

    best = height(flat)
    for _ in range(_MOST_STEPS):
        score, weight = glm.working(glm.eta(_NONE, flat), aux)
        slope, before = score @ glm.flat - roots**2 * (flat - means), best
        step = np.linalg.solve(_curvature(glm, weight), slope)
        if step @ slope < _TOLERANCE**2:
            break
        for length in 0.5 ** np.arange(30):
            if (reached := height(flat + length * step)) > best:
                flat, best = flat + length * step, reached
                break
        if best - before < _TOLERANCE:
            break
    return flat


def _likeliest(glm: Glm, eta: Floats, start: Auxiliary) -> tuple[Auxiliary, float]:
    """The auxiliary parameters, and their log likelihood with the coefficients integrated out."""
    family, rows = glm.family, float(glm.counted.values.sum())

    def named(logs: Floats) -> Auxiliary:
        return family.named(family.constrained(logs))

    def loss(logs: Floats) -> float:
        weight = glm.working(eta, named(logs))[1].mean()
        density = glm.log_likelihood(eta, named(logs)).sum()
        return float(glm.flat.shape[1] * np.log(weight) / 2 - density) / rows

    logs = family.unconstrained(family.stacked(start))
    around = family.unconstrained(glm.first_guess) * abs(family.baseline_sign)
    # Slow to import, and most fits never come here.
    from scipy.optimize import minimize

    found = minimize(loss, logs, bounds=around[:, None] + _BOUNDS, tol=_TOLERANCE / rows)
    return named(found.x), -rows * float(found.fun)
