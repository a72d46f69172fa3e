"""Fetching the table of a job that refits in folds, and packing what is prepared of it."""

from groupr2.preparation.folds import PreparedFolds, prepare_folds, under_fit
from groupr2.schemas.cross_validation import CrossValidationRequest
from groupr2.schemas.selection import SelectionRequest
from groupr2.store.folds import Folds
from groupr2.store.tables import pack_table
from service.caller import Caller


async def packed_folds(
    caller: Caller, request: CrossValidationRequest | SelectionRequest, extra_parts: int = 0
) -> tuple[PreparedFolds, dict[str, bytes]]:
    with under_fit():
        data = await caller.table("data", request.fit.data)
    prepared = prepare_folds(caller.limits, request.fit, data, request, extra_parts)
    folds = Folds(prepared.assignment, prepared.rows, prepared.clusters)
    return prepared, {"data": pack_table(prepared.table), "folds": folds.pack()}
