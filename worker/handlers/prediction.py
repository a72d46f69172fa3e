"""A prediction: a stored fit's draws, applied to new rows."""

from groupr2.coding.encode import encode
from groupr2.schemas.prediction import PredictionOrder, PredictionResult
from groupr2.stats.predictive import log_predictive, predict
from groupr2.stats.summaries import records
from groupr2.store.fits import StoredDraws
from groupr2.store.tables import unpack_table
from worker.fitting.replies import estimate
from worker.handlers.base import Outputs, Task, outputs


def run(task: Task) -> Outputs:
    order = PredictionOrder.model_validate_json(task.inputs["order"])
    fit, table = StoredDraws.unpack(task.inputs["draws"]), unpack_table(task.inputs["data"])
    task.report("predicting", 0.1)
    x, elpd = encode(fit.coding, table), None
    expected, observed = predict(fit.posterior, x, order.interval, fit.seed, task.cores)
    if (response := table.get(fit.coding.response or "")) is not None:
        elpd = estimate(log_predictive(fit.posterior, x, response.values, task.cores))
    rows = zip(records(expected), records(observed), strict=True)
    predictions = [{"expected": mean, "predictive": new} for mean, new in rows]
    fields = order.model_dump() | {"predictions": predictions, "elpd": elpd}
    return outputs(PredictionResult.model_validate(fields))
