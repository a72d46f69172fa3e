"""What to change when a run of Stan has failed its diagnostics. Gibbs runs on instead."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from groupr2.engines.base import Draws, Plan
from groupr2.fitting.regression import Regression
from groupr2.fitting.sampling import verdict
from groupr2.fitting.sampling.length import gibbs_can_mend
from groupr2.schemas.sampler import CHAINS, DRAWS, WARMUP, Diagnostics, EngineName

# Under smaller concentrations a variance is either on or off, and NUTS that has failed to switch
# them fails again, a hundred times more slowly. Gibbs switches them, though not often.
_LEAST_STAN_SHAPE = 0.015


class Remedy(NamedTuple):
    engine: EngineName
    plan: Plan
    # About how many times longer it will take.
    cost: float
    # What Gibbs does better, if it takes over from Stan.
    why_gibbs: str = ""


def remedy_for(
    tried: Plan,
    draws: Draws,
    found: Diagnostics,
    regression: Regression,
    retried: bool,
) -> Remedy | None:
    """What to try next, unless nothing would help."""
    if verdict.has_collapsed(draws, regression) or not gibbs_can_mend(draws, regression):
        return None
    on_gibbs = Plan(CHAINS, WARMUP["gibbs"], DRAWS, tried.seed)
    if draws.missed or draws.modes > 1:
        # No setting takes NUTS across a valley.
        return Remedy("gibbs", on_gibbs, 3.0, "moves between separate modes")
    if regression.prior.as_sampled().learnt:
        # Gibbs converges there at its defaults, in less time than NUTS would take to fail again.
        return Remedy("gibbs", on_gibbs, 3.0, "suits learnt concentrations better")
    prior, switched = regression.prior, replace(on_gibbs, thin=regression.thin_after_stan)
    failed = verdict.failures(found, tried)
    shapes = np.append(prior.a if len(prior.a) > 1 else 1.0, prior.c[prior.sizes > 1])
    if shapes.min() < _LEAST_STAN_SHAPE and failed.keys() - {"divergences"}:
        return Remedy("gibbs", switched, 5.0, "can switch variances on and off")
    if regression.has_walls and retried:
        # With more columns than rows, a longer run may only begin to diverge.
        return Remedy("gibbs", switched, 5.0, "cannot diverge")
    plan, cost = replace(tried, warmup=2 * tried.warmup), 1.2
    if "divergences" in failed:
        plan, cost = replace(plan, target_accept=round(1 - (1 - plan.target_accept) / 5, 4)), 2.5
    if failed.keys() - {"divergences"}:
        # Thinning gives more iterations in the storage that the job reserved.
        thin = 3 if (found.max_rhat or 1) < 1.03 else 5
        plan, cost = replace(plan, thin=plan.thin * thin), cost * thin
    if (found.tree_depth_hits or 0) > 0.05 * plan.chains * plan.draws:
        plan, cost = replace(plan, max_tree_depth=plan.max_tree_depth + 1), cost * 2
    hard = "divergences" in failed or plan.max_tree_depth > tried.max_tree_depth
    if hard and regression.suits_marginal_program and draws.program == "noncentered":
        plan, cost = replace(plan, program="marginal"), cost * 10
    return Remedy("stan", plan, cost)
