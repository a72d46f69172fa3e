"""What counts as converged, and the warnings that say what to change when a fit is not."""

from dataclasses import asdict

from groupr2.engines.base import Draws, MissedMass, Plan
from groupr2.errors import quoted
from groupr2.fitting.regression import Regression
from groupr2.schemas.base import Notice
from groupr2.schemas.sampler import Diagnostics
from groupr2.stats.glm.resistant import collapsed

MAX_RHAT, ESS_PER_CHAIN, _DIVERGENT_SHARE, _MIN_EBFMI = 1.01, 100, 0.001, 0.3

SIGMA_COLLAPSED = Notice(
    code="sigma_collapsed",
    message=(
        "The columns predict most responses exactly, as where values are rounded or copied from a "
        "column. Student's t then takes all other rows as outliers and σ as zero, so there is no "
        "posterior: the coefficients are those of the exact rows, and no interval, score or "
        'evidence means anything. Set family to "gaussian", or fit only the rows that differ.'
    ),
)


def has_collapsed(draws: Draws, regression: Regression) -> bool:
    return "nu" in draws.aux and collapsed(regression.design.y.values, draws.sigma)


def least_ess(found: Diagnostics) -> float | None:
    return min((e for e in (found.min_ess_bulk, found.min_ess_tail) if e is not None), default=None)


def failures(found: Diagnostics, plan: Plan) -> dict[str, str]:
    """By warning code, each check that the run failed."""
    failed, total = {}, plan.chains * plan.draws
    if found.max_rhat is None:
        failed["diagnostics_unavailable"] = (
            f"Convergence cannot be judged from {plan.chains} chain(s) of {plan.draws} draws."
        )
    elif found.max_rhat > MAX_RHAT:
        failed["high_rhat"] = (
            f"The chains disagree: R-hat is {found.max_rhat:.3f}, over {MAX_RHAT}."
        )
    ess, needed = least_ess(found), ESS_PER_CHAIN * plan.chains
    if ess is not None and ess < needed:
        failed["low_ess"] = f"The smallest effective sample size is {ess:.0f}, under {needed}."
    if found.missed_mass:
        failed["missed_mass"] = "The draws leave out part of the posterior."
    if found.divergences >= _DIVERGENT_SHARE * total:
        failed["divergences"] = f"{found.divergences} of {total} draws diverged."
    return failed


def sampling_warnings(
    found: Diagnostics, plan: Plan, draws: Draws, names: list[str]
) -> list[Notice]:
    gibbs = "" if found.max_tree_depth is None else ', or set sampler.engine to "gibbs"'
    longer = f"Raise sampler.draws or sampler.thin, or any very small concentration{gibbs}."
    if draws.readings:
        longer = (
            f"The posterior has {draws.modes} separate modes, which take different rows for "
            f"outliers. Mend or drop rows with far values, or raise sampler.thin{gibbs}."
        )
    elif draws.modes > 1:
        longer = (
            f"The posterior has {draws.modes} separate modes, as it may when columns are nearly "
            "equal. Replace one of those by their difference, or centre a column before you take "
            "its powers. For a Gaussian fit, raising sampler.thin can also help."
        )
    remedies = {
        "diagnostics_unavailable": "Use at least 2 chains of a few hundred draws.",
        "missed_mass": _missed_mass_remedy(draws.missed, names),
        "high_rhat": longer,
        "low_ess": longer,
        "divergences": f"Raise sampler.target_accept above {plan.target_accept:g}{gibbs}.",
    }
    messages = {code: f"{what} {remedies[code]}" for code, what in failures(found, plan).items()}
    if plan.target_ess and (ess := least_ess(found) or 0) < plan.target_ess:
        messages["target_ess_missed"] = (
            f"The smallest effective sample size is {ess:.0f} after all {plan.draws} draws, under "
            f"the target of {plan.target_ess}. Raise sampler.draws or sampler.thin."
        )
    if found.tree_depth_hits:
        messages["tree_depth"] = (
            f"{found.tree_depth_hits} draws reached the tree depth of {plan.max_tree_depth}, which "
            f"slows mixing. Raise sampler.max_tree_depth{gibbs}."
        )
    if found.min_ebfmi is not None and found.min_ebfmi < _MIN_EBFMI:
        messages["low_ebfmi"] = (
            f"E-BFMI is {found.min_ebfmi:.2f}, so the tails may be underexplored. "
            f"Raise sampler.warmup{gibbs}."
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]


def _missed_mass_remedy(missed: MissedMass | None, names: list[str]) -> str:
    if missed is None:
        return ""
    if missed.columns:
        alike = ", ".join(quoted(names[j]) for j in missed.columns[:5])
        return (
            f"The columns {alike} agree to seven digits, yet what sets them apart predicts the "
            "response, and that is too fine to sample. Replace one by their difference, or centre "
            "a column before you take its powers."
        )
    if missed.total is None:
        return (
            f"It has a mode with about {missed.mass:.0%} of the mass, which takes other rows for "
            'outliers, and which the chains hardly entered. Set sampler.engine to "gibbs", or '
            "raise its sampler.thin."
        )
    return (
        f"It has a mode near τ² = {missed.total:.2g} with about {missed.mass:.0%} of the mass, "
        "which the chains hardly entered. Replace nearly equal columns by their difference or, for "
        'a Gaussian fit, set sampler.engine to "gibbs" and raise sampler.thin.'
    )


def retry_notice(found: Diagnostics, before: Plan, after: Plan, why_gibbs: str) -> Notice:
    old = asdict(before)
    changes = ", ".join(f"{k} = {v}" for k, v in asdict(after).items() if v != old[k])
    if why_gibbs:
        changes = f"engine = gibbs, which {why_gibbs}, and thin = {after.thin}"
    what = " ".join(failures(found, before).values())
    return Notice(
        code="sampler_retried",
        message=f"A run was set aside. {what} It was repeated with {changes}.",
    )


def ran_on_notice(found: Diagnostics, before: Plan, after: Plan) -> Notice:
    what = " ".join(failures(found, before).values())
    return Notice(
        code="sampler_retried",
        message=f"The chains were too short at first. {what} They ran on to thin = {after.thin}.",
    )
