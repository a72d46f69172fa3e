"""One part of a study: a prior, its twin and any other groupings, fitted to one simulated table."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from groupr2.fitting.regression import GeneralisedRegression, Regression, regression_in
from groupr2.fitting.sampling import plan_from, run_once
from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.schemas.sampler import SamplerSpec
from groupr2.schemas.study import StudyRequest
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.clustering import correlation_clusters
from groupr2.stats.design import Design, standardise
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.simulation import simulate_family
from groupr2.stats.new_rows import log_predictive
from groupr2.stats.observed import Observed
from groupr2.stats.prior import Prior
from groupr2.stats.recovery import recovery, roc
from groupr2.stats.simulation import SCENARIOS, Population
from groupr2.stats.studies.discovery import adjusted_rand
from worker.handlers.base import Task

Metrics = dict[str, Any]


def replicate(study: StudyRequest, task: Task) -> dict[str, Metrics]:
    replication, cell = divmod(task.part, len(study.scenarios) * len(study.priors))
    scenario, spec = list(product(study.scenarios, study.priors))[cell]
    # Seeded by what the part is, not where it runs: every prior gets the same table.
    rng = np.random.default_rng([study.seed or 0, SCENARIOS.index(scenario), replication])
    population = Population(
        study.p, study.r2, study.group_size, study.within_correlation, study.across_correlation
    )
    response, n = study.baseline.response(study.family), study.n
    data = simulate_family(scenario, population, response, n + study.n_test, rng)
    observed = Observed(data.y, np.full(len(data.y), response.size))
    training, test = observed.take(slice(n)), observed.take(slice(n, None))
    sampler = SamplerSpec(**study.sampler.model_dump())

    def arm(labels: Ints, twin: bool = False) -> Metrics:
        """Fit with each column in the group that its label numbers."""
        order = labels.argsort(kind="stable")
        x, truth = data.x.take(order, axis=1), data.coefficients[order]
        regression = _regression(study, spec, np.bincount(labels), x[:n], training)
        if twin:
            regression = replace(regression, prior=_twin(study, regression.prior))
        plan = plan_from(sampler, int(rng.integers(2**31)), task.runtime)
        fit = run_once(sampler.engine, regression, plan, 0.95, task.cores, lambda _: None)
        draws = fit.posterior["coefficients"].reshape(-1, study.p)
        held_out = x[n:], test.y, test.size
        return {
            "elpd": log_predictive(response.family, fit.posterior, *held_out, task.cores).sum(),
            **recovery(draws, truth),
            **fit.diagnostics.model_dump(include={"max_rhat", "min_ess_bulk", "converged"}),
            "roc": roc(draws, truth),
            "constant": bool(np.ptp(training.y) == 0),
        }

    true = np.arange(study.p) // study.group_size
    arms = {"grouped": arm(true), "ungrouped": arm(true, twin=True)}
    # These draw their random numbers last, so that they change nothing in the first two.
    if study.discovery:
        found = correlation_clusters(standardise(data.x[:n]).values, np.ones_like(true))
        for name, labels in (("discovered", found), ("shuffled", rng.permutation(true))):
            about = {"groups": int(labels.max()) + 1, "agreement": adjusted_rand(labels, true)}
            arms[name] = arm(labels) | about
    return arms


def _twin(study: StudyRequest, prior: Prior) -> Prior:
    twin = prior.ungrouped()
    return replace(twin, a1=float(twin.a.sum())) if study.twin_a1 == "per_column" else twin


def _regression(
    study: StudyRequest, spec: PriorSpec, counts: Ints, x: Floats, observed: Observed
) -> Regression:
    y, sizes = observed.y, {f"g{g + 1}": int(count) for g, count in enumerate(counts)}
    family, resolved = FAMILIES[study.family], resolve(spec, sizes, family=study.family)
    # Under a link y is fitted as it is, and may not vary, so a column stands in for it.
    design = Design(x, np.empty((len(y), 0)), y if family.identity_link else x[:, 0])
    priors = resolved.numeric(sizes, float(design.y.sd)), resolved.of_family()
    regression = regression_in(family, design, observed, priors)
    if isinstance(regression, GeneralisedRegression) and not y.any():
        # Half a count keeps s finite, as it does the intercept's prior.
        return replace(regression, glm=replace(regression.glm, y_mean=0.5 / len(y)))
    return regression
