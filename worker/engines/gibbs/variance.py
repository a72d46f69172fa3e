"""The prior of some variances given the rest, and the update of a single λ²."""

import math
from typing import NamedTuple

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner
from worker.engines.gibbs.model import Model, log_add, log_rest, tilt_at


class Law(NamedTuple):
    """A variance as Gamma(shape, rate), times T_g^group_power · T^total_power.

    Each negative power in the prior is traded for an auxiliary rate, since
    T^−k ∝ ∫ ξ^(k−1) e^(−ξT) dξ. Under every preset no power is left, so that a draw from the
    Gamma is a draw from the prior, and an update needs no sum over the other variances.
    """

    shape: float
    log_rate: float
    step: float
    group_power: float
    total_power: float
    others: float  # log (T − T_g)
    tilt: Floats


# Not `inner`: it hands an array to a caller that counts references.
@compiled
def group_law(model: Model, g: int, total: float, others: float, rng: np.random.Generator) -> Law:
    """The law of T_g, given the shares within the group."""
    log_rate = _log_gamma(model.a1 + model.a2, rng) - log_add(0.0, total)
    if model.total_power < 0:
        log_rate = log_add(log_rate, _log_gamma(-model.total_power, rng) - total)
    step = 1.5 * min(model.group_spread[g], 1.0)
    return Law(model.a[g], log_rate, step, 0.0, max(model.total_power, 0.0), others, model.tilt)


@inner
def column_law(model: Model, g: int, group: Law, own: float, rng: np.random.Generator) -> Law:
    """The law of each λ² in a group whose log T_g is `own`."""
    power, log_rate = model.group_power[g], group.log_rate
    if power < 0:
        log_rate = log_add(log_rate, _log_gamma(-power, rng) - own)
    step = 2.5 * min(model.column_spread[g], 1.0)
    return Law(
        model.c[g], log_rate, step, max(power, 0.0), group.total_power, group.others, model.tilt
    )


@inner
def propose(
    law: Law, attempt: int, current: float, rest: float, rng: np.random.Generator
) -> tuple[float, float]:
    """A rival log variance, and the prior's part of its log acceptance ratio.

    Most attempts draw from the Gamma, which switches a variance on or off in one leap. Every
    third is a random-walk step, for when the data hold it far from there.
    """
    if attempt % 3 == 1:
        rival = current + law.step * rng.standard_normal()
        return rival, log_prior_ratio(law, rival, current, rest)
    rival = _log_gamma(law.shape, rng) - law.log_rate
    return rival, _log_power_ratio(law, rival, current, rest)


@inner
def log_prior_ratio(law: Law, rival: float, current: float, rest: float) -> float:
    """`rest` is the log of the group's other variances, summed."""
    rate_term = math.exp(rival + law.log_rate) - math.exp(current + law.log_rate)
    return law.shape * (rival - current) - rate_term + _log_power_ratio(law, rival, current, rest)


@inner
def update_variance(
    law: Law,
    group: Floats,
    place: int,
    own: float,
    precision: float,
    pull: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Update `group[place]`, whose coefficient the data would put at pull/precision ± precision^−½.

    Returns λ², and log T_g (`own`), which is kept up only while the law has a power that needs it.
    """
    powers = _has_powers(law)
    rest = log_rest(group, place, own) if powers else 0.0
    current = group[place]
    variance = math.exp(current)
    spread = 1 + variance * precision
    # Where the data have little to say, the first draw from the prior is nearly always taken.
    # The number of attempts must not depend on λ² itself.
    prior_mean = law.shape * math.exp(-law.log_rate)
    telling = pull**2 * prior_mean > 0.5 and pull**2 > 0.5 * precision
    poor_proposal = law.group_power + law.total_power > 0
    for attempt in range(4 if poor_proposal or telling or precision * prior_mean > 20 else 1):
        rival, gain = propose(law, attempt, current, rest, rng)
        rival_variance = math.exp(rival)
        rival_spread = 1 + rival_variance * precision
        # Twice the log likelihood is pull²·λ²/spread − log spread.
        slack = pull**2 * (rival_variance - variance) / (spread * rival_spread)
        slack += 2 * (gain + rng.standard_exponential())
        ratio = rival_spread / spread
        if slack > ratio - 1 or slack > math.log(ratio):
            current, variance, spread = rival, rival_variance, rival_spread
    group[place] = current
    return variance, log_add(current, rest) if powers else own


@inner
def _log_power_ratio(law: Law, rival: float, current: float, rest: float) -> float:
    if not _has_powers(law):
        return 0.0
    new, old = log_add(rival, rest), log_add(current, rest)
    new_total, old_total = log_add(new, law.others), log_add(old, law.others)
    tilt = tilt_at(law.tilt, new_total) - tilt_at(law.tilt, old_total)
    return law.group_power * (new - old) + law.total_power * (new_total - old_total) + tilt


@inner
def _has_powers(law: Law) -> bool:
    """Whether the law is more than its Gamma."""
    return law.group_power + law.total_power > 0 or len(law.tilt) > 0


@inner
def _log_gamma(shape: float, rng: np.random.Generator) -> float:
    # The presets' shapes, ½ and 1, have draws several times cheaper than the general one.
    if shape == 0.5:
        return math.log(rng.standard_normal() ** 2 / 2)
    if shape >= 1:
        return math.log(rng.standard_gamma(shape))
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape
