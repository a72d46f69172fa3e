"""A cross-validation. Each part fits and scores one fold; the last step pools their rows."""

from base64 import b64decode, b64encode

import numpy as np

from groupr2.coding.response import digest, digest_of
from groupr2.fitting.folds import fit_fold
from groupr2.fitting.folds.auc import auc_within_folds
from groupr2.fitting.folds.scores import FoldFacts, FoldScores, score_fold
from groupr2.fitting.folds.warnings import fold_warnings
from groupr2.schemas.base import Estimate
from groupr2.schemas.cross_validation import CrossValidationResult, FoldResult, HeldOutRow
from groupr2.schemas.folds import FoldsOrder
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.classification import classify
from groupr2.stats.families import FAMILIES
from groupr2.stats.observed import Observed
from groupr2.stats.validation.concordance import share_right, tally_of_scores
from groupr2.stats.validation.scores import accuracy, clustered_total, poisson_deviance, r_squared
from groupr2.stats.validation.splits import NEVER_HELD_OUT, by_first_row
from groupr2.stats.weights import Weights
from groupr2.store.folds import Folds, HeldOutScores
from groupr2.store.packing import pack, unpack
from groupr2.store.tables import unpack_table
from worker.handlers.base import Outputs, Task, outputs


def run(task: Task) -> Outputs:
    order = FoldsOrder.model_validate_json(task.inputs["order"])
    folds = Folds.unpack(task.inputs["folds"])
    if task.part < order.folds:
        table = unpack_table(task.inputs["data"])
        fitted = fit_fold(order, table, folds.assignment, task.part, task.budget)
        scored = score_fold(fitted, task.cores)
        return {"result": b64encode(pack(scored.facts.model_dump(), scored.figures)) + b"\n"}

    unpacked = (unpack(b64decode(line)) for line in task.inputs["parts"].splitlines())
    parts = [FoldScores(FoldFacts.model_validate(facts), figures) for facts, figures in unpacked]
    held_out = folds.assignment != NEVER_HELD_OUT
    # Numbered anew, so that rows which were only trained on have no bearing on a comparison.
    fold, clusters = folds.assignment[held_out], by_first_row(folds.clusters[held_out])
    # The parts' rows come fold by fold, and this puts them back in the table's order.
    back = np.argsort(np.argsort(fold, kind="stable"))
    rows = {n: np.concatenate([part.figures[n] for part in parts])[back] for n in parts[0].figures}
    result = _result(order, [part.facts for part in parts], rows, fold, clusters)

    seen, family = _observed(rows), FAMILIES[order.fit.family]
    mirrored = digest_of(family, seen, mirrored=True) if family.response == "events" else None
    own, periods = (np.arange(len(fold)), clusters) if order.time else (clusters, None)
    digests = digest(fold), digest_of(family, seen), mirrored
    scores = HeldOutScores(rows["elpd"], own, *digests, periods, seen.weights)
    rows |= {"row": folds.rows[held_out], "fold": fold}
    kept = pack({}, {name: rows[name] for name in HeldOutRow.model_fields})
    return outputs(result, rows=kept, scores=scores.pack())


def _observed(rows: dict[str, Floats]) -> Observed:
    weights = Weights(rows["weight"], rows["copies"]) if "weight" in rows else None
    return Observed(rows["observed"], rows["size"], weights)


def _result(
    order: FoldsOrder, facts: list[FoldFacts], rows: dict[str, Floats], fold: Ints, clusters: Ints
) -> CrossValidationResult:
    y, mean, size = rows["observed"], rows["expected_mean"], rows["size"]
    family, seen = FAMILIES[order.fit.family], _observed(rows)
    kind, weight, classified, auc, tallies = family.response, seen.counted.values, None, None, []
    events, measured = (
        (weight * y, weight * size, mean / np.where(size > 0, size, 1)),
        kind != "times",
    )
    if family.baseline_sign:
        # A relative hazard's mean is far in its tail on a wide table, and ranks the rows badly.
        scores = mean if measured else np.log(rows["expected_median"])
        each = (fold == k for k in range(order.folds))
        tallies = [tally_of_scores(family, seen.take(own), scores[own], order.seed) for own in each]
    inside = (rows["predictive_lower"] <= y) & (y <= rows["predictive_upper"])
    warnings = order.warnings + fold_warnings(order, facts, len(np.unique(clusters)))
    if kind == "events":
        classified = classify(*events, np.array(0.5))
        auc, notices = auc_within_folds(*events, fold)
        warnings += notices
    agreed = all(each.auto_groups == facts[0].auto_groups for each in facts)
    by_fold = [
        FoldResult(
            fold=k,
            training_rows=each.training_rows,
            elpd=_estimate(
                rows["elpd"][fold == k], clusters[fold == k], seen.take(fold == k).weights
            ),
            converged=each.converged,
            dropped_columns=each.dropped_columns,
            auto_groups=None if agreed else each.auto_groups,
        )
        for k, each in enumerate(facts)
    ]
    return CrossValidationResult(
        family=order.fit.family,
        response=order.fit.response,
        event=facts[0].event,
        folds=order.folds,
        cluster=order.cluster,
        time=order.time,
        seed=order.seed,
        interval=order.fit.interval,
        elpd=_estimate(rows["elpd"], clusters, seen.weights),
        rmse=np.sqrt(np.average((y - mean) ** 2, weights=weight)) if measured else None,
        mae=np.average(np.abs(y - mean), weights=weight) if measured else None,
        r2=r_squared(y, mean, weight) if measured else None,
        auc=auc,
        brier=classified.brier if classified else None,
        accuracy=accuracy(*events) if classified else None,
        deviance=poisson_deviance(y, mean, weight) if kind == "counts" else None,
        concordance=share_right(tallies),
        coverage=np.average(inside, weights=weight) if measured or size.all() else None,
        by_fold=by_fold,
        unconverged_folds=[each.fold for each in by_fold if not each.converged],
        auto_groups=facts[0].auto_groups if agreed else None,
        warnings=warnings,
    )


def _estimate(elpd: Floats, clusters: Ints, weights: Weights | None) -> Estimate:
    estimate, se = clustered_total(elpd, clusters, weights)
    return Estimate(estimate=estimate, se=se, n=len(elpd))
