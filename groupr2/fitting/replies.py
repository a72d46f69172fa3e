"""The pieces that results are built from."""

import numpy as np

from groupr2.schemas.base import Estimate, Histogram
from groupr2.schemas.sampler import Posterior
from groupr2.stats.arrays import Floats
from groupr2.stats.loo import total
from groupr2.stats.summaries import Figures, records
from groupr2.stats.validation.scores import clustered_total
from groupr2.stats.weights import Weights

BINS = 40


def summaries(figures: Figures) -> list[Posterior]:
    return [Posterior.model_validate(record) for record in records(figures)]


def estimate(pointwise: Floats, weights: Weights | None = None) -> Estimate:
    rows = np.arange(len(pointwise))
    value, error = clustered_total(pointwise, rows, weights) if weights else total(pointwise)
    return Estimate(estimate=value, se=error, n=int((~np.isnan(pointwise)).sum()))


def histogram(draws: Floats, top: float) -> Histogram:
    """Over even bins from 0 to `top`; the last one also takes anything beyond."""
    top = max(top, 1e-300)
    bins = (np.minimum(draws.ravel(), top) * (BINS / top)).astype(np.intp)
    counts = np.bincount(np.minimum(bins, BINS - 1), minlength=BINS)
    return Histogram(
        edges=np.linspace(0, top, BINS + 1).tolist(), mass=(counts / draws.size).tolist()
    )
