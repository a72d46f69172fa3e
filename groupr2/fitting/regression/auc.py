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
from groupr2.stats.glm.pairs import poorly_weighted, weighted_tallies
from groupr2.stats.validation.pairs import auc_from, has_pairs, pair_tally, sets_to_hold_out

# Poor weights leave a row's outcome in the fit, and so flatter. This share of pairs may have them.
_MOST_POOR = 0.05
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
    if not has_pairs(glm.y, glm.size):
        return Auc(None, 0)
    assert draws.flat is not None
    step = loo_thinning(glm, draws.sigma.size)
    b, flat = every(step, draws.b), every(step, draws.flat)
    affordable = _BUDGET / (regression.iteration_cost * (_WARMUP + _DRAWS))
    fits = int(np.clip(affordable, 1, _MOST_REFITS))
    # Among a handful of rows one pair counts for much, and each can have a refit of its own.
    if math.comb(len(glm.y), 2) > fits and poorly_weighted(glm, b, flat) <= _MOST_POOR:
        return Auc(auc_from(weighted_tallies(glm, b, flat, seed, cores), glm.y, glm.size), 0)

    sets = sets_to_hold_out(glm.y, glm.size, fits, seed)
    seeds = np.random.default_rng([seed, 1, 5]).integers(2**31, size=len(sets)).tolist()
    tallies = parallel_map(lambda k: _refit(regression, sets[k], seeds[k]), range(len(sets)), cores)
    return Auc(auc_from(tallies, glm.y, glm.size), len(sets))


def _refit(regression: GeneralisedRegression, held_out: Ints, seed: int) -> Floats:
    """The tally of these rows' pairs. The chain starts afresh: the fit's draws have seen them."""
    glm = regression.glm
    kept = {name: np.delete(getattr(glm, name), held_out, 0) for name in ("x", "flat", "y", "size")}
    without = replace(regression, glm=replace(glm, **kept))
    draws = without.sample("gibbs", Plan(1, _WARMUP, _DRAWS, seed), 1, lambda _: None)
    assert draws.flat is not None
    eta = glm.x[held_out] @ draws.b[0].T + glm.flat[held_out] @ draws.flat[0].T
    return pair_tally(glm.y[held_out], glm.size[held_out], expit(eta).mean(axis=1))
