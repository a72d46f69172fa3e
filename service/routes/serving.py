"""Predicting from a fit at once, without a job."""

from functools import lru_cache, partial

from fastapi import Request, Response

from groupr2.errors import Problem, TooLarge
from groupr2.fitting.prediction import predict_table, summary_effort
from groupr2.preparation.given import Given
from groupr2.preparation.new_rows import read_new_rows
from groupr2.schemas.prediction import PredictionOrder, PredictionResult, PredictRequest
from groupr2.tables.table import Table
from service.caller import Caller, TooHeavy
from service.fit_cache import FitCache, ServedFit, load_fit
from service.intake.body import short_json
from service.intake.dispatch import dispatch
from service.intake.json_body import parse
from service.intake.lanes import PREDICTING
from service.intake.submission import checked
from service.openapi import errors, new_router, reference
from service.routes.jobs import JobId

router = new_router("results")

_MOST_ROWS, _MOST_BYTES = 1000, 2**24
_REMEDY = "Send the rows in batches, or as a job to /v1/predictions."
# In multiplications. Some 50 ms, which is light; and a few seconds, past which it is worth a child
# that must fetch the draws again. Arithmetic holds neither the GIL nor more than a block of rows.
_LIGHT_WORK, _MOST_WORK = 1e8, 4e9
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
    most_bytes = min(_MOST_BYTES, request.state.store.settings.max_body_bytes)
    receive = partial(short_json, most_bytes=most_bytes, remedy=_REMEDY)
    body = await dispatch(request, PREDICTING, answer, {"fit_id": job_id}, receive)
    return Response(body, media_type="application/json")


async def answer(caller: Caller, body: bytes, fit_id: str) -> bytes:
    def read() -> PredictRequest:
        return checked(caller, PredictRequest, parse(body))

    # Fetched first, so that no turn is spent in waiting for the draws.
    fetch = partial(load_fit, caller.store) if caller.isolated else _cache_of(caller.store).get
    try:
        fit = await fetch(caller.owner, fit_id)
    except Problem:
        # A fault of the body comes before one of the fit.
        async with caller.turn():
            await caller.compute(read)
        raise
    async with caller.turn():
        asked = await caller.compute(read)
        most_rows = min(_MOST_ROWS, caller.store.settings.max_prediction_rows)
        if (rows := await caller.count_rows("data", asked.data)) > most_rows:
            raise TooLarge(f"This route takes at most {most_rows:,} rows, not {rows:,}. {_REMEDY}")
        if (work := _work(fit, rows, asked)) > _MOST_WORK and not caller.isolated:
            raise TooHeavy
        data = await caller.table("data", asked.data)
        history = await caller.history(asked.history, fit.model.coding)
        prepare = partial(_prepared, caller, fit_id, fit, asked, data, history)
        if work <= _LIGHT_WORK:
            return await caller.compute(lambda: _predicted(fit, *prepare()))
        table, order = await caller.compute(prepare)
    async with caller.turn(PREDICTING.heavy):
        return await caller.compute(_predicted, fit, table, order)


def _work(fit: ServedFit, rows: int, asked: PredictRequest) -> int:
    coding = fit.model.coding
    # However few the draws, each cell must be read and each row written.
    draws = max(1000, fit.model.draws["intercept"].size)
    # A row with an unseen level is summarised again, on twice the draws.
    summaries = summary_effort(coding) * (3 if asked.unseen_levels == "average" else 1)
    return rows * draws * (len(coding.terms) + _SUMMARY_COLUMNS * summaries)


def _prepared(
    caller: Caller,
    fit_id: str,
    fit: ServedFit,
    asked: PredictRequest,
    data: Given,
    history: Given | None,
) -> tuple[Table, PredictionOrder]:
    coding, unseen = fit.model.coding, asked.unseen_levels
    table, notices = read_new_rows(
        caller.limits, data, coding, scored=False, unseen=unseen, history=history
    )
    warnings = notices + fit.warnings
    return table, PredictionOrder(fit=fit_id, interval=asked.interval, warnings=warnings)


def _predicted(fit: ServedFit, table: Table, order: PredictionOrder) -> bytes:
    return predict_table(fit.model, table, order, 1).json()
