"""A line with mistyped predictors, and its Student-t posterior by quadrature."""

import numpy as np
from scipy import special, stats

from tests.engines.awkward import regression
from tests.problems import make_prior

PRIOR = make_prior([1], a1=1, a2=0.5)
NOISE = 0.5


def mistyped(seed, n, count, factor, slope):
    """x and y. The first `count` values of x are `factor` times too large."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    x[:count] = rng.choice([-1, 1], count) * rng.uniform(0.7, 1.5, count)
    y = slope * x + NOISE * rng.normal(size=n)
    x[:count] *= factor
    return x, y


def line(x, y):
    return regression("student_t", x[:, None], y, prior=PRIOR)


def slopes_of(draws, x, y):
    return draws.b[..., 0] * y.std() / x.std()


def exact_slopes(x, y):
    """Slopes, and the posterior mass at each. The likelihood needs σ and ν only as q = νσ² and as a
    power, so the sum over the rows is taken on a grid of three dimensions."""
    bulk = np.abs(x) < 4
    centre, reach = np.polyfit(x[bulk], y[bulk], 1)[0], 7 * y.std() / np.sqrt(len(x))
    # Steps grow away from zero, near which far rows and the prior make narrow peaks.
    finest = NOISE / np.linalg.norm(x) / 3
    ends = np.arcsinh(np.array([min(centre, 0) - reach, max(centre, 0) + reach]) / (10 * finest))
    angles = np.arange(*ends, 0.04)
    slopes, widths = 10 * finest * np.sinh(angles), np.cosh(angles)
    intercepts = np.median(y) + reach * np.linspace(-1, 1, 41)
    log_q = np.arange(-5, 6.5, 0.15)[:, None]
    nu = 1 + np.exp(np.arange(-6, 5.2, 0.15))
    sigma = np.sqrt(np.exp(log_q) / nu)
    rest = len(x) * (-special.betaln(nu / 2, 0.5) - log_q / 2)
    rest += stats.t.logpdf(sigma, 3, scale=y.std(ddof=1)) + np.log(sigma)
    rest += stats.gamma.logpdf(nu, 2, scale=10) + np.log(nu - 1)

    totals, log_squares = np.arange(-30, 30, 0.2)[:, None], np.arange(-30, 25, 0.05)
    terms = (PRIOR.a1 - 0.5) * totals - (PRIOR.a1 + PRIOR.a2) * np.logaddexp(0, totals)
    log_prior = special.logsumexp(terms - np.exp(log_squares - totals) / 2, axis=0)

    def height(slope):
        squares = (y - slope * x - intercepts[:, None, None]) ** 2
        sums = np.log1p(squares / np.exp(log_q)).sum(axis=2, keepdims=True)
        standard = np.log((slope * x.std(ddof=1) / sigma) ** 2 + 1e-300)
        of_slope = np.interp(standard, log_squares, log_prior) - np.log(sigma)
        logs = rest + of_slope - (nu + 1) / 2 * sums
        return logs.max() + np.log(np.exp(logs - logs.max()).sum())

    return slopes, special.softmax(np.log(widths) + [height(slope) for slope in slopes])
