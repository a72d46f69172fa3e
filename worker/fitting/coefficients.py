"""A fit's coefficients as its caller reads them, with their odds or rate ratios."""

import numpy as np

from groupr2.coding.encode import reading_order
from groupr2.reading import LARGEST_RATIO
from groupr2.schemas.fit import Coefficient
from groupr2.stats.arrays import blocks
from groupr2.stats.summaries import Figures, describe, records, stack
from worker.fitting.fit import Fit


def coefficients(fit: Fit) -> list[Coefficient]:
    spreads = np.append(fit.design.x.sd, fit.design.controls.sd).tolist()
    rows = zip(
        fit.order.coding.terms, records(fit.run.figures["coefficients"]), spreads, strict=True
    )
    coded: list[dict[str, object]] = [
        {"name": name, "group": group, "column_sd": sd, **figures}
        for (name, group), figures, sd in rows
    ]
    if fit.family.ratio:
        for coefficient, ratio in zip(coded, records(_ratios(fit)), strict=True):
            coefficient[fit.family.ratio] = ratio
    return [Coefficient.model_validate(coded[at]) for at in reading_order(fit.order.coding)]


def _ratios(fit: Fit) -> Figures:
    draws, limit = fit.run.posterior["coefficients"], np.log(LARGEST_RATIO)
    logs = draws.reshape(-1, draws.shape[2]).T
    return stack(
        [
            describe(np.exp(np.clip(logs[part], -limit, limit)), fit.order.interval)
            for part in blocks(*logs.shape)
        ]
    )
