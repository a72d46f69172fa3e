"""A fit: sample, summarise, score, and keep the draws."""

import time
from typing import Any

import numpy as np

from groupr2.coding.encode import complete, design_of, encode
from groupr2.schemas.fit import FitOrder, FitResult, LooEstimate, Update, Updates
from groupr2.schemas.sampler import ResolvedSampler
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.design import Design
from groupr2.stats.loo import Loo, integrated_loo, thinning
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import log_predictive
from groupr2.stats.prior import Prior, logistic
from groupr2.stats.prior_predictive import draw_groups, draw_log_total
from groupr2.stats.psis import RELIABLE_K
from groupr2.stats.summaries import records, summarise
from groupr2.store.fits import Scores, StoredDraws, digest
from groupr2.store.tables import unpack_table
from groupr2.tables.table import row_count
from worker.engines.base import Draws, Plan, Progress
from worker.fitting import verdict
from worker.fitting.sampling import Run, plan_from, run_once, run_until_converged
from worker.handlers.base import Outputs, Task, estimate, histogram, outputs

_PARETO_POINTS, _PRIOR_DRAWS = 500, 4000


def run(task: Task) -> Outputs:
    order = FitOrder.model_validate_json(task.inputs["order"])
    coding, response = order.coding, order.coding.response or ""
    given = unpack_table(task.inputs["data"])
    table, rows = complete(given)
    design = design_of(coding, table)
    prior = order.prior.numeric(coding.sizes, order.y_sd)

    def once(plan: Plan, progress: Progress) -> Run:
        return run_once(
            order.sampler.engine, design, prior, plan, order.interval, task.cores, progress
        )

    plan = plan_from(order.sampler, order.seed, task.runtime)
    deadline = 0.0 if order.sampler.pinned else task.deadline
    fitted, seconds, retries = run_until_converged(once, plan, design, deadline, task.report)

    task.report("summarising", 0.9)
    loo, spent = score(design, prior, fitted.draws, task.cores)
    shift = np.log(design.y.sd)
    scores = Scores({"loo": loo.elpd - shift}, {"loo": digest(table[response].values)})
    dropped = {"data": row_count(given) - len(rows), "test_data": 0}
    if "test_data" in task.inputs:
        given = unpack_table(task.inputs["test_data"])
        test, kept = complete(given)
        y = test[response].values
        scores.pointwise["test"] = log_predictive(
            fitted.posterior, encode(coding, test), y, task.cores
        )
        scores.digests["test"], dropped["test_data"] = digest(y), row_count(given) - len(kept)

    loo_estimate = _loo_estimate(loo, scores.pointwise["loo"], rows, spent[..., 0].size)
    test_estimate = estimate(scores.pointwise["test"]) if "test" in scores.pointwise else None
    warnings = verdict.sampling_warnings(fitted.diagnostics, fitted.plan)
    warnings += verdict.loo_warnings(loo_estimate, design.n) + retries + order.warnings
    fields = _summaries(order, design, fitted, spent, task.cores) | {
        "n": design.n,
        "p": design.p,
        "response": response,
        "interval": order.interval,
        "dropped_rows": dropped,
        "reference_levels": {v.name: v.levels[0] for v in coding.variables if v.levels},
        "prior": order.prior,
        "sampler": _sampler(order, fitted, len(seconds)),
        "elpd": {"loo": loo_estimate, "test": test_estimate},
        "histograms": _updates(prior, fitted.posterior, order.seed),
        "diagnostics": fitted.diagnostics,
        "warnings": warnings,
    }
    draws = StoredDraws(coding, order.seed, fitted.posterior, _sample_stats(fitted.draws)).pack()
    timing = {
        "queued": task.queued,
        "sampling": sum(seconds),
        "total": time.time() - task.submitted_at,
    }
    return outputs(
        FitResult.model_validate(fields | {"timing": timing}), draws=draws, scores=scores.pack()
    )


def score(design: Design, prior: Prior, draws: Draws, cores: int) -> tuple[Loo, Floats]:
    """LOO, and each group's `m_eff_design` shaped (chains, draws used, groups)."""
    step = min(thinning(design, draws.sigma.size), draws.sigma.shape[1])
    logs, sigma = draws.log_variances[:, ::step], draws.sigma[:, ::step]
    loo, spent = integrated_loo(
        design, logs.reshape(sigma.size, -1), sigma.ravel(), prior.starts, cores
    )
    return loo, spent.reshape(*sigma.shape, -1)


def _summaries(
    order: FitOrder, design: Design, fitted: Run, spent: Floats, cores: int
) -> dict[str, Any]:
    column_sd = np.append(design.x.sd, design.controls.sd)
    figures = fitted.figures | {
        "coefficients": fitted.figures["coefficients"] | {"column_sd": column_sd},
        "m_eff_design": summarise(spent.sum(axis=2), order.interval),
        "group_m_eff_design": summarise(spent, order.interval, cores),
    }
    rows = {name: records(each) for name, each in figures.items()}
    by_group = {name[6:]: rows.pop(name) for name in figures if name.startswith("group_")}
    coefficients = zip(order.coding.terms, rows.pop("coefficients"), strict=True)
    return {name: only for name, (only,) in rows.items()} | {
        "coefficients": [
            {"name": name, "group": group, **row} for (name, group), row in coefficients
        ],
        "groups": [
            {"name": name, "size": size} | {field: each[g] for field, each in by_group.items()}
            for g, (name, size) in enumerate(order.coding.sizes.items())
        ],
    }


def _loo_estimate(loo: Loo, pointwise: Floats, rows: Ints, draws: int) -> LooEstimate:
    starts = np.unique(np.arange(_PARETO_POINTS) * len(rows) // _PARETO_POINTS)
    peaks = [k if k == k else None for k in np.fmax.reduceat(loo.pareto_k, starts).tolist()]
    return LooEstimate(
        **estimate(pointwise).model_dump(),
        p_loo=float(np.nansum(loo.in_sample - loo.elpd)),
        max_pareto_k=max((k for k in peaks if k is not None), default=None),
        unreliable_rows=rows[(loo.pareto_k > RELIABLE_K) | np.isnan(loo.elpd)].tolist(),
        pareto_k=peaks,
        draws=draws,
    )


def _sampler(order: FitOrder, fitted: Run, runs: int) -> ResolvedSampler:
    draws, settings = fitted.draws, vars(fitted.plan)
    if draws.transitions is None:
        settings = settings | {"target_accept": None, "max_tree_depth": None}
    ran = {
        "program": draws.program,
        "runtime": draws.runtime,
        "runtime_version": draws.runtime_version,
    }
    return ResolvedSampler.model_validate(
        settings | ran | {"engine": order.sampler.engine, "runs": runs}
    )


def _updates(prior: Prior, posterior: NamedDraws, seed: int) -> Updates:
    rng = np.random.default_rng(seed)
    log_total = draw_log_total(prior, rng, _PRIOR_DRAWS)
    m_eff = np.zeros(_PRIOR_DRAWS)
    for group in draw_groups(prior, log_total, rng):
        m_eff += group.m_eff
    top = 2 * float(np.quantile(posterior["m_eff"], 0.995))
    top = min(max(top, float(np.median(m_eff))), prior.p)
    return Updates(
        r2=Update(prior=histogram(logistic(log_total), 1), posterior=histogram(posterior["r2"], 1)),
        m_eff=Update(prior=histogram(m_eff, top), posterior=histogram(posterior["m_eff"], top)),
    )


def _sample_stats(draws: Draws) -> dict[str, Floats]:
    if (nuts := draws.transitions) is None:
        return {}
    return {
        "diverging": nuts.divergent,
        "tree_depth": nuts.tree_depth,
        "n_steps": nuts.leapfrogs,
        "energy": nuts.energy,
    }
