"""A logistic likelihood as a mixture of normal ones (Polson, Scott and Windle, 2013)."""

import numpy as np

from groupr2.stats.arrays import Floats

_TERMS = 12


def polya_gamma(rng: np.random.Generator, shape: Floats, tilt: Floats) -> Floats:
    """Of any shape. It is an endless sum of gammas, whose last 2% is drawn as one gamma with the
    same mean and variance."""
    shape, a = np.broadcast_arrays(shape, np.clip(np.abs(tilt) / (2 * np.pi), 1e-2, 1e50))
    first = sum(rng.standard_gamma(shape) / ((k + 0.5) ** 2 + a**2) for k in range(_TERMS))
    mean = np.arctan(a / _TERMS) / a
    variance = (mean - _TERMS / (_TERMS**2 + a**2)) / (2 * a**2)
    rest = rng.gamma(shape * mean**2 / variance, variance / mean)
    return np.asarray((first + rest) / (2 * np.pi**2))


def logistic_as_normal(
    rng: np.random.Generator, events: Floats, trials: Floats, log_odds: Floats
) -> tuple[Floats, Floats]:
    """As `Family.as_normal`."""
    precision = polya_gamma(rng, trials, log_odds)
    return events - trials / 2 - precision * log_odds, precision
