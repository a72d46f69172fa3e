"""What is checked before a prediction is queued."""

from groupr2.limits import enforce
from groupr2.schemas.base import Notice
from groupr2.schemas.prediction import PredictionOrder, PredictionRequest
from groupr2.store.fits import StoredDraws
from groupr2.store.jobs import Queue, Submission
from groupr2.store.tables import pack_table
from groupr2.tables.place import Place
from groupr2.tables.table import row_count
from service.intake.caller import Caller
from service.kinds.base import JobKind


async def prepare(caller: Caller, request: PredictionRequest) -> Submission:
    fit = await caller.fit(request.fit, "/fit")
    count = fit.sampler.chains * fit.sampler.draws
    caller.weigh(count * (len(fit.coefficients) + 3 * len(fit.groups)) / 10)
    # The job holds a reference, so that it runs even if the fit is deleted while it waits.
    draws = await caller.output(request.fit, "draws", "/fit")
    coding = StoredDraws.unpack(await draws.read()).coding
    table, notices = await caller.new_rows(
        Place("data", request.data), coding, scored=False, unseen=request.unseen_levels
    )
    rows = row_count(table)
    enforce(caller.store.settings, "max_prediction_rows", rows, "rows", "Send them in batches.")
    if not fit.diagnostics.converged:
        message = "The fit did not converge, so its predictions may be off. See its warnings."
        notices.append(Notice(code="fit_not_converged", message=message))
    order = PredictionOrder(fit=request.fit, interval=request.interval, warnings=notices)
    inputs = {"data": pack_table(table)}
    # A long prediction would keep the quick queue from being quick.
    queue: Queue = "quick" if rows * count < 2e8 else "sampling"
    return Submission(
        queue,
        order.model_dump_json().encode(),
        inputs,
        2**16 + 350 * rows,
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
