"""A fit as its caller reads it."""

from dataclasses import dataclass

import numpy as np

from groupr2.coding.inputs import inputs_of
from groupr2.coding.rows import Rows
from groupr2.fitting.checks import run_checks
from groupr2.fitting.fitted import Fit
from groupr2.fitting.replies import estimate, histogram, summaries
from groupr2.fitting.result.baselines import baseline_fields
from groupr2.fitting.result.classification import classification_of
from groupr2.fitting.result.coefficients import coefficients_of
from groupr2.fitting.result.effects import effects_of
from groupr2.fitting.result.groups import evidence_warnings, groups_of
from groupr2.fitting.result.learnt import learnt_in_words
from groupr2.fitting.result.loo import loo_estimate, loo_warnings
from groupr2.fitting.result.readings import readings_warnings
from groupr2.fitting.result.units import units_warnings
from groupr2.fitting.result.varying import varying_of
from groupr2.schemas.base import Notice
from groupr2.schemas.fit import (
    Dropped,
    Elpd,
    FitResult,
    Timing,
    Update,
    Updates,
)
from groupr2.schemas.sampler import Posterior, ResolvedSampler
from groupr2.stats.arrays import Floats
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.prior import Prior, logistic
from groupr2.stats.prior_predictive import draw_groups, draw_log_total
from groupr2.stats.summaries import summarise

_PRIOR_DRAWS = 4000


@dataclass(frozen=True)
class HeldOut:
    """Rows that the fit did not see, and the log density of each."""

    rows: Rows
    elpd: Floats


def fit_result(fit: Fit, test: HeldOut | None, timing: Timing, cores: int) -> FitResult:
    order, run, classified = fit.order, fit.run, classification_of(fit, cores)
    loo, checks = loo_estimate(fit, classified), run_checks(fit)
    warnings = [*run.warnings, *readings_warnings(fit), *units_warnings(fit)]
    warnings += [Notice(code=c.code, message=c.message) for c in checks if not c.passed]
    warnings += loo_warnings(loo, fit.design.n, fit.scores.cut_short)
    groups = groups_of(fit, cores)
    warnings += evidence_warnings(groups)
    warnings += [*run.retries, *order.warnings]
    m_eff_design = summarise(fit.scores.effective_sizes.sum(axis=2), order.interval)
    aux = {name: summaries(run.figures[name])[0] for name in fit.family.parameters}
    return FitResult(
        family=fit.family.name,
        n=fit.design.n,
        p=fit.design.p,
        response=order.coding.response or "",
        event=order.coding.event,
        trials=order.coding.size if fit.family.size_field == "trials" else None,
        exposure=order.coding.size if fit.family.size_field == "exposure" else None,
        status=order.coding.status,
        weights=order.coding.weights,
        offset=order.coding.offset,
        interval=order.interval,
        dropped_rows=Dropped(data=fit.rows.dropped, test_data=test.rows.dropped if test else 0),
        rows_without_history=order.rows_without_history,
        dropped_columns=order.coding.dropped,
        reference_levels={v.name: v.reference for v in order.coding.variables if v.reference},
        prior=order.prior,
        sampler=_sampler(fit),
        coefficients=coefficients_of(fit),
        varying=varying_of(fit),
        imputed=order.coding.imputation.missing if order.coding.imputation else None,
        intercept=None if fit.family.baseline_sign else summaries(run.figures["intercept"])[0],
        sigma=aux.get("sigma"),
        nu=aux.get("nu"),
        shape=aux.get("shape"),
        r2=summaries(run.figures["r2"])[0],
        bayes_r2=summaries(run.figures["bayes_r2"])[0],
        m_eff=summaries(run.figures["m_eff"])[0],
        m_eff_design=summaries(m_eff_design)[0],
        groups=groups,
        group_concentration=next(iter(summaries(run.figures.get("group_concentration", {}))), None),
        learnt=learnt_in_words(fit),
        auto_groups=order.coding.auto_groups,
        effects=effects_of(fit),
        explained_by_controls=_explained_by_controls(fit),
        explained_by_sizes=next(iter(summaries(run.figures.get("explained_by_sizes", {}))), None),
        elpd=Elpd(loo=loo, test=estimate(test.elpd, test.rows.observed.weights) if test else None),
        classification=classified,
        histograms=_histograms(fit.regression.prior, run.posterior, order.seed),
        diagnostics=run.diagnostics,
        checks=checks,
        warnings=warnings,
        timing=timing,
        request=order.request,
        inputs=inputs_of(order.coding),
        **baseline_fields(fit, cores),
    )


def _explained_by_controls(fit: Fit) -> Posterior | None:
    if not fit.design.controls.sd.size:
        return None
    named = fit.run.posterior
    rest = named["bayes_r2"] - named["group_explained"].sum(axis=2)
    rest -= named.get("explained_by_sizes", 0.0)
    return summaries(summarise(rest, fit.order.interval))[0]


def _sampler(fit: Fit) -> ResolvedSampler:
    plan, draws = fit.run.plan, fit.run.draws
    return ResolvedSampler(
        engine=fit.run.engine,
        chains=plan.chains,
        warmup=plan.warmup,
        draws=plan.draws,
        thin=plan.thin,
        seed=plan.seed,
        target_accept=plan.target_accept if draws.transitions else None,
        max_tree_depth=plan.max_tree_depth if draws.transitions else None,
        program=draws.program,
        runtime=draws.runtime,
        runtime_version=draws.runtime_version,
        runs=len(fit.run.retries) + 1,
        target_ess=plan.target_ess,
        joint_step=draws.mix[0] if draws.mix else None,
        sweeps=draws.mix[1] if draws.mix else None,
    )


def _histograms(prior: Prior, posterior: NamedDraws, seed: int) -> Updates:
    rng = np.random.default_rng(seed)
    log_total = draw_log_total(prior, rng, _PRIOR_DRAWS)
    # Each draw of m_eff takes a variate for every column.
    m_eff = np.zeros(min(_PRIOR_DRAWS, max(_PRIOR_DRAWS // 4, 10**6 // prior.p)))
    for group in draw_groups(prior, log_total[: len(m_eff)], rng):
        m_eff += group.m_eff
    top = 2 * float(np.quantile(posterior["m_eff"], 0.995))
    top = min(max(top, float(np.median(m_eff))), prior.p)
    return Updates(
        r2=Update(prior=histogram(logistic(log_total), 1), posterior=histogram(posterior["r2"], 1)),
        m_eff=Update(prior=histogram(m_eff, top), posterior=histogram(posterior["m_eff"], top)),
    )
