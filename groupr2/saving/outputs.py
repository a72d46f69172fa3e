"""A fit's result, and the draws, rows and scores that are kept beside it."""

import numpy as np

from groupr2.coding.grouping import summed
from groupr2.coding.response import digest_of
from groupr2.engines.base import Draws
from groupr2.fitting.fit import Finished
from groupr2.fitting.fitted import Fit
from groupr2.saving.levels import level_outputs
from groupr2.stats.arrays import Floats
from groupr2.store.fits import SAMPLE_STATS, KeptData, Scores, StoredDraws, StoredRows
from groupr2.tables.table import Column, as_text


def outputs_of(finished: Finished) -> dict[str, bytes]:
    """By name, in their stored forms."""
    fit, test, result = finished.fit, finished.test, finished.result
    order, rows = fit.order, _rows(fit)
    scores, scored = Scores({}, {}), {"loo": (fit.rows, rows.elpd)}
    for name, (of, elpd) in (scored | ({"test": (test.rows, test.elpd)} if test else {})).items():
        scores.pointwise[name], scores.digests[name] = elpd, digest_of(fit.family, of.observed)
        if weights := of.observed.weights:
            scores.pointwise[f"{name}_weights"] = np.array([weights.values, weights.copies])
    stats, kept = _sample_stats(fit.run.draws), _kept(fit) if order.keep_data else None
    coding, posterior = summed(order.coding, fit.run.posterior)
    draws = StoredDraws(coding, order.seed, posterior, stats, kept)
    packed = {"draws": draws.pack(), "rows": rows.pack(), "scores": scores.pack()}
    packed |= level_outputs(coding, posterior, order.interval)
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
    others = [*(c for term in coding.varying for c in term.columns), *coding.row_columns[1:]]
    table |= {name: Column(fit.table[name].values) for name in others}
    if coding.size_column is not None:
        table[coding.size_column] = Column(fit.rows.size)
    return KeptData(table, fit.rows.positions)


def _sample_stats(draws: Draws) -> dict[str, Floats]:
    if (nuts := draws.transitions) is None:
        return {}
    values = nuts.divergent, nuts.tree_depth, nuts.leapfrogs, nuts.energy
    return dict(zip(SAMPLE_STATS, values, strict=True))
