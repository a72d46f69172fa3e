"""A chain's concentrations, and what the updates of the variances need of them."""

from typing import NamedTuple

import numpy as np
from scipy.special import polygamma

from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior


class Concentrations(NamedTuple):
    """By group."""

    a: Floats
    c: Floats
    # The prior's own spread of a log group variance, and of a log column variance.
    group_spread: Floats
    column_spread: Floats
    group_power: Floats  # a_g − p_g·c_g
    total_power: Floats  # a1 − Σ a_g: one number, in an array so that compiled code can change it


def concentrations_of(prior: Prior) -> Concentrations:
    # A group of one has no inner split; this choice of its c makes the power of T_g vanish.
    c = np.where(prior.sizes > 1, prior.c, prior.a)
    return Concentrations(
        prior.a.copy(),
        c,
        np.sqrt(polygamma(1, prior.a)),
        np.sqrt(polygamma(1, c)),
        _difference(prior.a, c * prior.sizes),
        _difference(prior.a1, prior.a.sum(keepdims=True)),
    )


def _difference(u: Floats | float, v: Floats) -> Floats:
    """u − v, and exactly zero where coupling made them equal but for rounding."""
    return np.where(np.isclose(u, v, rtol=1e-12, atol=0), 0.0, u - v)
