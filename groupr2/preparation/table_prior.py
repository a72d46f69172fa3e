"""A prior check's prior, with what a response would set or with what stands in for one."""

import numpy as np

from groupr2.coding.encode import complete, design_of
from groupr2.coding.priors import prior_for
from groupr2.coding.response import responses, sizes
from groupr2.errors import invalid
from groupr2.schemas.prior import ResolvedPrior, resolve
from groupr2.stats.families import FAMILIES, FamilyName
from service.kinds.groups import Groups


def prior_and_mean(groups: Groups, name: FamilyName) -> tuple[ResolvedPrior, float]:
    """The resolved prior, and the mean of the response."""
    family, coding = FAMILIES[name], groups.coding
    if coding is None or groups.table is None or (family.identity_link and not coding.response):
        return resolve(groups.prior, groups.sizes, family=name), 0.0
    table = complete(groups.table)[0]
    if coding.response:
        prior = prior_for(groups.prior, coding, table, design_of(coding, table))[0]
        return prior, float(responses(coding, table).mean())
    prior = resolve(groups.prior, groups.sizes, family=name)
    centre = prior.of_family().intercept_mean
    # Even odds are a natural guess, but no count is.
    if centre is None and family.response == "counts":
        raise invalid(
            "/response",
            f"The {name} prior depends on how large the counts are. Name the response, or set "
            "prior.intercept.mean to the log of the mean count for one unit of exposure.",
        )
    return prior, float(family.mean(np.array(centre or 0.0), sizes(coding, table)).mean())
