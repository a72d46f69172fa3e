"""Why a calibration's belief is out of reach, and what to do about it."""

import numpy as np
from scipy.special import betaincinv, expit, logit

from groupr2.errors import pointer, quoted
from groupr2.schemas.calibration import Beliefs, Clash
from groupr2.stats.calibration import CONCENTRATIONS, Scope, beta_for_interval
from groupr2.stats.design import Design
from groupr2.stats.design_calibration import OutOfReach
from groupr2.stats.prior import Prior


def m_eff_clash(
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


def interval_clash(lower: float, upper: float, probability: float) -> Clash:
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


def design_clash(beliefs: Beliefs, value: float, reach: OutOfReach, design: Design) -> Clash:
    rank = np.linalg.matrix_rank(design.reduced.x, rtol=1e-7)
    rank = min(rank + design.varying.count, design.dof) if design.varying else rank
    if value >= rank:
        reason = (
            f"m_eff_design is always below the rank of the centred columns, which is {rank}: "
            f"the table has {design.n} rows and {design.p} coded columns. Expect fewer."
        )
    elif beliefs.m_eff or beliefs.group_m_eff:
        reason = "The beliefs about m_eff turn the same hyperparameters. Loosen or remove them."
    elif not beliefs.fix_r2:
        reason = "No prior within the range searched goes further. Expect a value in that range."
    elif value > reach.upper:
        reason = (
            "Even spread evenly, this R² is too little for these rows to show so many effects. "
            "Expect a higher R², or a smaller m_eff_design."
        )
    else:
        reason = (
            f"Even at concentrations of {CONCENTRATIONS[0]:g}, the least searched, this R² shows "
            "as more effects. Expect a lower R², or a larger m_eff_design."
        )
    return Clash(
        pointer="/m_eff_design",
        requested=value,
        lower=reach.lower,
        upper=reach.upper,
        reason=f"An expected m_eff_design of {value:g} is out of reach: on this table and with the "
        f"other beliefs it can be from {reach.lower:.3g} to {reach.upper:.3g}. {reason}",
    )
