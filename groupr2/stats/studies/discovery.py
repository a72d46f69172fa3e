"""How near discovered groups come to the true ones, and how much of their gain they recover."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from groupr2.stats.arrays import Floats, Ints


class Share(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float


def share_of_gain(part: Floats, whole: Floats) -> Share | None:
    """The ratio of two paired means, with its delta-method error and Fieller's 95% interval.

    None unless a t test puts `whole` above zero, without which that interval has no ends.
    """
    if (count := len(whole)) < 2:
        return None
    top, bottom, t = part.mean(), whole.mean(), stdtrit(count - 1, 0.975)
    if bottom <= t * whole.std(ddof=1) / np.sqrt(count):
        return None
    ratio = top / bottom
    (left, both), (_, below) = np.cov(part - ratio * whole, whole) / count
    # The shifts d at which a t test accepts that part − (ratio + d)·whole has mean zero.
    curvature = bottom**2 - t**2 * below
    centre = -(t**2) * both / curvature
    half = np.sqrt(centre**2 + t**2 * left / curvature)
    return Share(ratio, np.sqrt(left) / bottom, ratio + centre - half, ratio + centre + half)


def adjusted_rand(first: Ints, second: Ints) -> float:
    """The agreement of two partitions: 1 if they are the same, and 0 on average by chance."""
    a, b = _pairs(first), _pairs(second)
    both = _pairs(first * (second.max() + 1) + second)
    if a == b == both:
        return 1.0
    chance = a * b / _pairs(np.zeros_like(first))
    return (both - chance) / ((a + b) / 2 - chance)


def _pairs(labels: Ints) -> int:
    counts = np.unique_counts(labels).counts
    return int(counts @ (counts - 1)) // 2
