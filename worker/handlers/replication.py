"""One part of a study: a prior and its twin, fitted to one simulated table."""

from dataclasses import replace
from typing import Any

import numpy as np

from groupr2.schemas.prior import PriorSpec
from groupr2.schemas.sampler import SamplerSpec
from groupr2.schemas.study import StudyRequest
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.simulation import simulate_family
from groupr2.stats.new_rows import log_predictive
from groupr2.stats.recovery import recovery, roc
from groupr2.stats.simulation import SCENARIOS, Population
from worker.fitting.regression import Regression
from worker.fitting.sampling import plan_from, run_once
from worker.handlers.base import Task

Metrics = dict[str, Any]


def replicate(study: StudyRequest, task: Task) -> dict[str, Metrics]:
    replication, cell = divmod(task.part, len(study.scenarios) * len(study.priors))
    scenario, spec = (
        study.scenarios[cell // len(study.priors)],
        study.priors[cell % len(study.priors)],
    )
    # Seeded by what the part is, not where it runs: every prior gets the same table.
    rng = np.random.default_rng([study.seed or 0, SCENARIOS.index(scenario), replication])
    population = Population(
        study.p, study.r2, study.group_size, study.within_correlation, study.across_correlation
    )
    response, n = study.baseline.response(study.family), study.n
    data = simulate_family(scenario, population, response, n + study.n_test, rng)
    size = np.full(len(data.y), response.size)
    grouped = _regression(study, spec, data.x[:n], data.y[:n], size[:n])
    twin = grouped.prior.ungrouped()
    if study.twin_a1 == "per_column":
        twin = replace(twin, a1=float(twin.a.sum()))

    sampler, arms = SamplerSpec(**study.sampler.model_dump()), {}
    for name, regression in (("grouped", grouped), ("ungrouped", replace(grouped, prior=twin))):
        plan = plan_from(sampler, int(rng.integers(2**31)), task.runtime)
        fit = run_once(sampler.engine, regression, plan, 0.95, task.cores, lambda _: None)
        draws = fit.posterior["coefficients"].reshape(-1, study.p)
        held_out = data.x[n:], data.y[n:], size[n:]
        arms[name] = {
            "elpd": log_predictive(response.family, fit.posterior, *held_out, task.cores).sum(),
            **recovery(draws, data.coefficients),
            **fit.diagnostics.model_dump(include={"max_rhat", "min_ess_bulk", "converged"}),
            "roc": roc(draws, data.coefficients),
            "constant": bool(np.ptp(data.y[:n]) == 0),
        }
    return arms


def _regression(
    study: StudyRequest, spec: PriorSpec, x: Floats, y: Floats, size: Floats
) -> Regression:
    family, resolved = FAMILIES[study.family], study.resolved(spec)
    # Whole numbers are fitted as they are, and may not vary, so a column stands in for them.
    design = Design(x, np.empty((len(y), 0)), x[:, 0] if family.discrete else y)
    priors = resolved.numeric(study.sizes, float(design.y.sd)), resolved.of_family()
    regression = Regression.of(family, design, y, size, priors)
    if regression.glm and not y.any():
        # Half a count keeps s finite, as it does the intercept's prior.
        return replace(regression, glm=replace(regression.glm, y_mean=0.5 / len(y)))
    return regression
