"""What is checked before a comparison is queued."""

from contextlib import suppress

from groupr2.errors import NotFound, invalid, pointer
from groupr2.schemas.comparison import ComparisonRequest
from groupr2.store import jobs
from groupr2.store.submissions import Submission
from service.caller import Caller
from service.kinds.base import JobKind
from service.kinds.comparison.cross_validations import prepare_cross_validations
from service.kinds.comparison.fits import prepare_fits


async def prepare(caller: Caller, request: ComparisonRequest) -> Submission:
    for i, fit_id in enumerate(request.fits):
        if fit_id in request.fits[:i]:
            raise invalid(pointer("fits", i), f"Fit {fit_id} is listed twice. List each once.")
    if request.criterion == "cross_validation" or any(
        [await _is_cross_validation(caller, job_id) for job_id in request.fits]
    ):
        return await prepare_cross_validations(caller, request)
    return await prepare_fits(caller, request)


async def _is_cross_validation(caller: Caller, job_id: str) -> bool:
    with suppress(NotFound):
        record = await jobs.get(caller.store, caller.owner, job_id)
        return bool(record.fields["kind"] == "cross_validation")
    return False


KIND = JobKind(
    "comparison",
    "/comparisons",
    "Rank stored fits or cross-validations by ELPD",
    ComparisonRequest,
    prepare,
    {"fits": ["FIT_ID", "OTHER_FIT_ID"]},
)
