"""An ordinal or a survival fit's concordance. As for the AUC, both rows of a pair are left out."""

import numpy as np

from groupr2.engines.base import Draws
from groupr2.fitting.regression.auc import MOST_POOR, affordable_refits, refitted
from groupr2.fitting.regression.base import every
from groupr2.fitting.regression.generalised import GeneralisedRegression
from groupr2.stats.arrays import Floats, Ints, parallel_map
from groupr2.stats.glm.loo import loo_thinning
from groupr2.stats.observed import Observed
from groupr2.stats.psis import RELIABLE_K, smooth
from groupr2.stats.validation.concordance import (
    concordance_tally,
    in_sets,
    share_right,
    tally_of_scores,
)

_FOLDS, _DRAWS = 5, 1000


def concordance(
    regression: GeneralisedRegression, draws: Draws, seed: int, cores: int
) -> float | None:
    glm = regression.glm
    assert draws.flat is not None
    step = max(loo_thinning(glm, draws.sigma.size), draws.sigma.size // _DRAWS)
    b, flat, seen = (
        every(step, draws.b),
        every(step, draws.flat),
        Observed(glm.y, glm.size, glm.weights),
    )
    aux = {name: every(step, values) for name, values in draws.aux.items()}

    def removed(rows: Ints) -> tuple[Floats, Floats]:
        eta = glm.eta(b, flat, rows)
        return eta, glm.take(rows).log_likelihood(eta, aux) / glm.counted.copies[rows, None]

    def weighted(rows: Ints) -> Floats:
        eta, logs = removed(rows)
        weights = np.exp(logs.min(axis=1, keepdims=True) - logs)
        own = (weights * eta) @ weights.T / np.maximum(weights @ weights.T, 1e-300)
        return concordance_tally(glm.family, seen.take(rows), own - own.T)

    sets = in_sets(np.arange(len(glm.y)), seed)
    if np.mean(smooth(removed(sets[0])[1]).pareto_k > RELIABLE_K) <= MOST_POOR / 2:
        return share_right(parallel_map(weighted, sets, cores))
    rng, folds = np.random.default_rng([seed, 1, 4]), min(_FOLDS, len(glm.y) // 2)
    if folds < 2:
        return None
    rounds = range(max(1, affordable_refits(regression) // folds))
    sets = [fold for _ in rounds for fold in np.array_split(rng.permutation(len(glm.y)), folds)]
    found = zip(sets, refitted(regression, sets, seed, cores), strict=True)
    return share_right(
        [tally_of_scores(glm.family, seen.take(s), eta.mean(axis=1), seed) for s, eta in found]
    )
