"""How much less sure a prediction is for the cells that its row lacked."""

import numpy as np

from groupr2.coding.encode import predictors
from groupr2.coding.gaps import coding_of, indicator, law_of
from groupr2.coding.terms import kinds
from groupr2.schemas.coding import Coding, Lags
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import Unknowns, linear_predictor
from groupr2.tables.table import Column, Table, row_count, take_rows


def gap_effects(coding: Coding, draws: NamedDraws, table: Table) -> Unknowns | None:
    """Of a table that has been filled. η is taken as straight within one sd of each filled cell."""
    if not (imputation := coding.imputation):
        return None
    numeric = {v.name: span.start for v, span in coding_of(imputation).spans if v.levels is None}
    gaps = np.zeros((row_count(table), len(imputation.sds)), dtype=bool)
    for name, at in numeric.items():
        gaps[:, at] = table[indicator(name)].values if indicator(name) in table else False
    if not (lacking := np.asarray(gaps.any(axis=1))).any():
        return None
    gaps, some = gaps[lacking], take_rows(table, lacking)
    means = {name: values.mean(axis=(0, 1), keepdims=True) for name, values in draws.items()}
    slopes, variances = np.zeros(gaps.shape), np.zeros(gaps.shape[1])
    own = {v.name: span.start for v, span in coding.spans}
    read = {v.name for term in coding.derived if not isinstance(term, Lags) for v in term.sources}
    for name, at in ((name, at) for name, at in numeric.items() if gaps[:, at].any()):
        sd = imputation.sds[at]
        if name in own:
            coefficient = sd * draws["coefficients"][..., own[name]]
            slopes[:, at], variances[at] = coefficient.mean(), coefficient.var()
        if name in read:
            up, down = (_shifted(coding, some, name, step) for step in (sd, -sd))
            rise = linear_predictor(means, predictors(coding, up))
            slopes[:, at] = (rise - linear_predictor(means, predictors(coding, down)))[:, 0] / 2
    sds = np.zeros((len(lacking), 1))
    sds[lacking, 0] = np.sqrt(law_of(imputation).variance(gaps, slopes, variances))
    return Unknowns(sds, np.ones((1, draws["intercept"].size)))


def _shifted(coding: Coding, table: Table, name: str, step: float) -> Table:
    shifted = table | {name: Column(table[name].values + step)}
    for term in coding.derived:
        shifted |= kinds.build(term, shifted)
    return shifted
