"""What is checked before a comparison is queued."""

import numpy as np

from groupr2.errors import invalid, pointer
from groupr2.schemas.base import Notice
from groupr2.schemas.comparison import ComparisonOrder, ComparisonRequest, Criterion
from groupr2.schemas.fit import FitResult
from groupr2.store.fits import Scores
from groupr2.store.jobs import Submission
from groupr2.store.packing import pack
from service.intake.caller import Caller
from service.kinds.base import JobKind


async def prepare(caller: Caller, request: ComparisonRequest) -> Submission:
    fits, scores = {}, []
    for i, fit_id in enumerate(request.fits):
        if fit_id in fits:
            raise invalid(pointer("fits", i), f"Fit {fit_id} is listed twice. List each once.")
        fits[fit_id] = await caller.fit(fit_id, pointer("fits", i))
        caller.weigh(sum(fit.n + fit.p * 30 for fit in fits.values()))
        stored = await caller.output(fit_id, "scores", pointer("fits", i))
        scores.append(Scores.unpack(await stored.read()))

    all_tested = all("test" in each.digests for each in scores)
    criterion = request.criterion or ("test" if all_tested else "loo")
    for i, each in enumerate(scores):
        at, fit_id = pointer("fits", i), request.fits[i]
        if criterion not in each.digests:
            raise invalid(at, f'Fit {fit_id} has no test_data. Use the criterion "loo".')
        # Without a stated criterion, the training rows must agree too.
        for name in {criterion, request.criterion or "loo"}:
            if each.digests[name] != scores[0].digests[name]:
                field = "test_data" if name == "test" else "data"
                raise invalid(
                    at,
                    f"Fit {fit_id} has other rows or another response in {field} than fit "
                    f"{request.fits[0]}, so their ELPDs do not compare. Fit both to the same "
                    "responses, in the same order and units.",
                    code="fits_not_comparable",
                )
    order = ComparisonOrder(
        fits=request.fits, criterion=criterion, warnings=_warnings(fits, criterion)
    )
    pointwise = np.array([each.pointwise[criterion] for each in scores])
    inputs = {"scores": pack({}, {"pointwise": pointwise})}
    return Submission("quick", order.model_dump_json().encode(), inputs)


def _warnings(fits: dict[str, FitResult], criterion: Criterion) -> list[Notice]:
    notices = []
    for fit_id, fit in fits.items():
        if not fit.diagnostics.converged:
            message = f"Fit {fit_id} did not converge, so its ELPD may be off. See its warnings."
            notices.append(Notice(code="fit_not_converged", message=message))
        if criterion == "loo" and (rows := len(fit.elpd.loo.unreliable_rows)):
            message = f"LOO is unreliable for {rows} row(s) of fit {fit_id}. Compare on test_data."
            notices.append(Notice(code="high_pareto_k", message=message))
    return notices


KIND = JobKind(
    "comparison",
    "/comparisons",
    "Rank stored fits by ELPD",
    ComparisonRequest,
    prepare,
    {"fits": ["FIT_ID", "OTHER_FIT_ID"]},
)
