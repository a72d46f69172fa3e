"""Tables of responses that a prior simulates on a design, in any family."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.families.parameters import LARGEST_LOG
from groupr2.stats.glm.hat import hat_parts
from groupr2.stats.glm.model import FamilyPrior, Glm
from groupr2.stats.glm.posterior import r2_of
from groupr2.stats.prior import Prior, draw_log_variances

_SWEEPS = 30


@dataclass(frozen=True)
class PriorDraws:
    """Each array but the first has the draws last. σ is in the units of the prior's scale."""

    log_variances: Floats
    aux: Auxiliary
    eta: Floats
    y: Floats


def unobserved(
    family: Family,
    design: Design,
    size: Floats,
    y_mean: float,
    prior: FamilyPrior,
    offset: Floats | None = None,
    y: Floats | None = None,
) -> Glm:
    """The regression of a response of which only the mean is known. A baseline needs all of `y`.

    A flat prior cannot be drawn from. So where the intercept and the controls have one, η is
    only what the shrunk columns add to them, and is centred on zero.
    """
    y = np.full(design.n, y_mean) if y is None else y
    x = design.projected()[0] if family.identity_link else design.x.values
    return replace(Glm.of(family, design, y, size, prior, offset), x=x, y=y, y_mean=y_mean)


def draw_tables(glm: Glm, prior: Prior, rng: np.random.Generator, draws: int) -> PriorDraws:
    family, logs = glm.family, draw_log_variances(prior, rng, draws)
    logs -= np.maximum(logs.max(axis=1, keepdims=True) - LARGEST_LOG, 0)
    aux = {
        each.name: each.draw(*each.hyperparameters(prior, glm.prior), rng, draws)
        for each in family.auxiliary
    }
    eta = glm.x @ (np.exp(logs / 2) * rng.standard_normal(logs.shape)).T * glm.scale(aux)
    if varying := glm.varying:
        sds = np.exp(logs[:, varying.columns] / 2)[:, varying.terms]
        eta += varying.eta(sds * rng.standard_normal(sds.shape)) * glm.scale(aux)
    if not family.identity_link:
        means, roots = glm.flat_prior
        flat = rng.normal(means, 1 / roots, (draws, len(means)))
        if family.baseline_sign:
            flat[:, 0], aux = means[0], family.named(_baseline(glm, family.stacked(aux), rng).T)
        eta += glm.flat @ flat.T + (0.0 if glm.offset is None else glm.offset[:, None])
    if family.response in ("counts", "amounts"):
        # Scaling vast means down together keeps the ratios between them, on which R² depends.
        eta = eta - eta.max(axis=0) + np.minimum(eta.max(axis=0), LARGEST_LOG)
    return PriorDraws(logs, aux, eta, family.draw(rng, eta, glm.size[:, None], aux))


def _baseline(glm: Glm, deviations: Floats, rng: np.random.Generator) -> Floats:
    """From independent normals about zero. Cutpoints are sorted, which would be their prior if
    their means were equal; sweeps of Gibbs then make up for the means."""
    means, sd = glm.baseline[0], glm.prior.intercept_sd
    values: Floats = means[:, None] + deviations
    if glm.family.response != "classes":
        return values
    ends = np.full((1, values.shape[1]), np.inf)
    values = np.vstack([-ends, np.sort(values, axis=0), ends])
    for _ in range(_SWEEPS):
        for k, mean in enumerate(means):
            low, high = ndtr((values[[k, k + 2]] - mean) / sd)
            values[k + 1] = mean + sd * ndtri(rng.uniform(low, high))
    return values[1:-1]


def bayes_r2(glm: Glm, draws: PriorDraws) -> Floats:
    return r2_of(glm, draws.eta, draws.aux, y=draws.y)[0]


def effective_sizes(glm: Glm, draws: PriorDraws, draw: int) -> Floats:
    """Each column's part of the weighted hat matrix's trace, at one draw.

    A prior's weights and variances span too many orders for a posterior's Cholesky factor.
    """
    aux = {name: values[draw] for name, values in draws.aux.items()}
    weights = replace(glm, y=draws.y[:, draw]).working(draws.eta[:, draw], aux)[1]
    scale, (_, roots), p = glm.scale(aux), glm.flat_prior, glm.x.shape[1]
    root = np.minimum(scale * np.sqrt(weights), 1e6)[:, None]
    if glm.varying:
        return hat_parts(glm, root[:, 0], float(scale), draws.log_variances[draw])
    basis = np.linalg.qr(np.vstack([glm.flat * root, np.diag(scale * roots)])).Q
    x = np.vstack([glm.x * root, np.zeros((len(roots), p))])
    norms = np.maximum(np.linalg.norm(x, axis=0), 1e-150)
    x = (x - basis @ (basis.T @ x)) / norms
    # A column's strength is held where rounding is still no direction of its own. Once the
    # columns saturate the rows, scaling them all down changes nothing.
    strengths = draws.log_variances[draw] / 2 + np.log(norms)
    strengths -= max(np.sort(strengths)[-min(x.shape)] - np.log(1e8), 0)
    x *= np.exp(np.minimum(strengths, np.log(1e12)))
    if len(x) > p:
        left = np.linalg.inv(np.linalg.qr(np.vstack([x, np.eye(p)]), mode="r"))
        return np.asarray(np.clip(1 - np.vecdot(left, left), 0, 1))
    left = np.linalg.qr(np.vstack([x.T, np.eye(len(x))])).Q[:p]
    return np.asarray(np.vecdot(left, left))
