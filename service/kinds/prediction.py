"""What is checked before a prediction is queued."""

from groupr2 import cost
from groupr2.choices import Queue
from groupr2.fitting.prediction import NOT_CONVERGED, summary_effort
from groupr2.limits import Limits, enforce, enforce_cost
from groupr2.preparation.given import Given
from groupr2.preparation.new_rows import check_times, read_new_rows
from groupr2.schemas.coding import Coding
from groupr2.schemas.fit import FitResult
from groupr2.schemas.prediction import PredictionOrder, PredictionRequest
from groupr2.store.blobs import Blob
from groupr2.store.submissions import Submission
from groupr2.store.tables import pack_table
from groupr2.tables.table import row_count
from service.caller import Caller
from service.kinds.base import JobKind

# A few seconds, counted in draws of one row to be summarised.
_QUICK_WORK, _COLUMNS_PER_SUMMARY = 1e8, 200
# In the result's JSON, and in the arrays beside it.
_ROW_BYTES = 380 + 80


async def prepare(caller: Caller, request: PredictionRequest) -> Submission:
    fit = await caller.fit(request.fit, "/fit")
    # The job holds a reference, so that it runs even if the fit is deleted while it waits.
    draws = await caller.output(request.fit, "draws", "/fit")
    coding = await caller.coding(draws)
    data = await caller.table("data", request.data)
    history = await caller.history(request.history, coding)
    found = fit, draws, coding, data, history
    return await caller.compute(_submission, caller.limits, request, *found)


def _submission(
    limits: Limits,
    request: PredictionRequest,
    fit: FitResult,
    draws: Blob,
    coding: Coding,
    data: Given,
    history: Given | None,
) -> Submission:
    count = fit.sampler.chains * fit.sampler.draws
    check_times(coding, request.times)
    table, notices = read_new_rows(
        limits, data, coding, scored=False, unseen=request.unseen_levels, history=history
    )
    rows = row_count(table)
    enforce(limits.settings, "max_prediction_rows", rows, "rows", "Send them in batches.")
    enforce(
        limits.settings,
        "max_prediction_rows",
        rows * len(request.times) / 10,
        "tens of rows × times",
        "Ask for fewer times.",
    )
    needed = cost.of_prediction(cost.Shape(rows, len(coding.terms), len(coding.sizes)), count)
    remedy = "Send the rows in batches, or fit again with fewer draws."
    enforce_cost(limits.settings, needed, "This prediction", remedy, remedy)
    if not fit.diagnostics.converged:
        notices.append(NOT_CONVERGED)
    order = PredictionOrder(
        fit=request.fit, interval=request.interval, warnings=notices, times=request.times
    )
    inputs = {"data": pack_table(table)}
    # A long prediction would keep the quick queue from being quick.
    each = summary_effort(coding, len(request.times)) + len(coding.terms) / _COLUMNS_PER_SUMMARY
    work = rows * count * each + draws.size / 8
    queue: Queue = "quick" if work < _QUICK_WORK else "sampling"
    classes = coding.classes or () if coding.family == "ordinal" else ()
    more = sum(40 + 6 * len(name) for name in classes) + _ROW_BYTES // 2 * len(request.times) + 20
    return Submission(
        queue,
        order.model_dump_json().encode(),
        inputs,
        2**16 + (_ROW_BYTES + more) * rows,
        borrowed={"draws": draws},
    )


KIND = JobKind(
    "prediction",
    "/predictions",
    "Predict new rows from a stored fit",
    PredictionRequest,
    prepare,
    {"fit": "FIT_ID", "data": {"rows": [{"rain": 72, "sun": 7.0, "soil": "loam"}]}},
)
