"""A prior check's prior, with what a response would set or with what stands in for one."""

import numpy as np

from groupr2.coding.priors import prior_for
from groupr2.errors import invalid
from groupr2.preparation.groups import Groups
from groupr2.schemas.prior import ResolvedPrior, resolve
from groupr2.stats.families import FAMILIES, FamilyName


def prior_and_mean(groups: Groups, name: FamilyName) -> tuple[ResolvedPrior, float]:
    """The resolved prior, and the mean of the response."""
    family, rows = FAMILIES[name], groups.rows
    if rows is None or (family.identity_link and not rows.coding.response):
        return resolve(groups.prior, groups.sizes, family=name), 0.0
    if rows.coding.response:
        return prior_for(groups.prior, rows)[0], float(
            rows.design.y.mean
            if family.identity_link
            else rows.observed.counted.mean(rows.observed.y)
        )
    prior = resolve(groups.prior, groups.sizes, family=name)
    centre = prior.of_family().intercept_mean
    # Even odds are a natural guess, but no count is.
    if centre is None and family.response in ("counts", "amounts"):
        raise invalid(
            "/response",
            f"The {name} prior depends on how large the {family.response} are. Name the response, "
            "or set prior.intercept.mean to the log of their mean, for one unit of any exposure.",
        )
    return prior, float(family.mean(np.array(centre or 0.0), rows.size).mean())
