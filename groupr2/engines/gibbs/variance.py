"""The prior of some variances given the rest, and the update of a single λ²."""

import math
from typing import NamedTuple

import numpy as np

from groupr2.engines.gibbs.concentrations import Concentrations
from groupr2.engines.gibbs.model import Model, log_add, log_rest, tilt_at
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inlined, inner


class Law(NamedTuple):
    """A variance as Gamma(shape, rate), times T_g^group_power · T^total_power.

    Each negative power in the prior is traded for an auxiliary rate, since
    T^−k ∝ ∫ ξ^(k−1) e^(−ξT) dξ. Under every preset no power is left, so that a draw from the
    Gamma is a draw from the prior, and an update needs no sum over the other variances.
    """

    shape: float
    log_rate: float
    scale: float  # 1 / rate
    step: float
    group_power: float
    total_power: float
    others: float  # log (T − T_g)
    tilt: Floats


# Not `inner`: it hands an array to a caller that counts references.
@compiled
def group_law(
    model: Model,
    shapes: Concentrations,
    g: int,
    total: float,
    others: float,
    rng: np.random.Generator,
) -> Law:
    """The law of T_g, given the shares within the group."""
    log_rate = log_gamma(model.a1 + model.a2, rng) - log_add(0.0, total)
    if shapes.total_power[0] < 0:
        log_rate = log_add(log_rate, log_gamma(-shapes.total_power[0], rng) - total)
    step = 1.5 * min(shapes.group_spread[g], 1.0)
    power = max(shapes.total_power[0], 0.0)
    return Law(shapes.a[g], log_rate, math.exp(-log_rate), step, 0.0, power, others, model.tilt)


@inner
def column_law(
    shapes: Concentrations, g: int, group: Law, log_group: float, rng: np.random.Generator
) -> Law:
    """The law of each λ² in a group whose log T_g is `log_group`."""
    power, log_rate = shapes.group_power[g], group.log_rate
    if power < 0:
        log_rate = log_add(log_rate, log_gamma(-power, rng) - log_group)
    step = 2.5 * min(shapes.column_spread[g], 1.0)
    return Law(
        shapes.c[g],
        log_rate,
        math.exp(-log_rate),
        step,
        max(power, 0.0),
        group.total_power,
        group.others,
        group.tilt,
    )


@inner
def propose(
    law: Law, attempt: int, current: float, rest: float, rng: np.random.Generator
) -> tuple[float, float]:
    """A proposal log variance, and the prior's part of its log acceptance ratio.

    Most attempts draw from the Gamma, which switches a variance on or off in one leap. Every
    third is a random-walk step, for when the data hold it far from there.
    """
    if attempt % 3 == 1:
        step, asymmetry = _step(law, math.exp(current + law.log_rate), rng)
        return current + step, log_prior_ratio(law, current + step, current, rest) + asymmetry
    proposal = log_gamma(law.shape, rng) - law.log_rate
    return proposal, log_power_ratio(law, proposal, current, rest)


@inlined
def _step(law: Law, depth: float, rng: np.random.Generator) -> tuple[float, float]:
    """A step in the log of a variance that is `depth` times the Gamma's scale, and the log ratio of
    its densities back and forth.

    Far out in the Gamma's tail, where a lone signal among thousands of groups is, steps are short.
    """
    bulk, curvature, normal = 2 + 2 * law.shape, law.step**2 / 3, rng.standard_normal()
    here = 1 + max(depth - bulk, 0.0) * curvature
    step = law.step * normal / math.sqrt(here)
    back = (1 + max(depth * math.exp(step) - bulk, 0.0) * curvature) / here
    return step, 0.0 if back == 1 else (math.log(back) + normal**2 * (1 - back)) / 2


@inner
def log_prior_ratio(law: Law, proposal: float, current: float, rest: float) -> float:
    """`rest` is the log of the group's other variances, summed."""
    rate_term = math.exp(proposal + law.log_rate) - math.exp(current + law.log_rate)
    return (
        law.shape * (proposal - current) - rate_term + log_power_ratio(law, proposal, current, rest)
    )


@inlined
def update_variance(
    law: Law,
    group: Floats,
    place: int,
    log_group: float,
    variance: float,
    precision: float,
    pull: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Update `group[place]`, the log of `variance`.

    The data would put its coefficient at pull/precision ± precision^−½.
    Returns λ², and log T_g (`log_group`), which is kept up only while the law's powers need it.
    """
    powers = _has_powers(law)
    if not powers and law.shape >= 0.5 and abs(law.log_rate) < 200 and variance > 1e-200:
        variance = _update_plainly(law, variance, precision, pull, rng)
        group[place] = math.log(variance)
        return variance, log_group
    rest = log_rest(group, place, log_group) if powers else 0.0
    current = group[place]
    for attempt in range(_attempts(law, precision, pull)):
        proposal, gain = propose(law, attempt, current, rest, rng)
        proposed_variance = math.exp(proposal)
        if _accepted(variance, proposed_variance, gain, precision, pull, rng):
            current, variance = proposal, proposed_variance
    group[place] = current
    return variance, log_add(current, rest) if powers else log_group


@inlined
def _update_plainly(
    law: Law, variance: float, precision: float, pull: float, rng: np.random.Generator
) -> float:
    """The same without logs, which are most of its cost, for a Gamma that cannot underflow."""
    for attempt in range(_attempts(law, precision, pull)):
        if attempt % 3 == 1:
            step, asymmetry = _step(law, variance / law.scale, rng)
            proposal = variance * math.exp(step)
            gain = asymmetry + law.shape * step - (proposal - variance) / law.scale
        else:
            proposal, gain = _gamma(law.shape, rng) * law.scale, 0.0
        if _accepted(variance, proposal, gain, precision, pull, rng):
            variance = proposal
    return variance


@inlined
def _attempts(law: Law, precision: float, pull: float) -> int:
    """Where the data have little to say, the first draw from the prior is nearly always taken.

    The number must not depend on λ² itself.
    """
    prior_mean = law.shape * law.scale
    telling = pull**2 * prior_mean > 0.5 and pull**2 > 0.5 * precision
    poor_proposal = law.group_power + law.total_power > 0
    return 4 if poor_proposal or telling or precision * prior_mean > 20 else 1


@inlined
def _accepted(
    variance: float,
    proposal: float,
    gain: float,
    precision: float,
    pull: float,
    rng: np.random.Generator,
) -> bool:
    # Twice the log likelihood is pull²·λ²/spread − log spread.
    spread, proposed_spread = 1 + variance * precision, 1 + proposal * precision
    slack = pull**2 * (proposal - variance) / (spread * proposed_spread)
    slack += 2 * (gain + rng.standard_exponential())
    ratio = proposed_spread / spread
    # The log lies between these bounds, so it is seldom needed.
    return slack > ratio - 1 or (slack * ratio > ratio - 1 and slack > math.log(ratio))


@inner
def log_power_ratio(law: Law, proposal: float, current: float, rest: float) -> float:
    if not _has_powers(law):
        return 0.0
    new, old = log_add(proposal, rest), log_add(current, rest)
    new_total, old_total = log_add(new, law.others), log_add(old, law.others)
    tilt = tilt_at(law.tilt, new_total) - tilt_at(law.tilt, old_total)
    return law.group_power * (new - old) + law.total_power * (new_total - old_total) + tilt


@inlined
def _has_powers(law: Law) -> bool:
    """Whether the law is more than its Gamma."""
    return law.group_power + law.total_power > 0 or len(law.tilt) > 0


@inner
def log_gamma(shape: float, rng: np.random.Generator) -> float:
    if shape == 0.5 or shape >= 1:
        return math.log(_gamma(shape, rng))
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@inlined
def _gamma(shape: float, rng: np.random.Generator) -> float:
    # The presets' shapes, ½ and 1, have draws several times cheaper than the general one.
    if shape == 0.5:
        return float(rng.standard_normal() ** 2 / 2)
    return float(rng.standard_exponential() if shape == 1 else rng.standard_gamma(shape))
