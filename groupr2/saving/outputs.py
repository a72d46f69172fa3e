"""A fit's result, and the draws, rows and scores that are kept beside it."""

import numpy as np

from groupr2.coding.grouping import summed
from groupr2.coding.response import digest
from groupr2.engines.base import Draws
from groupr2.fitting.fit import Finished
from groupr2.fitting.fitted import Fit
from groupr2.stats.arrays import Floats
from groupr2.store.fits import SAMPLE_STATS, KeptData, Scores, StoredDraws, StoredRows
from groupr2.tables.table import Column, as_text


def outputs_of(finished: Finished) -> dict[str, bytes]:
    """By name, in their stored forms."""
    fit, test, result = finished.fit, finished.test, finished.result
    order, rows = fit.order, _rows(fit)
    scores = Scores({"loo": rows.elpd}, {"loo": digest(fit.y)})
    if test:
        scores.pointwise["test"], scores.digests["test"] = test.elpd, digest(test.rows.observed.y)
    stats, kept = _sample_stats(fit.run.draws), _kept(fit) if order.keep_data else None
    coding, posterior = summed(order.coding, fit.run.posterior)
    draws = StoredDraws(coding, order.seed, posterior, stats, kept)
    packed = {"draws": draws.pack(), "rows": rows.pack(), "scores": scores.pack()}
    return {"result": result.model_dump_json().encode(), **packed}


def _rows(fit: Fit) -> StoredRows:
    loo, scale = fit.loo, fit.regression.unit
    return StoredRows(
        row=fit.rows.positions.astype(np.float64),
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
        table[coding.size] = Column(fit.rows.size)
    return KeptData(table, fit.rows.positions)


def _sample_stats(draws: Draws) -> dict[str, Floats]:
    if (nuts := draws.transitions) is None:
        return {}
    values = nuts.divergent, nuts.tree_depth, nuts.leapfrogs, nuts.energy
    return dict(zip(SAMPLE_STATS, values, strict=True))
