"""How a binomial fit's leave-one-out probabilities match its events."""

import numpy as np

from groupr2.fitting.fitted import Fit
from groupr2.schemas.classification import CalibrationBin, Classification
from groupr2.stats.classification import classify, rate_interval, rate_of_the_others


def classification_of(fit: Fit) -> Classification | None:
    if fit.family.response != "events":
        return None
    events, trials = fit.y, fit.rows.size
    known = np.isfinite(fit.loo.residual) & (trials > 0)
    base_rate = rate_of_the_others(events, trials)[known]
    events, trials = events[known], trials[known]
    probability = np.clip((events - fit.loo.residual[known]) / trials, 0, 1)
    found = classify(events, trials, probability, base_rate)
    ends = rate_interval(found.observed, found.trials, fit.order.interval)
    bins = np.column_stack([found.predicted, found.observed, *ends, found.trials]).tolist()
    return Classification(
        auc=found.auc,
        brier=found.brier,
        calibration=[
            CalibrationBin(predicted=predicted, observed=observed, lower=low, upper=high, n=int(n))
            for predicted, observed, low, high, n in bins
        ],
    )
