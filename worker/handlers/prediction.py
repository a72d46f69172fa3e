"""A prediction: a stored fit's draws, applied to new rows."""

from groupr2.coding.predict import predict_table
from groupr2.schemas.prediction import PredictionOrder
from groupr2.store.fits import StoredDraws
from groupr2.store.tables import unpack_table
from worker.handlers.base import Outputs, Task, outputs


def run(task: Task) -> Outputs:
    order = PredictionOrder.model_validate_json(task.inputs["order"])
    fit, table = StoredDraws.unpack(task.inputs["draws"]), unpack_table(task.inputs["data"])
    task.report("predicting", 0.1)
    return outputs(predict_table(fit.coding, fit.posterior, fit.seed, table, order, task.cores))
