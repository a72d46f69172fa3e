"""The marginal posterior of log τ² from its slopes, its modes, and the tilt that joins them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import softmax

from groupr2.engines.gibbs.model import STEP, TOTALS
from groupr2.stats.arrays import Floats

# A chain crosses a valley that is less deep than this, in log density, by itself.
_SHALLOW = 0.7


@dataclass(frozen=True)
class Mode:
    """In log τ²: the peak, and the valleys on either side. `mass` is what lies between those."""

    peak: float
    low: float
    high: float
    mass: float


def log_profile(trace: Floats) -> Floats:
    """The log density at `TOTALS`, with its peak at 0, from values of log τ² and the slopes there.

    It is −∞ where the trace did not reach.
    """
    totals, slopes = trace[:, np.isfinite(trace).all(axis=0)]
    _, bins, counts = np.unique(np.round(totals / STEP), return_inverse=True, return_counts=True)
    at, slope = (np.bincount(bins, values) / counts for values in (totals, slopes))
    heights = STEP * np.cumsum(np.interp(TOTALS - STEP / 2, at, slope))
    heights[(at[0] - STEP > TOTALS) | (at[-1] + STEP < TOTALS)] = -np.inf
    return np.asarray(heights - heights.max())


def find_modes(profile: Floats) -> list[Mode]:
    peaks = [int(np.isfinite(profile).argmax())]
    for i in np.flatnonzero(np.isfinite(profile))[1:]:
        last, here = profile[peaks[-1]], profile[i]
        if min(last, here) - profile[peaks[-1] : i].min() > _SHALLOW:
            peaks.append(int(i))
        elif here > last:
            peaks[-1] = int(i)
    valleys = [left + int(profile[left:right].argmin()) for left, right in pairwise(peaks)]
    masses = np.add.reduceat(softmax(profile), [0, *valleys])
    edges = [-np.inf, *TOTALS[valleys], np.inf]
    return [Mode(TOTALS[peak], edges[i], edges[i + 1], masses[i]) for i, peak in enumerate(peaks)]


def levelling_tilt(profile: Floats, modes: list[Mode]) -> Floats:
    """Raises all between the outermost peaks to the height of the highest."""
    tilt = -profile[np.searchsorted(TOTALS, np.clip(TOTALS, modes[0].peak, modes[-1].peak))]
    return np.asarray(np.interp(TOTALS, TOTALS[np.isfinite(tilt)], tilt[np.isfinite(tilt)]))
