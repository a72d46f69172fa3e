"""The prior's closed forms, with the paper's slips corrected (docs/model.md). σ is 1 throughout."""

import math

import numpy as np
from scipy.special import betaln, expit, loggamma, logsumexp, polygamma

from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior

Shapes = tuple[float, float]


def group_r2_moment(prior: Prior, order: int) -> Floats:
    """E[(R²_g)^order] for each group."""
    i = np.arange(order)
    r2 = np.prod((prior.a1 + i) / (prior.a1 + prior.a2 + i))
    moments: Floats = r2 * np.prod((prior.a[:, None] + i) / (prior.a.sum() + i), axis=1)
    return moments


def group_r2_covariance(prior: Prior) -> Floats:
    precision, a = prior.a1 + prior.a2, prior.a
    r2_squared = prior.a1 * (prior.a1 + 1) / (precision * (precision + 1))
    products = (np.outer(a, a) + np.diag(a)) / (a.sum() * (a.sum() + 1))
    means = group_r2_moment(prior, 1)
    covariance: Floats = r2_squared * products - np.outer(means, means)
    return covariance


def group_variance_shapes(prior: Prior, g: int) -> Shapes | None:
    """The shapes of τ²_g's beta prime marginal, where it has one."""
    if len(prior.a) == 1:
        return prior.a1, prior.a2
    return (float(prior.a[g]), prior.a2) if math.isclose(prior.a1, prior.a.sum()) else None


def column_variance_shapes(prior: Prior, g: int) -> Shapes | None:
    """The shapes of λ²'s beta prime marginal, where it has one. κ is then Beta(second, first)."""
    size, c = int(prior.sizes[g]), float(prior.c[g])
    shapes = group_variance_shapes(prior, g)
    if shapes is None or size == 1:
        return shapes
    return (c, prior.a2) if math.isclose(shapes[0], size * c) else None


def log_variance_correlation(prior: Prior, g: int) -> float:
    """Between log φ_g ψ_gj and log φ_g ψ_gk, for two columns of one group."""
    size, c = prior.sizes[g], prior.c[g]
    shared = polygamma(1, prior.a[g]) - polygamma(1, prior.a.sum()) - polygamma(1, size * c)
    return float(shared / (shared + polygamma(1, c)))


def variance_covariance(prior: Prior, g: int) -> float:
    """Between φ_g ψ_gj and φ_g ψ_gk, for two columns of one group."""
    size, a, c, total = prior.sizes[g], prior.a[g], prior.c[g], prior.a.sum()
    product = a * (a + 1) / (total * (total + 1)) * c / (size * (size * c + 1))
    return float(product - (a / total / size) ** 2)


def has_pole(prior: Prior, g: int) -> bool:
    """Whether a coefficient's density is unbounded at zero: the smallest shape above λ² decides."""
    shapes = [
        prior.a1,
        prior.a[g] if len(prior.a) > 1 else 1,
        prior.c[g] if prior.sizes[g] > 1 else 1,
    ]
    return bool(min(shapes) <= 0.5)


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


def mean_m_eff(prior: Prior) -> Floats:
    """Each group's prior mean of m_eff."""
    kinds = np.column_stack([prior.sizes, prior.a, prior.c])
    distinct, kind_of = np.unique(kinds, axis=0, return_inverse=True)
    means = np.array([size * _mean_unshrunk(prior, size, a, c) for size, a, c in distinct])
    by_group: Floats = means[kind_of]
    return by_group


def _mean_unshrunk(prior: Prior, size: float, a: float, c: float) -> float:
    """E[λ²/(1 + λ²)], as the Mellin–Barnes integral of E[λ^2s]·π/sin πs up a line in the plane.

    E[λ^2s] is a ratio of gamma functions, so three dimensions become one, whatever the shapes.
    """

    def log_integrand(s: np.ndarray) -> np.ndarray:
        logs: np.ndarray = np.log(np.pi / np.sin(np.pi * s))
        logs += loggamma(prior.a2 - s) - loggamma(prior.a2)
        for shape, sign in ((prior.a1, 1), (a, 1), (prior.a.sum(), -1), (c, 1), (size * c, -1)):
            logs += sign * (loggamma(shape + s) - loggamma(shape))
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
