"""A fit."""

import time

from groupr2.fitting.fit import fit_prepared
from groupr2.saving.outputs import outputs_of
from groupr2.schemas.fit import FitOrder
from groupr2.store.tables import unpack_table
from worker.handlers.base import Outputs, Task, for_the_job


def run(task: Task) -> Outputs:
    order = FitOrder.model_validate_json(task.inputs["order"])
    tables = {n: unpack_table(task.inputs[n]) for n in ("data", "test_data") if n in task.inputs}
    finished = fit_prepared(order, tables["data"], tables.get("test_data"), task.budget)
    timing = finished.result.timing
    timing.queued, timing.total = task.queued, time.time() - task.submitted_at
    return outputs_of(finished) | for_the_job(finished.result.warnings)
