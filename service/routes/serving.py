"""Predicting from a fit at once, without a job."""

from functools import lru_cache

from fastapi import Request, Response

from groupr2.coding.predict import predict_table, summary_effort
from groupr2.errors import TooLarge
from groupr2.schemas.prediction import PredictionOrder, PredictionResult, PredictRequest
from groupr2.tables.place import Place
from service.caller import Caller
from service.caller.new_rows import checked_rows, count_rows, find_history
from service.caller.upload_warnings import upload_warnings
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
    caller, place = Caller(store, owner, isolated=True), Place("data", asked.data)
    most_rows = min(_MOST_ROWS, store.settings.max_prediction_rows)
    if (rows := await count_rows(caller, place)) > most_rows:
        raise TooLarge(f"This route takes at most {most_rows:,} rows, not {rows:,}. {_REMEDY}")
    stored, coding = await caller.dataset(place), fit.predictor.coding
    history = await find_history(caller, asked.history, coding)
    guesses = await upload_warnings(caller, place, coding)

    def answer() -> bytes:
        table, notices = checked_rows(
            caller, place, stored, coding, scored=False, unseen=asked.unseen_levels, history=history
        )
        warnings = guesses + notices + fit.warnings
        order = PredictionOrder(fit=job_id, interval=asked.interval, warnings=warnings)
        return predict_table(fit.predictor, table, order, 1).json()

    # However few the draws, each cell must be read and each row written.
    draws = max(1000, fit.predictor.draws["intercept"].size)
    columns = len(coding.terms) + _SUMMARY_COLUMNS * summary_effort(coding)
    light = history is None and max(1, rows) * draws * columns <= _LIGHT_WORK
    body = answer() if light else await on(PREDICTIONS, answer)
    return Response(body, media_type="application/json")
