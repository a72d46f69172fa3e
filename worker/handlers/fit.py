"""A fit: its result, and the draws and scores that are kept beside it."""

import time

import numpy as np

from groupr2.schemas.fit import FitOrder, Timing
from groupr2.stats.arrays import Floats
from groupr2.store.fits import Scores, StoredDraws, digest
from groupr2.store.tables import unpack_table
from worker.engines.base import Draws
from worker.fitting.fit import fit_table
from worker.fitting.held_out import score_held_out
from worker.fitting.result import fit_result
from worker.handlers.base import Outputs, Task, outputs


def run(task: Task) -> Outputs:
    order = FitOrder.model_validate_json(task.inputs["order"])
    fit, test = fit_table(order, unpack_table(task.inputs["data"]), task.budget), None
    scores = Scores({"loo": fit.loo.elpd - np.log(fit.design.y.sd)}, {"loo": digest(fit.y)})
    if "test_data" in task.inputs:
        test = score_held_out(fit, unpack_table(task.inputs["test_data"]), task.cores)
        scores.pointwise["test"], scores.digests["test"] = test.elpd, digest(test.y)
    draws = StoredDraws(order.coding, order.seed, fit.run.posterior, _sample_stats(fit.run.draws))
    timing = Timing(queued=task.queued, sampling=sum(fit.seconds), total=0.0)
    result = fit_result(fit, test, timing, task.cores)
    result.timing.total = time.time() - task.submitted_at
    return outputs(result, draws=draws.pack(), scores=scores.pack())


def _sample_stats(draws: Draws) -> dict[str, Floats]:
    if (nuts := draws.transitions) is None:
        return {}
    return {
        "diverging": nuts.divergent,
        "tree_depth": nuts.tree_depth,
        "n_steps": nuts.leapfrogs,
        "energy": nuts.energy,
    }
