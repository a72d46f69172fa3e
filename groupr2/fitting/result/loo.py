"""A fit's leave-one-out estimate, and the warnings about it."""

import numpy as np

from groupr2.fitting.fitted import Fit
from groupr2.fitting.replies import estimate
from groupr2.schemas.base import Notice
from groupr2.schemas.classification import Classification
from groupr2.schemas.fit import (
    LooEstimate,
)
from groupr2.stats.psis import RELIABLE_K

_PARETO_POINTS = 500


def loo_estimate(fit: Fit, classified: Classification | None) -> LooEstimate:
    unit, weights = fit.regression.unit, fit.rows.observed.weights
    loo, total = fit.loo, estimate(fit.loo.elpd - np.log(unit), weights)
    starts = np.unique(np.arange(_PARETO_POINTS) * len(fit.rows.positions) // _PARETO_POINTS)
    peaks = [k if k == k else None for k in np.fmax.reduceat(loo.pareto_k, starts).tolist()]
    known = ~np.isnan(loo.residual)
    counted, y = fit.rows.observed.counted.take(known), fit.y[known]
    if fit.family.identity_link:
        y = unit * fit.design.y.values[known]
    squares, spread = (
        counted.mean(loo.residual[known] ** 2),
        counted.mean((y - counted.mean(y)) ** 2),
    )
    # A censored time has no error.
    measured = fit.family.response != "times"
    return LooEstimate(
        estimate=total.estimate,
        se=total.se,
        n=total.n,
        p_loo=float(np.nansum((loo.in_sample - loo.elpd) * fit.rows.observed.counted.values)),
        max_pareto_k=max((k for k in peaks if k is not None), default=None),
        unreliable_rows=fit.rows.positions[
            (loo.pareto_k > RELIABLE_K) | np.isnan(loo.elpd)
        ].tolist(),
        pareto_k=peaks,
        draws=fit.scores.draws,
        r2=float(1 - squares * unit**2 / spread) if spread and measured else None,
        rmse=float(unit * np.sqrt(squares)) if measured else None,
        auc=classified.auc if classified else None,
        brier=classified.brier if classified else None,
    )


def loo_warnings(loo: LooEstimate, rows: int, cut_short: bool) -> list[Notice]:
    messages = {}
    if alone := rows - loo.n:
        messages["loo_rows_left_out"] = (
            f"{alone} row(s) are fitted exactly by the controls and cannot be predicted from the "
            "rest, so LOO leaves them out. Merge rare levels, or move that control into a group."
        )
    if high := len(loo.unreliable_rows) - alone:
        messages["high_pareto_k"] = (
            f"{high} row(s) have Pareto k above 0.7, so LOO may be optimistic. Check "
            "elpd.loo.unreliable_rows for outliers, or judge the fit on test_data or by "
            "cross-validation (POST /v1/cross-validations)."
        )
    if cut_short:
        messages["loo_few_draws"] = (
            f"LOO could afford only {loo.draws} draws on this table, so it is rough, and its "
            "Pareto k more so. Judge the fit on test_data or by cross-validation."
        )
    if loo.max_pareto_k is None:
        messages["loo_unchecked"] = "There are too few draws to check LOO. Raise sampler.draws."
    return [Notice(code=code, message=message) for code, message in messages.items()]
