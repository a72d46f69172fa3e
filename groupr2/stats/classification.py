"""How well held-out probabilities tell events from non-events: AUC, Brier score, calibration."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtri

from groupr2.stats.arrays import Floats

_MOST_BINS, _TRIALS_PER_BIN = 10, 15


@dataclass(frozen=True)
class Classified:
    # None unless there are both events and non-events.
    auc: float | None
    brier: float
    # For each bin, from the least likely trials up: their number, their mean probability, and the
    # share of them that were events.
    trials: Floats
    predicted: Floats
    observed: Floats


def classify(events: Floats, trials: Floats, probability: Floats, base_rate: Floats) -> Classified:
    """Every trial counts once. `base_rate` is the event rate of the rows that each row was
    predicted from, which is one number for a single test set.

    Holding an event out lowers that rate, and the event's own probability with it, so on pure noise
    the probabilities rank the rows backwards. Rows are therefore ranked by their odds over the odds
    of their base rate. The Brier score and the bins' means use the probabilities as they are.
    That serves for the bins, but an AUC across fits needs `groupr2.stats.validation.pairs`.
    """
    score = np.round(_log_odds(probability) - _log_odds(base_rate), 12)
    rank = np.unique(score, return_inverse=True)[1]
    hits, misses = np.bincount(rank, events), np.bincount(rank, trials - events)
    pairs, total = hits.sum() * misses.sum(), trials.sum()
    squares = events @ (1 - probability) ** 2 + (trials - events) @ probability**2

    # Bins of about equal trials, which never part rows that tie.
    count = np.clip(total // _TRIALS_PER_BIN, 2, _MOST_BINS)
    middles = np.cumsum(hits + misses) - (hits + misses) / 2
    bins = (middles * count / total).astype(np.intp)[rank]
    sums = np.array([np.bincount(bins, each) for each in (trials, trials * probability, events)])
    size, expected, seen = sums[:, sums[0] > 0]
    auc = float(hits @ (np.cumsum(misses) - misses / 2) / pairs) if pairs else None
    return Classified(auc, float(squares / total), size, expected / size, seen / size)


def level_without_each(
    events: Floats, trials: Floats, probability: Floats, intercept_sd: float
) -> Floats:
    """Each row's `base_rate` under leave-one-out, but for a common factor in the odds: how far
    the intercept moves without the row, which is less the firmer its prior is."""
    information = trials * probability * (1 - probability)
    others = information.sum() - information + intercept_sd**-2
    return np.asarray(expit((trials * probability - events) / others))


def rate_of_the_others(events: Floats, trials: Floats) -> Floats:
    """Each row's `base_rate` under leave-one-out, if the intercept's prior is flat."""
    # Where no event or non-event is left, a fit's prior keeps the rate from 0 and 1 too.
    others = np.maximum(trials.sum() - trials, 1)
    return np.asarray(np.clip(events.sum() - events, 0.5, others - 0.5) / others)


def rate_interval(rate: Floats, trials: Floats, interval: float) -> tuple[Floats, Floats]:
    """Wilson's score interval, which has a width even where there are no events."""
    pull = ndtri((1 - interval) / 2) ** 2 / trials
    middle, half = rate + pull / 2, np.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    return np.clip((middle - half) / (1 + pull), 0, rate), np.clip(
        (middle + half) / (1 + pull), rate, 1
    )


def _log_odds(probability: Floats) -> Floats:
    return np.asarray(logit(np.clip(probability, 1e-15, 1 - 1e-15)))
