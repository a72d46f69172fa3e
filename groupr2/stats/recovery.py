"""How well a posterior recovers known coefficients: the paper's metrics."""

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.diagnostics import sorted_quantiles

ROC_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def recovery(draws: Floats, truth: Floats) -> dict[str, float]:
    """Of draws shaped (draws, p), at 95%. NaN where there is no zero coefficient to judge by."""
    signal = truth != 0
    # Over the whole posterior, not of its mean: spread counts as much as bias.
    rmse = np.sqrt(np.mean((draws - truth) ** 2, axis=0))
    lower, upper = sorted_quantiles(np.sort(draws.T), [0.025, 0.975])
    covered, found = (lower <= truth) & (truth <= upper), (lower > 0) | (upper < 0)
    return {
        "rmse": _mean(rmse),
        "rmse_zero": _mean(rmse[~signal]),
        "rmse_nonzero": _mean(rmse[signal]),
        "coverage": _mean(covered),
        "coverage_nonzero": _mean(covered[signal]),
        "width": _mean(upper - lower),
        "sensitivity": _mean(found[signal]),
        "specificity": _mean(~found[~signal]),
    }


def roc(draws: Floats, truth: Floats) -> list[tuple[float, float]]:
    """Sensitivity and specificity of "the interval excludes zero", at each of `ROC_LEVELS`."""
    ordered, signal, points = np.sort(draws.T), truth != 0, []
    for level in ROC_LEVELS:
        lower, upper = sorted_quantiles(ordered, [(1 - level) / 2, (1 + level) / 2])
        found = (lower > 0) | (upper < 0)
        points.append((_mean(found[signal]), _mean(~found[~signal])))
    return points


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan
