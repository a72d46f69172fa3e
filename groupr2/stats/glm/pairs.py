"""Leaving two rows of a binomial fit out at once, by importance weights on its draws.

A pair's weights are the product of its rows' own, so sums over the draws are matrix products.
"""

import math

import numpy as np
from scipy.special import expit

from groupr2.stats.arrays import Floats, Ints, blocks, parallel_map
from groupr2.stats.glm.model import Glm
from groupr2.stats.psis import smooth

# All pairs of rows are compared up to this many, or this many for each row. Beyond, a random part.
_MOST_PAIRS, _PAIRS_PER_ROW = 100_000, 25
# The Pareto k up to which a row's weights serve, and the most rows of each outcome to test.
_SOUND_K, _TESTED_ROWS = 0.7, 200
# Two probabilities that are this close, in proportion, differ by rounding.
_TIE = 1e-11


def weighted_tallies(glm: Glm, b: Floats, flat: Floats, seed: int, cores: int) -> list[Floats]:
    """As `pair_tally` gives them, from draws shaped (draws, …)."""
    rng, counts = np.random.default_rng([seed, 1, 3]), outcomes(glm)
    hits, misses = (rng.permutation(np.flatnonzero(each)) for each in counts)
    parts = math.ceil(len(hits) * len(misses) / max(_MOST_PAIRS, _PAIRS_PER_ROW * len(glm.y)))
    # The rarer outcome's rows are few enough to hold whole, while the other's go by in blocks.
    sign, (few, many) = (1, (hits, misses)) if len(hits) <= len(misses) else (-1, (misses, hits))

    def weigh(rows: Ints) -> tuple[Floats, Floats]:
        # Unsmoothed: a smoothed tail would leave a little of each row's own outcome in.
        eta, density = _at(glm, rows, b, flat)
        weights = np.exp(density.min(axis=1, keepdims=True) - density)
        return weights, weights * expit(sign * eta)

    def tally(part: int) -> Floats:
        ones, others, total = few[part::parts], many[part::parts], np.zeros(2)
        weights, chances = weigh(ones)
        for rows in (others[block] for block in blocks(len(others), len(b))):
            their_weights, their_chances = weigh(rows)
            own, theirs = chances @ their_weights.T, weights @ their_chances.T
            lead = np.sign(own - theirs) * (np.abs(own - theirs) > _TIE * own)
            pairs = np.outer(counts[::sign][0][ones], counts[::sign][1][rows])
            pairs *= ones[:, None] != rows
            total += np.vdot(pairs, (1 + lead) / 2), pairs.sum()
        return total

    return parallel_map(tally, range(parts), cores)


def poorly_weighted(glm: Glm, b: Floats, flat: Floats) -> float:
    """The share of the pairs that have a row whose weights cannot take it out of the fit."""
    sound = 1.0
    for counts in outcomes(glm):
        levels = (np.arange(_TESTED_ROWS) + 0.5) / _TESTED_ROWS * counts.sum()
        rows, times = np.unique(np.searchsorted(counts.cumsum(), levels), return_counts=True)
        densities = (_at(glm, rows[block], b, flat)[1] for block in blocks(len(rows), len(b)))
        k = [smooth(density).pareto_k for density in densities]
        sound *= float(times @ (np.concatenate(k) <= _SOUND_K)) / _TESTED_ROWS
    return 1 - sound


def outcomes(glm: Glm) -> tuple[Floats, Floats]:
    """How many events each row counts for, and how many non-events."""
    return glm.y * glm.counted.values, (glm.size - glm.y) * glm.counted.values


def _at(glm: Glm, rows: Ints, b: Floats, flat: Floats) -> tuple[Floats, Floats]:
    """η, and the log of what leaving a row out removes, shaped (rows, draws)."""
    eta = glm.eta(b, flat, rows)
    density = glm.family.log_density(glm.y[rows, None], eta, glm.size[rows, None], {})
    return eta, density * glm.counted.left_out[rows, None]
