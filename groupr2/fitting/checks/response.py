"""Whether the response is of a kind that a continuous family can describe."""

import numpy as np
from scipy.special import ndtr

from groupr2.errors import quoted
from groupr2.fitting.checks.answers import failed, passed
from groupr2.fitting.checks.inspection import Inspection
from groupr2.schemas.checks import Check

_CODE = "response_not_continuous"


def continuous(inspection: Inspection) -> Check:
    y, name = inspection.fit.y, quoted(inspection.fit.order.coding.response)
    values, counts = np.unique(y, return_counts=True)
    zero_one = values.tolist() == [0, 1]
    if zero_one or (len(values) == 2 and len(y) >= 8):
        recode = "Set" if zero_one else "Recode it as 0 and 1, and set"
        return failed(
            _CODE,
            f"The response {name} is binary, and this fit can predict beyond its two "
            f'values. {recode} family to "binomial".',
        )
    # A longer scale matters only where rows pile up at its ends.
    piled = len(values) <= 11 and counts[0] + counts[-1] >= 0.15 * len(y)
    few = len(y) >= 4 * len(values) and (len(values) <= 7 or piled)
    if (values[0] == 0 or not few) and (below := _negative_counts(inspection)) >= 0.01:
        noise = (inspection.sigma * inspection.fit.design.y.sd) ** 2
        family = (
            '"negative_binomial", since it varies more than "poisson" allows'
            if noise > 1.5 * y.mean()
            else '"poisson", or to "negative_binomial" to allow more spread'
        )
        return failed(
            _CODE,
            f"The response {name} looks like a count, and the fit puts {below:.0%} of its "
            f"predictions below zero. Set family to {family}.",
        )
    if few:
        return failed(
            _CODE,
            f"The response {name} has only {len(values)} values, as an ordinal scale does, so the "
            "intervals of predictions take in values that cannot occur. Set family to "
            '"ordinal"; or, if it is a count, to "poisson".',
        )
    return passed(_CODE, "The response can be treated as continuous.")


def _negative_counts(inspection: Inspection) -> float:
    """The predictive mass below zero, for a response that looks like a count; otherwise 0.

    Counts are whole, skewed to the right, and come near zero, which prices and weights do not.
    """
    y, scaled = inspection.fit.y, inspection.fit.design.y
    whole = len(y) >= 10 and 0 <= y.min() <= 5 and bool((y == np.rint(y)).all())
    if not whole or np.mean(scaled.values**3) < 0.25:
        return 0.0
    return float(ndtr(-(inspection.fitted + scaled.mean / scaled.sd) / inspection.sigma).mean())
