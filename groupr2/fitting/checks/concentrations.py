"""Whether the data contradict concentrations that the prior fixes."""

import numpy as np

from groupr2.fitting.checks.answers import failed, passed
from groupr2.fitting.checks.inspection import Inspection
from groupr2.fitting.fitted import Fit
from groupr2.schemas.checks import Check
from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior

# The least that matters: a Bayes factor against the fixed value, and a ratio to it.
_FACTOR, _RATIO = 20.0, 2.5
# A fixed value that is further out in the hyperprior is judged at this many of its sds.
_FURTHEST = 2.0
# From this concentration up the shares are even enough, and a higher one gains next to nothing.
_EVEN = 0.9
_PRIOR_DRAWS = 200


def contradicted(inspection: Inspection) -> Check | None:
    code, fit = "concentrations_contradicted", inspection.fit
    if fit.order.prior.preset == "adaptive" or not (free := _freed(fit)).learnt:
        return None
    rng = np.random.default_rng(np.random.SeedSequence(fit.order.seed, spawn_key=[20]))
    fixed, draws = fit.regression.prior, fit.regression.released(free, fit.run.draws, rng)
    a, c = free.draw_concentrations(rng, _PRIOR_DRAWS)
    found = []
    if free.learnt.between:
        side = _overruled(np.log(draws[:, 0]), np.log(a[:, 0]), np.log(fixed.a[0]))
        found += [["fewer groups matter"], [], ["the groups matter more evenly"]][side + 1]
    if free.learnt.within:
        weights, given = _weights(fit, free), np.log(fixed.c[: len(free.sizes)])
        side = _overruled(
            np.log(draws[:, 1:]) @ weights, np.log(c) @ weights, float(given @ weights)
        )
        found += [["fewer columns matter"], [], ["the columns matter more evenly"]][side + 1]
    if not found:
        return passed(code, "The data do not contradict the prior's concentrations.")
    return failed(
        code,
        f"The data contradict the prior's concentrations: {' and '.join(found)} than it expects. "
        "So real effects may be shrunk too far, and their intervals may miss them. Set prior to "
        '{"preset": "adaptive"}, which learns the concentrations.',
    )


def _freed(fit: Fit) -> Prior:
    """The fit's prior, with its concentrations learnt. Unequal a_g are no value of one a_G."""
    prior = fit.order.prior
    between = prior.group_concentration or {}
    changes = {"within_concentration": None} if prior.grouped else {}
    if len(set(between.values())) == 1:
        changes["group_concentration"] = None
    return (
        prior.model_copy(update=changes)
        .numeric(fit.order.coding.sizes, fit.order.y_sd)
        .as_sampled()
    )


def _weights(fit: Fit, free: Prior) -> Floats:
    """A group's c_g counts as far as the group explains anything."""
    if len(free.sizes) == 1:
        return np.ones(1)
    weights = np.maximum(fit.run.figures["group_explained"]["mean"], 1e-12) * (free.sizes > 1)
    return np.asarray(weights / weights.sum())


def _overruled(posterior: Floats, prior: Floats, fixed: float) -> int:
    """−1 or 1 if the data want it clearly lower or higher, by Savage and Dickey's ratio of the
    densities at the fixed value, each taken as normal."""
    reach = _FURTHEST * prior.std()
    at = np.clip(fixed, prior.mean() - reach, prior.mean() + reach)

    def depth(draws: Floats) -> float:
        sd = max(draws.std(), 1e-6)
        return float(((at - draws.mean()) / sd) ** 2 / 2 + np.log(sd))

    gap = float(posterior.mean() - at)
    clear = depth(posterior) - depth(prior) > np.log(_FACTOR) and abs(gap) > np.log(_RATIO)
    # Beyond where it is judged, the fixed value may lie on the very side that the data want.
    clear &= gap * (fixed - at) <= 0
    clear &= gap < 0 or fixed < np.log(_EVEN)
    return int(np.sign(gap)) if clear else 0
