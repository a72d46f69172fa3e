"""A fit's coefficients as its caller reads them, with their odds, rate or hazard ratios."""

import numpy as np

from groupr2.coding.encode import reading_order
from groupr2.coding.grouping import summed
from groupr2.fitting.fitted import Fit
from groupr2.presentation import LARGEST_RATIO
from groupr2.schemas.fit import Coefficient
from groupr2.stats.arrays import Floats, blocks
from groupr2.stats.summaries import Figures, describe, records, stack, summarise


def coefficients_of(fit: Fit) -> list[Coefficient]:
    in_parts, interval = fit.order.coding, fit.order.interval
    figures = fit.run.figures["coefficients"]
    names = [name for name, _ in in_parts.terms]
    spreads = dict(zip(names, np.append(fit.design.x.sd, fit.design.controls.sd), strict=True))
    coding, draws = summed(in_parts, fit.run.posterior)
    if not coding.variables:
        return []
    parts: dict[str, dict[str | None, object]] = {name: {} for name in names}
    if coding is not in_parts:
        for (name, group), part in zip(in_parts.terms, records(figures), strict=True):
            parts[name][group] = part
        figures = summarise(draws["coefficients"], interval)
    coded: list[dict[str, object]] = [
        {"name": name, "group": group, "column_sd": spreads[name], **summary}
        | ({"parts": parts[name]} if len(parts[name]) > 1 else {})
        for (name, group), summary in zip(coding.terms, records(figures), strict=True)
    ]
    if fit.family.ratio:
        ratios = records(_ratios(draws["coefficients"], interval))
        for coefficient, ratio in zip(coded, ratios, strict=True):
            coefficient[fit.family.ratio] = ratio
    return [Coefficient.model_validate(coded[at]) for at in reading_order(coding)]


def _ratios(draws: Floats, interval: float) -> Figures:
    limit = np.log(LARGEST_RATIO)
    logs = draws.reshape(-1, draws.shape[2]).T
    return stack(
        [
            describe(np.exp(np.clip(logs[part], -limit, limit)), interval)
            for part in blocks(*logs.shape)
        ]
    )
