"""What is checked before fits are compared."""

import numpy as np

from groupr2.errors import invalid, pointer
from groupr2.schemas.base import Notice
from groupr2.schemas.comparison import ComparisonOrder, ComparisonRequest, Criterion
from groupr2.schemas.fit import FitResult
from groupr2.stats.families import FAMILIES
from groupr2.store import jobs
from groupr2.store.fits import Scores
from groupr2.store.submissions import Submission
from service.caller import BYTES_PER_CELL, Caller
from service.kinds.comparison.comparable import check_families, not_comparable, submission


async def prepare_fits(caller: Caller, request: ComparisonRequest) -> Submission:
    fits, scores = {}, []
    for i, fit_id in enumerate(request.fits):
        fits[fit_id] = await caller.fit(fit_id, pointer("fits", i))
        caller.weigh(sum(fit.n + fit.p * 30 for fit in fits.values()))
        stored = await caller.output(fit_id, "scores", pointer("fits", i))
        # Its test rows may be many more.
        caller.weigh(len(fits) * stored.size / BYTES_PER_CELL)
        scores.append(await caller.compute(Scores.unpack, await caller.read(stored)))

    check_families({fit_id: fit.family for fit_id, fit in fits.items()}, "fit")
    all_tested = all("test" in each.digests for each in scores)
    criterion = request.criterion or ("test" if all_tested else "loo")
    for i, each in enumerate(scores):
        if criterion not in each.digests:
            detail = f'Fit {request.fits[i]} has no test_data. Use the criterion "loo".'
            raise invalid(pointer("fits", i), detail)
    # A binomial can be read either way round, so any other fit says what the responses are.
    base = int(np.argmin([_has_event(fit) for fit in fits.values()]))
    for i, each in enumerate(scores):
        fit_id = request.fits[i]
        # Without a stated criterion, the training rows must agree too.
        for name in {criterion, request.criterion or "loo"}:
            wanted = scores[base].digests[name]
            if each.digests[name] != wanted and not await _mirrors(
                caller, fit_id, fits[fit_id], name, wanted
            ):
                field = "test_data" if name == "test" else "data"
                raise not_comparable(
                    i,
                    f"Fit {fit_id} has other rows or another response in {field} than fit "
                    f"{request.fits[base]}, so their ELPDs do not compare. Fit both to the same "
                    "responses and weights, in the same order and units. If their lags cost them "
                    "different rows, compare cross-validations by time.",
                )
    order = ComparisonOrder(
        fits=request.fits, criterion=criterion, warnings=_warnings(fits, criterion)
    )
    pointwise = [each.pointwise[criterion] for each in scores]
    weights = scores[base].pointwise.get(f"{criterion}_weights")
    pairing = {} if weights is None else {"weights": weights}
    return await caller.compute(submission, order, pointwise, pairing)


def _has_event(fit: FitResult) -> bool:
    return FAMILIES[fit.family].response == "events"


async def _mirrors(
    caller: Caller, fit_id: str, fit: FitResult, criterion: str, digest: str
) -> bool:
    """Whether the fit's responses would have this digest with the other outcome as the event."""
    if not _has_event(fit) or not (draws := await jobs.output(caller.store, fit_id, "draws")):
        return False
    return (await caller.coding(draws)).mirrored.get(criterion) == digest


def _warnings(fits: dict[str, FitResult], criterion: Criterion) -> list[Notice]:
    notices = []
    for fit_id, fit in fits.items():
        if not fit.diagnostics.converged:
            message = f"Fit {fit_id} did not converge, so its ELPD may be off. See its warnings."
            notices.append(Notice(code="fit_not_converged", message=message))
        if criterion == "loo" and (rows := len(fit.elpd.loo.unreliable_rows)):
            message = (
                f"LOO is unreliable for {rows} row(s) of fit {fit_id}. Compare on test_data, or "
                "compare cross-validations (POST /v1/cross-validations)."
            )
            notices.append(Notice(code="high_pareto_k", message=message))
    return notices
