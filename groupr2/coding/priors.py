"""A fit's prior, with the numbers that its table sets."""

import math

from groupr2.coding.rows import Rows
from groupr2.schemas.base import Notice
from groupr2.schemas.prior import PriorSpec, ResolvedPrior, resolve
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import Glm, dispersion


def prior_for(spec: PriorSpec, rows: Rows) -> tuple[ResolvedPrior, float]:
    """And the unit of σ, which is the response's sd unless rows have precisions."""
    family, seen = rows.coding.likelihood, rows.observed
    unit = (
        float(rows.design.y.sd / dispersion(family, seen.size) ** 0.5)
        if family.identity_link
        else 1.0
    )
    prior = resolve(spec, rows.coding.sizes, unit, family=family.name)
    if not family.identity_link:
        glm = Glm.of(family, rows.design, seen.y, seen.size, prior.of_family(), seen.offset)
        prior = prior.on_table(glm)
    return prior, unit


def pasted_scale_warnings(prior: ResolvedPrior, rows: Rows) -> list[Notice]:
    """The usual step after an overdispersed Poisson fit is to send its prior to this family."""
    if rows.coding.family != "negative_binomial" or prior.residual_scale is None:
        return []
    poissons = FAMILIES["poisson"].residual_scale(float(rows.observed.y.mean()), {})
    if not math.isclose(prior.residual_scale, float(poissons)):
        return []
    message = (
        "prior.residual_scale is that of a Poisson fit to this table, so R² ignores the negative "
        "binomial's extra variance. Remove it, unless you meant to fix it."
    )
    return [Notice(code="residual_scale_fixed", message=message)]
