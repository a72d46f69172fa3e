"""A binomial fit's AUC. Each event is ranked against each non-event with both rows left out."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from groupr2.engines.base import Draws, Plan
from groupr2.fitting.regression.base import every
from groupr2.fitting.regression.generalised import GeneralisedRegression
from groupr2.stats.arrays import Floats, Ints, parallel_map
from groupr2.stats.glm.loo import loo_thinning
from groupr2.stats.glm.pairs import outcomes, poorly_weighted, weighted_tallies
from groupr2.stats.validation.pairs import auc_from, has_pairs, pair_tally, sets_to_hold_out

# Poor weights leave a row's outcome in the fit, and so flatter. This share of pairs may have them.
MOST_POOR = 0.05
# A refit need only rank rows. However short, it knows nothing of those that it holds out.
_WARMUP, _DRAWS = 50, 100
# Refits go on past one round of folds for about so many nanoseconds, and up to this number.
_BUDGET, _MOST_REFITS = 5e8, 30


class Auc(NamedTuple):
    # None unless one row has an event and another a non-event.
    value: float | None
    # 0 where importance weights served.
    refits: int


def leave_pairs_out(regression: GeneralisedRegression, draws: Draws, seed: int, cores: int) -> Auc:
    glm = regression.glm
    events, misses = outcomes(glm)
    trials = events + misses
    if not has_pairs(events, trials):
        return Auc(None, 0)
    assert draws.flat is not None
    step = loo_thinning(glm, draws.sigma.size)
    b, flat = every(step, draws.b), every(step, draws.flat)
    fits = affordable_refits(regression)
    # Among a handful of rows one pair counts for much, and each can have a refit of its own.
    if (
        math.comb(round(glm.counted.copies.sum()), 2) > fits
        and poorly_weighted(glm, b, flat) <= MOST_POOR
    ):
        return Auc(auc_from(weighted_tallies(glm, b, flat, seed, cores), events, trials), 0)

    sets = sets_to_hold_out(events, trials, fits, seed)
    tallies = [
        pair_tally(events[rows], trials[rows], expit(eta).mean(axis=1))
        for rows, eta in zip(sets, refitted(regression, sets, seed, cores), strict=True)
    ]
    return Auc(auc_from(tallies, events, trials), len(sets))


def affordable_refits(regression: GeneralisedRegression) -> int:
    return int(np.clip(_BUDGET / (regression.iteration_cost * (_WARMUP + _DRAWS)), 1, _MOST_REFITS))


def refitted(
    regression: GeneralisedRegression, sets: list[Ints], seed: int, cores: int
) -> list[Floats]:
    """Draws of η for each set of rows. Each chain starts afresh: the fit's draws have seen them."""
    glm, seeds = regression.glm, np.random.default_rng([seed, 1, 5]).integers(2**31, size=len(sets))

    def refit(k: int) -> Floats:
        without = replace(regression, glm=glm.take(np.delete(np.arange(len(glm.y)), sets[k])))
        draws = without.sample("gibbs", Plan(1, _WARMUP, _DRAWS, int(seeds[k])), 1, lambda _: None)
        assert draws.flat is not None
        return glm.eta(draws.b[0], draws.flat[0], sets[k])

    return parallel_map(refit, range(len(sets)), cores)
