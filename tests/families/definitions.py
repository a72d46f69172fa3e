"""The gamma, ordinal and survival families as defined, written out with SciPy."""

import numpy as np
from scipy import integrate, special, stats

from groupr2.stats.families import FAMILIES

SCORES, KNOTS = [1.0, 2.0, 4.0, 5.0], [0.4, 1.5]
NAMES = ["gamma", "ordinal", "survival"]


def family_of(name):
    family = FAMILIES[name].on_points(KNOTS if name == "survival" else SCORES)
    return family.with_precision() if family.takes_precision else family


def gamma(eta, size, shape):
    return stats.gamma(shape * size, scale=np.exp(eta) / (shape * size))


def classes(eta, cutpoints):
    """Each class's probability, along a last axis."""
    below = special.expit(np.asarray(cutpoints) - np.asarray(eta)[..., None])
    return np.diff(below, prepend=0, append=1)


def hazard(time, eta, logs):
    return np.exp(logs[sum(time > knot for knot in KNOTS)] + eta)


def alive(time, eta, logs):
    inside = [knot for knot in KNOTS if knot < time] or None
    return np.exp(-integrate.quad(hazard, 0, time, (eta, logs), points=inside)[0])


def log_density(name, y, eta, size, values):
    """Of one row. `values` are the family's parameters."""
    if name == "gamma":
        return gamma(eta, size, values[0]).logpdf(y)
    if name == "ordinal":
        return np.log(classes(eta, values)[SCORES.index(y)])
    return np.log(alive(y, eta, values)) + size * np.log(hazard(y, eta, values))


def simulated(name, eta, size, values, rng):
    """Responses, and the sizes that go with them. Follow-up ends at 3."""
    if name == "gamma":
        return np.maximum(gamma(eta, size, values[0]).rvs(random_state=rng), 1e-200), size
    if name == "ordinal":
        latent = eta + rng.logistic(size=len(eta))
        return np.array(SCORES)[np.searchsorted(values, latent)], np.ones(len(eta))
    # Within each piece the wait is exponential, and has no memory of the pieces before.
    time = np.full(len(eta), np.inf)
    for start, end, log in zip([0, *KNOTS], [*KNOTS, np.inf], values, strict=True):
        wait = start + rng.exponential(np.exp(-log - eta))
        time = np.where(np.isinf(time) & (wait <= end), wait, time)
    return np.minimum(time, 3.0), 1.0 * (time <= 3)
