"""How often predictions put two rows in the order of their classes, or of their times."""

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.families import Family
from groupr2.stats.observed import Observed

# Rows are compared within random sets of at most this many.
_TOGETHER = 300
_TIE = 1e-11


def in_sets(rows: Ints, seed: int) -> list[Ints]:
    shuffled = np.random.default_rng([seed, 1, 7]).permutation(rows)
    return np.array_split(shuffled, -(-len(rows) // _TOGETHER))


def concordance_tally(family: Family, seen: Observed, lead: Floats) -> Floats:
    """Of the pairs whose order is known: how many are ranked right, and how many there are. `lead`
    is one row's predicted η less another's. A tie counts a half."""
    y, weight = seen.y, seen.counted.values
    higher = y[:, None] > y
    if family.response == "times":
        # A time that is censored on the day of another's event is the later.
        higher = (seen.size[:, None] > 0) & (
            (y[:, None] < y) | ((y[:, None] == y) & (seen.size == 0))
        )
    pairs = higher * np.outer(weight, weight)
    return np.array([np.vdot(pairs, (1 + np.sign(lead) * (np.abs(lead) > _TIE)) / 2), pairs.sum()])


def tally_of_scores(family: Family, seen: Observed, scores: Floats, seed: int) -> Floats:
    """From one fit's scores, which rise with η."""
    sets = in_sets(np.arange(len(scores)), seed)
    each = (concordance_tally(family, seen.take(s), scores[s, None] - scores[s]) for s in sets)
    return sum(each, np.zeros(2))


def share_right(tallies: list[Floats]) -> float | None:
    right, pairs = sum(tallies, np.zeros(2))
    return float(right / pairs) if pairs else None
