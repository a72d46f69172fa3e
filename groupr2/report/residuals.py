"""A fit's rows, reduced to what a page of bounded size can draw."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, ndtri

from groupr2.stats.arrays import Floats
from groupr2.store.archive import Read, open_archive
from groupr2.store.fits import StoredRows

_SAMPLED, _WORST, _ROWS_PER_BIN, _MOST_BINS = 1000, 20, 15, 20


@dataclass(frozen=True)
class Residuals:
    # How many rows have a LOO prediction, and those of them that are drawn.
    rows: int
    # Taken off both, where they vary too little beside their size for an axis to label.
    origin: float
    observed: list[float]
    predicted: list[float]
    # For whole numbers, the normal quantile of the PIT: their plain residuals lie in stripes.
    residual: list[float]
    # Over all the rows: the mean prediction and residual in equal runs, by prediction.
    trend: list[tuple[float, float]]
    # And the mean observed value in each of those runs.
    means: list[float]
    # The rows in each even bin of the PIT, and the range of 95% of such counts if it is uniform.
    pit_counts: list[int]
    pit_band: tuple[int, int]


def drawn_columns(read: Read) -> StoredRows:
    """Only the columns that `reduce_rows` uses are read."""
    arrays = open_archive(read)[1]
    unread = dict.fromkeys(arrays, np.broadcast_to(np.nan, arrays["row"].shape))
    return StoredRows(**unread | {n: arrays[n][:] for n in ("observed", "loo_mean", "pit")})


def reduce_rows(rows: StoredRows, whole: bool = False) -> Residuals | None:
    known = np.isfinite(rows.loo_mean) & np.isfinite(rows.pit)
    if not (n := int(known.sum())):
        return None
    observed, predicted = rows.observed[known], rows.loo_mean[known]
    origin = 0.0 if whole else _origin(observed)
    observed -= origin
    predicted -= origin
    residual, bins = observed - predicted, int(np.clip(n // _ROWS_PER_BIN, 2, _MOST_BINS))
    if whole:
        residual = ndtri(np.clip(rows.pit[known], 1e-15, 1 - 1e-15))
    # A sample alone would hide the outliers of a long table.
    sample = np.random.default_rng(0).choice(n, min(n, _SAMPLED), replace=False)
    drawn = np.union1d(sample, np.argsort(np.abs(residual))[-_WORST:])
    runs = np.array_split(np.argsort(predicted), min(bins, n))
    low, high = (
        bisect_left(range(n + 1), p, key=lambda k: bdtr(k, n, 1 / bins)) for p in (0.025, 0.975)
    )
    return Residuals(
        rows=n,
        origin=origin,
        observed=observed[drawn].tolist(),
        predicted=predicted[drawn].tolist(),
        residual=residual[drawn].tolist(),
        trend=[(float(predicted[run].mean()), float(residual[run].mean())) for run in runs],
        means=[float(observed[run].mean()) for run in runs],
        pit_counts=np.histogram(rows.pit[known], bins, (0, 1))[0].tolist(),
        pit_band=(int(low), int(high)),
    )


def _origin(values: Floats) -> float:
    low, spread = float(values.min()), float(np.ptp(values))
    return round(low, -math.ceil(math.log10(spread))) if 0 < 1000 * spread < abs(low) else 0.0
