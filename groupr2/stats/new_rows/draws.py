"""The draws that prediction reads, and the random numbers that all rows share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from groupr2.stats.arrays import Floats
from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import Unknowns, shared_noise
from groupr2.stats.summaries import Figures

Rows = slice | np.ndarray


def needed(family: Family, varying: bool = False) -> tuple[str, ...]:
    levels = ("varying_sd", "varying_effects") if varying else ()
    return ("coefficients", "intercept", *family.parameters, *levels)


def aux_draws(family: Family, draws: NamedDraws) -> Auxiliary:
    return {name: draws[name].ravel() for name in family.parameters}


def upper_levels(rng: np.random.Generator, count: int) -> Floats:
    """Evenly spaced probabilities above a half, shuffled. Their quantiles take both signs."""
    return np.asarray(0.5 + (rng.permutation(count) + 0.5) / (2 * count))


@dataclass(frozen=True)
class Noise:
    """One of each for a draw, so that a row's answer does not depend on the rows sent with it."""

    # y − η at a precision of 1, or under a link y's probability. Empty for a discrete family, whose
    # quantiles need no simulation.
    errors: Floats
    # An unknown effect, in its standard deviations; empty where `errors` serve for it too.
    effects: Floats

    @classmethod
    def of(cls, family: Family, draws: NamedDraws, seed: int) -> "Noise":
        if family.conjugate and not family.precise:
            return cls(shared_noise(draws, seed), np.empty(0))
        rng, count = np.random.default_rng(seed), draws["intercept"].size
        effects = ndtri(upper_levels(rng, count)) * rng.choice([-1, 1], count)
        if family.discrete:
            return cls(np.empty(0), effects)
        if not family.identity_link:
            return cls(upper_levels(rng, count), effects)
        errors = family.error_quantile(upper_levels(rng, count), aux_draws(family, draws))
        return cls(errors, effects)

    @property
    def nbytes(self) -> int:
        return self.errors.nbytes + self.effects.nbytes


def with_unknowns(
    summaries: Callable[[Floats, Rows, int], list[Figures]],
    eta: Floats,
    rows: slice,
    noise: Noise,
    unknowns: Unknowns | None,
) -> list[Figures]:
    """Of these new rows. `summaries` is given some of them, with so many values of η for a draw."""
    found = summaries(eta, rows, 1)
    if unknowns and (unsure := unknowns.present[rows].any(axis=1)).any():
        eta, effects = eta[unsure], np.sqrt(unknowns.variance(rows)[unsure]) * noise.effects
        both = np.hstack([eta + effects, eta - effects])
        for figures, wider in zip(found, summaries(both, np.r_[rows][unsure], 2), strict=True):
            for name, values in wider.items():
                figures[name][unsure] = values
    return found
