"""How a binomial fit's leave-one-out probabilities match its events."""

import numpy as np

from groupr2.fitting.fitted import Fit
from groupr2.fitting.regression import GeneralisedRegression
from groupr2.fitting.regression.auc import leave_pairs_out
from groupr2.schemas.classification import CalibrationBin, Classification
from groupr2.stats.classification import Classified, classify, level_without_each, rate_interval


def classification_of(fit: Fit, cores: int) -> Classification | None:
    if fit.family.response != "events":
        return None
    assert isinstance(fit.regression, GeneralisedRegression)
    auc = leave_pairs_out(fit.regression, fit.run.draws, fit.order.seed, cores)
    events, trials = fit.y, fit.rows.size
    known = np.isfinite(fit.loo.residual) & (trials > 0)
    events, trials = events[known], trials[known]
    probability = np.clip((events - fit.loo.residual[known]) / trials, 0, 1)
    events, trials = (each * fit.rows.observed.counted.values[known] for each in (events, trials))
    level = level_without_each(events, trials, probability, fit.regression.glm.prior.intercept_sd)
    found = classify(events, trials, probability, level)
    bins = calibration_bins(found, fit.order.interval)
    return Classification(auc=auc.value, auc_refits=auc.refits, brier=found.brier, calibration=bins)


def calibration_bins(found: Classified, interval: float) -> list[CalibrationBin]:
    ends = rate_interval(found.observed, found.trials, interval)
    bins = np.column_stack([found.predicted, found.observed, *ends, found.trials]).tolist()
    return [
        CalibrationBin(predicted=predicted, observed=observed, lower=low, upper=high, n=round(n))
        for predicted, observed, low, high, n in bins
    ]
