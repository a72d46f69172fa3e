"""A selection. Each part refits a fold and scores its own path; the last step fits all the rows."""

import numpy as np

from groupr2.fitting.folds import FoldFit, fit_fold
from groupr2.fitting.selection import FoldPath, Selectable, search_fold
from groupr2.fitting.selection.submodel import submodel
from groupr2.fitting.selection.warnings import folds_with, selection_warnings
from groupr2.schemas.base import Estimate
from groupr2.schemas.selection import DroppedGroup, PathStep, SelectionOrder, SelectionResult
from groupr2.stats.selection import forward_search, onto
from groupr2.stats.selection.validation import pooled, pooled_margin, suggested_size
from groupr2.store.folds import Folds
from groupr2.store.tables import unpack_table
from worker.handlers.base import Outputs, Task, outputs


def run(task: Task) -> Outputs:
    order = SelectionOrder.model_validate_json(task.inputs["order"])
    table, folds = unpack_table(task.inputs["data"]), Folds.unpack(task.inputs["folds"])
    k = task.part if task.part < order.folds else None
    fit = fit_fold(order, table, folds.assignment, k, task.budget)
    task.report("projecting", 0.9)
    if k is not None:
        scores = search_fold(fit, order, folds.clusters[fit.positions])
        return {"result": scores.model_dump_json().encode() + b"\n"}
    parts = [FoldPath.model_validate_json(line) for line in task.inputs["parts"].splitlines()]
    return outputs(selection_result(order, fit, parts))


def selection_result(
    order: SelectionOrder, whole: FoldFit, folds: list[FoldPath]
) -> SelectionResult:
    coding, full = whole.order.coding, Selectable.of(whole, order)
    chosen = forward_search(full.reference, full.groups, order.steps)
    elpd, error = pooled(tallies := np.array([fold.full for fold in folds]))
    differences, errors = pooled(np.array([fold.path for fold in folds]))
    path = [
        PathStep(
            size=size,
            group=None if group is None else order.groups[group],
            elpd=float(elpd + differences[size]),
            elpd_diff=differences[size],
            se_diff=errors[size],
            agreement=None if group is None else folds_with(folds, group, size) / len(folds),
        )
        for size, group in enumerate([None, *chosen])
    ]
    size = suggested_size(differences, errors)
    ranked = chosen + sorted(set(range(len(order.groups))) - set(chosen))
    kept = ranked[:size]
    left_out = {int(column) for group in ranked[len(kept) :] for column in full.groups[group]}
    draws = onto(full.reference, full.groups, kept, ridge=True)
    lost = zip(order.groups, *pooled(np.array([fold.drop_one for fold in folds])), strict=True)
    drop_one = [DroppedGroup(group=name, elpd_diff=diff, se_diff=se) for name, diff, se in lost]
    held_out = sum(fold.rows for fold in folds)
    return SelectionResult(
        family=coding.family,
        response=order.fit.response,
        event=coding.event,
        n=len(whole.training),
        folds=order.folds,
        cluster=order.cluster,
        time=order.time,
        seed=order.seed,
        interval=order.fit.interval,
        elpd=Estimate(estimate=float(elpd), se=float(error), n=held_out),
        path=path,
        suggested=[order.groups[group] for group in kept],
        projection=submodel(coding, draws, left_out, order.fit.interval),
        drop_one=sorted(drop_one, key=lambda each: each.elpd_diff),
        se_margin=pooled_margin(tallies),
        auto_groups=order.auto_groups,
        warnings=selection_warnings(order, whole, folds, path, size),
    )
