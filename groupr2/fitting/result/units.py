"""Figures that the table's units have spoilt."""

import numpy as np

from groupr2.fitting.fitted import Fit
from groupr2.schemas.base import Notice
from groupr2.stats.glm.model import dispersion

# Hazards are held within about these. The other is the prior's pull on a shape, as a share of it.
_FARTHEST_HAZARD, _MOST_PULL = 1e99, 0.1


def units_warnings(fit: Fit) -> list[Notice]:
    figures, found = fit.run.figures, []
    if "baseline_hazard" in figures:
        ends = np.array([figures["baseline_hazard"][end] for end in ("lower", "upper")])
        if ends.max() > _FARTHEST_HAZARD or ends.min() < 1 / _FARTHEST_HAZARD:
            message = (
                "baseline_hazard is that where every column is zero, which is too far from these "
                "rows for a number to hold it. Hazard ratios and predictions are not affected. To "
                "read it, centre columns such as a year."
            )
            found.append(Notice(code="baseline_out_of_range", message=message))
    if "shape" in figures and (h := dispersion(fit.family, fit.rows.observed.size)) < 0.1:
        scale = fit.order.prior.of_family().shape[1]
        if 2 * scale / (figures["shape"]["median"][0] * fit.design.n) > _MOST_PULL:
            message = (
                f"The precision weights are about {1 / h:.3g}, so a row of weight 1 has a smaller "
                "shape than its prior allows, and intervals are too narrow. Divide the weights by "
                "that number."
            )
            found.append(Notice(code="weights_too_large", message=message))
    return found
