"""A cross-validation's AUC. Only the rows of one fold were predicted by the same fit."""

import numpy as np

from groupr2.schemas.base import Notice
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.validation.pairs import auc_from, has_pairs, pair_tally


def auc_within_folds(
    events: Floats, trials: Floats, probability: Floats, fold: Ints
) -> tuple[float | None, list[Notice]]:
    """With a warning if most of the events, or of the non-events, have nothing to be ranked by."""
    folds = [np.flatnonzero(fold == k) for k in range(fold.max() + 1)]
    paired = [rows for rows in folds if has_pairs(events[rows], trials[rows])]
    tallies = (pair_tally(events[rows], trials[rows], probability[rows]) for rows in paired)
    auc = auc_from(tallies, events, trials)
    rarer = min(events, trials - events, key=np.sum)
    if 2 * sum(rarer[rows].sum() for rows in paired) > rarer.sum():
        return auc, []
    found = f"only {len(paired)} of the {len(folds)} folds have both, so it is rough"
    message = (
        "The AUC ranks an event only against non-events in other rows of its own fold, and "
        f"{found if paired else 'no fold has both, so there is none'}. Use fewer folds, or for "
        "independent rows take the AUC of the fit itself."
    )
    return auc, [Notice(code="few_pairs_in_folds", message=message)]
