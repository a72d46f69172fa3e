"""Fetching the table of a job that refits in folds, and packing what is prepared of it."""

from collections.abc import Callable

from groupr2.preparation.folds import PreparedFolds, prepare_folds, under_fit
from groupr2.schemas.cross_validation import CrossValidationRequest
from groupr2.schemas.selection import SelectionRequest
from groupr2.store.folds import Folds
from groupr2.store.submissions import Submission
from groupr2.store.tables import pack_table
from service.caller import Caller


async def submitted_in_folds(
    caller: Caller,
    request: CrossValidationRequest | SelectionRequest,
    submission: Callable[[PreparedFolds, dict[str, bytes]], Submission],
    extra_parts: int = 0,
) -> Submission:
    """`submission` is given what was prepared, and the job's packed inputs."""
    with under_fit():
        data = await caller.table("data", request.fit.data)

    def prepare() -> Submission:
        prepared = prepare_folds(caller.limits, request.fit, data, request, extra_parts)
        folds = Folds(prepared.assignment, prepared.rows, prepared.clusters)
        return submission(prepared, {"data": pack_table(prepared.table), "folds": folds.pack()})

    return await caller.compute(prepare)
