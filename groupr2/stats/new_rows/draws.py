"""The draws that prediction reads, and the random numbers that all rows share."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from groupr2.stats.arrays import Floats
from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import shared_noise


def needed(family: Family) -> tuple[str, ...]:
    return ("coefficients", "intercept", *family.parameters)


def aux_draws(family: Family, draws: NamedDraws) -> Auxiliary:
    return {name: draws[name].ravel() for name in family.parameters}


def upper_levels(rng: np.random.Generator, count: int) -> Floats:
    """Evenly spaced probabilities above a half, shuffled. Their quantiles take both signs."""
    return np.asarray(0.5 + (rng.permutation(count) + 0.5) / (2 * count))


@dataclass(frozen=True)
class Noise:
    """One of each for a draw, so that a row's answer does not depend on the rows sent with it."""

    # y − η; empty for whole numbers, whose quantiles need no simulation.
    errors: Floats
    # An unknown effect, in its standard deviations; empty where `errors` serve for it too.
    effects: Floats

    @classmethod
    def of(cls, family: Family, draws: NamedDraws, seed: int) -> "Noise":
        if family.conjugate:
            return cls(shared_noise(draws, seed), np.empty(0))
        rng, count = np.random.default_rng(seed), draws["intercept"].size
        effects = ndtri(upper_levels(rng, count)) * rng.choice([-1, 1], count)
        if family.discrete:
            return cls(np.empty(0), effects)
        errors = family.error_quantile(upper_levels(rng, count), aux_draws(family, draws))
        return cls(errors, effects)

    @property
    def nbytes(self) -> int:
        return self.errors.nbytes + self.effects.nbytes
