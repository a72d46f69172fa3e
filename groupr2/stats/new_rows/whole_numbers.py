"""The summary of a new count, from the distribution function of the mixture over the draws."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.summaries import Figures

# A distribution function is slow, so this many draws stand for all. That moves a quantile by less
# than half of its Monte Carlo error at 4,000 draws.
_STRATA = 256
# A search ends early this near its level, as a share of the tail, or in so narrow a relative range.
_NEAR, _NARROW = 1e-4, 1e-9
_SECANT_STEPS = 10


def describe_whole(
    family: Family, eta: Floats, size: Floats, aux: Auxiliary, expected: Figures, interval: float
) -> Figures:
    """`eta` is shaped (rows, draws) and `size` (rows, 1). `expected` describes the draws' means."""
    outside, mean = (1 - interval) / 2, expected["mean"].copy()
    levels = np.array([outside, 0.5, 1 - outside])
    # The mean says all of a response that is 0 or 1.
    quantiles = (1 - mean[:, None] < levels).astype(np.float64)
    variance = mean * (1 - mean)
    if (many := family.largest(size[:, 0]) > 1).any():
        eta, size, count = eta[many], size[many], eta.shape[1]
        between = expected["sd"][many] ** 2 * (count - 1) / count
        variance[many] = family.variance(eta, size, aux).mean(axis=1) + between
        ranks, weights = _strata(count)
        chosen = np.argsort(eta)[:, ranks]
        at = {name: _matched(values, chosen, weights) for name, values in aux.items()}
        eta = np.take_along_axis(eta, chosen, axis=1)
        quantiles[many] = np.sort(_quantiles(family, eta, size, at, weights, levels))
    lower, median, upper = quantiles.T
    return {"mean": mean, "sd": np.sqrt(variance), "median": median, "lower": lower, "upper": upper}


@lru_cache(32)
def _strata(count: int) -> tuple[Ints, Floats]:
    """The middle ranks and the shares of runs of sorted draws, which are shortest in the tails."""
    edges = np.arange(count + 1)
    if count > _STRATA:
        spaced = count * np.sin(np.linspace(0, np.pi / 2, _STRATA + 1)) ** 2
        edges = np.unique(np.rint(spaced).astype(np.int64))
    # A run of even length has two middles, and always taking the upper would shift the mixture.
    ranks = (edges[:-1] + edges[1:] - np.arange(len(edges) - 1) % 2) // 2
    return ranks, np.diff(edges) / count


def _matched(values: Floats, chosen: Ints, weights: Floats) -> Floats:
    """The chosen draws' values, moved to the quantiles of all the draws that their ranks stand for.

    They were chosen by η, and so would be a small random sample of any other parameter.
    """
    order, matched = np.argsort(values[chosen], kind="stable"), np.empty(chosen.shape)
    levels = weights[order].cumsum(axis=1) - weights[order] / 2
    np.put_along_axis(matched, order, np.sort(values)[(levels * len(values)).astype(int)], axis=1)
    return matched


def _quantiles(
    family: Family, eta: Floats, size: Floats, aux: Auxiliary, weights: Floats, levels: Floats
) -> Floats:
    """For each row and level, the least whole number at which the mixture reaches that level.

    The probit of the distribution function is nearly straight in log(y + 1), so secant steps there
    take a few evaluations, however large the counts. Bisection takes over where they stray.
    """
    means = family.mean(eta, size)
    mean = np.vecdot(means, weights)
    spread = family.variance(eta, size, aux) + (means - mean[:, None]) ** 2
    row, level = np.repeat(np.arange(len(eta)), len(levels)), np.tile(levels, len(eta))
    mean, sd = mean[row], np.sqrt(np.vecdot(spread, weights))[row]
    level = np.clip(level, 1e-15, 1 - 1e-15)
    # The answer lies above `low` and at most at `high`, by Cantelli's inequality.
    odds, target = np.sqrt(level / (1 - level)), ndtri(level)
    low = np.maximum(np.floor(mean - sd / odds) - 1, -1)
    high = np.minimum(np.ceil(mean + sd * odds), family.largest(size[row, 0]))
    near = _NEAR * np.minimum(level, 1 - level)
    # A log-normal of the same moments gives the first guess, and the first slope.
    slope = np.sqrt(np.log1p((sd / (mean + 0.5)) ** 2))
    guess = np.log(mean + 0.5) + slope * (target - slope / 2)
    last = np.full((2, len(row)), np.nan)
    step = 0
    while len(at := np.flatnonzero(high - low > np.maximum(1, _NARROW * high))):
        below, above, aim, rows = low[at], high[at], guess[at], row[at]
        ends = np.log(below + 1.5), np.log(above + 1.5)
        usable = (aim > ends[0] - 1) & (aim < ends[1]) & (step < _SECANT_STEPS)
        aim = np.where(usable, aim, (ends[0] + ends[1]) / 2)
        y = np.clip(np.ceil(np.exp(aim) - 1), below + 1, above - 1)
        each = family.cdf(y[:, None], eta[rows], size[rows], {n: v[rows] for n, v in aux.items()})
        reached = np.vecdot(each, weights)
        excess = reached - level[at]
        high[at] = np.where(excess >= -near[at], y, above)
        low[at] = np.where(excess > near[at], below, y)
        with np.errstate(all="ignore"):
            here = np.array([np.log1p(y), ndtri(reached) - target[at]])
            run, rise = here - last[:, at]
            guess[at] = here[0] - here[1] * (run / rise if step else slope[at])
        last[:, at], step = here, step + 1
    return np.asarray(high).reshape(len(eta), -1)
