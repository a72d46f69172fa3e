"""What is checked before cross-validations are compared."""

import numpy as np

from groupr2.errors import invalid, pointer
from groupr2.schemas.base import Notice
from groupr2.schemas.comparison import ComparisonOrder, ComparisonRequest
from groupr2.schemas.cross_validation import CrossValidationResult
from groupr2.store.folds import HeldOutScores
from groupr2.store.packing import unpack
from groupr2.store.submissions import Submission
from service.caller import Caller
from service.kinds.comparison.comparable import check_families, not_comparable, submission


async def prepare_cross_validations(caller: Caller, request: ComparisonRequest) -> Submission:
    results, scores = {}, []
    for i, job_id in enumerate(request.fits):
        results[job_id] = await _result(caller, job_id, i)
        caller.weigh(sum(result.elpd.n for result in results.values()))
        stored = await caller.output(job_id, "scores", pointer("fits", i))
        scores.append(await caller.compute(HeldOutScores.unpack, await caller.read(stored)))
    if request.criterion not in (None, "cross_validation"):
        raise invalid("/criterion", "Cross-validations compare by their folds. Remove criterion.")
    check_families({job_id: r.family for job_id, r in results.items()}, "cross-validation")
    await caller.compute(_check_same_rows, request.fits, scores)
    warnings = [
        Notice(
            code="fit_not_converged",
            message=f"In cross-validation {job_id}, {len(result.unconverged_folds)} fold(s) did "
            "not converge, so its ELPD may be off. See its warnings.",
        )
        for job_id, result in results.items()
        if result.unconverged_folds
    ]
    pairing, notices = await _pairing(caller, results, scores)
    warnings += notices
    if weights := scores[0].weights:
        pairing["weights"] = np.array([weights.values, weights.copies])
    order = ComparisonOrder(fits=request.fits, criterion="cross_validation", warnings=warnings)
    return await caller.compute(submission, order, [each.elpd for each in scores], pairing)


async def _pairing(
    caller: Caller, results: dict[str, CrossValidationResult], scores: list[HeldOutScores]
) -> tuple[dict[str, np.ndarray], list[Notice]]:
    """The `clusters` of rows that count as independent and, forward in time, the rows' `folds`."""
    ids = list(results)
    few = [[w for w in each.warnings if w.code == "few_clusters"] for each in results.values()]
    if not results[ids[0]].time:
        return {"clusters": scores[0].clusters}, few[0]
    rows = await caller.output(ids[0], "rows", pointer("fits", 0))
    folds = (await caller.compute(unpack, await caller.read(rows)))[1]["fold"]
    if dated := {i: each.periods for i, each in enumerate(scores) if each.periods is not None}:
        # Two columns of times can cut the same folds, and the coarser is the safer.
        chosen = min(dated, key=lambda i: dated[i].max())
        return {"clusters": dated[chosen], "folds": folds}, few[chosen]
    # A fold never parts a period, so it can stand in for those that were not kept.
    message = (
        "These cross-validations were stored without their rows' times, so their differences are "
        "paired by fold, which is rougher. Run one of them again to pair by time."
    )
    return {"clusters": folds}, [Notice(code="paired_by_fold", message=message)]


async def _result(caller: Caller, job_id: str, i: int) -> CrossValidationResult:
    at = pointer("fits", i)
    record = await caller.job(job_id, at, "cross-validation")
    if (kind := record.fields["kind"]) != "cross_validation":
        raise not_comparable(
            i,
            f"Job {job_id} is a {kind}, and cross-validations compare only with each other. List "
            "fits alone, or cross-validations alone.",
        )
    text = await caller.result(record, at, "cross-validation")
    return await caller.compute(CrossValidationResult.model_validate_json, text)


def _check_same_rows(ids: list[str], scores: list[HeldOutScores]) -> None:
    # A binomial can be read either way round, so any other says what the responses are.
    base = int(np.argmin([each.mirrored is not None for each in scores]))
    for i, each in enumerate(scores):
        if scores[base].responses not in (each.responses, each.mirrored):
            other = "holds out other rows or another response"
            remedy = "Give both the same responses and weights, in the same order, and the same"
        elif each.folds != scores[base].folds or (each.clusters != scores[base].clusters).any():
            other, remedy = "has other folds", "Give both the same"
        else:
            continue
        raise not_comparable(
            i,
            f"Cross-validation {ids[i]} {other} than {ids[base]}, so their ELPDs do not compare. "
            f"{remedy} folds, cluster, time and fit.sampler.seed.",
        )
