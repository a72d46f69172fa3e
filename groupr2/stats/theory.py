"""The prior's closed forms, with the paper's slips corrected (docs/model.md). σ is 1 throughout.

Where a concentration is learnt, each is that of the prior as a whole, averaged over it.
"""

import math

import numpy as np
from scipy.special import betaln, digamma, expit, loggamma, logsumexp, polygamma, softmax

from groupr2.stats.arrays import Floats
from groupr2.stats.mixture import Mixture, between_mixture, within_mixture
from groupr2.stats.prior import Prior, log_gamma

Shapes = tuple[float, float]

_SHARE_DRAWS = 4000


def group_r2_moment(prior: Prior, order: int) -> Floats:
    """E[(R²_g)^order] for each group."""
    i, phi = np.arange(order), between_mixture(prior)
    r2 = np.prod((prior.a1 + i) / (prior.a1 + prior.a2 + i))
    shares = np.prod((phi.own[..., None] + i) / (phi.total[..., None] + i), axis=-1)
    moments: Floats = r2 * (shares @ phi.weights)
    return moments


def group_r2_covariance(prior: Prior) -> Floats:
    precision, phi = prior.a1 + prior.a2, between_mixture(prior)
    r2_squared = prior.a1 * (prior.a1 + 1) / (precision * (precision + 1))
    weighted = phi.own * phi.weights / (phi.total * (phi.total + 1))
    products = weighted @ phi.own.T + np.diag(weighted.sum(axis=1))
    means = group_r2_moment(prior, 1)
    covariance: Floats = r2_squared * products - np.outer(means, means)
    return covariance


def group_variance_shapes(prior: Prior, g: int) -> Shapes | None:
    """The shapes of τ²_g's beta prime marginal, where it has one."""
    if len(prior.a) == 1:
        return prior.a1, prior.a2
    if prior.learnt.between or prior.learnt.pooled:
        return None
    return (float(prior.a[g]), prior.a2) if math.isclose(prior.a1, prior.a.sum()) else None


def column_variance_shapes(prior: Prior, g: int) -> Shapes | None:
    """The shapes of λ²'s beta prime marginal, where it has one. κ is then Beta(second, first)."""
    size, c = int(prior.sizes[g]), float(prior.c[g])
    shapes = group_variance_shapes(prior, g)
    if shapes is None or size == 1:
        return shapes
    if prior.learnt.within or prior.learnt.pooled:
        return None
    return (c, prior.a2) if math.isclose(shapes[0], size * c) else None


def _column_factors(prior: Prior, g: int) -> tuple[Mixture, Mixture]:
    """A column's share of τ², as the product of two independent ones."""
    if prior.learnt.pooled:
        # φ_g and ψ_gj have their concentration in common. As one group, φ is 1.
        prior, g = prior.as_sampled(), 0
    return between_mixture(prior, g), within_mixture(prior, g)


def log_variance_correlation(prior: Prior, g: int) -> float:
    """Between log φ_g ψ_gj and log φ_g ψ_gk, for two columns of one group."""
    phi, psi = _column_factors(prior, g)
    shared = phi.weights @ (polygamma(1, phi.own) - polygamma(1, phi.total))
    shared -= psi.weights @ polygamma(1, psi.total)
    for each in (phi, psi):
        means = digamma(each.own) - digamma(each.total)
        shared += each.weights @ (means - each.weights @ means) ** 2
    return float(shared / (shared + psi.weights @ polygamma(1, psi.own)))


def variance_covariance(prior: Prior, g: int) -> float:
    """Between φ_g ψ_gj and φ_g ψ_gk, for two columns of one group."""
    phi, psi = _column_factors(prior, g)
    product = phi.weights @ (phi.own * (phi.own + 1) / (phi.total * (phi.total + 1)))
    product *= psi.weights @ (psi.own**2 / (psi.total * (psi.total + 1)))
    mean = (phi.weights @ (phi.own / phi.total)) * (psi.weights @ (psi.own / psi.total))
    return float(product - mean**2)


def has_pole(prior: Prior, g: int) -> bool:
    """Whether a coefficient's density is unbounded at zero: the smallest shape above λ² decides."""
    # A Dirichlet over one thing has no say.
    shapes = [each.own.min() for each in _column_factors(prior, g) if each.total[0] > each.own[0]]
    return bool(min([prior.a1, *shapes]) <= 0.5)


def tail_exponent(prior: Prior) -> float:
    """A coefficient's density falls off as |b| to the minus this."""
    return 2 * prior.a2 + 1


def coefficient_density(b: Floats, shapes: Shapes) -> Floats:
    """Of b ≠ 0, when λ² is beta prime with these shapes."""
    return np.exp(_log_scale_mixture(b**2 / 2, 1, shapes))


def group_log_density(b: Floats, shares: Floats, shapes: Shapes) -> Floats:
    """Of a group's coefficients (last axis) given ψ_g, when τ²_g is beta prime."""
    z = np.atleast_1d((b**2 / (2 * shares)).sum(axis=-1))
    density: Floats = _log_scale_mixture(z, len(shares), shapes) - np.log(shares).sum() / 2
    return density


def _log_scale_mixture(z: Floats, dimension: int, shapes: Shapes) -> Floats:
    """log of Γ(η)·U(η, 1 + d/2 − first, z) / ((2π)^(d/2)·B(first, second)), η = second + d/2.

    SciPy's U overflows for large shapes, so this takes its integral over the log variance. The
    integrand is log-concave, and a sinh-spaced rule about its mode is exact to rounding.
    """
    first, second = shapes
    power, tail, z = first - dimension / 2, first + second, z[:, None]
    low, high = np.full((2, len(z), 1), [[[-300.0]], [[300.0]]])
    for _ in range(40):
        mode = (low + high) / 2
        rising = power - tail * expit(mode) + z * np.exp(-mode) > 0
        low, high = np.where(rising, mode, low), np.where(rising, high, mode)
    width = 1 / np.sqrt(1 + tail * expit(mode) * expit(-mode) + z * np.exp(-mode))
    t, step = np.linspace(-6, 6, 601, retstep=True)
    u = mode + width * np.sinh(t)
    logs = power * u - tail * np.logaddexp(0, u) - z * np.exp(np.minimum(-u, 300))
    integral = logsumexp(logs, b=width * np.cosh(t) * step, axis=1)
    return np.asarray(integral - betaln(first, second) - dimension / 2 * np.log(2 * np.pi))


def shrinkage_moment(size: int, c: float, group_variance: float, order: int) -> float:
    """E[κ^order | τ²_g] = ₂F₁(order, c; size·c; −τ²_g), by Pfaff's series of positive terms."""
    k = np.arange(int(50 * (group_variance + 1)) * order)
    x = group_variance / (1 + group_variance)
    terms = np.cumprod((order + k) * ((size - 1) * c + k) / ((size * c + k) * (k + 1)) * x)
    return float((1 + terms.sum()) / (1 + group_variance) ** order)


def shrinkage_moments(
    prior: Prior, g: int, group_variance: float, rng: np.random.Generator
) -> tuple[float, float]:
    """E[κ | τ²_g] and E[κ² | τ²_g]. They are simulated if `variance_tells_of_c`, and else exact."""
    size, psi = int(prior.sizes[g]), within_mixture(prior, g)
    weights = psi.weights
    if variance_tells_of_c(prior, g):
        # Each value of c, weighted by the density that it gives to log τ²_g = log τ² + log φ_g.
        own, rest = (
            log_gamma(rng, psi.own * columns, (_SHARE_DRAWS, len(weights)))
            for columns in (size, prior.p - size)
        )
        logs = np.log(group_variance) + np.logaddexp(0, rest - own)
        densities = prior.a1 * logs - (prior.a1 + prior.a2) * np.logaddexp(0, logs)
        weights = softmax(np.log(weights) + logsumexp(densities, axis=0))
    first, second = (
        weights @ [shrinkage_moment(size, c, group_variance, order) for c in psi.own]
        for order in (1, 2)
    )
    return float(first), float(second)


def variance_tells_of_c(prior: Prior, g: int) -> bool:
    """Whether τ²_g and the shares within the group depend on one learnt concentration."""
    return prior.learnt.pooled and 1 < int(prior.sizes[g]) < prior.p


def mean_m_eff(prior: Prior) -> Floats:
    """Each group's prior mean of m_eff."""
    kinds = np.column_stack([prior.sizes, prior.a, prior.c])
    _, firsts, kind_of = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
    means = np.array([_mean_unshrunk(prior, g) for g in firsts])
    by_group: Floats = prior.sizes * means[kind_of]
    return by_group


def _mean_unshrunk(prior: Prior, g: int) -> float:
    """E[λ²/(1 + λ²)], as the Mellin–Barnes integral of E[λ^2s]·π/sin πs up a line in the plane.

    E[λ^2s] is a ratio of gamma functions, so three dimensions become one, whatever the shapes.
    """
    factors = _column_factors(prior, g)

    def log_rising(shape: Floats | float, s: np.ndarray) -> np.ndarray:
        return np.asarray(loggamma(shape + s) - loggamma(shape))

    def log_integrand(s: np.ndarray) -> np.ndarray:
        logs: np.ndarray = np.log(np.pi / np.sin(np.pi * s))
        logs += log_rising(prior.a2, -s) + log_rising(prior.a1, s)
        for each in factors:
            moments = log_rising(each.own, s[:, None]) - log_rising(each.total, s[:, None])
            logs += np.log(np.exp(moments) @ each.weights) if len(each.own) > 1 else moments[:, 0]
        return logs

    # The line runs between two poles, through the saddle, where the terms do not cancel.
    pole = min(prior.a2, 1.0)
    candidates = pole * np.linspace(0.02, 0.98, 25)
    real = candidates[log_integrand(candidates).argmin()]
    # Nodes crowd towards the poles, and further out are spaced evenly.
    u = np.arange(0.5, 700) * 0.08
    t = 0.3 * np.arcsinh(min(real, pole - real) / 0.3 * np.sinh(u))
    slope = 0.3 * np.tanh(t / 0.3) / np.tanh(u)
    return float(0.08 / np.pi * slope @ np.exp(log_integrand(real + 1j * t)).real)
