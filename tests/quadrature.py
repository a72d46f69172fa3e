"""The exact posterior of two shrunk columns, on a grid of variances."""

import numpy as np
from scipy import stats
from scipy.special import betaln, expit, logsumexp


def learnt_shares(prior, log_product):
    """The log density of two log shares, averaged over their concentration's prior."""
    floor, mean, sd = (0.02, 0, 1.5) if len(prior.a) == 2 else (0.15, np.log(0.3), np.sqrt(5))
    scores, knots = np.linspace(-5, 5, 101), -np.geomspace(90, np.log(4), 400)
    shape = floor + np.exp(mean + sd * scores)
    terms = knots[:, None] * shape - betaln(shape, shape) - scores**2 / 2
    return np.interp(log_product, knots, logsumexp(terms, axis=1))


def two_columns(design, prior, step=0.2):
    """Posterior means and sds of b, σ and log τ², in that order, and P(log τ² > t) by t."""
    x, y = design.projected()
    axis = np.arange(-40, 45, step)
    logs = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    total = np.logaddexp(*logs.T)
    shapes = prior.a if len(prior.a) == 2 else np.repeat(prior.c, 2)
    shares = logs - total[:, None]
    weight = learnt_shares(prior, shares.sum(axis=1)) if prior.learnt else shares @ shapes
    weight += prior.a1 * total
    weight -= (prior.a1 + prior.a2) * np.logaddexp(0, total)

    # With x = QR, everything is a sum of positive terms, so nothing cancels.
    q, ((r11, r12), (_, r22)) = np.linalg.qr(x)
    (y1, y2), (v1, v2) = y @ q, np.exp(logs).T
    rest = np.sum((y - q @ (y @ q)) ** 2)
    g11, g22, g = r11**2, r12**2 + r22**2, (r11 * r22) ** 2
    determinant = 1 + v1 * g11 + v2 * g22 + v1 * v2 * g
    cross = y1 * r22 - y2 * r12
    squares = rest + (y1**2 + y2**2 + v1 * (y2 * r11) ** 2 + v2 * cross**2) / determinant
    mean = (
        np.array(
            [
                v1 * r11 * (y1 + v2 * r22 * cross),
                v2 * (y1 * r12 + y2 * r22 + v1 * g11 * r22 * y2),
            ]
        )
        / determinant
    )
    spread = np.array([v1 * (1 + v2 * g22), v2 * (1 + v1 * g11)]) / determinant

    # σ's integrals depend on the variances only through the sum of squares.
    knots = np.linspace(np.log(squares.min()), np.log(squares.max()) + 1e-9, 400)
    sigma = np.sqrt(np.exp(knots)[:, None] / design.dof) * np.exp(
        np.linspace(-10, 14, 241) / np.sqrt(2 * design.dof)
    )
    terms = stats.t.logpdf(sigma / prior.sigma_scale, prior.sigma_df) - (design.dof - 1) * np.log(
        sigma
    )
    terms -= np.exp(knots)[:, None] / (2 * sigma**2)
    zeroth, first, second = (
        np.interp(np.log(squares), knots, logsumexp(terms, b=sigma**k, axis=1)) for k in range(3)
    )
    weight += zeroth - np.log(determinant) / 2
    weight = np.exp(weight - logsumexp(weight))
    variance = np.exp(second - zeroth)
    means = np.array([*mean, np.exp(first - zeroth), total]) @ weight
    moments = np.array([*(mean**2 + variance * spread), variance, total**2]) @ weight
    return means, np.sqrt(moments - means**2), lambda t: weight @ expit((total - t) / 0.05)
