"""A study. Each part fits one prior and its twin to one simulated table; the last step averages."""

import json
from typing import Any

import numpy as np

from groupr2.schemas.base import Notice
from groupr2.schemas.study import Arm, Average, Cell, Regrouped, StudyRequest, StudyResult
from groupr2.stats.arrays import Floats
from groupr2.stats.recovery import ROC_LEVELS
from groupr2.stats.studies.discovery import share_of_gain
from worker.handlers.base import Outputs, Task, outputs
from worker.handlers.study.replication import Metrics, replicate


def run(task: Task) -> Outputs:
    study = StudyRequest.model_validate_json(task.inputs["order"])
    if task.part < study.parts:
        return {"result": json.dumps(replicate(study, task)).encode() + b"\n"}
    parts = [json.loads(line) for line in task.inputs["parts"].splitlines()]
    pairs = [(scenario, prior) for scenario in study.scenarios for prior in study.priors]
    cells = [
        _cell(parts[i :: len(pairs)], scenario=scenario, prior=study.resolved(prior))
        for i, (scenario, prior) in enumerate(pairs)
    ]
    warnings = []
    if unconverged := sum(not arm["converged"] for part in parts for arm in part.values()):
        message = (
            f"{unconverged} of {study.fits_per_part * study.parts} fits failed their diagnostics, "
            "and are in the averages all the same. Raise sampler.draws."
        )
        warnings.append(Notice(code="unconverged_fits", message=message))
    # A scenario's priors share their tables, so the first prior's parts have each table once.
    if constant := sum(part["grouped"].get("constant", 0) for part in parts[:: len(study.priors)]):
        message = (
            f"In {constant} of {study.parts // len(study.priors)} simulated tables the response "
            "does not vary, so their fits learn little. They are in the averages all the same. "
            "Raise n, lower r2, or choose a less extreme baseline."
        )
        warnings.append(Notice(code="constant_responses", message=message))
    echoed = study.model_dump(include={"family", "n", "p", "r2", "n_test", "replications", "seed"})
    echoed |= {"baseline": study.baseline.filled(study.family), "engine": study.sampler.engine}
    return outputs(StudyResult(**echoed, cells=cells, warnings=warnings))


def _cell(parts: list[dict[str, Metrics]], **about: Any) -> Cell:
    metrics = {arm: _stacked([part[arm] for part in parts]) for arm in parts[0]}
    grouped, ungrouped = metrics.pop("grouped"), metrics.pop("ungrouped")
    deltas = {
        name: grouped[name] - ungrouped[name]
        for name in ("elpd", "rmse", "rmse_zero", "rmse_nonzero")
    }
    deltas["elpd_asinh"] = np.arcsinh(deltas["elpd"])
    fields = {f"delta_{name}": _average(values) for name, values in deltas.items()}
    listed = {f"delta_{name}_by_replication": deltas[name].tolist() for name in ("elpd", "rmse")}
    arms = {"grouped": _arm(grouped), "ungrouped": _arm(ungrouped)}
    for name, each in metrics.items():
        arms[name] = _regrouped(each, each["elpd"] - ungrouped["elpd"], deltas["elpd"])
    return Cell.model_validate(about | fields | listed | arms)


def _stacked(fits: list[Metrics]) -> dict[str, Floats]:
    # Not `constant`, which parts that ran before an upgrade lack.
    names = fits[0].keys() - {"constant"}
    return {name: np.array([fit[name] for fit in fits], dtype=float) for name in names}


def _regrouped(metrics: dict[str, Floats], gain: Floats, true_gain: Floats) -> Regrouped:
    share = share_of_gain(gain, true_gain)
    own = {
        "delta_elpd": _average(gain),
        "delta_elpd_by_replication": gain.tolist(),
        "recovered": share and share._asdict(),
        **{name: _average(metrics[name]) for name in ("groups", "agreement")},
    }
    return Regrouped.model_validate(dict(_arm(metrics)) | own)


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
