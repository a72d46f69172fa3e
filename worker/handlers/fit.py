"""A fit: its result, and the draws, rows and scores that are kept beside it."""

import time

import numpy as np

from groupr2.coding.grouping import summed
from groupr2.coding.response import sizes
from groupr2.engines.base import Draws
from groupr2.fitting.fit import Fit, fit_table
from groupr2.fitting.held_out import score_held_out
from groupr2.fitting.result import fit_result
from groupr2.schemas.fit import FitOrder, Timing
from groupr2.stats.arrays import Floats
from groupr2.store.fits import KeptData, Scores, StoredDraws, StoredRows, digest
from groupr2.store.tables import unpack_table
from groupr2.tables.table import Column, as_text
from worker.handlers.base import Outputs, Task, outputs


def run(task: Task) -> Outputs:
    order = FitOrder.model_validate_json(task.inputs["order"])
    fit, test = fit_table(order, unpack_table(task.inputs["data"]), task.budget), None
    rows = _rows(fit)
    scores = Scores({"loo": rows.elpd}, {"loo": digest(fit.y)})
    if "test_data" in task.inputs:
        test = score_held_out(fit, unpack_table(task.inputs["test_data"]), task.cores)
        scores.pointwise["test"], scores.digests["test"] = test.elpd, digest(test.y)
    stats, kept = _sample_stats(fit.run.draws), _kept(fit) if order.keep_data else None
    coding, posterior = summed(order.coding, fit.run.posterior)
    draws = StoredDraws(coding, order.seed, posterior, stats, kept)
    timing = Timing(queued=task.queued, sampling=fit.run.seconds, total=0.0)
    result = fit_result(fit, test, timing, task.cores)
    result.timing.total = time.time() - task.submitted_at
    return outputs(result, draws=draws.pack(), rows=rows.pack(), scores=scores.pack())


def _rows(fit: Fit) -> StoredRows:
    loo, scale = fit.loo, fit.regression.unit
    return StoredRows(
        row=fit.rows.astype(np.float64),
        observed=fit.y,
        loo_mean=fit.y - scale * loo.residual,
        pit=np.clip(loo.pit, 0, 1),
        elpd=loo.elpd - np.log(scale),
        pareto_k=loo.pareto_k,
    )


def _kept(fit: Fit) -> KeptData:
    """Only the columns that the model used, each in the one form that it used.

    So a response in words is kept as 0 and 1, and the coding has its words.
    """
    coding = fit.order.coding
    table = {coding.response or "": Column(fit.y)}
    for variable in coding.variables:
        column = fit.table[variable.name]
        table[variable.name] = as_text(column) if variable.levels else Column(column.values)
    if coding.size is not None:
        table[coding.size] = Column(sizes(coding, fit.table))
    return KeptData(table, fit.rows)


def _sample_stats(draws: Draws) -> dict[str, Floats]:
    if (nuts := draws.transitions) is None:
        return {}
    return {
        "diverging": nuts.divergent,
        "tree_depth": nuts.tree_depth,
        "n_steps": nuts.leapfrogs,
        "energy": nuts.energy,
    }
