"""Predicting from a fit at once, without a job."""

from functools import lru_cache

from fastapi import Request, Response

from groupr2.errors import TooLarge
from groupr2.fitting.prediction import predict_table, summary_effort
from groupr2.preparation.new_rows import read_new_rows
from groupr2.schemas.prediction import PredictionOrder, PredictionResult, PredictRequest
from service.caller import Caller
from service.fit_cache import FitCache
from service.intake.small_body import small_request
from service.openapi import errors, new_router, reference
from service.routes.jobs import JobId
from service.threads import PREDICTIONS, on

router = new_router("results")

_MOST_ROWS, _MOST_BYTES = 1000, 2**24
_REMEDY = "Send the rows in batches, or as a job to /v1/predictions."
# A few milliseconds of work, in multiplications. Less is not worth handing to a thread.
_LIGHT_WORK = 5_000_000
# Summarising a row's draws costs as much as this many more columns would.
_SUMMARY_COLUMNS = 100
_EXAMPLE = {"data": {"rows": [{"rain": 72, "sun": 7.0, "soil": "loam"}]}}

_cache_of = lru_cache(1)(FitCache)


@router.post(
    "/v1/fits/{job_id}/predict",
    summary="Predict up to 1,000 rows from a stored fit, without a job",
    response_model=PredictionResult,
    responses=errors(400, 401, 404, 409, 410, 413, 415, 422, 503),
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {
                "application/json": {"schema": reference(PredictRequest), "example": _EXAMPLE}
            },
        }
    },
)
async def predict(request: Request, job_id: JobId) -> Response:
    store, owner = request.state.store, request.state.owner
    most_bytes = min(_MOST_BYTES, store.settings.max_body_bytes)
    asked = await small_request(request, PredictRequest, most_bytes, _REMEDY)
    fit = await _cache_of(store).get(owner, job_id)
    caller = Caller(store, owner, isolated=True)
    most_rows = min(_MOST_ROWS, store.settings.max_prediction_rows)
    if (rows := await caller.count_rows("data", asked.data)) > most_rows:
        raise TooLarge(f"This route takes at most {most_rows:,} rows, not {rows:,}. {_REMEDY}")
    data, coding = await caller.table("data", asked.data), fit.model.coding
    history = await caller.table_if_any("history", asked.history)

    def answer() -> bytes:
        table, notices = read_new_rows(
            caller.limits, data, coding, scored=False, unseen=asked.unseen_levels, history=history
        )
        warnings = notices + fit.warnings
        order = PredictionOrder(fit=job_id, interval=asked.interval, warnings=warnings)
        return predict_table(fit.model, table, order, 1).json()

    # However few the draws, each cell must be read and each row written.
    draws = max(1000, fit.model.draws["intercept"].size)
    columns = len(coding.terms) + _SUMMARY_COLUMNS * summary_effort(coding)
    light = history is None and max(1, rows) * draws * columns <= _LIGHT_WORK
    body = answer() if light else await on(PREDICTIONS, answer)
    return Response(body, media_type="application/json")
