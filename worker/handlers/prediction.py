"""A prediction: a stored fit's draws, applied to new rows."""

from groupr2.fitting.model import Model
from groupr2.fitting.prediction import predict_table
from groupr2.schemas.prediction import PredictionOrder
from groupr2.schemas.rows import PredictionRow
from groupr2.store.open_draws import open_draws
from groupr2.store.packing import pack
from groupr2.store.tables import unpack_table
from groupr2.tables.table import row_count
from worker.handlers.base import Outputs, Task, for_the_job

# Up to here, a page of rows is as quickly cut from the result itself.
_FEW_ROWS = 1000


def run(task: Task) -> Outputs:
    order = PredictionOrder.model_validate_json(task.inputs["order"])
    stored = open_draws(lambda start, end: task.inputs["draws"][start:end])
    model = Model.of(stored.coding, stored.posterior, stored.seed)
    table = unpack_table(task.inputs["data"])
    task.report("predicting", 0.1)
    predicted = predict_table(model, table, order, task.cores)
    columns, rows = predicted.columns, {}
    if row_count(table) > _FEW_ROWS or model.family.baseline_sign:
        # A class's name is the caller's text, which is no name for a member of an archive.
        more = [name for name in columns if name not in PredictionRow.model_fields]
        columns |= {str(k): columns.pop(name) for k, name in enumerate(more)}
        rows["rows"] = pack({"more": more} if more else {}, columns)
    return {"result": predicted.json(), **rows} | for_the_job(order.warnings)
