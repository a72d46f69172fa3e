"""How long a run should be. Judging its draws costs as much as some
hundreds of iterations, so each guess aims to be the last."""

import math
from dataclasses import replace

from scipy.special import chdtri

from groupr2.engines.base import Draws, Plan
from groupr2.fitting.regression import Regression
from groupr2.fitting.sampling.verdict import ESS_PER_CHAIN, MAX_RHAT, failures, least_ess
from groupr2.schemas.sampler import Diagnostics

# The ESS of a draw: for the slowest quantity, and for the usual one.
_SLOWEST, _USUAL = 0.3, 0.65
# Draws: in a chain, and beyond each end of an interval.
_FEWEST, _BEYOND = 100, 5
# Of a run that goes on. A far too short one tells little of how long it should be.
_MARGIN, _MOST_AT_ONCE, _MOST_THIN = 1.3, 4, 64


def first_length(plan: Plan, quantities: int, interval: float) -> int:
    if plan.target_ess is None:
        return plan.draws
    # By chance alone, the largest of many R-hats stays above the limit until the ESS is this.
    halves = 2 * plan.chains
    excess = chdtri(halves - 1, 0.1 / quantities) / (halves - 1) - 1
    for_rhat = halves * excess / (MAX_RHAT**2 - 1)
    draws = (
        max(_wanted(plan) / _SLOWEST, for_rhat / _USUAL, _BEYOND * 2 / (1 - interval)) / plan.chains
    )
    return min(max(math.ceil(draws), _FEWEST), plan.draws)


def next_length(plan: Plan, length: int, found: Diagnostics) -> int | None:
    """None if the run should stop: it has enough, may have no more, or more would not help."""
    if plan.target_ess is None or length == plan.draws or (ess := least_ess(found)) is None:
        return None
    failed = failures(found, replace(plan, draws=length)).keys()
    if ess >= plan.target_ess and not failed & {"high_rhat", "low_ess", "missed_mass"}:
        return None
    shortfall = max(_wanted(plan) / ess, ((found.max_rhat or 1) - 1) / (MAX_RHAT - 1))
    return min(math.ceil(length * max(1.25 * shortfall, 1.4)), plan.draws)


def gibbs_can_mend(draws: Draws, regression: Regression) -> bool:
    """Whether enough iterations of it would give what these draws lack."""
    if draws.missed and draws.missed.columns:
        return False
    if regression.crosses_valleys or draws.readings:
        return True
    return not (draws.missed or draws.modes > 1)


def times_longer(plan: Plan, found: Diagnostics) -> int | None:
    """What to multiply the thinning by, which gives more iterations in the storage that the job
    reserved. None if the run has converged, or may go no further."""
    if found.converged or (ess := least_ess(found)) is None:
        return None
    shortfall = max(ESS_PER_CHAIN * plan.chains / ess, ((found.max_rhat or 1) - 1) / (MAX_RHAT - 1))
    times = min(max(2, round(_MARGIN * shortfall)), _MOST_AT_ONCE, _MOST_THIN // plan.thin)
    return times if times > 1 else None


def _wanted(plan: Plan) -> int:
    return max(plan.target_ess or 0, ESS_PER_CHAIN * plan.chains)
