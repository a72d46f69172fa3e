"""Each group's Bayes factor against the same model without it, from the draws and with no refit.

One over it is a posterior mean, of `Ratios`. A pilot on evenly spaced draws settles most groups.
For the rest that mean rests on the few draws in which the group does least, so a second sample
favours those draws, and is weighted back.
"""

from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.evidence.ratios import Ratios

# The pilot takes this share of the allowance, within these numbers of draws.
_PILOT_SHARE, _PILOT_DRAWS = 0.3, (7, 200)
# Nothing is given from fewer draws in all.
_FEWEST_DRAWS = 10
# It settles a group below the first factor with this relative error, and one above the second that
# no draw comes near to doing without.
_SLIGHT, _SMALL_ERROR, _OVERWHELMING = 2.0, 0.06, 1e6
# The second sample favours the draws of so many groups, with this share of its own.
_FAVOURED_GROUPS, _FAVOURED_SHARE = 20, 0.6
# Under a surrogate, up to so many groups have a second sample and surrogates of their own.
_MOST_ALONE = 3
# A factor up to the first is not given with a relative error above the second.
_DECISIVE, _LARGEST_ERROR = 100.0, 0.6


@dataclass(frozen=True)
class Evidence:
    """By group. The errors are relative ones of the factors, as if the draws were independent."""

    log_factors: Floats
    errors: Floats

    @property
    def log10_factors(self) -> Floats:
        """NaN where a factor could not be had."""
        known = (self.errors <= _LARGEST_ERROR) | (self.log_factors > np.log(_DECISIVE))
        return np.where(known, self.log_factors / np.log(10), np.nan)


def evidence(ratios: Ratios, b: Floats, allowance: float, cores: int) -> Evidence:
    """`b` is shaped (draws, p), and `allowance` is in the units of `Ratios.cost`."""
    count, groups = len(b), np.arange(len(ratios.prior.sizes))
    affordable = allowance / ratios.cost(groups)
    if min(affordable, count) < _FEWEST_DRAWS:
        return Evidence(*np.full((2, len(groups)), np.nan))
    length = min(int(np.clip(_PILOT_SHARE * affordable, *_PILOT_DRAWS)), count)
    pilot = _spaced(np.full(count, length / count))
    logs = ratios.logs(pilot, groups, cores)
    log_factors, errors = _estimate(logs, np.ones(len(pilot)))

    parts = _parts(b, ratios.prior.starts)
    slight = (log_factors < np.log(_SLIGHT)) & (errors < _SMALL_ERROR)
    needed = parts.min(axis=0) > 0.1 * parts.mean(axis=0)
    unsettled = groups[~(slight | needed & (log_factors > np.log(_OVERWHELMING)))]
    alone = _taken_alone(unsettled, log_factors, errors) if ratios.likelihood.approximate else []
    together = np.setdiff1d(unsettled, alone).astype(np.int64)
    each = allowance * (1 - length / affordable) / max(1, len(alone) + (len(together) > 0))

    for group in alone:
        # Its surrogates cost up to half as much again.
        more = each / (1.5 * ratios.cost(groups[[group]]))
        if more < length:
            together = np.append(together, group)
            continue
        chances = _chances(parts[:, [group]], more)
        second = _spaced(chances)
        found = _estimate(ratios.logs_alone(second, group, cores), 1 / chances[second])
        log_factors[[group]], errors[[group]] = found

    if len(together) and each > 0:
        leading = together[np.argsort(-log_factors[together])[:_FAVOURED_GROUPS]]
        leading = leading[log_factors[leading] > np.log(_SLIGHT)]
        chances = _chances(parts[:, leading], each / ratios.cost(together))
        rest = np.delete(np.arange(count), pilot)
        second, logs = rest[_spaced(chances[rest])], logs[:, together]
        if len(second):
            logs = np.vstack([logs, ratios.logs(second, together, cores)])
        either = 1 - (1 - length / count) * (1 - chances[np.append(pilot, second)])
        log_factors[together], errors[together] = _estimate(logs, 1 / either)
    return Evidence(log_factors, errors)


def _taken_alone(groups: Ints, log_factors: Floats, errors: Floats) -> list[int]:
    """The imprecise ones that are nearest to the edge of strong evidence."""
    doubtful = groups[(errors[groups] > _SMALL_ERROR) & (log_factors[groups] > np.log(_SLIGHT))]
    nearest = doubtful[np.argsort(np.abs(log_factors[doubtful] - np.log(10)))]
    return [int(group) for group in nearest[:_MOST_ALONE]]


def _estimate(logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    peak, weights = logs.max(axis=0), weights / weights.sum()
    values = np.exp(logs - peak)
    mean = weights @ values
    return -peak - np.log(mean), np.sqrt(weights**2 @ (values / mean - 1) ** 2)


def _parts(b: Floats, starts: Ints) -> Floats:
    """How far each draw's coefficients go the way of their means, shaped (draws, groups)."""
    mean = b.mean(axis=0)
    return np.vstack([np.add.reduceat(b[s] * mean, starts, axis=1) for s in blocks(*b.shape)])


def _chances(parts: Floats, length: float) -> Floats:
    """Of each draw, to be among about so many. They are greatest where a group's part is least."""
    shares = np.full(len(parts), 1 / len(parts))
    if parts.size:
        favour = (1 / (parts.argsort(axis=0).argsort(axis=0) + 5)).sum(axis=1)
        shares += _FAVOURED_SHARE * (favour / favour.sum() - shares)
    chances: Floats = np.minimum(length * shares, 1)
    # What the certain draws cannot take goes to the others.
    for _ in range(5):
        chances = np.minimum(chances * length / chances.sum(), 1)
    return chances


def _spaced(chances: Floats) -> Ints:
    """A systematic sample, in which each has its chance."""
    return np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
