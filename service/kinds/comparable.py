"""Which families' ELPDs compare, and what is checked before cross-validations are compared."""

from contextlib import suppress

import numpy as np

from groupr2.errors import Conflict, InvalidInput, NotFound, invalid, pointer, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.comparison import ComparisonOrder, ComparisonRequest
from groupr2.schemas.cross_validation import CrossValidationResult
from groupr2.stats.families import FAMILIES, FamilyName
from groupr2.store import jobs
from groupr2.store.folds import HeldOutScores
from groupr2.store.packing import pack
from groupr2.store.submissions import Submission
from service.intake.caller import Caller


def check_families(families: dict[str, FamilyName], noun: str) -> None:
    """A density has the response's units and a probability has none, so they do not compare."""
    first_id, first = next(iter(families.items()))
    for i, (job_id, family) in enumerate(families.items()):
        if FAMILIES[family].discrete != FAMILIES[first].discrete:
            raise _not_comparable(
                i,
                f"{noun.capitalize()} {job_id} is {family} and {noun} {first_id} is {first}. One "
                "scores rows by probabilities and the other by densities, so their ELPDs do not "
                "compare. Compare gaussian with student_t, or binomial, poisson and "
                "negative_binomial with each other.",
            )


async def is_cross_validation(caller: Caller, job_id: str) -> bool:
    with suppress(NotFound):
        record = await jobs.get(caller.store, caller.owner, job_id)
        return bool(record.fields["kind"] == "cross_validation")
    return False


async def prepare_cross_validations(caller: Caller, request: ComparisonRequest) -> Submission:
    results, scores = {}, []
    for i, job_id in enumerate(request.fits):
        results[job_id] = await _result(caller, job_id, i)
        caller.weigh(sum(result.elpd.n for result in results.values()))
        stored = await caller.output(job_id, "scores", pointer("fits", i))
        scores.append(HeldOutScores.unpack(await stored.read()))
    if request.criterion not in (None, "cross_validation"):
        raise invalid("/criterion", "Cross-validations compare by their folds. Remove criterion.")
    check_families({job_id: r.family for job_id, r in results.items()}, "cross-validation")
    _check_same_rows(request.fits, scores)
    warnings = [
        Notice(
            code="fit_not_converged",
            message=f"In cross-validation {job_id}, {len(result.unconverged_folds)} fold(s) did "
            "not converge, so its ELPD may be off. See its warnings.",
        )
        for job_id, result in results.items()
        if result.unconverged_folds
    ]
    warnings += [w for w in results[request.fits[0]].warnings if w.code == "few_clusters"]
    order = ComparisonOrder(fits=request.fits, criterion="cross_validation", warnings=warnings)
    arrays = {"pointwise": np.array([each.elpd for each in scores]), "clusters": scores[0].clusters}
    return Submission("quick", order.model_dump_json().encode(), {"scores": pack({}, arrays)})


async def _result(caller: Caller, job_id: str, i: int) -> CrossValidationResult:
    at = pointer("fits", i)
    try:
        record = await jobs.get(caller.store, caller.owner, job_id)
    except NotFound:
        detail = f"There is no job {quoted(job_id)}. Give a cross-validation's id."
        raise invalid(at, detail) from None
    kind, status = record.fields["kind"], record.fields["status"]
    if kind != "cross_validation":
        raise _not_comparable(
            i,
            f"Job {job_id} is a {kind}, and cross-validations compare only with each other. List "
            "fits alone, or cross-validations alone.",
        )
    if not record.ended:
        raise Conflict(f"Cross-validation {job_id} is still {status}. Wait for it to end.")
    if record.result is None:
        raise invalid(at, f"Cross-validation {job_id} is {status}. Give one that succeeded.")
    text = await jobs.whole(record.result)
    caller.weigh(len(text) / 10)
    return CrossValidationResult.model_validate_json(text)


def _check_same_rows(ids: list[str], scores: list[HeldOutScores]) -> None:
    # A binomial can be read either way round, so any other says what the responses are.
    base = int(np.argmin([each.mirrored is not None for each in scores]))
    for i, each in enumerate(scores):
        if scores[base].responses not in (each.responses, each.mirrored):
            other = "holds out other rows or another response"
            remedy = "Give both the same responses, in the same order and units, and the same"
        elif each.folds != scores[base].folds or (each.clusters != scores[base].clusters).any():
            other, remedy = "has other folds", "Give both the same"
        else:
            continue
        raise _not_comparable(
            i,
            f"Cross-validation {ids[i]} {other} than {ids[base]}, so their ELPDs do not compare. "
            f"{remedy} folds, cluster, time and fit.sampler.seed.",
        )


def _not_comparable(i: int, detail: str) -> InvalidInput:
    return invalid(pointer("fits", i), detail, code="fits_not_comparable")
