"""A study. Each part fits one prior and its twin to one simulated table; the last step averages."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from groupr2.schemas.base import Notice
from groupr2.schemas.prior import resolve
from groupr2.schemas.sampler import SamplerSpec
from groupr2.schemas.study import Arm, Average, Cell, StudyRequest, StudyResult
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Design
from groupr2.stats.predictive import log_predictive
from groupr2.stats.recovery import ROC_LEVELS, recovery, roc
from groupr2.stats.simulation import SCENARIOS, Population, simulate
from worker.fitting.regression import Regression
from worker.fitting.sampling import plan_from, run_once
from worker.handlers.base import Outputs, Task, outputs

_Metrics = dict[str, Any]


def run(task: Task) -> Outputs:
    study = StudyRequest.model_validate_json(task.inputs["order"])
    if task.part < study.parts:
        return {"result": json.dumps(_replicate(study, task)).encode() + b"\n"}
    parts = [json.loads(line) for line in task.inputs["parts"].splitlines()]
    pairs = [(scenario, prior) for scenario in study.scenarios for prior in study.priors]
    cells = [
        _cell(parts[i :: len(pairs)], scenario=scenario, prior=resolve(prior, study.sizes))
        for i, (scenario, prior) in enumerate(pairs)
    ]
    warnings = []
    if unconverged := sum(cell.grouped.unconverged + cell.ungrouped.unconverged for cell in cells):
        message = (
            f"{unconverged} of {2 * study.parts} fits failed their diagnostics, and are in the "
            "averages all the same. Raise sampler.draws."
        )
        warnings.append(Notice(code="unconverged_fits", message=message))
    echoed = study.model_dump(include={"n", "p", "r2", "n_test", "replications", "seed"})
    return outputs(
        StudyResult(**echoed, engine=study.sampler.engine, cells=cells, warnings=warnings)
    )


def _replicate(study: StudyRequest, task: Task) -> dict[str, _Metrics]:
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
    data, n = simulate(scenario, population, study.n + study.n_test, rng), study.n
    design = Design(data.x[:n], np.empty((n, 0)), data.y[:n])
    grouped = resolve(spec, study.sizes).numeric(study.sizes, float(design.y.sd))
    twin = grouped.ungrouped()
    if study.twin_a1 == "per_column":
        twin = replace(twin, a1=float(twin.a.sum()))

    sampler, arms = SamplerSpec(**study.sampler.model_dump()), {}
    for name, prior in (("grouped", grouped), ("ungrouped", twin)):
        plan = plan_from(sampler, int(rng.integers(2**31)), task.runtime)
        fit = run_once(
            sampler.engine, Regression(design, prior), plan, 0.95, task.cores, lambda _: None
        )
        draws = fit.posterior["coefficients"].reshape(-1, study.p)
        arms[name] = {
            "elpd": log_predictive(fit.posterior, data.x[n:], data.y[n:], task.cores).sum(),
            **recovery(draws, data.coefficients),
            **fit.diagnostics.model_dump(include={"max_rhat", "min_ess_bulk", "converged"}),
            "roc": roc(draws, data.coefficients),
        }
    return arms


def _cell(parts: list[dict[str, _Metrics]], **about: Any) -> Cell:
    grouped, ungrouped = (
        {name: np.array([part[arm][name] for part in parts], dtype=float) for name in parts[0][arm]}
        for arm in ("grouped", "ungrouped")
    )
    deltas = {
        name: grouped[name] - ungrouped[name]
        for name in ("elpd", "rmse", "rmse_zero", "rmse_nonzero")
    }
    deltas["elpd_asinh"] = np.arcsinh(deltas["elpd"])
    fields = {f"delta_{name}": _average(values) for name, values in deltas.items()}
    listed = {f"delta_{name}_by_replication": deltas[name].tolist() for name in ("elpd", "rmse")}
    arms = {"grouped": _arm(grouped), "ungrouped": _arm(ungrouped)}
    return Cell.model_validate(about | fields | listed | arms)


def _arm(metrics: dict[str, Floats]) -> Arm:
    curve = [
        {"level": level, "sensitivity": _average(found), "specificity": _average(spared)}
        for level, (found, spared) in zip(
            ROC_LEVELS, metrics["roc"].transpose(1, 2, 0), strict=True
        )
    ]
    averages = {name: _average(values) for name, values in metrics.items()}
    return Arm.model_validate(
        averages | {"roc": curve, "unconverged": int((1 - metrics["converged"]).sum())}
    )


def _average(values: Floats) -> Average | None:
    if not len(values := values[~np.isnan(values)]):
        return None
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else None
    return Average(
        mean=values.mean(),
        se=error,
        median=float(np.median(values)),
        min=values.min(),
        max=values.max(),
    )
