"""The AUC, from pairs of an event and a non-event that one fit ranked without seeing either.

Probabilities from different fits do not compare: each fit's level says which outcomes it lacked.
"""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.classification import classify

_FOLDS = 5
# With so many pairs of rows, which of them were chosen moves an AUC by less than 0.01.
_ENOUGH_PAIRS = 2000


def pair_tally(events: Floats, trials: Floats, probability: Floats) -> Floats:
    """Of the pairs from two different rows: how many are ranked right, and how many there are.
    A tie counts a half."""
    own, pairs = events @ (trials - events), events.sum() * (trials - events).sum()
    auc = classify(events, trials, probability, np.array(0.5)).auc or 0.0
    return np.array([auc * pairs - own / 2, pairs - own])


def auc_from(tallies: Iterable[Floats], events: Floats, trials: Floats) -> float | None:
    """The tallied pairs stand for all those between two rows. A row's own trials tie, and count
    for their share of the whole table's pairs, which is less than their share of a fold's."""
    right, compared = sum(tallies, np.zeros(2))
    if not compared:
        return None
    own = events @ (trials - events) / (events.sum() * (trials - events).sum())
    return float(np.clip(own / 2 + (1 - own) * right / compared, 0, 1))


def has_pairs(events: Floats, trials: Floats) -> bool:
    """Whether one row has an event and another a non-event."""
    return bool(events.sum() * (trials - events).sum() > events @ (trials - events))


def sets_to_hold_out(events: Floats, trials: Floats, fits: int, seed: int) -> list[Ints]:
    """Every pair of rows if so many `fits` allow, or else whole rounds of random folds. They are
    dealt blind to the outcomes, so that each pair is as likely to be compared as any other."""
    rows, rng = len(events), np.random.default_rng([seed, 1, 4])
    if rows * (rows - 1) / 2 <= max(fits, _FOLDS):
        every_pair = map(np.array, combinations(range(rows), 2))
        return [pair for pair in every_pair if has_pairs(events[pair], trials[pair])]
    found: list[Ints] = []
    pairs = 0
    while len(found) < fits and pairs < _ENOUGH_PAIRS and has_pairs(events, trials):
        for fold in np.array_split(rng.permutation(rows), min(_FOLDS, rows // 2)):
            if has_pairs(events[fold], trials[fold]):
                found.append(fold)
                pairs += int(np.sum(events[fold] > 0) * np.sum(events[fold] < trials[fold]))
    return found
