"""The prior of concentrations that are learnt.

    a_G = 0.02 + exp(w)              w ~ Normal(0, 1.5²)
    c_g = 0.3 / p_g + exp(u + v_g)   u ~ Normal(log 0.3, 2²),   v_g ~ Normal(0, 1)

Below the floors the data cannot tell one concentration from another, and chains would only wander.
"""

import math
from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats, Ints

BETWEEN_FLOOR, BETWEEN_SD = 0.02, 1.5
WITHIN_FLOOR, WITHIN_MEAN, WITHIN_SD, GROUP_SD = 0.3, math.log(0.3), 2.0, 1.0


@dataclass(frozen=True)
class Learnt:
    """Which concentrations are learnt."""

    between: bool = False
    within: bool = False
    # The ungrouped prior's one concentration, as the c_g of a single group of all the columns.
    pooled: bool = False

    def __bool__(self) -> bool:
        return self.between or self.within or self.pooled


def between_at(w: Floats | float = 0.0) -> Floats:
    """a_G; by default its median."""
    return np.asarray(BETWEEN_FLOOR + np.exp(w))


def within_at(sizes: Ints, logs: Floats | float = WITHIN_MEAN) -> Floats:
    """Each c_g, from u + v_g; by default their medians."""
    return np.asarray(WITHIN_FLOOR / sizes + np.exp(logs))


def draw_between(rng: np.random.Generator, draws: int) -> Floats:
    """Shaped (draws, 1)."""
    return between_at(rng.normal(0, BETWEEN_SD, (draws, 1)))


def draw_within(sizes: Ints, rng: np.random.Generator, draws: int) -> Floats:
    """Shaped (draws, groups)."""
    shared = rng.normal(WITHIN_MEAN, WITHIN_SD, (draws, 1))
    return within_at(sizes, shared + rng.normal(0, GROUP_SD, (draws, len(sizes))))
