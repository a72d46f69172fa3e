"""Predicting from a fit at once, without a job."""

from dataclasses import dataclass
from functools import lru_cache, partial

from fastapi import Request, Response

from groupr2.errors import Problem, TooLarge
from groupr2.fitting.prediction import predict_table, summary_effort
from groupr2.preparation.given import Given
from groupr2.preparation.new_rows import check_times, read_new_rows
from groupr2.schemas.prediction import PredictionOrder, PredictionResult, PredictRequest
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count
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
    # Fetched first, so that no turn is spent in waiting for the draws.
    fetch = partial(load_fit, caller.store) if caller.isolated else _cache_of(caller.store).get
    try:
        fit = await fetch(caller.owner, fit_id)
    except Problem:
        # A fault of the body comes before one of the fit.
        async with caller.turn():
            await caller.compute(_request, caller, body)
        raise
    # Each step goes on to the next if it can, which spares a row a second trip to a thread.
    steps = _Steps(caller, fit_id, fit)
    async with caller.turn():
        reached = await caller.compute(steps.from_body, body)
        if isinstance(asked := reached, PredictRequest):
            steps.check_size(asked, await caller.count_rows("data", asked.data))
            data = await caller.table("data", asked.data)
            history = await caller.history(asked.history, fit.model.coding)
            reached = await caller.compute(steps.from_tables, asked, data, history)
    if isinstance(reached, tuple):
        async with caller.turn(PREDICTING.heavy):
            return await caller.compute(steps.from_rows, *reached)
    assert isinstance(reached, bytes)
    return reached


def _request(caller: Caller, body: bytes) -> PredictRequest:
    return checked(caller, PredictRequest, parse(body))


@dataclass(frozen=True)
class _Steps:
    caller: Caller
    fit_id: str
    fit: ServedFit

    def from_body(self, body: bytes) -> PredictRequest | tuple[Table, PredictionOrder] | bytes:
        """Stops at the request if that names a dataset."""
        asked = _request(self.caller, body)
        if asked.data.dataset or (asked.history and asked.history.dataset):
            return asked
        data = Given(Place("data", asked.data))
        self.check_size(asked, data.row_count)
        history = Given(Place("history", asked.history)) if asked.history else None
        return self.from_tables(asked, data, history)

    def from_tables(
        self, asked: PredictRequest, data: Given, history: Given | None
    ) -> tuple[Table, PredictionOrder] | bytes:
        """Stops at the rows if they are not light to predict."""
        coding, unseen = self.fit.model.coding, asked.unseen_levels
        check_times(coding, asked.times)
        table, notices = read_new_rows(
            self.caller.limits, data, coding, scored=False, unseen=unseen, history=history
        )
        warnings = notices + self.fit.warnings
        order = PredictionOrder(
            fit=self.fit_id, interval=asked.interval, warnings=warnings, times=asked.times
        )
        light = self._work(asked, row_count(table)) <= _LIGHT_WORK
        return self.from_rows(table, order) if light else (table, order)

    def from_rows(self, table: Table, order: PredictionOrder) -> bytes:
        return predict_table(self.fit.model, table, order, 1).json()

    def check_size(self, asked: PredictRequest, rows: int) -> None:
        most = min(_MOST_ROWS, self.caller.store.settings.max_prediction_rows)
        if rows > most:
            raise TooLarge(f"This route takes at most {most:,} rows, not {rows:,}. {_REMEDY}")
        if self._work(asked, rows) > _MOST_WORK and not self.caller.isolated:
            raise TooHeavy

    def _work(self, asked: PredictRequest, rows: int) -> int:
        model = self.fit.model
        # However few the draws, each cell must be read and each row written.
        draws = max(1000, model.draws["intercept"].size)
        # A row with an unseen level is summarised again, on twice the draws.
        unsure = asked.unseen_levels == "average" or model.coding.varying or model.coding.imputation
        summaries = summary_effort(model.coding, len(asked.times)) * (3 if unsure else 1)
        return rows * draws * (len(model.coding.terms) + _SUMMARY_COLUMNS * summaries)
