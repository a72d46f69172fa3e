"""A calibration: from beliefs to a prior, or to the reason that there is none."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from groupr2.coding.rows import Rows
from groupr2.schemas.base import Summary
from groupr2.schemas.calibration import Achieved, CalibrationOrder, CalibrationResult, Clash
from groupr2.schemas.prior import BetaShapes
from groupr2.schemas.prior_warnings import prior_warnings
from groupr2.stats.arrays import Floats
from groupr2.stats.calibration import Scope, beta_for_interval, calibrate
from groupr2.stats.common_draws import CommonDraws, affordable_draws
from groupr2.stats.design_calibration import OutOfReach, calibrate_on_design
from groupr2.stats.glm.hat import hat_parts
from groupr2.stats.glm.model import FamilyPrior
from groupr2.stats.glm.prior_draws import unobserved
from groupr2.stats.prior import Prior
from groupr2.stats.prior_predictive import draw_groups, draw_log_total, effective_sizes_on
from groupr2.stats.summaries import describe, records
from groupr2.stats.theory import mean_m_eff
from groupr2.store.tables import unpack_table
from worker.handlers.base import Outputs, Task, outputs
from worker.handlers.calibration.conflicts import design_clash, interval_clash, m_eff_clash

_DRAWS, _DRAWS_WITH_LEVELS = 20_000, 200


def run(task: Task) -> Outputs:
    order = CalibrationOrder.model_validate_json(task.inputs["order"])
    sizes, belief, names = order.groups, order.r2, list(order.groups)
    resolved = order.start()
    # The twin's hyperparameters are the grouped prior's, so those are what is searched.
    prior = resolved.model_copy(update={"grouped": True}).numeric(sizes)
    probability = (belief and belief.probability) or 0.95
    if belief and belief.lower and belief.upper:
        if (found := beta_for_interval(belief.lower, belief.upper, probability)) is None:
            return _infeasible(order, [interval_clash(belief.lower, belief.upper, probability)])
        prior = replace(prior, a1=found[0], a2=found[1])

    wanted: dict[Scope, float] = {names.index(k): v for k, v in order.group_m_eff.items()}
    if order.m_eff:
        wanted[None] = order.m_eff
    if wanted:
        task.report("searching", 0.1)
        solved = calibrate(prior, wanted, grouped=resolved.grouped, r2_fixed=order.fix_r2)
        if solved.missed:
            clashes = [
                m_eff_clash(prior, names, scope, wanted, reach, order.fix_r2)
                for scope, reach in solved.missed.items()
            ]
            return _infeasible(order, clashes)
        prior = solved.prior

    on_design = None
    if order.coding is not None:
        task.report("simulating on the design", 0.3)
        rows = Rows.of(order.coding, unpack_table(task.inputs["data"]))
        design, on_design = rows.design, _simulator(rows, len(sizes), order.seed or 0)
        if order.m_eff_design:
            reached = calibrate_on_design(
                prior,
                order.m_eff_design,
                lambda each: float(on_design(each).mean()),
                wanted,
                grouped=resolved.grouped,
                r2_fixed=order.fix_r2,
            )
            if isinstance(reached, OutOfReach):
                clash = design_clash(order, order.m_eff_design, reached, design)
                return _infeasible(order, [clash])
            prior = reached

    resolved.r2 = BetaShapes(a1=prior.a1, a2=prior.a2)
    resolved.group_concentration = dict(zip(names, prior.a.tolist(), strict=True))
    within = prior.c if resolved.grouped else prior.a
    resolved.within_concentration = dict(zip(names, within.tolist(), strict=True))
    achieved = _achieved(resolved.numeric(sizes), names, probability, order.seed or 0)
    if on_design:
        draws = on_design(resolved.numeric(sizes))
        achieved.m_eff_design, achieved.design_draws = _summary(draws, probability), len(draws)
    warnings = order.warnings + prior_warnings(resolved, sizes)
    return outputs(
        CalibrationResult(
            feasible=True, prior=resolved, achieved=achieved, conflicts=[], warnings=warnings
        )
    )


def _simulator(rows: Rows, groups: int, seed: int) -> Callable[[Prior], Floats]:
    """Draws of `m_eff_design` under any prior, always from the same random numbers."""
    glm = unobserved(rows.coding.likelihood, rows.design, rows.size, 0.0, FamilyPrior())
    design, rng = rows.design.whitened(glm.size), np.random.default_rng(seed)
    if design.varying:
        few, root = (
            CommonDraws(rng, _DRAWS_WITH_LEVELS, groups, design.p),
            np.sqrt(glm.size * glm.counted.values),
        )
        return lambda prior: np.array(
            [hat_parts(glm, root, 1.0, logs).sum() for logs in few.log_variances(prior)]
        )
    common = CommonDraws(rng, affordable_draws(design), groups, design.p)
    sizes_of = effective_sizes_on(design)
    return lambda prior: sizes_of(common.log_variances(prior), prior.starts).sum(axis=1)


def _infeasible(order: CalibrationOrder, clashes: list[Clash]) -> Outputs:
    return outputs(
        CalibrationResult(
            feasible=False, prior=None, achieved=None, conflicts=clashes, warnings=order.warnings
        )
    )


def _summary(draws: Floats, probability: float) -> Summary:
    return Summary.model_validate(records(describe(draws[None], probability))[0])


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
        m_eff=_summary(draws, probability).model_copy(update={"mean": float(means.sum())}),
        group_m_eff=dict(zip(names, means.tolist(), strict=True)),
    )
