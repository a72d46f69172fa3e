"""A calibration: from beliefs to a prior, or to the reason that there is none."""

from dataclasses import replace

import numpy as np
from scipy.special import betaincinv, expit, logit

from groupr2.errors import pointer, quoted
from groupr2.schemas.base import Summary
from groupr2.schemas.calibration import Achieved, CalibrationRequest, CalibrationResult, Clash
from groupr2.schemas.prior import BetaShapes, prior_warnings
from groupr2.stats.calibration import Scope, beta_for_interval, calibrate
from groupr2.stats.prior import Prior
from groupr2.stats.prior_predictive import draw_groups, draw_log_total
from groupr2.stats.summaries import describe, records
from groupr2.stats.theory import mean_m_eff
from worker.handlers.base import Outputs, Task, outputs

_DRAWS = 20_000


def run(task: Task) -> Outputs:
    request = CalibrationRequest.model_validate_json(task.inputs["order"])
    sizes, belief, names = request.groups, request.r2, list(request.groups)
    resolved = request.start()
    # The twin's hyperparameters are the grouped prior's, so those are what is searched.
    prior = resolved.model_copy(update={"grouped": True}).numeric(sizes)
    probability = (belief and belief.probability) or 0.95
    if belief and belief.lower and belief.upper:
        if (found := beta_for_interval(belief.lower, belief.upper, probability)) is None:
            return _infeasible([_interval_clash(belief.lower, belief.upper, probability)])
        prior = replace(prior, a1=found[0], a2=found[1])

    wanted: dict[Scope, float] = {names.index(k): v for k, v in request.group_m_eff.items()}
    if request.m_eff:
        wanted[None] = request.m_eff
    if wanted:
        task.report("searching", 0.1)
        fixed = bool(belief or request.prior.r2)
        solved = calibrate(prior, wanted, grouped=resolved.grouped, r2_fixed=fixed)
        if solved.missed:
            return _infeasible(
                [
                    _clash(prior, names, scope, wanted, reach, fixed)
                    for scope, reach in solved.missed.items()
                ]
            )
        prior = solved.prior

    resolved.r2 = BetaShapes(a1=prior.a1, a2=prior.a2)
    resolved.group_concentration = dict(zip(names, prior.a.tolist(), strict=True))
    within = prior.c if resolved.grouped else prior.a
    resolved.within_concentration = dict(zip(names, within.tolist(), strict=True))
    achieved = _achieved(resolved.numeric(sizes), names, probability, request.seed or 0)
    warnings = prior_warnings(resolved, sizes)
    return outputs(
        CalibrationResult(
            feasible=True, prior=resolved, achieved=achieved, conflicts=[], warnings=warnings
        )
    )


def _infeasible(clashes: list[Clash]) -> Outputs:
    return outputs(
        CalibrationResult(feasible=False, prior=None, achieved=None, conflicts=clashes, warnings=[])
    )


def _achieved(prior: Prior, names: list[str], probability: float, seed: int) -> Achieved:
    rng, a1, a2 = np.random.default_rng(seed), prior.a1, prior.a2
    draws = np.zeros(_DRAWS)
    for group in draw_groups(prior, draw_log_total(prior, rng, _DRAWS), rng):
        draws += group.m_eff
    means, mean = mean_m_eff(prior), a1 / (a1 + a2)
    lower, median, upper = betaincinv(a1, a2, [(1 - probability) / 2, 0.5, (1 + probability) / 2])
    sd = np.sqrt(mean * (1 - mean) / (a1 + a2 + 1))
    return Achieved(
        r2=Summary(mean=mean, sd=sd, median=median, lower=lower, upper=upper),
        m_eff=Summary.model_validate(
            records(describe(draws[None], probability))[0] | {"mean": means.sum()}
        ),
        group_m_eff=dict(zip(names, means.tolist(), strict=True)),
    )


def _clash(
    prior: Prior,
    names: list[str],
    scope: Scope,
    wanted: dict[Scope, float],
    reach: tuple[float, float],
    r2_fixed: bool,
) -> Clash:
    value, columns = wanted[scope], int(prior.sizes[scope].sum())
    if value >= columns:
        reason = f"m_eff is always below the number of columns, which is {columns}."
    elif scope is None and len(wanted) > 1 and value < sum(wanted.values()) - value:
        reason = "The groups' m_eff add up to the overall one. Loosen one of the beliefs."
    elif not r2_fixed:
        reason = "No prior within the range searched goes further. Loosen one of the beliefs."
    elif value > reach[1]:
        median = betaincinv(prior.a1, prior.a2, 0.5)
        reason = (
            f"m_eff never exceeds τ² = R² / (1 − R²), and this prior's median R² is {median:.3g}. "
            "Expect a higher or less certain R², or a smaller m_eff."
        )
    else:
        reason = (
            "m_eff over all columns is never below R², even with all the variance on one column. "
            "Expect a lower R², or a larger m_eff."
        )
    where = "" if scope is None else f" in group {quoted(names[scope])}"
    return Clash(
        pointer="/m_eff" if scope is None else pointer("group_m_eff", names[scope]),
        requested=value,
        lower=reach[0],
        upper=reach[1],
        reason=f"An expected m_eff of {value:g}{where} is out of reach: with the other beliefs it "
        f"can be from {reach[0]:.3g} to {reach[1]:.3g}. {reason}",
    )


def _interval_clash(lower: float, upper: float, probability: float) -> Clash:
    candidates = expit(logit(lower) + np.geomspace(1e-4, 20, 60))
    reachable = [top for top in candidates if beta_for_interval(lower, top, probability)] or [upper]
    return Clash(
        pointer="/r2/upper",
        requested=upper,
        lower=min(reachable),
        upper=max(reachable),
        reason="No Beta distribution of a usable precision has this interval. Move upper into the "
        "range given, or change the probability.",
    )
